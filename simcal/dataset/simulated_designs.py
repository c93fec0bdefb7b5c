"""The designs at which the runs were made."""

from collections.abc import Collection, Sequence

import numpy as np

from simcal.dataset.designs import Designs, make_designs
from simcal.dataset.levels import column_levels, combinations, no_design
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import is_missing, listing
from simcal.reading.table import RawTable, distinct_cells

MAX_DESIGNS_READ = 10_000  # past this, design surely names a response; each engine has a limit of its own


def simulated_designs(
    table: RawTable, names: Sequence[str], decimal: str, verbatim: Collection[str]
) -> tuple[Designs, np.ndarray]:
    """The designs in a table, sorted, and the position among them of each row's."""
    columns = {}
    for name in names:
        distinct = distinct_cells(table.columns[name])
        _check_number(table, len(distinct[1]), f"values of {name}")
        columns[name] = column_levels(table, name, distinct, decimal, name in verbatim)
    rows, firsts = combinations([codes for codes, _ in columns.values()])
    _check_number(table, len(firsts), f"designs in {listing(names)}")
    for name, (codes, levels) in columns.items():
        _check_words(table, name, codes, levels)
    values = {name: [levels[code] for code in codes[firsts]] for name, (codes, levels) in columns.items()}
    return make_designs(values, len(firsts), verbatim), rows


def _check_words(table: RawTable, name: str, codes: np.ndarray, levels: list[object]) -> None:
    """Text among a variable's numbers is an error if it stands for a missing value, and otherwise gets a warning."""
    words = [level for level in levels if isinstance(level, str)]
    if not words or len(words) == len(levels):
        return
    for word in words:
        if is_missing(word) or word.startswith("#"):
            raise no_design(table, (codes == levels.index(word)).argmax(), name, repr(word))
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
