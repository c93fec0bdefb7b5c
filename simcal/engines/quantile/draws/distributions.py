"""Posterior draws of one design's distribution, and the statistics of each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from simcal.arrays import Array
from simcal.engines.curves.grid import SCORES, SPACING, WEIGHTS, at, spread
from simcal.engines.curves.scale import Scale
from simcal.engines.quantile.draws.bootstrap import Bootstrap, Function

_FEW_STEPS = 100  # up to this many lattice values are summed over exactly; rounding averages out over more
_SUMMED_STEPS = 12  # the same for a mean, which is asked at many more points
_HALVINGS = 11  # of the range in which a mixture's quantile lies
_SEGMENTS = np.diff(ndtr(SCORES))  # the probability between each two of a curve's points


class Distributions(Protocol):
    """Each method gives one number for each distribution."""

    def below(self, threshold: float) -> Array: ...

    def quantile(self, level: float) -> Array: ...

    def mean(self) -> Array: ...

    def expect(self, function: Function) -> Array: ...

    def deviation(self) -> Array: ...

    def support(self) -> Array:
        """Values that span the distributions, closest where they are likeliest."""


class Curves:
    """Distributions given by their latent curves. A curve that falls somewhere is sorted, so that it rises."""

    def __init__(self, departures: Array, scale: Scale, base: Array | float = 0.0) -> None:
        """Each curve is the `base` plus a row of `departures`."""
        self.scale, self.centre = scale, float(np.mean(base) + departures[::16, len(SCORES) // 2].mean())
        # Single precision takes half the memory and time, and loses little of values that are centred.
        self.points = (departures + np.asarray(base - self.centre, departures.dtype)).astype(np.float32, copy=False)
        self.points.sort(axis=1)

    def _response(self, points: Array) -> Array:
        return self.scale.response(points.astype(float) + self.centre)

    def range(self) -> Array:
        return self.scale.snap(self._response(np.array([self.points.min(), self.points.max()])))

    def below(self, threshold: float) -> Array:
        scale, points = self.scale, self.points
        if not scale.least < (cut := scale.cut(threshold)) <= scale.greatest:
            return np.full(len(points), float(cut > scale.least))
        return self.below_latent(scale.latent(cut))

    def below_latent(self, latent: Array) -> Array:
        """The chance of lying below one latent value, or below one for each draw."""
        points, target = self.points, np.clip(latent - self.centre, -1e30, 1e30).astype(np.float32)
        cell = np.clip(np.count_nonzero(points < target[..., None], axis=1), 1, len(SCORES) - 1)
        every = np.arange(len(points))
        start, stop = points[every, cell - 1].astype(float), points[every, cell].astype(float)
        with np.errstate(all="ignore"):
            return ndtr(SCORES[cell - 1] + SPACING * np.nan_to_num((target - start) / (stop - start), nan=-1e9))

    def quantile(self, level: float) -> Array:
        return self.scale.snap(self.scale.response(self.latent_quantile(level)))

    def latent_quantile(self, level: float) -> Array:
        return at(self.points, ndtri(level)).astype(float) + self.centre

    def _knots(self, count: int) -> Array:
        """Latent points that span the draws, closest where they are likeliest."""
        some = np.sort(self.points[:: len(self.points) // 64 + 1], axis=None)
        typical = np.interp(np.linspace(0, len(some) - 1, count), np.arange(len(some)), some)
        return np.unique(np.concatenate([typical, np.linspace(self.points.min(), self.points.max(), count // 8)]))

    def support(self) -> Array:
        return values if (values := self._lattice()) is not None else self._response(self._knots(1000))

    def deviation(self) -> Array:
        return self.scale.unit * spread(self.scale.snap(self._response(self.points)) / self.scale.unit)

    def _lattice(self) -> Array | None:
        """The values that any draw takes, if they are few."""
        (least, greatest), step = self.range(), self.scale.step
        few = step and (count := round((greatest - least) / step) + 1) <= _FEW_STEPS
        return self.scale.snap(least + step * np.arange(count)) if few else None

    def _summed(self, values: Array, results: Array) -> Array:
        total = np.full(len(self.points), results[0], dtype=float)
        for value, change in zip(values[1:], np.diff(results), strict=True):
            total += change * (1 - self.below(value))
        return total

    def mean(self) -> Array:
        scale = self.scale
        if scale.step:
            values = self._lattice()
            if values is not None and len(values) <= _SUMMED_STEPS:
                return self._summed(values, values)
            return scale.snap(self._response(self.points)) @ WEIGHTS
        if np.isfinite(width := scale.greatest - scale.least):  # a sine is many times as fast in single precision
            angles = np.clip(self.points + np.float32(self.centre), 0, np.pi / 2)
            if np.ptp(angles[0]) > 1e-3:
                return scale.least + width * np.minimum(np.square(np.sin(angles)) @ WEIGHTS, 1)
        return self._response(self.points) @ WEIGHTS

    def expect(self, function: Function) -> Array:
        """The function is averaged over each segment of a curve, so that a step in it is placed within the segment.

        Its straight-line part goes through `mean`, so that the two agree exactly.
        """
        if (values := self._lattice()) is not None:
            return self._summed(values, function(values))
        if len(knots := self._knots(4000)) < 3:
            return function(self.mean())
        values = self.scale.snap(self._response((knots[1:] + knots[:-1]) / 2))
        results = function(values)
        spots = (values - values.mean()) / (np.ptp(values) or 1)
        slope = spots @ (results - results.mean()) / (spots @ spots * np.ptp(values) or 1)
        rest = results - slope * (values - values[0])
        integrals = np.diff(np.interp(self.points, knots, np.concatenate([[0], (rest * np.diff(knots)).cumsum()])))
        lengths = np.diff(self.points.astype(float))
        flat = lengths < 1e-9 * (knots[-1] - knots[0])
        averages = integrals / np.where(flat, 1, lengths)
        averages[flat] = np.interp(self.points[:, 1:][flat], knots[1:], rest)
        return averages @ _SEGMENTS / _SEGMENTS.sum() + slope * (self.mean() - values[0])


@dataclass(frozen=True, eq=False)
class Mixed:
    """Draws from the model, of which those at `places` give way to draws from the observations alone."""

    model: Distributions
    alone: Bootstrap
    places: Array

    def support(self) -> Array:
        return self.model.support()

    def _each(self, ask: Callable[[Distributions | Bootstrap], Array]) -> Array:
        answers = ask(self.model)
        answers[self.places] = ask(self.alone)
        return answers

    def below(self, threshold: float) -> Array:
        return self._each(lambda draws: draws.below(threshold))

    def quantile(self, level: float) -> Array:
        return self._each(lambda draws: draws.quantile(level))

    def mean(self) -> Array:
        return self._each(lambda draws: draws.mean())

    def expect(self, function: Function) -> Array:
        return self._each(lambda draws: draws.expect(function))

    def deviation(self) -> Array:
        return self._each(lambda draws: draws.deviation())


@dataclass(frozen=True, eq=False)
class Mixture:
    """The distribution of a day whose conditions are drawn, with these `weights`, from those of the `parts`."""

    parts: list[Curves]
    weights: Array

    def below(self, threshold: float) -> Array:
        return self.weights @ [part.below(threshold) for part in self.parts]

    def mean(self) -> Array:
        return self.weights @ [part.mean() for part in self.parts]

    def expect(self, function: Function) -> Array:
        return self.weights @ [part.expect(function) for part in self.parts]

    def deviation(self) -> Array:
        means, deviations = (np.array([ask(part) for part in self.parts]) for ask in (Curves.mean, Curves.deviation))
        return np.sqrt(self.weights @ (np.square(deviations) + np.square(means - self.weights @ means)))

    def support(self) -> Array:
        values = np.unique(np.concatenate([part.support() for part in self.parts]))
        return values[np.unique(np.linspace(0, len(values) - 1, 1500).round().astype(int))]

    def quantile(self, level: float) -> Array:
        """By bisection in every draw at once, between the least and the greatest of the parts' own quantiles."""
        own, scale = np.array([part.latent_quantile(level) for part in self.parts]), self.parts[0].scale
        low, high = own.min(axis=0), own.max(axis=0)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = self.weights @ [part.below_latent(middle) for part in self.parts] < level
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return scale.snap(scale.response((low + high) / 2))


def predictive_quantile(distributions: Distributions, level: float, scale: Scale) -> float:
    """The quantile of one new value, whose distribution is the average of all those drawn."""
    from scipy.optimize import brentq

    own = distributions.quantile(level)
    low, high = float(own.min()), float(own.max())

    def excess(value: float) -> float:
        return float(distributions.below(value).mean()) - level

    if scale.step:
        while high - low > scale.step / 2:
            middle = float(scale.snap(np.array((low + high) / 2 - scale.step / 4)))
            low, high = (middle + scale.step, high) if excess(middle + scale.step) < 0 else (low, middle)
        return low
    if excess(low + 1e-9 * (high - low)) >= 0:
        return low
    return high if excess(high) <= 0 else float(brentq(excess, low, high, xtol=1e-5 * (high - low)))
