"""The time between two columns, which may hold timestamps, times of day or plain numbers."""

import re
from dataclasses import replace

import numpy as np

from simcal.errors import SimcalError
from simcal.reading.cells.dates import DATE_WORDS, Moments, holds_dates, is_time_pattern, moments, period, time_of_day
from simcal.reading.cells.spelling import listing, show
from simcal.reading.headers import words
from simcal.reading.shaping.values import Reader, timedeltas, with_column, with_format
from simcal.reading.table import RawTable, distinct_cells, is_text

_DAY, _HOUR = 86_400.0, 3_600.0
_TIME_WORDS = {"time", "clock", "hour", "zeit", "uhrzeit", "heure", "hora", "hhmm", "hhmmss"}
# What databases and spreadsheets write for a date that there is not.
_NEVER = np.array(
    ["0001-01-01", "1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1970-01-01", "2999-12-31", "9999-12-31"],
    dtype="M8[D]",
)
# How a time of day looks without its colon: as it is written in full, and once a leading zero has been lost.
_BARE_CLOCKS = {
    "%H%M": (r"([01]\d|2[0-3])[0-5]\d", r"((1?\d|2[0-3])?[0-5])?\d"),
    "%H%M%S": (r"([01]\d|2[0-3])([0-5]\d){2}", r"(1?\d|2[0-3])([0-5]\d){2}"),
    "%H.%M": (None, r"([01]?\d|2[0-3])([.,][0-5]\d?)?"),
}
_BEYOND_CHANCE = 25  # different values: of other numbers, six in ten end in 00 to 59


def with_span(reader: Reader, table: RawTable, name: str, start: str, end: str) -> RawTable:
    """The table with a column `name` for the time from `start` to `end`."""
    if any(holds_dates(table, column) and not is_time_pattern(table.formats.get(column)) for column in (start, end)):
        first, last = moments(table, start), moments(table, end)
        spans = _between_moments(table, name, start, first, end, last)
        for column, parsed in ((start, first), (end, last)):  # so that they need not be parsed again
            table = with_column(table, column, parsed.as_column())
    else:
        spans = _between_clocks(reader, table, name, start, end)
    return with_column(table, name, spans)


def doubt_negative(table: RawTable, name: str, start: str, end: str) -> None:
    """Warn of spans that end before they start. It is for the rows that are left once the conditions are applied."""
    spans = np.asarray(table.columns[name])
    if (backwards := np.flatnonzero(spans < np.zeros(1, spans.dtype))).size:
        row = backwards[0]
        problem = (
            f"{end} ({show(table.columns[end][row])}) is before {start} ({show(table.columns[start][row])}), so {name} "
            f"is negative in {len(backwards):,} of {len(table):,} rows. Mend them, or leave them out with keep."
        )
        table.doubts[name] = str(table.error(row, problem))


def clock_times(reader: Reader, table: RawTable, names: list[str]) -> list[tuple[np.ndarray, bool]]:
    """For each column its times of day in seconds, or else its plain numbers; and whether they are the former."""
    unexplained = [name for name in names if name not in table.formats]
    pattern = _bare_clock(table, unexplained)
    patterned = replace(table, formats=dict.fromkeys(unexplained, pattern) | table.formats) if pattern else table
    return [_clock(reader, patterned, name) for name in names]


def _clock(reader: Reader, table: RawTable, name: str) -> tuple[np.ndarray, bool]:
    if is_time_pattern(table.formats.get(name)):
        return time_of_day(moments(table, name).local), True
    measures = reader.measures(with_format(table, name, "hh:mm"), name)
    if measures.relations is not None:
        row = int(np.flatnonzero(measures.relations)[0])
        raise table.error(row, f"{name} is {show(table.columns[name][row])!r}, which is no single time. Mend it.")
    return measures.numbers, measures.kind == "duration"


def _bare_clock(table: RawTable, names: list[str]) -> str | None:
    """The pattern of times such as 0955, where a leading zero shows it. Numbers that only may be so get a warning."""
    if not names or not all(_could_be_bare(table, name) for name in names):
        return None
    texts = {show(cell) for name in names for cell in distinct_cells(table.columns[name])[1] if _has_digit(cell)}
    named = any(_TIME_WORDS & set(words(name)) for name in names)
    for pattern, (in_full, shortened) in _BARE_CLOCKS.items():
        padded = any(re.match(r"0\d", text) for text in texts)
        if in_full and padded and all(re.fullmatch(in_full, text) for text in texts):
            table.notes.append(f"{table.name}: the times in {listing(names, ' and ')} were read as {pattern}.")
            return pattern
        if not all(re.fullmatch(shortened, text) or (in_full and re.fullmatch(in_full, text)) for text in texts):
            continue
        telling = [text for text in texts if re.fullmatch(r"\d{3,}|\d+[.,]\d\d", text)]
        if len(telling) > len(texts) / 2 and (named or padded or len(telling) >= _BEYOND_CHANCE):
            table.warnings.append(
                f"{table.name}: values such as {min(telling)} in {listing(names, ' and ')} were taken as plain "
                f"numbers, but all could be times of day without a colon (hh:mm as hhmm). If so, give "
                f"formats={dict.fromkeys(names, pattern)!r}. If not, give their unit there, such as 'minutes'."
            )
            break
    return None


def _could_be_bare(table: RawTable, name: str) -> bool:
    """A quick look at the first rows, which rules out nearly all other columns."""
    top = [show(cell) for cell in table.columns[name][:50] if _has_digit(cell)]
    return all(re.fullmatch(r"\d{1,6}|\d\d?[.,]\d\d?", text) for text in top)


def _has_digit(cell: object) -> bool:
    return any(map(str.isdigit, str(cell)))


def _between_moments(table: RawTable, name: str, start: str, first: Moments, end: str, last: Moments) -> np.ndarray:
    spans = last.universal - first.universal
    if first.zoned != last.zoned and not np.isnat(spans).all():
        zoned, plain = (start, end) if first.zoned else (end, start)
        raise SimcalError(
            f"{table.name}: the times in {zoned} have a time zone or an offset from UTC, and those in {plain} have "
            f"none, so the time between them is open. Give its zone, as in formats={{{plain!r}: 'Europe/Berlin'}}."
        )
    far_apart = abs(spans) > np.timedelta64(366, "D")
    for column, stamps in ((start, first), (end, last)):
        if (never := far_apart & np.isin(stamps.local.astype("M8[D]"), _NEVER)).any():
            _warn_of_placeholder(table, name, column, never)
            spans[never] = np.timedelta64("NaT")
    return spans


def _between_clocks(reader: Reader, table: RawTable, name: str, start: str, end: str) -> np.ndarray:
    (first, timed), (last, also_timed) = clock_times(reader, table, [start, end])
    if timed != also_timed and not np.isnan(last - first).all():
        raise SimcalError(f"{table.name}: only one of {start} and {end} holds times. Give the other's unit in formats.")
    if not timed and not also_timed:
        return last - first
    for column in (start, end):
        if column not in table.formats and _hours_and_minutes(table, column):
            table.formats[column] = "hh:mm"
            table.notes.append(f"{table.name}: the times in {column} were read as hours and minutes.")
    if (days := _days_between(table, name, start, end)) is not None:
        return timedeltas(last - first + days)
    # A clock that goes back by more than half a day has passed midnight.
    overnight = (last - first < -_DAY / 2) & (first < _DAY)
    spans = last - first + _DAY * overnight
    ordinary = spans[(first != 0) & (last != 0) & (spans >= 0)]
    longest = max(ordinary.max(initial=0), _HOUR / 10)
    for column, midnight, reach in ((start, first == 0, last), (end, last == 0, _DAY - first)):
        suspect = midnight & (first != last) & (reach > 2 * longest)
        if len(ordinary) and suspect.any() and reach[suspect].max() > 10 * longest:
            _warn_of_placeholder(table, name, column, suspect)
            spans[suspect], overnight[suspect] = np.nan, False
        elif suspect.any() and (column == end or suspect.sum() > 1):
            problem = (
                f"{column} is exactly midnight (0:00) in {suspect.sum():,} rows, which makes {name} unusually long. "
                f"If that stands for no time at all, leave those rows out with drop={{{column!r}: '0:00:00'}}."
            )
            table.warnings.append(str(table.error(suspect.argmax(), problem)))
    if overnight.any():
        table.notes.append(f"{table.name}: in {overnight.sum():,} rows, {end} was taken to be on the next day.")
    return timedeltas(spans)


def _hours_and_minutes(table: RawTable, name: str) -> bool:
    cells = table.columns[name]
    written = (cell for cell in cells if _has_digit(cell)) if is_text(cells) else iter(())
    return re.fullmatch(r"\s*\d+:\d\d\s*", str(next(written, ""))) is not None


def _warn_of_placeholder(table: RawTable, name: str, column: str, rows: np.ndarray) -> None:
    cell = show(table.columns[column][rows.argmax()])
    problem = (
        f"{column} is {cell!r} in {rows.sum():,} of {len(table):,} rows. That is far out of line with the others, so "
        f"it was taken to stand for no time at all, and {name} is missing there. To leave those rows out, give "
        f"drop={{{column!r}: {cell!r}}}. If the times are real, work {name} out with the sql option."
    )
    table.warnings.append(str(table.error(rows.argmax(), problem)))


def _days_between(table: RawTable, name: str, start: str, end: str) -> np.ndarray | None:
    """The seconds between the dates of two times of day, if each has its date in a column such as "in date"."""
    dates = [column for column in table.columns if column not in (start, end) and holds_dates(table, column)]
    if all(np.array_equal(table.columns[dates[0]], table.columns[other]) for other in dates[1:]):
        return None
    by_event = {_event(column): column for column in dates}
    first, last = (by_event.get(_event(time)) or by_event.get(()) for time in (start, end))
    if first is None or last is None:
        table.warnings.append(
            f"{table.name}: {start} and {end} hold no dates, so {name} is under a day, whatever "
            f"{listing(dates, ' and ')} say. If those are their dates, rename the columns in pairs, such as 'in date' "
            "and 'in time', and 'out date' and 'out time'."
        )
    if first is None or last is None or first == last:
        return None
    table.notes.append(f"{table.name}: the dates of {start} and {end} were taken from {first} and {last}.")
    first_day, last_day = (period(moments(table, column).local, "day") for column in (first, last))
    return (last_day - first_day) / np.timedelta64(1, "s")


def _event(name: str) -> tuple[str, ...]:
    """What a column's name says apart from "date" or "time": ("in",) for both "In date" and "time_in"."""
    return tuple(word for word in words(name) if word not in DATE_WORDS | _TIME_WORDS | {"of", "at"})
