"""Which rows meet a condition: a value, a list of values, or a range."""

import datetime
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.dates import Moments, holds_dates, looks_like_date, moments, period, time_of_day
from simcal.reading.cells.numbers import Measures
from simcal.reading.cells.rounding import without_noise
from simcal.reading.cells.spelling import as_list, fold, is_blank, is_number, key, listing, show, text_key
from simcal.reading.cells.units import CLOCKS, SIZES, to_measure
from simcal.reading.shaping.values import Reader, holds_quantities
from simcal.reading.table import RawTable, distinct_cells

RANGE = {"at_least": operator.ge, "above": operator.gt, "below": operator.lt, "at_most": operator.le}


@dataclass(frozen=True, eq=False)
class Condition:
    """One entry of `keep` or `drop`."""

    option: str
    column: str
    wanted: Any

    def chosen(self, reader: Reader, table: RawTable) -> np.ndarray:
        """The rows that it lets stay."""
        met, _ = meets(reader, table, table.need(self.column, self.option), self.wanted, self.option)
        return met if self.option == "keep" else ~met


def meets(reader: Reader, table: RawTable, name: str, condition: Any, option: str) -> tuple[np.ndarray, np.ndarray]:
    """Which rows meet the condition on a column, and which have a value to hold against it."""
    if not isinstance(condition, Mapping):
        return _is_among(reader, table, name, as_list(condition), option), np.ones(len(table), dtype=bool)
    if not condition or condition.keys() - RANGE.keys():
        raise SimcalError(
            f"{option} has {dict(condition)!r} for {name}. Give a value, a list of values, or a range with the keys "
            f"{listing(RANGE)}, such as {{'at_least': 9, 'below': 10}}. For other conditions, use the sql option."
        )
    met = np.ones(len(table), dtype=bool)
    if holds_dates(table, name):
        stamps = moments(table, name)
        for relation, bound in condition.items():
            met &= RANGE[relation](*_against_moment(table, stamps, bound, name, option))
        return met, ~np.isnat(stamps.local)
    measures = reader.measures(table, name)
    least, greatest = measures.extremes()
    unsettled = np.zeros(len(table), dtype=bool)
    for relation, bound in condition.items():
        limit = _limit(reader, table, name, measures, bound, option)
        ends = RANGE[relation](least, limit), RANGE[relation](greatest, limit)
        met &= ends[0] | ends[1]
        unsettled |= ends[0] != ends[1]
    if (unsettled := unsettled & met).any():
        row = int(unsettled.argmax())
        raise table.error(
            row,
            f"{name} is {show(table.columns[name][row])!r}, which does not settle the range {dict(condition)!r} in "
            f"{option}. Use a range that such values are certain to be in or out of.",
        )
    return met, ~np.isnan(measures.numbers)


def comparable(reader: Reader, table: RawTable, name: str, text: bool) -> tuple[np.ndarray, list[Any]]:
    """A column's codes and distinct values, in a form in which they compare with another table's. Blank is None."""
    if holds_dates(table, name):
        codes, stamps = distinct_cells(moments(table, name).local)
        return codes, [None if pd.isna(stamp) else key(stamp) for stamp in stamps]
    codes, cells = distinct_cells(table.columns[name])
    mark = reader.mark(table, name) if holds_quantities(table, name) else "."
    return codes, [None if is_blank(cell) else _exact_key(cell, text, mark) for cell in cells]


def _exact_key(cell: Any, text: bool, mark: str = ".") -> Any:
    """Like `key`, but a long identifier counts to its last digit."""
    if len(digits := fold(cell)) > 15 and digits.isdigit():
        return digits
    return text_key(cell) if text else key(cell, mark)


def _is_among(reader: Reader, table: RawTable, name: str, values: list[Any], option: str) -> np.ndarray:
    codes, cells = distinct_cells(table.columns[name])
    text = table.verbatim(name)
    wanted = {"" if is_blank(value) else _exact_key(value, text) for value in values}
    if (dates := [v for v in values if looks_like_date(v)]) and holds_dates(table, name):
        stamps, met = moments(table, name), np.zeros(len(table), dtype=bool)
        for date in dates:
            met |= operator.eq(*_against_moment(table, stamps, date, name, option))
        return met | np.array([is_blank(cell) and "" in wanted for cell in cells], dtype=bool)[codes]
    mark = reader.mark(table, name) if not text and any(isinstance(k, float) for k in wanted) else "."
    found = ["" if is_blank(cell) else _exact_key(cell, text, mark) for cell in cells]
    if absent := [value for value in values if not is_blank(value) and _exact_key(value, text) not in found]:
        table.notes.append(
            f"{table.name}: {option} names {listing(map(repr, absent))}, which {name} never is. "
            f"It has: {listing(cells, most=10)}."
        )
    return np.array([meaning in wanted for meaning in found], dtype=bool)[codes]


def _against_moment(table: RawTable, stamps: Moments, bound: Any, name: str, option: str) -> tuple[np.ndarray, Any]:
    """The timestamps and the bound, both cut down to the day or to the time of day if the bound is only that."""
    if looks_like_date(bound):
        text = bound.isoformat() if isinstance(bound, datetime.date) else str(bound)
        limit = moments(RawTable("", option, {name: np.array([text], dtype=object)}, [name], "column"), name)
        if ":" not in text:
            return period(stamps.local, "day"), limit.local[0]
        if stamps.zoned == limit.zoned:
            return stamps.universal, limit.universal[0]
        remedy = "Write the former with its offset from UTC, such as +01:00"
        if limit.zoned:
            remedy = f"Give the column its zone, as in formats={{{name!r}: 'Europe/Berlin'}}"
        table.warnings.append(
            f"{table.name}: only one of {text!r} in {option} and the column {name} has a time zone, so they were "
            f"compared by the time on the clock. {remedy}."
        )
        return stamps.local, limit.local[0]
    if (time := to_measure(bound, clock="hh:mm")) and time.mark == "duration":
        return time_of_day(stamps.local), time.number
    raise SimcalError(
        f"{option} has {bound!r} for the dates in {name}. Write a date as '2025-03-31', or a time as '09:00'."
    )


def _limit(reader: Reader, table: RawTable, name: str, measures: Measures, bound: Any, option: str) -> float:
    """A range's end on the scale of the measures. A plain number is in the unit that was asked for."""
    form = table.formats.get(name)
    given = None if isinstance(bound, bool) else to_measure(bound, clock=form if form in CLOCKS else None)
    if given is None or given.relation or np.isnan(given.number):
        raise SimcalError(f"{option} has {bound!r} for {name}. Give a number, or a duration such as '20s'.")
    if given.mark == "clock":
        raise SimcalError(
            f"{option} has {bound!r} for {name}, which is ambiguous. Write hours, minutes and seconds: '9:00:00'."
        )
    if measures.kind is None and given.mark in ("duration", "percentage"):
        raise SimcalError(
            f"{option} has {bound!r} for {name}, which holds plain numbers. Give a plain number too, or the column's "
            f"unit with the formats option, such as {{{name!r}: 'seconds'}}."
        )
    if measures.kind is None or given.mark == measures.kind or given.number == 0:
        return float(without_noise(np.array([given.number]))[0])
    if (unit := reader.unit(table, name, measures.kind)) is None or not (is_number(bound) or not given.mark):
        raise SimcalError(
            f"{option} has {bound!r} for {name}, which holds {measures.kind}s. Give the unit option, or write it with "
            f"its unit, such as {'20s' if measures.kind == 'duration' else '80%'!r}."
        )
    return float(without_noise(np.array([given.number * SIZES[unit]]))[0])
