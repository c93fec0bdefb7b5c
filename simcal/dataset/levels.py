"""The levels of a design variable: one value for each meaning among a column's cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.numbers import lookalikes
from simcal.reading.cells.spelling import Key, is_blank, key, show, text_key, to_number
from simcal.reading.table import RawTable, first_rows


def sort_order(level: Key) -> tuple[bool, Key]:
    """Numbers ascending, then text."""
    return isinstance(level, str), level


def spellings(cells: Sequence[Any], weights: np.ndarray, decimal: str, verbatim: bool = False) -> dict[Key, Any]:
    """One value for each meaning among distinct cells, sorted: the shortest number, the commonest label."""
    best: dict[Key, tuple[Any, ...]] = {}
    for cell, weight in zip(cells, weights, strict=True):
        meaning = text_key(cell) if verbatim else key(cell, decimal)
        if isinstance(meaning, str) or (verbatim and isinstance(cell, str)):
            value: Any = bool(cell) if isinstance(cell, bool | np.bool_) else show(cell)
            candidate = (-weight, repr(value), value)
        else:
            value = to_number(cell, decimal)
            candidate = (len(repr(value)), repr(value), value)
        best[meaning] = min(best.get(meaning, candidate), candidate)
    return {meaning: best[meaning][-1] for meaning in sorted(best, key=sort_order)}


def column_levels(
    table: RawTable, name: str, distinct: tuple[np.ndarray, np.ndarray], decimal: str, verbatim: bool
) -> tuple[np.ndarray, list[Any]]:
    """The position of each row's level, and the levels in order, from a column's `distinct_cells`."""
    codes, cells = distinct[0], list(distinct[1])
    for code, cell in enumerate(cells):
        if is_blank(cell):
            raise no_design(table, (codes == code).argmax(), name, "blank")
    levels = spellings(cells, np.bincount(codes), decimal, verbatim)
    ranks = {meaning: rank for rank, meaning in enumerate(levels)}
    meanings = [text_key(cell) if verbatim else key(cell, decimal) for cell in cells]
    labels = {show(cell): meaning for cell, meaning in zip(cells, meanings, strict=True) if isinstance(meaning, str)}
    if len(labels) > len(set(labels.values())):
        table.notes.append(f"{table.name}: labels of {name} that differ only in letter case were taken as one.")
    if not verbatim and (doubt := lookalikes(table, name, cells, decimal)):
        table.warnings.append(doubt)
    return np.array([ranks[meaning] for meaning in meanings], dtype=np.intp)[codes], list(levels.values())


def combinations(columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The rank of each row's combination of codes, and the first row with each combination."""
    rows = columns[0]
    for codes in columns[1:]:
        rows = pd.factorize(rows * (codes.max(initial=0) + 1) + codes, sort=True)[0]
    return rows, first_rows(rows)


def no_design(table: RawTable, row: np.integer, name: str, shown: str) -> SimcalError:
    return table.error(
        row,
        f"{name} is {shown}, so the row has no design. Fill it in (merged cells too), or remove the row "
        "if it is a total or a note.",
    )
