"""Finding the likely values of the uncertain parameters, by adaptive importance sampling."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, softmax

from simcal.arrays import Array
from simcal.engines.quantile.fit import Fit

_CANDIDATES = 2048  # values of the uncertain parameters that are weighed at a time
_ENOUGH, _MOST_ROUNDS = 300, 5  # the effective number of them at which the search stops, and its limit


@dataclass(frozen=True, eq=False)
class Proposal:
    """Candidates, as the normal scores of their prior. The first is its middle."""

    points: Array
    log_prior: Array  # over the density that they were drawn from
    likely: Array  # weights that stand for the posterior so far


def search_parameters(count: int, fits_for: Callable[[Proposal], Sequence[Fit]]) -> tuple[Sequence[Fit], Array]:
    """The last round's fits, which give the same chances to the candidates; and those candidates' points.

    Each round takes a quarter of its candidates from the prior, and the rest from near the last round's posterior.
    """
    from scipy.stats import multivariate_normal, qmc

    standard = np.vstack([np.zeros(count), ndtri(qmc.Sobol(count, seed=2).random(_CANDIDATES))[1:]])
    proposal = Proposal(standard, np.zeros(_CANDIDATES), np.full(_CANDIDATES, 1 / _CANDIDATES))
    near = np.arange(_CANDIDATES) % 4 > 0
    for attempt in range(_MOST_ROUNDS):
        fits = fits_for(proposal)
        chances, points = softmax(fits[0].weighed.candidate_log_chances()), proposal.points
        observed = any(len(fit.model) for fit in fits)
        if not observed or (attempt and 1 / (chances @ chances) > _ENOUGH) or attempt + 1 == _MOST_ROUNDS:
            break
        while 1 / (chances @ chances) < 10 * count:  # too few to show the posterior's shape, so look more widely
            chances = np.sqrt(chances + 1e-300) / np.sqrt(chances + 1e-300).sum()
        centre = chances @ points
        covariance = 1.5 * (((points - centre).T * chances) @ (points - centre) + 1e-10 * np.eye(count))
        points = np.where(near[:, None], centre + standard @ np.linalg.cholesky(covariance).T, standard)
        prior = multivariate_normal(0 * centre, np.eye(count)).logpdf(points)
        proposed = multivariate_normal(centre, covariance).logpdf(points)
        log_prior = prior - np.logaddexp(np.log(0.25) + prior, np.log(0.75) + proposed)
        proposal = Proposal(points, log_prior, near / near.sum())
    return fits, proposal.points
