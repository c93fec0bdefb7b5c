"""Columns of dates and timestamps, and the days, weeks and months that they fall in."""

import datetime
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simcal.reading.cells.spelling import show, tidy, to_number
from simcal.reading.cells.units import is_no_number
from simcal.reading.headers import words
from simcal.reading.table import RawTable, distinct_cells, is_text

ORDERS = ("day first", "month first", "year first")
SERIAL = "serial"  # a spreadsheet's own form: days since the end of 1899
PERIODS = ("day", "week", "month", "quarter", "year")
DATE_WORDS = {"date", "day", "datum", "tag", "fecha", "jour"}

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(\d{{1,4}}([-/.]) ?\d\d?\2 ?\d{{1,4}}|\d\d?\.?[- ]?{_MONTH}[- ,]*\d\d(?:\d\d)?"
    rf"|{_MONTH} \d\d?,? \d{{4}}|\d{{6}}|\d{{8}})[t,]?"
)
_TIME = re.compile(r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?([ap])m)? ?(?:z|utc|([+-])(\d\d):?(\d\d)?)?")
_UNREADABLE = "unreadable"
_NONE = np.datetime64("NaT", "us")
_SAMPLE = 200


class Moments(NamedTuple):
    """What the clock on the wall showed, and the same less any offset from UTC, for taking differences."""

    local: np.ndarray
    universal: np.ndarray


def is_date_format(form: str | None) -> bool:
    return form is not None and (form in (*ORDERS, SERIAL) or re.search("%[A-Za-z]", form) is not None)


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
    (head,), (tail,) = _halves([show(cell)])
    day = _date_text(head)
    return (bare or not day.isdigit()) and any(_day(day, order) for order in ORDERS) and _time(tail) is not None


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
    # However long a log is, it has few different days and few different times of day.
    heads, tails = _halves([cell if form is None and type(cell) is str else _text(cell, form) for cell in cells])
    day_codes, days = pd.factorize(np.array(heads, dtype=object))
    time_codes, clocks = pd.factorize(np.array(tails, dtype=object))
    times = np.array([_time(clock) or (np.nan, np.nan) for clock in clocks]).reshape(-1, 2)[time_codes]
    days = np.array([_date_text(day) for day in days], dtype=object)
    if (odd := np.isnan(times[:, 0])).any():
        days, day_codes = np.append(days, _UNREADABLE), np.where(odd, len(days), day_codes)
    readings = {order: [_day(day, order) for day in days] for order in ([form] if form in ORDERS else ORDERS)}
    faults = {order: [i for i, day in enumerate(days) if day and not dates[i]] for order, dates in readings.items()}
    best = min(faults, key=lambda order: len(faults[order]))

    def error(day: int, problem: str) -> Exception:
        cell = int(np.argmax(day_codes == day))
        return table.error(
            np.argmax(codes == cell),
            f"{name} is {show(cells[cell])!r}, which {problem} with the formats option of simcal.read or a study "
            f"file: {{{name!r}: 'day first'}}, 'month first', 'year first', 'serial' or a pattern such as '%d%m%y'.",
        )

    if faults[best]:
        raise error(faults[best][0], "is not a date like the others. Mend it, or say how the dates are written")
    for order, dates in readings.items():
        if not faults[order] and dates != readings[best] and not any_order and _usual(days, order, best):
            day = next(i for i, date in enumerate(dates) if date != readings[best][i])
            raise error(day, f"is ambiguous: it can be read {best} or {order}. Say which")
    seconds, offsets = times.T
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


def _text(cell: Any, form: str | None) -> str:
    """A cell as text that needs no pattern."""
    if is_no_number(cell):
        return ""
    if isinstance(cell, datetime.date | np.datetime64):
        return pd.Timestamp(cell).isoformat()
    text = show(cell)
    text = text.zfill(6) if len(text) == 5 and text.isdigit() and form not in (None, SERIAL) else text
    if form == SERIAL:
        if (days := to_number(cell) or to_number(cell, ",")) is None or not 60 < days < 100_000:
            return _UNREADABLE
        return (datetime.datetime(1899, 12, 30) + datetime.timedelta(milliseconds=round(days * 86_400_000))).isoformat()
    try:
        return text if form is None or form in ORDERS else datetime.datetime.strptime(text, form).isoformat()
    except (ValueError, re.error):
        return _UNREADABLE


def _halves(texts: list[str]) -> tuple[list[str], list[str]]:
    """Each text before its time of day, and from there on."""
    cuts = [colon - 2 if (colon := text.find(":")) > 2 else len(text) for text in texts]
    return [t[:cut] for t, cut in zip(texts, cuts, strict=True)], [t[cut:] for t, cut in zip(texts, cuts, strict=True)]


def _date_text(head: str) -> str:
    """The date without a weekday; empty if it is missing."""
    found = _DATE.fullmatch(tidy(head).lower())
    return found[1] if found else "" if is_no_number(head) else _UNREADABLE


def _time(tail: str) -> tuple[float, float] | None:
    """The seconds since midnight, and the offset from UTC in seconds."""
    if not (found := _TIME.fullmatch(tail.strip().lower() or "0:00")):
        return None
    hour, minute, second, half, sign, zone_hours, zone_minutes = found.groups("")
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    offset = int(sign + "60") * (60 * int(zone_hours or 0) + int(zone_minutes or 0))
    return (3600 * hours + 60 * int(minute) + float(second.replace(",", ".") or 0), offset) if hours <= 24 else None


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
