"""Which design each row of a table belongs to."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simcal.data.cells import Key, fold, is_blank, is_missing, key, listing, show, to_number
from simcal.data.designs import Designs, describe, make_designs, sort_order
from simcal.data.numbers import distinct_cells
from simcal.data.table import Table
from simcal.errors import SimcalError

MAX_DESIGNS = 10_000

_TOTAL = re.compile(r"\W*((grand |sub-? ?)?totals?|sum|summe|gesamt|totaal|totale|somme|suma)\W*", re.I)
_STATISTIC = re.compile(r"\W*(mean|average|avg|median|min(imum)?|max(imum)?|overall|all|mittelwert)\W*", re.I)


def simulated_designs(table: Table, names: Sequence[str], decimal: str) -> tuple[Designs, np.ndarray]:
    """The designs in a table, sorted, and the position among them of each row's."""
    columns = {name: _levels(table, name, decimal) for name in names}
    rows, firsts = _combine([codes for codes, _ in columns.values()])
    _check_number(table, len(firsts), f"designs in {listing(names)}")
    for name, (codes, levels) in columns.items():
        words = [level for level in levels if isinstance(level, str)]
        if words and len(words) < len(levels):
            for word in words:
                if is_missing(word) or word.startswith("#"):
                    raise _no_design(table, (codes == levels.index(word)).argmax(), name, repr(word))
            table.warnings.append(
                f"{table.name}: {name} has text ({listing(map(repr, words))}) among its numbers, so all its "
                "levels are taken as labels, with no distances between them. Mend it if that is a slip."
            )
    values = {name: [levels[code] for code in codes[firsts]] for name, (codes, levels) in columns.items()}
    return make_designs(values, len(firsts)), rows


def observed_designs(table: Table, designs: Designs, decimal: str) -> np.ndarray:
    """The position of each row's design among the simulated `designs`."""
    columns = [_levels(table, name, decimal) for name in designs.names]
    rows, firsts = _combine([codes for codes, _ in columns])
    known = {row: j for j, row in enumerate(designs.keys)}
    positions = np.zeros(len(firsts), dtype=np.intp)
    for first in np.sort(firsts):
        values = [levels[codes[first]] for codes, levels in columns]
        if (position := known.get(tuple(map(key, values)))) is None:
            raise table.error(
                first,
                f"there is an observation at {describe(designs.names, values)}, which was not simulated. "
                f"Simulate that design too, or mend or remove its rows. Simulated: {designs.listing()}.",
            )
        positions[rows[first]] = position
    return positions[rows]


def spellings(cells: Sequence[Any], weights: np.ndarray, decimal: str) -> dict[Key, Any]:
    """One value for each meaning among distinct cells, sorted: the shortest number, the commonest label."""
    best: dict[Key, tuple[Any, ...]] = {}
    for cell, weight in zip(cells, weights, strict=True):
        meaning = key(cell, decimal)
        if isinstance(meaning, str):
            value: Any = bool(cell) if isinstance(cell, bool | np.bool_) else show(cell)
            candidate = (-weight, repr(value), value)
        else:
            value = to_number(cell, decimal)
            candidate = (len(repr(value)), repr(value), value)
        best[meaning] = min(best.get(meaning, candidate), candidate)
    return {meaning: best[meaning][-1] for meaning in sorted(best, key=sort_order)}


def refuse_totals(table: Table, cells: np.ndarray, is_design: bool) -> None:
    """Stop at a row of totals or averages, which would pass for one more run or observation."""
    if cells.dtype != object:
        return
    distinct = distinct_cells(cells)[1]
    words = [cell for cell in distinct if isinstance(cell, str) and not cell[:1].isdigit()]
    summaries = [word for word in words if _TOTAL.fullmatch(word) or _STATISTIC.fullmatch(word)]
    if not summaries or len(summaries) == len(distinct):
        return
    # "average" is a fair label beside "low" and "high", but not among numbers or dates.
    among_labels = any(word not in summaries and fold(word) and not re.search(r"\d", word) for word in words)
    for word in summaries:
        rows = np.flatnonzero(pd.Series(cells, dtype=object).isin([word]))
        alone_at_end = rows[0] >= len(cells) - len(summaries)
        if _TOTAL.fullmatch(word) or (alone_at_end and not is_design) or not among_labels:
            raise table.error(
                rows[0],
                f"{word!r} looks like a row of totals or other summaries. Remove the row or, if it is data, "
                "give it another label.",
            )


def _levels(table: Table, name: str, decimal: str) -> tuple[np.ndarray, list[Any]]:
    """A design variable's levels, sorted, and the position among them of each row's."""
    refuse_totals(table, table.columns[name], is_design=True)
    codes, cells = distinct_cells(table.columns[name])
    _check_number(table, len(cells), f"values of {name}")
    for code, cell in enumerate(cells):
        if is_blank(cell):
            raise _no_design(table, (codes == code).argmax(), name, "blank")
    levels = spellings(list(cells), np.bincount(codes), decimal)
    ranks = {meaning: rank for rank, meaning in enumerate(levels)}
    recode = np.array([ranks[key(cell, decimal)] for cell in cells], dtype=np.intp)
    if len({show(cell) for cell in cells if isinstance(key(cell, decimal), str)}) > sum(
        isinstance(meaning, str) for meaning in levels
    ):
        table.notes.append(f"{table.name}: labels of {name} that differ only in letter case were taken as one.")
    return recode[codes], list(levels.values())


def _combine(columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The rank of each row's combination of codes, and the first row with each combination."""
    rows = np.zeros(len(columns[0]), dtype=np.intp)
    for codes in columns:
        rows = pd.factorize(rows * MAX_DESIGNS + codes, sort=True)[0]
    firsts = pd.Series(rows).drop_duplicates().sort_values().index.to_numpy()
    return rows, firsts


def _check_number(table: Table, number: int, what: str) -> None:
    if number > MAX_DESIGNS:
        raise SimcalError(
            f"{table.name} has {number:,} different {what}, and the limit is {MAX_DESIGNS:,}. "
            "Check that design names the settings that were varied, not a response or a run's number."
        )


def _no_design(table: Table, row: np.integer, name: str, shown: str) -> SimcalError:
    return table.error(
        row,
        f"{name} is {shown}, so the row has no design. Fill it in (merged cells too), or remove the row "
        "if it is a total or a note.",
    )
