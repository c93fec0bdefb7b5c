"""The course of the simulator's error over the history."""

import numpy as np

from simcal.arrays import Array
from simcal.engines.curves.grid import WEIGHTS
from simcal.engines.quantile.cells import averaging, central, partition
from simcal.engines.quantile.draws.intervals import interval
from simcal.engines.quantile.fit import Fit
from simcal.engines.quantile.history.record import Record

_MOST_PERIODS, _SETTINGS, _THINNING = 200, 8, 2


def course(fit: Fit, record: Record, level: float) -> tuple[Array, Array, Array]:
    """For each period: its time, its observations' mean error, and bounds (3, periods) on the error in the mean.

    The bounds are for the same mix of settings in every period, that of the whole history, so only time moves them.
    """
    real, scale, timeline = record.real, fit.scale, fit.model.timeline
    assert timeline is not None and real.rows.time is not None
    ticks = timeline.ticks(real.rows.time)
    period = np.unique(ticks // np.ceil(timeline.ticks.count / _MOST_PERIODS), return_inverse=True)[1]
    of_rows = averaging(period, real.rows.weight.astype(float))
    times = timeline.ticks.time(np.round(of_rows @ ticks))
    simulated = scale.response(record.local.curves) @ WEIGHTS

    steps = fit.simulator.space.steps(real.points)
    cell = partition(steps, _SETTINGS)
    chosen, shares = central(cell, steps), np.bincount(cell[real.place], real.rows.weight) / real.rows.weight.sum()
    local = record.local.take(chosen)
    curves = local.curves[:, None] + fit.posterior.real(real.points[chosen], local, None)[:, ::_THINNING]
    shifts = fit.posterior.in_time(times)[:, ::_THINNING, None]
    means = np.array([shares @ (scale.response(curves + shift) @ WEIGHTS) for shift in shifts])
    bounds = interval(means - shares @ simulated[chosen], (1 - level) / 2)
    return times, of_rows @ (real.rows.value - simulated[real.place]), bounds
