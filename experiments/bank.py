"""Reduce the bank's call log to one row a day: `python -m experiments.bank LOG... [--out FILE]`.

models/call_center/README.md credits the log's authors and defines the columns.
"""

import argparse
import gzip
import re
import sys
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
import pandas as pd

from simcal.errors import SimcalError, warn
from simcal.reading.formats.encodings import find_encoding, read_bytes

OBSERVATIONS = Path(__file__).parents[1] / "models" / "call_center" / "observations.csv"
HOUR = range(9 * 3600, 10 * 3600)  # in seconds from midnight
DAYS_BY_MONTH = {  # of 1999, from the paper's appendix
    1: (4, 5, 6, 7, 14, 15, 19, 20, 21, 26, 27, 28),
    2: (1, 2, 3, 8, 15, 16, 17, 18, 19, 22, 23, 24, 25),
    3: (1, 4, 8, 9, 10, 15, 17, 18, 19, 22, 23, 25, 29, 30),
    4: (2, 5, 8, 12, 13, 14, 15, 26, 27, 28, 29, 30),
    5: (3, 4, 5, 6, 7, 10, 11, 12, 13, 14, 18, 19, 20, 24, 25, 26, 27),
    6: (1, 2, 3, 4, 7, 8, 9, 10, 11, 14, 15, 16, 17, 21, 22, 23, 24, 28, 29, 30),
    7: (2, 6, 7, 8, 12, 13, 14, 15, 19, 20, 21, 26, 27, 28, 29),
    8: (4, 5, 11, 16, 17, 18, 19, 23, 24, 25, 26, 30, 31),
    9: (1, 2, 3, 6, 7, 8, 13, 14, 15, 16, 21, 22, 23, 27, 30),
    10: (4, 5, 6, 7, 11, 12, 13, 14, 18, 19, 20, 21, 25, 26, 27, 28),
    11: (3, 4, 5, 8, 9, 10, 17, 18, 25, 29, 30),
    12: (1, 2, 6, 7, 8, 9, 13, 14, 16, 17, 20, 21, 22, 23),
}
DATES = {date(1999, month, day) for month, days in DAYS_BY_MONTH.items() for day in days}

CLOCK = (r"([01]?\d|2[0-3]):[0-5]\d:[0-5]\d", "a time as H:MM:SS")
SECONDS = (r"\d+", "a whole number of seconds")
FORMS = {  # the columns that are read: a pattern, and the same in words
    "type": ("PS|PE|NE|NW|AA|IN|TT", "PS, PE, NE, NW, AA, IN or TT"),
    "outcome": ("AGENT|HANG|PHANTOM", "AGENT, HANG or PHANTOM"),
    "date": (r"99\d{4}", "a date in 1999 as YYMMDD"),
    **dict.fromkeys(("vru_exit", "q_start", "q_exit", "ser_start", "ser_exit"), CLOCK),
    **dict.fromkeys(("q_time", "ser_time"), SECONDS),
}

Row = dict[str, str]


class Call(NamedTuple):
    """Times are in seconds from midnight, and durations in seconds."""

    served: bool
    arrived: int
    queueing: range
    in_service: range
    wait: int
    service: int


def read_rows(path: Path) -> Iterator[tuple[str, Row]]:
    """Each row of a log, plain or gzipped, with its place. Spaces part cells too: some tabs are missing."""
    data = read_bytes(path)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error) as error:
            raise SimcalError(f"{path} is a damaged gzip file ({error}). Fetch it again.") from None
    text = data.decode(find_encoding(data, str(path)))
    lines = re.sub('["\x1a]', " ", text).splitlines()  # quotation marks, and the end-of-file mark of DOS
    rows = ((f"{path}, line {n}", line.split()) for n, line in enumerate(lines, 1) if line.strip())
    header = [name.lower() for name in next(rows, ("", []))[1]]
    if unclear := [name for name in FORMS if header.count(name) != 1]:
        raise SimcalError(
            f"{path}: the first line must name {', '.join(unclear)} once, between tabs. "
            "Give the log as it was published."
        )
    for place, cells in rows:
        if len(cells) != len(header):
            raise SimcalError(f"{place}: there are {len(cells)} cells, but the header has {len(header)}. Mend the row.")
        yield place, dict(zip(header, map(str.upper, cells), strict=True))


def cell(place: str, row: Row, name: str) -> str:
    pattern, words = FORMS[name]
    if not re.fullmatch(pattern, row[name]):
        raise SimcalError(f"{place}: {name} is {row[name]!r}. Write it as {words}.")
    return row[name]


def read_date(place: str, row: Row) -> date:
    try:
        return date.fromisoformat("19" + cell(place, row, "date"))
    except ValueError:
        raise SimcalError(f"{place}: there is no date {row['date']!r}. Write it as YYMMDD.") from None


def read_call(place: str, row: Row) -> Call:
    def clock(name: str) -> int:
        hours, minutes, seconds = map(int, cell(place, row, name).split(":"))
        return 3600 * hours + 60 * minutes + seconds

    def stay(first: str, last: str) -> range:
        start, stop = clock(first), clock(last)
        if stop < start < HOUR.stop:  # a later stay may pass midnight
            raise SimcalError(f"{place}: {last} {row[last]} is before {first} {row[first]}. Mend the row.")
        return range(start, stop)

    return Call(
        served=row["outcome"] == "AGENT",
        arrived=clock("vru_exit"),
        queueing=stay("q_start", "q_exit"),
        in_service=stay("ser_start", "ser_exit"),
        wait=int(cell(place, row, "q_time")),
        service=int(cell(place, row, "ser_time")),
    )


def read_days(paths: Iterable[Path]) -> dict[date, list[Call]]:
    """The calls to the main queue on each of the paper's dates."""
    days: dict[date, list[Call]] = defaultdict(list)
    sources: dict[date, tuple[int, Path]] = {}
    for source in enumerate(paths):
        for place, row in read_rows(source[1]):
            if (day := read_date(place, row)) not in DATES:
                continue
            if sources.setdefault(day, source) != source:
                raise SimcalError(
                    f"{place}: {day} was already read from {sources[day][1]}. Give each day in one file only."
                )
            calls = days[day]  # a day without a usable call is still accounted for
            if cell(place, row, "type") not in ("IN", "TT") and cell(place, row, "outcome") != "PHANTOM":
                calls.append(read_call(place, row))
    return days


def head_count(stays: Iterable[range]) -> np.ndarray:
    """How many of the stays hold each second of the hour."""
    count = np.zeros(24 * 3600, int)
    for stay in stays:
        count[stay.start : stay.stop] += 1
    return count[HOUR.start : HOUR.stop]


def reduce_logs(paths: Iterable[Path]) -> pd.DataFrame:
    """One row for each of the paper's dates that the logs hold."""
    rows = []
    for day, calls in sorted(read_days(paths).items()):
        crowded = head_count(call.queueing for call in calls) >= 2
        # Whoever hung up without queueing never left the voice menu.
        arrivals = [call for call in calls if call.arrived in HOUR and (call.served or call.wait)]
        served = [call for call in arrivals if call.served]
        if not (served and crowded.any()):
            warn(f"{day} is left out: from 09:00 to 10:00 nobody was served, or two never queued at once.")
            continue
        rows.append(
            {
                "date": day.isoformat(),
                "servers": int(np.median(head_count(call.in_service for call in calls)[crowded])),
                "mean_wait": fmean(call.wait for call in served) / 60,
                "arrivals": len(arrivals),
                "served": len(served),
                "mean_service": fmean(call.service for call in served) / 60,
            }
        )
    if not rows:
        raise SimcalError("The logs hold no usable day among the paper's dates. Give the logs of 1999.")
    return pd.DataFrame(rows)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m experiments.bank", description="Reduce the bank's call log to one row a day."
    )
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG", help="a call log, plain or gzipped")
    parser.add_argument("--out", type=Path, default=OBSERVATIONS, metavar="FILE", help="default: %(default)s")
    options = parser.parse_args(arguments)
    try:
        days = reduce_logs(options.logs)
        if options.out.exists() and any(map(options.out.samefile, options.logs)):
            raise SimcalError(f"--out {options.out} is one of the logs. Name another file.")
        days.to_csv(options.out, index=False, float_format="%.6f", lineterminator="\n")
    except SimcalError as error:
        sys.exit(str(error))
    except OSError as error:
        sys.exit(f"{options.out} cannot be written ({error}). Give another --out.")
    print(f"Wrote {len(days)} of the paper's {len(DATES)} days to {options.out}", file=sys.stderr)


if __name__ == "__main__":
    main()
