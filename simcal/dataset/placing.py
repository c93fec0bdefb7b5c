"""Where each row of a table lies: the designs of the runs, and the settings of the observations."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from simcal.dataset.designs import Designs, make_designs
from simcal.dataset.levels import Levels, column_levels, combinations, no_design
from simcal.dataset.variables import distinct_magnitudes
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import is_missing, listing
from simcal.reading.table import RawTable, distinct_cells

MAX_DESIGNS_READ = 100_000  # past this, design surely names a response; each engine has a limit of its own


class Placement(NamedTuple):
    """Each array has an entry for each row of a table."""

    settings: np.ndarray  # (rows, variables)
    design: np.ndarray  # the design that it is exactly at, or -1
    nearest: np.ndarray  # for holding it out, and for comparing it with the runs


def place_runs(
    table: RawTable, names: Sequence[str], decimal: str, verbatim: Collection[str]
) -> tuple[Designs, Placement]:
    """The designs in a table, sorted, and where each row lies among them."""
    columns = {name: _simulated_levels(table, name, decimal, name in verbatim) for name in names}
    rows, firsts = combinations(list(columns.values()))
    _check_number(table, len(firsts), f"designs in {listing(names)}")
    values = {name: [levels.values[code] for code in levels.codes[firsts]] for name, levels in columns.items()}
    designs = make_designs(values, len(firsts), verbatim)
    return designs, Placement(designs.coordinates[rows], rows, rows)


def place_observations(table: RawTable, designs: Designs, decimal: str) -> Placement:
    points, rows = designs.read(table, designs.names, decimal)
    return Placement(points[rows], designs.positions(points)[rows], designs.nearest(points)[rows])


def _simulated_levels(table: RawTable, name: str, decimal: str, verbatim: bool) -> Levels:
    distinct = distinct_cells(table.columns[name])
    _check_number(table, len(distinct[1]), f"values of {name}")
    levels = column_levels(table, name, distinct, decimal, verbatim)
    words = [level for level in levels.values if isinstance(level, str)]
    if words and not verbatim and (found := distinct_magnitudes(levels.values)) is not None:
        order = np.argsort(found.numbers)
        return Levels(np.argsort(order)[levels.codes], [levels.values[i] for i in order])
    if 0 < len(words) < len(levels.values):
        _check_words(table, name, levels, words)
    return levels


def _check_words(table: RawTable, name: str, levels: Levels, words: list[str]) -> None:
    """Text among a variable's numbers is an error if it stands for a missing value, and otherwise gets a warning."""
    for word in words:
        if is_missing(word) or word.startswith("#"):
            raise no_design(table, (levels.codes == levels.values.index(word)).argmax(), name, repr(word))
    table.warnings.append(
        f"{table.name}: {name} has text ({listing(map(repr, words))}) among its numbers, so all its "
        "levels are taken as labels, with no distances between them. Mend it if that is a slip."
    )


def _check_number(table: RawTable, number: int, what: str) -> None:
    if number > MAX_DESIGNS_READ:
        raise SimcalError(
            f"{table.name} has {number:,} different {what}, and the limit is {MAX_DESIGNS_READ:,}. "
            "Check that design names the settings that were varied, not a response or a run's number."
        )
