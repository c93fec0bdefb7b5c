"""New columns: the time between two timestamps, a part of one, a constant, or those of a second table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.dates import PERIODS, holds_dates, moments, period
from simcal.reading.cells.spelling import as_list, describe, key, listing, show, text_key
from simcal.reading.grouping import date_columns, period_name, together
from simcal.reading.shaping.conditions import comparable
from simcal.reading.shaping.values import Reader, with_format
from simcal.reading.table import Column, RawTable, distinct_cells, first_rows, is_text

RECIPES = ("between", *PERIODS, "weekday", "hour", "value")
_WEEKDAYS = np.array(["Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday"], dtype=object)
_DAY = 86_400.0


def add_column(reader: Reader, table: RawTable, name: str, recipe: Any) -> RawTable:
    if not isinstance(recipe, Mapping) or len(recipe) != 1 or next(iter(recipe)) not in RECIPES:
        raise SimcalError(
            f"add has {recipe!r} for {name}. Give a table with one of the keys {listing(RECIPES)}, such as "
            "{'between': ['arrived', 'answered']} or {'day': 'arrived'}."
        )
    ((how, what),) = recipe.items()
    if how == "value":
        if pd.api.types.is_list_like(what):
            raise SimcalError(f"add has the value {what!r} for {name}. Give one number or label.")
        return with_column(table, name, np.full(len(table), what, dtype=object))
    if how == "between":
        return _between(reader, table, name, as_list(what))
    origin = table.need(what, "add")
    if how == "hour" and not holds_dates(table, origin):
        return with_column(table, name, _clock(reader, table, origin)[0] // 3600)
    local = moments(table, origin).local
    if how == "hour":
        return with_column(table, name, (local - period(local, "day")) / np.timedelta64(1, "s") // 3600)
    if how == "weekday":
        weekdays = _WEEKDAYS[local.astype("M8[D]").view(np.int64) % 7]
        weekdays[np.isnat(local)] = None
        return with_column(table, name, weekdays)
    return with_column(table, name, period(local, how))


def with_column(table: RawTable, name: str, cells: Column) -> RawTable:
    """The table with a new column, in place of any of that name."""
    old = table.find(name)
    columns = {name if own == old else own: column for own, column in table.columns.items()} | {name: cells}
    return replace(table, columns=columns, formats={own: form for own, form in table.formats.items() if own != old})


def with_periods(table: RawTable, names: Sequence[str]) -> RawTable:
    """The table, with any "date", "week" or the like that it lacks taken from its one column of dates."""
    for name in names:
        if table.find(name) is None and (span := period_name(name)) and len(dates := date_columns(table)) == 1:
            table = with_column(table, name, period(moments(table, dates[0]).local, span))
    return table


def attach(reader: Reader, table: RawTable, other: RawTable, on: Sequence[str]) -> RawTable:
    """The table with the other's columns, from the one row of it that has the same values in the columns `on`."""
    if not on:
        on = [name for name in other.columns if table.find(name)] or [n for n in other.columns if period_name(n)]
    if not on:
        raise SimcalError(
            f"{other.name} has no column in common with {table.name}. Rename one, so that they can be joined."
        )
    table = with_periods(table, on)
    pairs = [(table.need(name, "join"), other.need(name, "join")) for name in on]
    codes = []
    for own, theirs in pairs:
        text = _as_written((table, own), (other, theirs))
        (left, ours), (right, values) = comparable(reader, table, own, text), comparable(reader, other, theirs, text)
        shared = pd.factorize(np.array([*ours, *values], dtype=object), use_na_sentinel=False)[0]
        codes.append(np.concatenate([shared[left], shared[len(ours) + right]]))
    keys = pd.factorize(together(codes))[0]
    left, right = keys[: len(table)], keys[len(table) :]
    if (again := pd.Series(right).duplicated().to_numpy()).any():
        row = int(again.argmax())
        raise other.error(
            row,
            f"{describe(on, [other.columns[name][row] for _, name in pairs])} comes a second time. Give it one row, or "
            "join on more columns.",
        )
    rows = pd.Index(right).get_indexer(pd.Index(left))
    if (lacking := np.flatnonzero(rows < 0)).size:
        shown = lacking[first_rows(pd.factorize(left[lacking])[0])]
        places = listing((describe(on, [table.columns[name][row] for name, _ in pairs]) for row in shown), "; ", 5)
        if len(lacking) == len(table):
            first = f" Its first row has {describe(on, [other.columns[x][0] for _, x in pairs])}." if len(other) else ""
            raise SimcalError(
                f"No row of {table.name} has a match in {other.name}, which lacks {places}.{first} Check both, and "
                "use the formats option if they write dates differently."
            )
        table.warnings.append(
            f"{table.name}: {len(lacking):,} of {len(table):,} rows were left out, since {other.name} has no row for "
            f"{places}. Add those rows to it, or leave these out with the keep or drop option."
        )
        table, rows = table.take(rows >= 0), rows[rows >= 0]
    columns = dict(table.columns)
    for name, cells in other.columns.items():
        if name in (theirs for _, theirs in pairs):
            continue
        if table.find(name):
            raise SimcalError(
                f"Both {table.name} and {other.name} have a column {name!r}. Rename one, or join on it too."
            )
        columns[name] = cells[rows]
    table.notes += other.notes
    table.warnings += other.warnings
    known = {part: getattr(other, part) | getattr(table, part) for part in ("units", "doubts", "formats")}
    return replace(table, columns=columns, **known)


def _as_written(*sides: tuple[RawTable, str]) -> bool:
    """Whether two columns are matched as text. If one is already numbers, the other's labels must differ as numbers."""
    labels = [distinct_cells(table.columns[name])[1] for table, name in sides if table.verbatim(name)]
    for table, name in sides if labels else ():
        if not is_text(table.columns[name]):
            if len(set(map(key, labels[0]))) < len(set(map(text_key, labels[0]))):
                raise SimcalError(
                    f"{name} is text in one table, but {table.name} has it as numbers, in which labels such as 1.1 and "
                    f"1.10 are one. Give that table formats={{{name!r}: 'text'}} too."
                )
            return False
    return bool(labels)


def _between(reader: Reader, table: RawTable, name: str, ends: list[Any]) -> RawTable:
    if len(ends) != 2:
        raise SimcalError(f"add has between = {ends!r} for {name}. Give two columns: the start and the end.")
    start, end = (table.need(column, "add") for column in ends)
    if holds_dates(table, start) or holds_dates(table, end):
        stamps = {column: moments(table, column) for column in (start, end)}
        spans = stamps[end].universal - stamps[start].universal
        for column, (local, universal) in stamps.items():
            if np.array_equal(local, universal, equal_nan=True):  # so they need not be parsed again
                table = with_column(table, column, local)
    else:
        (first, timed), (last, also_timed) = _clock(reader, table, start), _clock(reader, table, end)
        if timed != also_timed:
            raise SimcalError(
                f"{table.name}: only one of {start} and {end} holds times. Give the other's unit in formats."
            )
        spans = last - first
        if timed:
            for column in (start, end):
                if column not in table.formats and re.fullmatch(r"\s*\d+:\d\d\s*", str(table.columns[column][0])):
                    table.formats[column] = "hh:mm"
                    table.notes.append(f"{table.name}: the times in {column} were read as hours and minutes.")
            # A clock that goes back by more than half a day has passed midnight.
            if (overnight := (spans < -_DAY / 2) & (first < _DAY)).any():
                table.notes.append(f"{table.name}: in {overnight.sum():,} rows, {end} was taken to be on the next day.")
            spans = pd.to_timedelta(np.rint((spans + _DAY * overnight) * 1e6), unit="us").to_numpy()
    if (backwards := np.flatnonzero(spans < spans.dtype.type(0))).size:
        row = backwards[0]
        problem = (
            f"{end} ({show(table.columns[end][row])}) is before {start} ({show(table.columns[start][row])}), so {name} "
            f"is negative in {len(backwards):,} of {len(table):,} rows. Mend them, or leave them out with keep."
        )
        table.doubts[name] = str(table.error(row, problem))
    return with_column(table, name, spans)


def _clock(reader: Reader, table: RawTable, name: str) -> tuple[np.ndarray, bool]:
    """Times of day in seconds, where 9:30 is half past nine; or plain numbers. And whether they are the former."""
    measures = reader.measures(with_format(table, name, "hh:mm"), name)
    if measures.relations is not None:
        row = int(np.flatnonzero(measures.relations)[0])
        raise table.error(row, f"{name} is {show(table.columns[name][row])!r}, which is no single time. Mend it.")
    return measures.numbers, measures.kind == "duration"
