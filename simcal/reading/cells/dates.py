"""Columns of dates and timestamps, and the days, weeks and months that they fall in."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from simcal.reading.cells.packed import PackedText
from simcal.reading.cells.spelling import show, tidy, to_number
from simcal.reading.cells.units import is_no_number
from simcal.reading.cells.zones import in_zone, instants, wall_clock, zone_of
from simcal.reading.headers import words
from simcal.reading.table import Column, RawTable, distinct_cells, is_text, mostly

ORDERS = ("day first", "month first", "year first")
SERIAL = "serial"  # a spreadsheet's own form: days since the end of 1899, or since 1904
PERIODS = ("day", "week", "month", "quarter", "year")
DATE_WORDS = {"date", "day", "datum", "tag", "fecha", "jour"}

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(\d{{1,4}}([-/.]) ?\d\d?\2 ?\d{{1,4}}|\d\d?\.?[- ]?{_MONTH}[- ,]*\d\d(?:\d\d)?"
    rf"|{_MONTH} \d\d?,? \d{{4}}|\d{{6,8}})[t,]?"
)
_TIME = re.compile(r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?([ap])m)? ?(z|utc|([+-])(\d\d):?(\d\d)?)?")
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")
_ISO_SHAPE = re.compile(rb"(0000-00-00([T ]00:00(:00(\.0{1,9})?)?)?)?")
_WIDTHS = {"Y": 4, "j": 3}  # the digits in those of a pattern's fields that do not have two
_UNREADABLE = "unreadable"
_NONE = np.datetime64("NaT", "us")


@dataclass(frozen=True, eq=False)
class Moments:
    """What the clock on the wall showed, and the same less any offset from UTC, for taking differences."""

    local: np.ndarray
    universal: np.ndarray
    zoned: bool = False
    zone: datetime.tzinfo | None = None  # if it is known, and not only the offsets are

    @classmethod
    def concatenate(cls, parts: Sequence["Moments"]) -> "Moments | None":
        """None if only some have a zone."""
        filled = [part for part in parts if not np.isnat(part.local).all()]
        if len({part.zoned for part in filled}) != 1:
            return None
        local, universal = (
            np.concatenate([getattr(part, clock) for part in parts]) for clock in ("local", "universal")
        )
        one_zone = all(part.zone == filled[0].zone for part in filled)
        return cls(local, universal, filled[0].zoned, filled[0].zone if one_zone else None)

    def as_column(self) -> Column:
        """Timestamps that keep both their instant and their time on the clock."""
        if not self.zoned:
            return self.local
        if zone := self.zone or zone_of(self.local, self.universal):
            return cast(Column, in_zone(self.universal, zone).array)
        stamps, offsets = np.full(len(self.local), pd.NaT, dtype=object), self.local - self.universal
        for offset in np.unique(offsets[~np.isnat(offsets)]):  # no one zone has all of them
            rows = offsets == offset
            stamps[rows] = in_zone(self.universal[rows], datetime.timezone(offset.item())).to_numpy(object)
        return stamps


def is_date_format(form: str | None) -> bool:
    return form is not None and (form in (*ORDERS, SERIAL) or re.search("%[A-Za-z]", form) is not None)


def is_time_pattern(form: str | None) -> bool:
    """Whether a format is a pattern for a time of day alone, such as "%H%M"."""
    return form is not None and "%" in form and is_date_format(form) and not re.search("%[^HIMSfp]", form)


def holds_dates(table: RawTable, name: str) -> bool:
    """Whether most of a column looks like dates. A bare 990104 counts only under a name such as "date"."""
    column = table.columns[name]
    if name in table.formats or column.dtype.kind == "M":
        return name not in table.formats or is_date_format(table.formats[name])
    named = bool(DATE_WORDS & set(words(name)))
    if not named and not is_text(column):
        return False
    return mostly(column, lambda cell: looks_like_date(cell, named))


def looks_like_date(cell: Any, bare: bool = False) -> bool:
    if isinstance(cell, datetime.date | np.datetime64):
        return True
    (head,), (tail,) = _halves([show(cell)])
    day = _date_text(head)
    return (bare or not day.isdigit()) and any(_day(day, order) for order in ORDERS) and _time(tail) is not None


def moments(table: RawTable, name: str, any_order: bool = False) -> Moments:
    """A column's timestamps. With `any_order`, it is enough that different days come out different."""
    column, zone = table.columns[name], table.zones.get(name)
    if own_zone := getattr(column.dtype, "tz", None):
        universal = pd.DatetimeIndex(cast(Any, column)).tz_convert(None).to_numpy("M8[us]")
        return Moments(wall_clock(universal, zone or own_zone), universal, True, zone or own_zone)
    local, offsets = _local_times(table, name, any_order)
    if offsets is None and zone is None:
        return Moments(local, local)
    offsets = np.full(len(local), np.nan) if offsets is None else offsets
    universal = local - _microseconds(np.nan_to_num(offsets))
    plain = np.isnan(offsets) & ~np.isnat(local)
    if zone is None:
        if plain.any() and not any_order:
            raise table.error(
                plain.argmax(),
                f"{name} is {show(column[plain.argmax()])!r}, which has no time zone, but elsewhere it is "
                f"{show(column[np.nanargmax(offsets)])!r}. Give every time its zone, or name the zone of those "
                f"without with the formats option of simcal.read or a study file: {{{name!r}: 'Europe/Berlin'}}.",
            )
        return Moments(local, universal, zoned=True)
    universal[plain] = instants(local[plain], zone)
    if (unclear := plain & np.isnat(universal)).any():
        raise table.error(
            unclear.argmax(),
            f"{name} is {show(column[unclear.argmax()])!r}, which the clocks in {zone} skip or show twice as they "
            "change. Write it with its offset from UTC, such as +01:00, or leave such rows out with another column.",
        )
    return Moments(wall_clock(universal, zone), universal, True, zone)


def _local_times(table: RawTable, name: str, any_order: bool) -> tuple[np.ndarray, np.ndarray | None]:
    """The times as they are written and, if any has one, their offsets from UTC in seconds: NaN for the others."""
    column, form = table.columns[name], table.formats.get(name)
    if column.dtype.kind == "M":
        return np.asarray(column).astype("M8[us]"), None
    if form is None and isinstance(column, PackedText) and (stamps := _all_iso(column)) is not None:
        return stamps, None
    codes, cells = distinct_cells(column)
    if form is None and (stamps := _all_iso(cells)) is not None:
        return stamps[codes], None

    # However long a log is, it has few different days and few different times of day.
    texts = [cell if form is None and type(cell) is str else _text(cell, form, table.epoch) for cell in cells]
    heads, tails = _halves(texts)
    day_codes, days = pd.factorize(np.array(heads, dtype=object))
    time_codes, clocks = pd.factorize(np.array(tails, dtype=object))
    seconds, offsets = np.array([_time(clock) or (np.nan, np.nan) for clock in clocks]).reshape(-1, 2)[time_codes].T
    days = np.array([_date_text(day) for day in days], dtype=object)
    if (odd := np.isnan(seconds)).any():
        days, day_codes = np.append(days, _UNREADABLE), np.where(odd, len(days), day_codes)

    def error(day: int, problem: str) -> Exception:
        cell = int(np.argmax(day_codes == day))
        return table.error(
            np.argmax(codes == cell),
            f"{name} is {show(cells[cell])!r}, which {problem} with the formats option of simcal.read or a study "
            f"file: {{{name!r}: 'day first'}}, 'month first', 'year first', 'serial' or a pattern such as '%d%m%y'.",
        )

    dates = _in_one_order(days, [form] if form in ORDERS else ORDERS, any_order, error)
    local = dates[day_codes] + _microseconds(seconds)
    return local[codes], None if np.isnan(offsets).all() else offsets[codes]


def _in_one_order(
    days: np.ndarray, orders: Sequence[str], any_order: bool, error: Callable[[int, str], Exception]
) -> np.ndarray:
    """The dates, in the one order of day, month and year that fits all of them."""
    readings = {order: [_day(day, order) for day in days] for order in orders}
    faults = {order: [i for i, day in enumerate(days) if day and not dates[i]] for order, dates in readings.items()}
    best = min(faults, key=lambda order: len(faults[order]))
    if faults[best]:
        raise error(faults[best][0], "is not a date like the others. Mend it, or say how the dates are written")
    for order, dates in readings.items():
        if not faults[order] and dates != readings[best] and not any_order and _usual(days, order, best):
            day = next(i for i, date in enumerate(dates) if date != readings[best][i])
            raise error(day, f"is ambiguous: it can be read {best} or {order}. Say which")
    return np.array([date or _NONE for date in readings[best]], dtype="M8[us]")


def _all_iso(cells: np.ndarray | PackedText) -> np.ndarray | None:
    """The quick way, if every cell is empty or is written as 2025-03-14 09:30:00 is, in whole or in part."""
    try:
        joined = cells.joined("\0") if isinstance(cells, PackedText) else "\0".join(cells.tolist())
        shapes = set(joined.encode().translate(_DIGITS_TO_ZERO).split(b"\0"))
        if not all(map(_ISO_SHAPE.fullmatch, shapes)):
            return None
        return (cells.encoded if isinstance(cells, PackedText) else cells).astype("M8[us]")
    except (TypeError, ValueError):
        return None


def time_of_day(local: np.ndarray) -> np.ndarray:
    """The seconds since midnight."""
    return (local - period(local, "day")) / np.timedelta64(1, "s")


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


def _text(cell: Any, form: str | None, epoch: str) -> str:
    """A cell as text that needs no pattern."""
    if is_no_number(cell):
        return ""
    if isinstance(cell, datetime.date | np.datetime64):
        return pd.Timestamp(cell).isoformat()
    text = show(cell)
    if form == SERIAL:
        if (days := to_number(cell) or to_number(cell, ",")) is None or not 60 < days < 100_000:
            return _UNREADABLE
        since_epoch = datetime.timedelta(milliseconds=round(days * 86_400_000))
        return (datetime.datetime.fromisoformat(epoch) + since_epoch).isoformat()
    if form is None:
        return text
    if form in ORDERS:
        return re.sub(r"^\d{5}\b", r"0\g<0>", text)
    try:
        return datetime.datetime.strptime(_with_lost_zeros(text, form), form).isoformat()
    except (ValueError, re.error):
        return _UNREADABLE


def _with_lost_zeros(text: str, pattern: str) -> str:
    """A date or a time that has been through a spreadsheet as a number: 1032025 was 01032025, and 9.5 was 9.50."""
    if pattern == "%H.%M" and (number := to_number(text.replace(",", "."))) is not None:
        return f"{number:.2f}"
    runs = re.findall(r"(?:%[dmyYHIMSjf])+", pattern)  # each stands for one unbroken run of digits
    pieces = re.split(r"(\d+)", text)
    if len(pieces) != 2 * len(runs) + 1:
        return text
    for position, run in enumerate(runs):
        digits = pieces[2 * position + 1]
        width = sum(_WIDTHS.get(field, 2) for field in run.split("%")[1:])
        may_start_with_00 = run.startswith(("%H", "%M", "%y"))
        if run.count("%") > 1 and "%f" not in run and (may_start_with_00 or len(digits) == width - 1):
            pieces[2 * position + 1] = digits.zfill(width)
    return "".join(pieces)


def _halves(texts: list[str]) -> tuple[list[str], list[str]]:
    """Each text before its time of day, and from there on."""
    cuts = [colon - 2 if (colon := text.find(":")) > 2 else len(text) for text in texts]
    return [t[:cut] for t, cut in zip(texts, cuts, strict=True)], [t[cut:] for t, cut in zip(texts, cuts, strict=True)]


def _date_text(head: str) -> str:
    """The date without a weekday; empty if it is missing."""
    found = _DATE.fullmatch(tidy(head).lower())
    if not found:
        return "" if is_no_number(head) else _UNREADABLE
    return found[1].zfill(8) if found[1].isdigit() and len(found[1]) == 7 else found[1]  # it has lost a leading zero


def _time(tail: str) -> tuple[float, float] | None:
    """The seconds since midnight, to the microsecond, and the offset from UTC in seconds: NaN if there is none."""
    if not (found := _TIME.fullmatch(tail.strip().lower() or "0:00")):
        return None
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = found.groups("")
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    if hours > 24:
        return None
    seconds = 3600 * hours + 60 * int(minute) + float(second[:9].replace(",", ".") or 0)
    offset = 3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0)
    return seconds, (-offset if sign == "-" else offset) if zone else np.nan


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
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        date = datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return date if 1800 < date.year < 2200 or text == date.isoformat() else None


def _microseconds(seconds: np.ndarray) -> np.ndarray:
    return np.rint(seconds * 1e6).astype("m8[us]")
