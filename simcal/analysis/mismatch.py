"""Noticing a threshold or a target that seems to be in another unit than the response."""

from collections.abc import Sequence

import numpy as np

from simcal.arrays import Array
from simcal.dataset.dataset import Dataset
from simcal.engines.interface import Estimator
from simcal.engines.quantity import Measure
from simcal.errors import DataWarning, Doubt
from simcal.reading.cells.spelling import show

BEYOND_VALUES, BEYOND_ESTIMATES = 1.5, 10  # factors. Single values spread far more than their means or quantiles do
ENOUGH = 100  # values; fewer do not show how far the response reaches


def unit_doubts(estimator: Estimator, estimates: Array, target: Sequence[float]) -> list[Doubt]:
    """`target` holds the ends of any target for the `estimates`, unless these are differences."""
    quantity, counts = estimator.quantity, estimator.engine.counts
    if quantity.measure is Measure.RANGE:
        given = [x for x in (quantity.at_least, quantity.below) if x is not None]
        noun, others, ends, factor = "threshold", "runs and observations", _reach(counts), BEYOND_VALUES
    elif quantity.measure in (Measure.MEAN, Measure.QUANTILE) and quantity.values is None:
        given, ends = list(target), (estimates.min(), estimates.max())
        noun, others, factor = "target", "estimates", BEYOND_ESTIMATES
    else:
        return []
    # One far end of a range is only a way to leave it open.
    if not given or ends is None or not all(_far(x, *ends, factor) for x in given):
        return []
    text = (
        f"The {noun} {show(given[0])} is far from all the {others} of {counts.response}, which lie between "
        f"{ends[0]:.3g} and {ends[1]:.3g}. Check that it is in the same unit (seconds against minutes, say)."
    )
    return [Doubt(text, DataWarning)]


def _reach(counts: Dataset) -> tuple[float, float] | None:
    """The least and the greatest value, if the data show them."""
    tables = [rows for rows in (counts.runs, counts.real, counts.held) if rows is not None and len(rows)]
    if sum(rows.weight.sum() for rows in tables) < ENOUGH or any(rows.censored is not None for rows in tables):
        return None
    return min(rows.value.min() for rows in tables), max(rows.value.max() for rows in tables)


def _far(value: float, least: float, greatest: float, factor: float) -> bool:
    """A change of unit keeps the sign, and leaves zero as it is."""
    sizes = np.sign(value) * np.array([least, greatest])
    return bool(abs(value) > factor * sizes.max() > 0 or factor * abs(value) < sizes.min())
