"""Posterior draws of one design's distribution, and the statistics of each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from simcal.arrays import Array
from simcal.engines.curves.grid import SCORES, SPACING, WEIGHTS, at, spread
from simcal.engines.curves.scale import Scale

Function = Callable[[Array], Array]

_FEW_STEPS = 100  # up to this many lattice values are summed over exactly; rounding averages out over more
_SEGMENTS = np.diff(ndtr(SCORES))  # the probability between each two of a curve's points


class Distributions(Protocol):
    """Each method gives one number for each distribution."""

    def below(self, threshold: float) -> Array: ...

    def quantile(self, level: float) -> Array: ...

    def mean(self) -> Array: ...

    def expect(self, function: Function) -> Array: ...

    def deviation(self) -> Array: ...


class Curves:
    """Distributions given by their latent curves. A curve that falls somewhere is sorted, so that it rises."""

    def __init__(self, curves: Array, scale: Scale) -> None:
        self.scale, self.centre = scale, float(curves[:, len(SCORES) // 2].mean())
        self.points = (curves - self.centre).astype(np.float32)  # half the memory, and centred to keep its precision
        self.points.sort(axis=1)

    def _response(self, points: Array) -> Array:
        return self.scale.response(points.astype(float) + self.centre)

    def range(self) -> Array:
        return self.scale.snap(self._response(np.array([self.points.min(), self.points.max()])))

    def below(self, threshold: float) -> Array:
        scale, points = self.scale, self.points
        if not scale.least < (cut := scale.cut(threshold)) <= scale.greatest:
            return np.full(len(points), float(cut > scale.least))
        target = np.float32(np.clip(scale.latent(cut) - self.centre, -1e30, 1e30))
        cell, every = np.clip(np.count_nonzero(points < target, axis=1), 1, len(SCORES) - 1), np.arange(len(points))
        start, stop = points[every, cell - 1].astype(float), points[every, cell].astype(float)
        with np.errstate(all="ignore"):
            return ndtr(SCORES[cell - 1] + SPACING * np.nan_to_num((target - start) / (stop - start), nan=-1e9))

    def quantile(self, level: float) -> Array:
        return self.scale.snap(self._response(at(self.points, ndtri(level))))

    def sample(self, draw: int, levels: Array) -> Array:
        return self.scale.snap(self._response(at(self.points[draw], ndtri(levels))))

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
        if (values := self._lattice()) is not None:
            return self._summed(values, values)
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
    alone: Distributions
    places: Array

    def _each(self, ask: Callable[[Distributions], Array]) -> Array:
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
