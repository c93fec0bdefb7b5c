"""Columns of dates and timestamps, and the days, weeks and months that they fall in."""

import datetime
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simcal.data.cells import show, tidy
from simcal.data.headers import words
from simcal.data.table import RawTable, distinct_cells, is_text
from simcal.data.units import is_no_number, to_measure

ORDERS = ("day first", "month first", "year first")
PERIODS = ("day", "week", "month", "quarter", "year")
DATE_WORDS = {"date", "day", "datum", "tag", "fecha", "jour"}

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<date>\d{{1,4}}(?P<by>[-/.]) ?\d\d?(?P=by) ?\d{{1,4}}|\d\d?\.?[- ]?{_MONTH}[- ,]*\d\d(?:\d\d)?"
    rf"|{_MONTH} \d\d?,? \d{{4}}|\d{{6}}|\d{{8}})"
    r"(?:(?:t|,? )(?P<time>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?)"
    r" ?(?:z|utc|(?P<zone>[+-]\d\d):?(?P<half>\d\d)?)?)?"
)
_NONE = np.datetime64("NaT", "us")
_SAMPLE = 200


class Moments(NamedTuple):
    """What the clock on the wall showed, and the same less any offset from UTC, for taking differences."""

    local: np.ndarray
    universal: np.ndarray


def is_date_format(form: str | None) -> bool:
    return form is not None and (form in ORDERS or re.search("%[A-Za-z]", form) is not None)


def holds_dates(table: RawTable, name: str) -> bool:
    """Whether most of a column looks like dates. A bare 990104 counts only under a name such as "date"."""
    column = table.columns[name]
    if name in table.formats or column.dtype.kind == "M":
        return name not in table.formats or is_date_format(table.formats[name])
    named = bool(DATE_WORDS & set(words(name)))
    if not named and not is_text(column):
        return False
    cells = [cell for cell in column[:: len(column) // _SAMPLE + 1] if not is_no_number(cell)]
    return sum(looks_like_date(cell, named) for cell in cells) > len(cells) / 2


def looks_like_date(cell: Any, bare: bool = False) -> bool:
    if isinstance(cell, datetime.date | np.datetime64):
        return True
    found = _STAMP.fullmatch(show(cell).lower())
    if not found or (found["date"].isdigit() and not bare):
        return False
    return any(_day(found["date"], order) for order in ORDERS)


def moments(table: RawTable, name: str, any_order: bool = False) -> Moments:
    """A column's timestamps. With `any_order`, it is enough that different days come out different."""
    column, form = table.columns[name], table.formats.get(name)
    if column.dtype.kind == "M":
        return Moments(*[np.asarray(column).astype("M8[us]")] * 2)
    codes, cells = distinct_cells(column)
    if form is None and len(cells) and re.fullmatch(r"\d{4}-\d\d-\d\d([T ][\d:.]+)?", str(cells[0])):
        with suppress(ValueError, TypeError):  # the quick way, if every cell is like the first
            stamps = pd.to_datetime(cells, format="ISO8601", cache=False)
            if stamps.dtype.kind == "M" and stamps.tz is None:
                return Moments(*[stamps.to_numpy("M8[us]")[codes]] * 2)
    split = [_split(cell, form) for cell in cells]
    day_codes, days = pd.factorize(np.array([part[0] if part else "?" for part in split], dtype=object))
    readings = {order: [_day(day, order) for day in days] for order in ([form] if form in ORDERS else ORDERS)}
    faults = {order: [i for i, day in enumerate(days) if day and not dates[i]] for order, dates in readings.items()}
    best = min(faults, key=lambda order: len(faults[order]))

    def error(day: int, problem: str) -> Exception:
        cell = int(np.argmax(day_codes == day))
        return table.error(
            np.argmax(codes == cell),
            f"{name} is {show(cells[cell])!r}, which {problem} with the formats option of simcal.read or a study "
            f"file: {{{name!r}: 'day first'}}, 'month first', 'year first' or a pattern such as '%d.%m.%Y %H:%M'.",
        )

    if faults[best]:
        raise error(faults[best][0], "is not a date like the others. Mend it, or say how the dates are written")
    for order, dates in readings.items():
        if not faults[order] and dates != readings[best] and not any_order and _usual(days, order, best):
            day = next(i for i, date in enumerate(dates) if date != readings[best][i])
            raise error(day, f"is ambiguous: it can be read {best} or {order}. Say which")
    seconds, offsets = np.array([part[1:] for part in split if part], dtype=float).reshape(-1, 2).T
    local = np.array([date or _NONE for date in readings[best]], dtype="M8[us]")[day_codes] + _microseconds(seconds)
    return Moments(local[codes], (local - _microseconds(offsets))[codes])


def period(local: np.ndarray, name: str) -> np.ndarray:
    """The first day of the period in which each moment falls. Weeks start on Monday."""
    days, months = local.astype("M8[D]"), local.astype("M8[M]")
    if name == "week":
        start = days - (days.view(np.int64) + 3) % 7  # 1 January 1970 was a Thursday
    elif name == "quarter":
        start = months - months.view(np.int64) % 3
    else:
        start = {"day": days, "month": months, "year": local.astype("M8[Y]")}[name]
    return start.astype("M8[us]")


def _usual(days: np.ndarray, order: str, best: str) -> bool:
    """Whether a second reading is one that people use. Dates with points have the day first, and 03/04/25 no year."""
    typed = [day for day in days if day and not day.isdigit() and not re.match(r"\d{4}", day)]
    if typed and order == "year first":
        return False
    return not (typed and best == "day first" and all("." in day for day in typed))


def _split(cell: Any, form: str | None) -> tuple[str, float, float] | None:
    """A cell's date as text, its seconds since midnight and its offset from UTC. A missing cell has no text."""
    if is_no_number(cell):
        return "", 0, 0
    if isinstance(cell, datetime.date | np.datetime64):
        cell = pd.Timestamp(cell).isoformat()
    elif form is not None and form not in ORDERS:
        try:
            cell = datetime.datetime.strptime(show(cell), form).isoformat()
        except (ValueError, re.error):
            return None
    text = show(cell).zfill(6) if show(cell).isdigit() and len(show(cell)) == 5 and form else show(cell)
    if not (found := _STAMP.fullmatch(tidy(text).lower())):
        return None
    time = to_measure(found["time"] or "0:00", clock="hh:mm")
    offset = (
        int(found["zone"][0] + "1") * (abs(int(found["zone"])) * 60 + int(found["half"] or 0)) if found["zone"] else 0
    )
    return time and (found["date"], time.number, offset * 60)


def _day(text: str, order: str) -> datetime.date | None:
    """The date, in the given order where the text leaves that open."""
    parts = re.findall(r"\d+|[a-z]+", text)
    if text.isdigit():
        year_first = len(text) == 8 and order == "year first"
        parts = [text[:4], text[4:6], text[6:]] if year_first else [text[:2], text[2:4], text[4:]]
    if len(parts) != 3:
        return None
    if named := [part for part in parts if part.isalpha()]:
        month = str(_MONTHS.index(named[0][:3]) + 1)
        day, year = (part for part in parts if part.isdigit())
    elif len(parts[0]) == 4 or order == "year first":
        year, month, day = parts
    else:
        day, month, year = parts if order == "day first" else (parts[1], parts[0], parts[2])
    try:
        full = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000)
        return datetime.date(full, int(month), int(day)) if len(year) in (2, 4) and 1800 < full < 2200 else None
    except ValueError:
        return None


def _microseconds(seconds: np.ndarray) -> np.ndarray:
    return np.rint(seconds * 1e6).astype("m8[us]")
