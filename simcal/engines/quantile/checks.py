"""Tests of the observations: against the other sites' prediction, against the prior, and against the simulator."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri, softmax, stdtrit

from simcal.arrays import Array
from simcal.engines.quantile.evidence import LOOSENESS, Evidence
from simcal.engines.quantile.posterior import Posterior


def _widening(evidence: Evidence) -> float:
    """The factor on the noise that turns a normal test at the 1% level into Student's."""
    return float(stdtrit(evidence.freedom, 0.995) / ndtri(0.995))


def predictions(posterior: Posterior) -> Array:
    """For each site, as a row: χ², its degrees of freedom, the squared z of a shift, and a p-value for either.

    Each compares the site's statistics with their prediction from all other sites, averaged over the sizes and
    parameters as those sites alone would weigh them.
    """
    evidence, sizes = posterior.evidence, posterior.sizes
    sizes, rows = replace(sizes, noise=sizes.noise * _widening(evidence)), np.arange(len(evidence.site))
    candidates = slice(None, 256)
    shape = len(evidence.sites), len(sizes.form), len(evidence.log_prior[candidates])
    distance, shift, own = np.empty((3, *shape))
    for value in range(len(sizes.form)):
        precision = np.linalg.inv(sizes.take(np.array([value])).covariance(evidence, rows)[0])
        pulls = precision @ evidence.misses[sizes.form[value], :, candidates]
        for site in range(len(evidence.sites)):
            block = rows[evidence.site == site]
            inner, along = precision[np.ix_(block, block)], evidence.shift[block]
            distance[site, value] = (pulls[block] * np.linalg.solve(inner, pulls[block])).sum(axis=0)
            shift[site, value] = along @ pulls[block] / np.sqrt(along @ inner @ along)
            own[site, value] = (np.linalg.slogdet(inner)[1] - distance[site, value]) / 2
    weights = softmax(posterior.likelihood[:, candidates] + sizes.log_weight[:, None] - own, axis=(1, 2))
    freedom = np.bincount(evidence.site)

    def average(x: Array) -> Array:
        return (weights * x).sum(axis=(1, 2))

    misfit = average(chdtrc(freedom[:, None, None], distance))
    shifted = np.clip(2 * np.minimum(average(ndtr(shift)), average(ndtr(-shift))), 1e-300, 1)
    chance = np.minimum(np.minimum(misfit, shifted) * np.minimum(freedom, 2), 1)
    return np.column_stack([average(distance), freedom, np.square(ndtri(shifted / 2)), chance])


def agreement(posterior: Posterior) -> float:
    """The posterior predictive p-value of all the statistics together."""
    if not (count := len(posterior.evidence.site)):
        return 1.0
    return float(softmax(posterior.log_weights) @ chdtrc(count, posterior.misfit / _widening(posterior.evidence) ** 2))


def simulator_p_values(evidence: Evidence, parameters: int) -> Array:
    """For each candidate value of the parameters, a p-value for the simulator being right at that value.

    It is the smaller of two, doubled: for all the statistics, and for each site's level alone. The degrees of freedom
    allow for as many fitted `parameters`.
    """
    precision = np.linalg.inv(evidence.noises[0] * _widening(evidence) ** 2 + evidence.simulation_noise)
    residuals = evidence.misses[0]
    levels = (evidence.site == np.arange(len(evidence.sites))[:, None]) * evidence.shift
    pulls = levels @ precision @ residuals
    overall = (residuals * (precision @ residuals)).sum(axis=0) * (1 + LOOSENESS)  # which had left it below a χ²
    by_level = (pulls * np.linalg.solve(levels @ precision @ levels.T, pulls)).sum(axis=0)
    chances = (chdtrc(max(n - parameters, 1), x) for n, x in ((len(residuals), overall), (len(levels), by_level)))
    return np.minimum(2 * np.minimum(*chances), 1)
