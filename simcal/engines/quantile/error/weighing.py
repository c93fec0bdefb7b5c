"""Averaging over the sizes, by adaptive importance sampling. Given them and the parameters, everything is Gaussian."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp, ndtri, softmax

from simcal.arrays import Array, parts
from simcal.engines.quantile.error.linear import LinearModel
from simcal.engines.quantile.error.sizes import DIMENSIONS, JUMP_CHANCE, Sizes, prior_sizes

_HELD = 400_000  # numbers in one batch of matrices, so that it stays in the processor's cache
_SMALL = 60  # rows, up to which a round has all the values of its budget
_MOST_ROUNDS = 7
_SHOWING = 0.2  # the share of a round's values that should have weight, if they are to show the posterior's shape


@dataclass(frozen=True)
class Budget:
    values: int  # of the sizes in one round
    effective: int  # the effective number of them at which the rounds stop
    kept: int  # of them, drawn again by their weight
    draws: int


FULL = Budget(256, 50, 64, 2048)  # the end of a 95% interval then has an error of 1.5% of its width
BULK = Budget(256, 40, 32, 1024)  # for scattered designs, where answers are wanted at thousands of points
QUICK = Budget(128, 16, 32, 512)  # for the many fits of a coverage study or a backtest, whose results are averaged
SKETCH = Budget(128, 16, 16, 160)  # for screening the candidates of a search
PILOT = Budget(128, 4, 8, 0)


@dataclass(frozen=True, eq=False)
class Weighed:
    """Values of the sizes, with how well each explains the statistics."""

    sizes: Sizes
    likelihood: Array  # (values, candidates): its logarithm, with that of each candidate's prior
    jumps: Array  # (values, 1 + jumps): the chance of no jump, and of each
    misfit: Array  # χ² at the best candidate and jump

    @cached_property
    def log_weights(self) -> Array:
        return logsumexp(self.likelihood, axis=1) + self.sizes.log_weight

    def candidate_log_chances(self) -> Array:
        return logsumexp(self.likelihood + self.sizes.log_weight[:, None], axis=0)

    def resampled(self, count: int) -> tuple[Sizes, Array]:
        """Values drawn by weight, each with a jump or none, and their positions.

        They are drawn systematically, in order of the error's size, so that its tail is always represented.
        """
        sizes = self.sizes
        order = np.lexsort(
            (np.square(sizes.varying).sum(axis=1), sizes.in_time.sum(axis=1) > 0.3 * np.median(sizes.jump))
        )
        levels = (np.arange(count) + 0.5) / count
        chosen = order[np.minimum(np.searchsorted(softmax(self.log_weights[order]).cumsum(), levels), len(order) - 1)]
        levels = np.random.default_rng(0).permutation(levels)
        jump_at = (self.jumps[chosen].cumsum(axis=1)[:, :-1] < levels[:, None]).sum(axis=1) - 1
        return replace(sizes.take(chosen), jump_at=jump_at), chosen


def weigh(model: LinearModel, budget: Budget, size: float, reach: float) -> Weighed:
    """The first round draws from the prior, and each later one from near the posterior so far.

    All rounds' values are weighed together, against the mixture of what they were drawn from (Cornuet and others).
    """
    count = int(budget.values * np.clip(_SMALL / max(len(model), 1), 0.25, 1))
    proposals, variates, found = [(np.zeros(DIMENSIONS), np.ones(DIMENSIONS))], np.empty((0, DIMENSIONS)), []
    while True:
        centre, deviation = proposals[-1]
        new = centre + deviation * _hypercube(count, len(proposals) - 1)
        found.append(_likelihood(model, prior_sizes(model, new, size, reach)))
        variates = np.vstack([variates, new])
        densities = [-(np.square((variates - mean) / sd) / 2 + np.log(sd)).sum(axis=1) for mean, sd in proposals]
        sizes = prior_sizes(model, variates, size, reach)
        sizes = replace(sizes, log_weight=sizes.log_weight + densities[0] - logsumexp(densities, axis=0))
        weighed = Weighed(sizes, *map(np.concatenate, zip(*found, strict=True)))
        if _effective(weighed.log_weights) >= budget.effective or len(proposals) == _MOST_ROUNDS:
            return weighed
        proposals.append(_proposal(variates, weighed.log_weights, _SHOWING * count))


def _effective(log_weights: Array) -> float:
    return float(1 / np.square(softmax(log_weights)).sum())


def _proposal(variates: Array, log_weights: Array, least: float) -> tuple[Array, Array]:
    """A mean and a standard deviation for each variate. Those that the data clearly do not move keep their prior."""
    while _effective(log_weights) < least:
        log_weights = 0.8 * log_weights
    weights, effective = softmax(log_weights), _effective(log_weights)
    mean = weights @ variates
    variance = weights @ np.square(variates - mean)
    moved = effective * (np.square(mean) + np.square(np.log(variance + 1e-9)) / 2) > 5
    return np.where(moved, np.clip(mean, -6, 8), 0), np.where(moved, np.sqrt(1.4 * variance + 0.01), 1)


@cache
def _hypercube(count: int, seed: int) -> Array:
    """Sobol's points do no better in this many dimensions, and SciPy's take a second to import."""
    return ndtri((np.random.default_rng(seed).random((count, DIMENSIONS)).argsort(axis=0) + 0.5) / count)


def _likelihood(model: LinearModel, sizes: Sizes) -> tuple[Array, Array, Array]:
    """The other fields of `Weighed`. Each jump changes the covariance by rank one, so all are summed over exactly."""
    timeline, candidates = model.timeline, len(model.log_prior)
    steps = np.empty((len(model), 0)) if timeline is None else timeline.after_jumps
    chances = [1.0] if timeline is None else [1 - JUMP_CHANCE, *(JUMP_CHANCE * timeline.jump_chances)]
    right = np.concatenate([model.misses, np.broadcast_to(steps, (2, *steps.shape))], axis=2)
    found = []
    for some in parts(len(sizes), max(1, _HELD // max(len(model) * max(len(model), right.shape[2]), 1))):
        own = sizes.take(some)
        factor = np.linalg.cholesky(own.covariance(model))
        solved = solve_lower(factor, right[own.form])
        residuals, jumps = solved[..., :candidates], solved[..., candidates:] * own.jump[:, None, None]
        jumps = np.pad(jumps, ((0, 0), (0, 0), (1, 0)))
        growth = 1 + np.square(jumps).sum(axis=1)[..., None]
        distance = np.square(residuals).sum(axis=1)[:, None] - np.square(jumps.mT @ residuals) / growth
        joint = np.log(chances)[:, None] + model.log_prior - (distance + np.log(growth)) / 2
        joint -= np.log(factor.diagonal(axis1=1, axis2=2)).sum(axis=1)[:, None, None]
        top = joint.max(axis=(1, 2), keepdims=True)
        relative = np.exp(joint - top) + 1e-300
        by_jump = relative.sum(axis=2) / relative.sum(axis=(1, 2))[:, None]
        found.append((np.log(relative.sum(axis=1)) + top[:, 0], by_jump, distance.min(axis=(1, 2))))
    likelihood, by_jump, misfit = map(np.concatenate, zip(*found, strict=True))
    return likelihood, by_jump, misfit


def solve_lower(factors: Array, right: Array, transposed: bool = False) -> Array:
    """NumPy's batched solver is the faster for many small matrices, and SciPy's triangular one for large ones."""
    if factors.shape[1] < 48 and right.shape[2] < 256:
        return np.linalg.solve(factors.mT if transposed else factors, right)
    pairs = zip(factors, right, strict=True)
    return np.stack([solve_triangular(a, b, lower=True, trans=transposed, check_finite=False) for a, b in pairs])
