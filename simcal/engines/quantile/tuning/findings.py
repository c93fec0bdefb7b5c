"""What the posterior says about the uncertain parameters."""

from itertools import combinations

import numpy as np
from scipy.special import softmax

from simcal.arrays import Array
from simcal.engines.quantile.error.checks import simulator_p_values
from simcal.engines.quantile.fit import Fit
from simcal.engines.quantile.simulator.candidates import Parameters
from simcal.engines.tuning import Tuning

_UNLEARNED = 0.85  # of the prior's spread: a posterior wider than this has learned little
_END, _PRESSING = 0.1, 0.3  # a parameter presses against an end if three times the prior's share lies there, and more
# than in the next such slice
_TRADING = 0.6  # the correlation at which two parameters trade off
_ROOM = 0.005  # a suggested range leaves out this much of the posterior at each end


def tuning(fit: Fit, prior: Parameters, candidates: Array, level: float) -> Tuning:
    chances, tail = softmax(fit.weighed.candidate_log_chances()), (1 - level) / 2
    order = np.argsort(candidates, axis=0)
    found = np.column_stack(
        [
            np.interp([0.5, tail, 1 - tail, _ROOM, 1 - _ROOM], chances[i].cumsum() - chances[i] / 2, values[i])
            for values, i in zip(candidates.T, order.T, strict=True)
        ]
    )
    before = prior.quantiles(np.outer([0.5, tail, 1 - tail, 0, 1], np.ones(len(order.T))))
    levels = prior.levels(candidates)
    covariance = np.atleast_2d(np.cov(levels.T, aweights=chances + 1e-300, ddof=0))
    deviations = np.sqrt(covariance.diagonal() + 1e-300)
    correlation = covariance / np.outer(deviations, deviations)
    low, high = (
        chances @ (depth < _END) > np.maximum(_PRESSING, chances @ (depth // _END == 1))
        for depth in (levels, 1 - levels)
    )

    # A range that presses against an end is carried past it by half the old range, but never across zero.
    (least, greatest), reach = before[3:], (before[4] - before[3]) / 2
    least, greatest = (
        np.where(least >= 0, np.maximum(least - reach, least / 2), least - reach),
        np.where(greatest <= 0, np.minimum(greatest + reach, greatest / 2), greatest + reach),
    )
    untuned, tuned = np.nan, np.nan
    if len(fit.model):
        untuned = simulator_p_values(fit.model, 0)[0]
        tuned = max(untuned, simulator_p_values(fit.model, len(deviations)).max())
    return Tuning(
        bounds=found[:3],
        before=before[:3],
        suggested=np.where([low, high], [least, greatest], found[3:]),
        learned=deviations < _UNLEARNED * np.sqrt(1 / 12),
        pressing=high.astype(int) - low,
        trading=[(a, b) for a, b in combinations(range(len(low)), 2) if abs(correlation[a, b]) > _TRADING],
        untuned_p_value=float(untuned),
        tuned_p_value=float(tuned),
    )


def influence(answers: Array, levels: Array) -> Array:
    """The share of the variance of `answers` (rows, draws) that a cubic in each parameter's level explains."""
    centred = (answers - answers.mean(axis=1, keepdims=True)).T
    centred = centred / (np.abs(centred).max() or 1)
    bases = (np.linalg.qr(np.vander(x - 0.5, 4))[0] for x in levels.T)
    return np.array([np.square(basis.T @ centred).sum() for basis in bases]) / (np.square(centred).sum() or 1)
