"""Tests of the observations: against the other sites' prediction, against the prior, and against the simulator."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, log_softmax, ndtr, ndtri, softmax, stdtrit

from simcal.arrays import Array, parts
from simcal.engines.quantile.error.linear import LOOSENESS, LinearModel
from simcal.engines.quantile.error.weighing import Weighed

_FEW_STATISTICS = 100


def _widening(model: LinearModel) -> float:
    """The factor on the noise that turns a normal test at the 1% level into Student's."""
    return float(stdtrit(model.freedom, 0.995) / ndtri(0.995))


def predictions(weighed: Weighed, model: LinearModel) -> Array:
    """For each site, as a row: χ², its degrees of freedom, the squared z of a shift, and a p-value for either.

    Each compares the site's statistics with their prediction from all other sites, averaged over the sizes and
    parameters as those sites alone would weigh them. With many statistics, one site hardly changes those weights.
    """
    if not len(model):
        return np.empty((0, 4))
    candidates = slice(None, 256)
    sizes, log_weights = weighed.sizes, weighed.likelihood[:, candidates] + weighed.sizes.log_weight[:, None]
    if many := len(model) > _FEW_STATISTICS or model.timeline is not None:
        sizes, chosen = weighed.resampled(16)
        log_weights = log_softmax(weighed.likelihood[chosen, candidates], axis=1)
    sizes, blocks = replace(sizes, noise=sizes.noise * _widening(model)), _blocks(model)
    distance, shift, own = np.empty((3, len(blocks), *log_weights.shape))
    for some in parts(len(sizes), max(1, 400_000 // max(len(model), 1) ** 2)):
        precision = np.linalg.inv(sizes.take(some).covariance(model))
        pulls = precision @ model.misses[sizes.form[some], :, candidates]
        for site, block in enumerate(blocks):
            inner, along, pull = precision[:, block[:, None], block], model.shift[block], pulls[:, block]
            distance[site, some] = (pull * np.linalg.solve(inner, pull)).sum(axis=1)
            shift[site, some] = along @ pull / np.sqrt(along @ inner @ along)[:, None]
            own[site, some] = (np.linalg.slogdet(inner)[1][:, None] - distance[site, some]) / 2
    weights = softmax(log_weights - own * (not many), axis=(1, 2))
    freedom = np.bincount(model.site)

    def average(x: Array) -> Array:
        return (weights * x).sum(axis=(1, 2))

    misfit = average(chdtrc(freedom[:, None, None], distance))
    shifted = np.clip(2 * np.minimum(average(ndtr(shift)), average(ndtr(-shift))), 1e-300, 1)
    chance = np.minimum(np.minimum(misfit, shifted) * np.minimum(freedom, 2), 1)
    return np.column_stack([average(distance), freedom, np.square(ndtri(shifted / 2)), chance])


def _blocks(model: LinearModel) -> list[Array]:
    return [np.flatnonzero(model.site == site) for site in range(len(model.sites.points))]


def agreement(weighed: Weighed, model: LinearModel) -> float:
    """The posterior predictive p-value of all the statistics together."""
    if not len(model):
        return 1.0
    return float(softmax(weighed.log_weights) @ chdtrc(len(model), weighed.misfit / _widening(model) ** 2))


def simulator_p_values(model: LinearModel, parameters: int) -> Array:
    """For each candidate value of the parameters, a p-value for the simulator being right at that value.

    It is the smaller of two, doubled: for all the statistics, and for each site's level alone. The degrees of freedom
    allow for as many fitted `parameters`.
    """
    precision = np.linalg.inv(model.noises[0] * _widening(model) ** 2 + model.simulation_noise)
    residuals = model.misses[0]
    levels = (model.site == np.arange(len(model.sites.points))[:, None]) * model.shift
    pulls = levels @ precision @ residuals
    overall = (residuals * (precision @ residuals)).sum(axis=0)
    if len(model.points) == len(levels):  # every statistic is a block mean, whose looseness had left this below a χ²
        overall *= 1 + LOOSENESS
    by_level = (pulls * np.linalg.solve(levels @ precision @ levels.T, pulls)).sum(axis=0)
    chances = (chdtrc(max(n - parameters, 1), x) for n, x in ((len(residuals), overall), (len(levels), by_level)))
    return np.minimum(2 * np.minimum(*chances), 1)
