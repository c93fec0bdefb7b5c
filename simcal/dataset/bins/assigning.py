"""The bin that each response falls in."""

from collections.abc import Sequence

import numpy as np

from simcal.dataset.bins.bins import Bins
from simcal.dataset.responses import Responses
from simcal.dataset.rows import MISSING
from simcal.reading.cells.spelling import is_missing, listing, show
from simcal.reading.table import distinct_cells


def assign_bins(responses: Responses, bins: Bins, strict: bool) -> np.ndarray:
    """Each row's bin, or MISSING. If `strict`, a censored value that could be in several bins is an error."""
    if bins.cuts is None:
        positions, labelled = np.full(len(responses.cells), MISSING), np.arange(len(responses.cells))
    else:
        positions, labelled = _between(responses, bins.cuts, strict), np.flatnonzero(responses.measures.text)
    codes, cells = distinct_cells(responses.cells[labelled])
    found = np.full(len(cells), MISSING)
    for code, cell in enumerate(cells):
        if (position := bins.position(cell, responses.decimal)) is not None:
            found[code] = position
        elif not is_missing(cell):
            problem = responses.not_a_number(cell) if bins.cuts else _not_a_label(responses.name, cell, bins)
            raise responses.table.error(labelled[(codes == code).argmax()], problem)
    positions[labelled] = found[codes]
    return positions


def _between(responses: Responses, cuts: Sequence[float], strict: bool) -> np.ndarray:
    measures = responses.measures
    # Parsers differ in the last digit, which must not move 1/3 below a cut point of 1/3.
    edges = np.array(cuts) - np.where(np.mod(cuts, 1) > 0, 4 * np.spacing(np.abs(cuts)), 0)
    passed = np.zeros(len(measures.numbers), dtype=np.uint8)  # which holds MAX_BINS
    for edge in edges:  # several times as fast as a binary search, at the usual number of bins
        passed += measures.numbers >= edge
    positions = passed.astype(np.intp)
    if (relations := measures.relations) is not None:
        least, greatest = (np.searchsorted(cuts, end, side="right") for end in measures.extremes())
        positions = np.select([relations > 0, relations < 0], [least, greatest], positions)
        if (unsettled := np.flatnonzero((least != greatest) & (responses.weights > 0))).size:
            _report_unsettled(responses, unsettled[0], cuts[least[unsettled[0]]], strict)
    positions[np.isnan(measures.numbers)] = MISSING
    return positions


def _report_unsettled(responses: Responses, row: int, cut: float, strict: bool) -> None:
    table, cell = responses.table, show(responses.cells[row])
    doubt = f"{responses.name} is {cell!r}, which could be on either side of the cut point {show(cut)}."
    if strict:
        raise table.error(
            row,
            f"{doubt} Use only cut points that such values settle, or give no bins. Do not remove these rows: they "
            "are the most extreme ones.",
        )
    outcome = "No bins settle all the censored values, so tables by bin count each at its bound."
    table.warnings.append(str(table.error(row, f"{doubt} {outcome}")))


def _not_a_label(name: str, cell: object, bins: Bins) -> str:
    if bins.values is not None:
        return (
            f"{name} is {show(cell)!r}, but it must be true or false, which may also be written yes or no, "
            "Y or N, and 1 or 0. Mend it, or have the model return the same labels as the observations have."
        )
    return (
        f"{name} is {show(cell)!r}, which is not one of the bins: {listing(bins.labels)}. "
        "Mend it, or add it to the bins."
    )
