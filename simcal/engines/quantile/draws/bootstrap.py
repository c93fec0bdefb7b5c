"""Draws from one design's observations alone, by Rubin's Bayesian bootstrap. With enough data they take over."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from simcal.arrays import Array
from simcal.engines.curves.sample import Sample
from simcal.engines.curves.scale import Scale

Function = Callable[[Array], Array]

_TAKEOVER = 160  # observations at which 63% of the draws are the bootstrap's. At 30 it is 17%, and at 750, 99%
_TAKEOVER_GROUPS = 12  # and likewise groups, of which a bootstrap needs more than a handful
_CELLS = ndtr(np.arange(-70, 71) * 0.06)  # neighbouring values share a weight; that loses under 1% of any variance
_MOST_GROUPS = 512  # more are merged at random, which leaves an error of 3% in a standard deviation


def bootstrap_share(sample: Sample) -> float:
    """The share of a design's draws that come from its observations alone.

    Where groups differ much, it is their number that must be large: a bootstrap knows only the groups it has seen.
    """
    if sample.grouped is None:
        return float(-np.expm1(-sample.size / _TAKEOVER))
    groups = sample.groups
    share = -np.expm1(-(groups + (sample.size - groups) * sample.size / sample.count) / _TAKEOVER)
    return float(share * -np.expm1(-np.square(groups / _TAKEOVER_GROUPS))) if groups > 4 else 0.0


class Bootstrap:
    """Each draw gives every group, or every independent value, a random weight.

    It also puts half an observation somewhere past each end of the sample, as Jeffreys's prior does for a share, so
    that what has not been seen stays possible. Censored values join it there. `excess` is a typical distance.
    """

    def __init__(self, sample: Sample, scale: Scale, places: Array, total: int, excess: float, seed: int) -> None:
        self.sample, self.scale, rng, draws = sample, scale, np.random.default_rng([2, seed]), len(places)
        if sample.grouped is None:
            self.values, self.counts = sample.values, sample.counts.copy()
            self.units = np.unique(np.searchsorted(_CELLS, sample.levels[1:] - 1e-12), return_inverse=True)[1]
            shapes = np.bincount(self.units, self.counts) * sample.size / sample.count
            weights = rng.standard_gamma(shapes, (draws, len(shapes))) / shapes
        else:
            groups, self.values, counts = sample.grouped
            self.counts = counts.astype(float)
            self.units, weights = _group_weights(groups, places, total)
        beyond = rng.standard_gamma(0.5, (draws, 2)) * sample.count / sample.size
        for end, value in enumerate(sample.values[[0, -1]]):
            if sample.censored[end]:
                censored = self.counts * (self.values == value)
                beyond[:, end] += weights @ np.bincount(self.units, censored)
                self.counts -= censored
        mass = (weights @ np.bincount(self.units, self.counts) + beyond.sum(axis=1))[:, None]
        self.weights, self.beyond = (weights / mass).astype(np.float32), beyond / mass
        # Exponential tails, with a mean that is itself uncertain by a factor of 2 or so.
        reach = rng.exponential(size=(draws, 2)) * rng.lognormal(0, 0.7, (draws, 2)) * _excesses(sample, excess)
        self.ends = scale.snap(sample.values[[0, -1]] + (reach + scale.step / 2) * [-1, 1])

    def expect(self, function: Function) -> Array:
        results = function(self.values).astype(float)
        centre = results[len(results) // 2]  # keeps the sums precise, and a constant exact
        inside = self.weights @ np.bincount(self.units, self.counts * (results - centre))
        return centre + inside + (self.beyond * (function(self.ends) - centre)).sum(axis=1)

    def mean(self) -> Array:
        return self.expect(np.asarray)

    def deviation(self) -> Array:
        centre, unit = self.sample.quantile(0.5), np.ptp(self.ends) or 1.0
        squares = self.expect(lambda values: np.square((values - centre) / unit))
        return unit * np.sqrt(np.maximum(squares - np.square((self.mean() - centre) / unit), 0))

    def below(self, threshold: float) -> Array:
        return np.clip(self.expect(lambda values: values < self.scale.cut(threshold)), 0, 1)

    def quantile(self, level: float) -> Array:
        sample = self.sample
        error = np.sqrt(level * (1 - level) / sample.size) + 1 / sample.size
        candidates = np.unique(sample.quantile(np.clip(level + error * np.sinh(np.linspace(-3.5, 3.5, 201)), 0, 1)))
        cells = self.units * (len(candidates) + 1) + np.searchsorted(candidates, self.values)
        table = np.bincount(cells, self.counts, self.weights.shape[1] * (len(candidates) + 1))
        up_to = self.weights @ table.reshape(-1, len(candidates) + 1).cumsum(axis=1)[:, :-1] + self.beyond[:, :1]
        found = candidates[np.minimum(np.count_nonzero(up_to < level, axis=1), len(candidates) - 1)]
        low, high = self.beyond[:, 0] >= level, self.beyond[:, 1] > 1 - level
        return np.select([low, high], self.ends.T, found)


def _excesses(sample: Sample, least: float) -> Array:
    """The mean distance by which the outermost √n values pass the next, at each end."""
    levels = (np.arange(16) + 0.5) / 16 / np.sqrt(sample.count)
    low, high = sample.quantile(levels), sample.quantile(1 - levels)
    return np.maximum([low[-1] - low.mean(), high.mean() - high[-1]], least)


def _group_weights(groups: Array, places: Array, total: int) -> tuple[Array, Array]:
    """Each row's unit, and the units' weights. A group has the same luck in one draw at every design.

    The weights' variance is raised so that a 95% interval is as wide as Student's t would make it.
    """
    present = np.flatnonzero(np.bincount(groups))
    merged = (
        present
        if present[-1] < _MOST_GROUPS
        else np.random.default_rng(3).integers(_MOST_GROUPS, size=present[-1] + 1)[present]
    )
    used, units = np.unique(merged, return_inverse=True)
    luck = np.random.default_rng(4).standard_exponential((used[-1] + 1, total), dtype=np.float32)[used][:, places].T
    shape = ((len(used) - 1) * np.square(ndtri(0.975) / stdtrit(len(used) - 1, 0.975)) - 1) / len(used)
    weights = luck ** (1 / np.sqrt(max(shape, 0.2)))  # with about the variance of a gamma variate of that shape
    return units[np.searchsorted(present, groups)], weights / weights.mean()
