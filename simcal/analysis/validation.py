"""The check of a calibration's predictions against the observations."""

import numpy as np

from simcal.analysis.result import Kind, Result
from simcal.analysis.tables import fit_result
from simcal.arguments import fraction
from simcal.arrays import Array
from simcal.dataset.dataset import Dataset
from simcal.engines.interface import Engine


def holm(p_values: Array) -> Array:
    """Holm's adjustment for making all of these tests."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def observed_rows(counts: Dataset) -> Array:
    """The designs that have observations, used or held out."""
    return np.flatnonzero(counts.totals.observed + counts.totals.held_out)


def validation_table(engine: Engine, level: float) -> Result:
    level, found = fraction("level", level), engine.validation()
    p_values = holm(found.p_values)
    columns = {
        "observed_count": found.counts,
        "held_out": found.held_out,
        **found.statistics,
        "p_value": p_values,
        "consistent": p_values >= 1 - level,
        "confidence": level,
        "prior": engine.prior.name,
    }
    return fit_result(Kind.VALIDATION, engine, range(len(p_values)), columns, found.designs)
