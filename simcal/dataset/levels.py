"""Which design each row of a table belongs to."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simcal.dataset.designs import Designs, make_designs, sort_order
from simcal.errors import SimcalError
from simcal.reading.cells.numbers import lookalikes
from simcal.reading.cells.spelling import Key, describe, is_blank, is_missing, key, listing, show, text_key, to_number
from simcal.reading.table import RawTable, distinct_cells, first_rows

MAX_DESIGNS_READ = 10_000  # past this, design surely names a response; each engine has a limit of its own


def simulated_designs(
    table: RawTable, names: Sequence[str], decimal: str, verbatim: Collection[str]
) -> tuple[Designs, np.ndarray]:
    """The designs in a table, sorted, and the position among them of each row's."""
    columns = {name: _levels(table, name, decimal, name in verbatim, limited=True) for name in names}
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
    return make_designs(values, len(firsts), verbatim), rows


def observed_designs(table: RawTable, designs: Designs, decimal: str) -> tuple[np.ndarray, np.ndarray | None]:
    """The position of the simulated design nearest to each row, and the rows' coordinates if any is off the grid."""
    columns = [_levels(table, name, decimal, name in designs.verbatim, limited=False) for name in designs.names]
    rows, firsts = _combine([codes for codes, _ in columns])
    grid, points = designs.coordinates, np.empty((len(firsts), len(columns)))
    for v, ((codes, levels), text) in enumerate(zip(columns, designs.categorical, strict=True)):
        known = {row[v]: coordinate for row, coordinate in zip(designs.keys, grid[:, v], strict=True)}
        keys = [designs.level(designs.names[v], level) for level in levels]
        points[:, v] = np.array([known.get(k, np.nan if text or isinstance(k, str) else k) for k in keys])[
            codes[firsts]
        ]
    nearest = _nearest(points, grid, designs.categorical)
    if (nearest < 0).any():
        first = firsts[nearest < 0].min()
        settings = len(firsts[nearest < 0])
        others = f" There are {settings:,} such settings, in {(nearest[rows] < 0).sum():,} rows." * (settings > 1)
        raise table.error(
            first,
            f"there is an observation at {describe(designs.names, [levels[codes[first]] for codes, levels in columns])}"
            ", which was not simulated and does not lie between designs that were. Simulate that design too, or mend "
            f"or remove its rows.{others} Simulated: {designs.listing()}.",
        )
    return nearest[rows], None if (points == grid[nearest]).all() else points[rows]


def _nearest(points: np.ndarray, grid: np.ndarray, text: np.ndarray) -> np.ndarray:
    """For each point the nearest design with the same labels, or -1 if it is outside the range of those designs.

    Each numeric variable is measured against its simulated range, so that its unit does not matter.
    """
    nearest, scale = np.full(len(points), -1), np.ptp(grid, axis=0)
    scale[scale == 0] = 1
    for labels in np.unique(grid[:, text], axis=0) if text.any() else [np.empty(0)]:
        own = np.flatnonzero((grid[:, text] == labels).all(axis=1))
        inside = np.flatnonzero(((points >= grid[own].min(axis=0)) & (points <= grid[own].max(axis=0))).all(axis=1))
        for part in np.array_split(inside, len(inside) * len(own) // 1_000_000 + 1):
            distances = (((points[part, None] - grid[own]) / scale) ** 2).sum(axis=2)
            nearest[part] = own[distances.argmin(axis=1)]
    return nearest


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


def _levels(table: RawTable, name: str, decimal: str, verbatim: bool, limited: bool) -> tuple[np.ndarray, list[Any]]:
    """A design variable's levels, sorted, and the position among them of each row's."""
    codes, distinct = distinct_cells(table.columns[name])
    if limited:
        _check_number(table, len(distinct), f"values of {name}")
    cells = list(distinct)
    for code, cell in enumerate(cells):
        if is_blank(cell):
            raise _no_design(table, (codes == code).argmax(), name, "blank")
    levels = spellings(cells, np.bincount(codes), decimal, verbatim)
    ranks = {meaning: rank for rank, meaning in enumerate(levels)}
    meanings = [text_key(cell) if verbatim else key(cell, decimal) for cell in cells]
    labels = {show(cell): meaning for cell, meaning in zip(cells, meanings, strict=True) if isinstance(meaning, str)}
    if len(labels) > len(set(labels.values())):
        table.notes.append(f"{table.name}: labels of {name} that differ only in letter case were taken as one.")
    if not verbatim and (doubt := lookalikes(table, name, cells, decimal)):
        table.warnings.append(doubt)
    return np.array([ranks[meaning] for meaning in meanings], dtype=np.intp)[codes], list(levels.values())


def _combine(columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The rank of each row's combination of codes, and the first row with each combination."""
    rows = columns[0]
    for codes in columns[1:]:
        rows = pd.factorize(rows * (codes.max(initial=0) + 1) + codes, sort=True)[0]
    return rows, first_rows(rows)


def _check_number(table: RawTable, number: int, what: str) -> None:
    if number > MAX_DESIGNS_READ:
        raise SimcalError(
            f"{table.name} has {number:,} different {what}, and the limit is {MAX_DESIGNS_READ:,}. "
            "Check that design names the settings that were varied, not a response or a run's number."
        )


def _no_design(table: RawTable, row: np.integer, name: str, shown: str) -> SimcalError:
    return table.error(
        row,
        f"{name} is {shown}, so the row has no design. Fill it in (merged cells too), or remove the row "
        "if it is a total or a note.",
    )
