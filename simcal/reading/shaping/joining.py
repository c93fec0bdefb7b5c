"""Attaching the columns of a second table, such as each day's staffing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.dates import holds_dates, moments, time_of_day
from simcal.reading.cells.spelling import describe, key, listing, text_key
from simcal.reading.grouping import period_name, together
from simcal.reading.shaping.adding import with_periods
from simcal.reading.shaping.conditions import comparable
from simcal.reading.shaping.values import Reader
from simcal.reading.table import RawTable, distinct_cells, first_rows, is_text


def attach(reader: Reader, table: RawTable, other: RawTable, on: Sequence[str]) -> RawTable:
    """The table with the other's columns, from the one row of it that has the same values in the columns `on`."""
    on = on or [name for name in other.columns if table.find(name)] or list(filter(period_name, other.columns))
    if not on:
        raise SimcalError(
            f"{other.name} has no column in common with {table.name}. Rename one, so that they can be joined."
        )
    table = with_periods(table, on)
    ours, theirs = [table.need(name, "join") for name in on], [other.need(name, "join") for name in on]
    codes = [_shared_codes(reader, table, own, other, their) for own, their in zip(ours, theirs, strict=True)]
    keys = pd.factorize(together(codes))[0]
    left, right = keys[: len(table)], keys[len(table) :]

    def values(side: RawTable, names: list[str], row: int) -> str:
        return describe(on, [side.columns[name][row] for name in names])

    if (again := pd.Series(right).duplicated().to_numpy()).any():
        row = int(again.argmax())
        problem = f"{values(other, theirs, row)} comes a second time. Give it one row, or join on more columns."
        raise other.error(row, problem)
    rows = pd.Index(right).get_indexer(pd.Index(left))
    if (lacking := np.flatnonzero(rows < 0)).size:
        examples = lacking[first_rows(pd.factorize(left[lacking])[0])]
        places = listing((values(table, ours, row) for row in examples), "; ", 5)
        if len(lacking) == len(table):
            first = f" Its first row has {values(other, theirs, 0)}." if len(other) else ""
            raise SimcalError(
                f"No row of {table.name} has a match in {other.name}, which lacks {places}.{first} Check both, and "
                "use the formats option if they write dates differently."
            )
        table.warnings.append(
            f"{table.name}: {len(lacking):,} of {len(table):,} rows were left out, since {other.name} has no row for "
            f"{places}. Add those rows to it, or leave these out with the keep or drop option."
        )
        table, rows = table.take(rows >= 0), rows[rows >= 0]

    attached = {name: cells[rows] for name, cells in other.columns.items() if name not in theirs}
    if clash := next(filter(table.find, attached), None):
        raise SimcalError(f"Both {table.name} and {other.name} have a column {clash!r}. Rename one, or join on it too.")
    table.notes += other.notes
    table.warnings += other.warnings
    known = {part: getattr(other, part) | getattr(table, part) for part in ("units", "doubts", "formats")}
    return replace(table, columns=table.columns | attached, **known)


def _shared_codes(reader: Reader, table: RawTable, own: str, other: RawTable, their: str) -> np.ndarray:
    """A code for each row of the table and then of the other, which is equal where their cells mean the same."""
    if holds_dates(table, own) and holds_dates(other, their):
        return pd.factorize(_on_one_clock(table, own, other, their).view(np.int64))[0]
    text = _as_written((table, own), (other, their))
    left, our_values = comparable(reader, table, own, text)
    right, their_values = comparable(reader, other, their, text)
    shared = pd.factorize(np.array([*our_values, *their_values], dtype=object), use_na_sentinel=False)[0]
    return np.concatenate([shared[left], shared[len(our_values) + right]])


def _on_one_clock(table: RawTable, own: str, other: RawTable, their: str) -> np.ndarray:
    """Times with zones match as instants. Others can only match by the clock on the wall."""
    ours, theirs = moments(table, own), moments(other, their)
    if ours.zoned == theirs.zoned:
        return np.concatenate([ours.universal, theirs.universal])
    zoned, plain, name, stamps = (table, other, their, theirs) if ours.zoned else (other, table, own, ours)
    if (time_of_day(stamps.local) > 0).any():  # a day needs no zone
        table.warnings.append(
            f"{name} has a time zone in {zoned.name} and none in {plain.name}, so the two were matched by the time on "
            f"the clock. Give the latter its zone, as in formats={{{name!r}: 'Europe/Berlin'}} or 'UTC'."
        )
    return np.concatenate([ours.local, theirs.local])


def _as_written(*sides: tuple[RawTable, str]) -> bool:
    """Whether two columns are matched as text. If one is already numbers, the other's labels must differ as numbers."""
    labels = next((distinct_cells(table.columns[name])[1] for table, name in sides if table.verbatim(name)), None)
    if labels is None:
        return False
    for table, name in sides:
        if is_text(table.columns[name]):
            continue
        if len(set(map(key, labels))) < len(set(map(text_key, labels))):
            raise SimcalError(
                f"{name} is text in one table, but {table.name} has it as numbers, in which labels such as 1.1 and "
                f"1.10 are one. Give that table formats={{{name!r}: 'text'}} too."
            )
        return False
    return True
