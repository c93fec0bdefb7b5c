"""Rows that have no response, and designs at which no run has one."""

from dataclasses import replace

import numpy as np

from simcal.dataset.checks.randomness import is_scattered
from simcal.dataset.designs import Designs
from simcal.dataset.responses import Responses
from simcal.dataset.rows import MISSING, Rows
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import listing
from simcal.reading.table import blank_cells


def count_missing(responses: Responses, rows: Rows, designs: Designs, noun: str) -> int:
    """How many of a table's `rows` have no response. Its warnings then say where they were."""
    missing = rows.take(np.flatnonzero(rows.bin == MISSING))
    number, table = int(missing.weight.sum()), responses.table
    if not number or _accounted_for(responses):
        return number
    gaps, totals = missing.totals(len(designs)), rows.totals(len(designs))
    each = [f"{gaps[j]:,} of {totals[j]:,} at {designs.label(j)}" for j in np.flatnonzero(gaps)]
    if elsewhere := number - gaps.sum():
        each.append(f"{elsewhere:,} of {rows.weight.sum() - totals.sum():,} at settings that were not simulated")
    table.warnings.append(
        f"{table.name}: {noun} whose {responses.name} is NaN or blank were left out ({listing(each, '; ')}). "
        "The bounds describe only the cases in which it has a value."
    )
    return number


def _accounted_for(responses: Responses) -> bool:
    """Whether the warnings that came with the table already account for all its empty cells."""
    known = responses.table.gaps.get(responses.name)
    return known is not None and blank_cells(responses.cells).sum() <= known


def without_empty_designs(runs: Responses, rows: Rows, designs: Designs, *tables: Rows) -> tuple[Designs, list[Rows]]:
    """The designs at which some of the runs' `rows` have a response, and the `tables` placed among those.

    Only scattered designs, which stand in for one another, may be left out. No label may be lost with them.
    """
    filled = rows.counted().totals(len(designs)) > 0
    if filled.all():
        return designs, list(tables)

    def covers(codes: np.ndarray) -> bool:
        return set(codes[filled]) == set(codes)

    one_for_each_run = rows.weight if rows.group is None else 1 / np.bincount(rows.group)[rows.group]
    sizes = np.bincount(rows.design, one_for_each_run).round()
    labels = designs.coordinates[:, designs.categorical].T
    if not (filled.any() and is_scattered(sizes[filled], len(designs.names)) and all(map(covers, labels))):
        raise SimcalError(
            f"{runs.table.name} has no run with a value of {runs.name} at "
            f"{listing(map(designs.label, np.flatnonzero(~filled)), '; ')}: all are NaN, blank or counted 0 times. "
            "Mend the model or the file, or leave those designs out."
        )
    positions = np.append(np.where(filled, filled.cumsum() - 1, -1), -1)  # the last is for rows at no design
    kept = Designs(designs.frame[filled].reset_index(drop=True), designs.verbatim)
    return kept, [replace(table, design=positions[table.design]) for table in tables]
