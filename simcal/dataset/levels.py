"""The levels of a column: one value for each meaning among its cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.numbers import lookalikes
from simcal.reading.cells.spelling import Key, is_blank, key, show, text_key, to_number
from simcal.reading.table import RawTable, first_rows


class Levels(NamedTuple):
    codes: np.ndarray  # for each row, the position of its level among the `values`
    values: list[Any]


def sort_order(level: Key) -> tuple[bool, Key]:
    """Numbers ascending, then text."""
    return isinstance(level, str), level


def column_levels(
    table: RawTable, name: str, distinct: tuple[np.ndarray, np.ndarray], decimal: str, verbatim: bool
) -> Levels:
    """A design variable's levels, sorted, from its column's `distinct_cells`."""
    codes, cells = distinct[0], list(distinct[1])
    for code, cell in enumerate(cells):
        if is_blank(cell):
            raise no_design(table, (codes == code).argmax(), name, "blank")
    meanings = [text_key(cell) if verbatim else key(cell, decimal) for cell in cells]
    levels = spellings(cells, meanings, np.bincount(codes), decimal, verbatim)
    labels = {show(cell): meaning for cell, meaning in zip(cells, meanings, strict=True) if isinstance(meaning, str)}
    if len(labels) > len(set(labels.values())):
        table.notes.append(f"{table.name}: labels of {name} that differ only in letter case were taken as one.")
    if not verbatim and (doubt := lookalikes(table, name, cells, decimal)):
        table.warnings.append(doubt)
    ranks = {meaning: rank for rank, meaning in enumerate(levels)}
    return Levels(np.array([ranks[meaning] for meaning in meanings], dtype=np.intp)[codes], list(levels.values()))


def spellings(
    cells: Sequence[Any], meanings: Sequence[Key], weights: np.ndarray, decimal: str, verbatim: bool = False
) -> dict[Key, Any]:
    """One value for each meaning among distinct cells, sorted: the shortest number, the commonest label."""
    best: dict[Key, tuple[Any, ...]] = {}
    for cell, meaning, weight in zip(cells, meanings, weights, strict=True):
        if isinstance(meaning, str) or (verbatim and isinstance(cell, str)):
            value: Any = bool(cell) if isinstance(cell, bool | np.bool_) else show(cell)
            candidate = (-weight, repr(value), value)
        else:
            value = to_number(cell, decimal)
            text = repr(value)
            candidate = (len(text), text, value)
        best[meaning] = min(best.get(meaning, candidate), candidate)
    return {meaning: best[meaning][-1] for meaning in sorted(best, key=sort_order)}


def combinations(columns: Sequence[Levels]) -> tuple[np.ndarray, np.ndarray]:
    """The rank of each row's combination of levels, and the first row with each combination."""
    rows = columns[0].codes
    for codes, values in columns[1:]:
        rows = pd.factorize(rows * len(values) + codes, sort=True)[0]
    return rows, first_rows(rows)


def no_design(table: RawTable, row: np.integer, name: str, shown: str) -> SimcalError:
    return table.error(
        row,
        f"{name} is {shown}, so the row has no design. Fill it in (merged cells too), or remove the row "
        "if it is a total or a note.",
    )
