"""The one source of the simulator's curves at any points, and of the doubt about them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from simcal.arrays import Array
from simcal.engines.curves.grid import REPLICAS, WEIGHTS
from simcal.engines.quantile.kernels import distances
from simcal.engines.quantile.simulator.process import VERSIONS
from simcal.engines.quantile.simulator.surface import Surface
from simcal.engines.quantile.space import Space

_WIDEST = 0.5  # steps from a design, past which its own curve has no say
_ASTRAY = 0.35  # of the change that is predicted outside the runs: the standard deviation of its error
_CROWDING, _NEIGHBOURHOOD = 0.7, 3.0  # steps over which designs count as one, and as near the observations


@dataclass(frozen=True, eq=False)
class Local:
    """The simulator at some points. `rises` and `stretches` are (points, numeric variables)."""

    curves: Array
    rises: Array  # the change in the mean per step
    stretches: Array  # and in the logarithm of the deviation

    def take(self, chosen: Array) -> "Local":
        return Local(self.curves[chosen], self.rises[chosen], self.stretches[chosen])


@dataclass(frozen=True, eq=False)
class Doubts:
    """How the true curves at some points may differ from their estimates.

    The surface's part is versions of a shift and of a factor on the spread, as (points, VERSIONS). Near a design that
    has a curve of its own, that curve's Monte Carlo error takes over, by the share `nearness`.
    """

    shifts: Array
    factors: Array
    own: Array  # the position of that curve
    nearness: Array


@dataclass(frozen=True, eq=False)
class OwnCurves:
    """The curves of the designs that have many runs. `trust` is how far each prevails over the surface."""

    designs: Array
    curves: Array
    errors: Array  # (designs, REPLICAS, cells)
    trust: Array


class ParameterEffects(Protocol):
    """Values of the uncertain parameters, and how each moves the simulator's curves."""

    @property
    def log_prior(self) -> Array: ...

    def changes(self, points: Array, chosen: Array) -> Array:
        """As (points, chosen candidates, cells)."""


class Tuned(Protocol):
    """What likely values of the parameters do to a surface that was fitted without them."""

    def offsets(self, points: Array) -> Array:
        """Of the curves."""

    def doubts(self, points: Array) -> Array:
        """Versions of the error in their mean, as (points, VERSIONS)."""


@dataclass(frozen=True, eq=False)
class Simulator:
    space: Space
    surface: Surface
    own: OwnCurves
    runs: Array  # how many independent runs each design has
    candidates: ParameterEffects | None = None
    tuned: Tuned | None = None

    @cached_property
    def _neighbours(self) -> tuple[KDTree, Array, Array]:
        """For the own curves: a way to find them, how far each reaches, and what each adds to the surface."""
        points = self.space.designs[self.own.designs]
        tree = KDTree(steps := self.space.steps(points))
        reach = np.clip(tree.query(steps, k=2)[0][:, 1] / 2, 1e-9, _WIDEST)
        return tree, reach, self.own.curves - self.surface.at(self.space.inputs(points))[0]

    def _nearest(self, points: Array) -> tuple[Array, Array]:
        if not len(self.own.designs):
            return np.zeros(len(points), dtype=np.intp), np.zeros(len(points))
        tree, reach, _ = self._neighbours
        distance, own = tree.query(self.space.steps(points))
        return own, self.own.trust[own] * np.square(np.maximum(1 - np.square(distance / reach[own]), 0))

    def at(self, points: Array) -> Local:
        pieces = map(self.surface.at, np.array_split(self.space.inputs(points), len(points) // 250 + 1))
        curves, rises, stretches = map(np.concatenate, zip(*pieces, strict=True))
        own, nearness = self._nearest(points)
        if nearness.any():
            curves = curves + nearness[:, None] * self._neighbours[2][own]
            curves[nearness == 1] = self.own.curves[own[nearness == 1]]  # without rounding, so constants stay so
        if self.tuned is not None:
            curves = curves + self.tuned.offsets(points)
        per_step = self.space.inputs_per_step(points)
        return Local(np.sort(curves), *(x[:, : per_step.shape[1]] * per_step for x in (rises, stretches)))

    def doubts(self, points: Array, local: Local) -> Doubts:
        own, nearness = self._nearest(points)
        shifts, factors = np.zeros((2, len(points), VERSIONS))
        if (between := nearness < 1).any():
            inputs, rest = self.space.inputs(points[between]), np.sqrt(1 - np.square(nearness[between]))[:, None]
            shifts[between] = rest * self.surface.mean.errors(inputs)
            factors[between] = rest * np.expm1(np.clip(self.surface.log_deviation.errors(inputs), -1, 1))
            shifts += np.outer(self._extrapolated(points, local), _ASTRAY * _normal_scores())
            if self.tuned is not None:
                shifts += self.tuned.doubts(points)
        return Doubts(shifts, factors, own, nearness)

    def versions(self, points: Array, local: Local) -> Array:
        """A few versions of the curves' errors, in mirrored pairs, as (points, REPLICAS, cells)."""
        doubts, centred = self.doubts(points, local), local.curves - (local.curves @ WEIGHTS)[:, None]
        shifts, factors = (x[:, :: VERSIONS // REPLICAS, None] for x in (doubts.shifts, doubts.factors))
        errors = shifts + factors * centred[:, None]
        near = doubts.nearness > 0
        errors[near] += doubts.nearness[near, None, None] * self.own.errors[doubts.own[near]]
        return errors

    def runs_behind(self, points: Array) -> Array:
        """How many runs show the shape at each point: a design's own, or else those that share a shape."""
        own, nearness = self._nearest(points)
        shared = np.full(len(points), self.runs.sum() / len(self.surface.anchors))
        shared[nearness == 1] = self.runs[self.own.designs[own[nearness == 1]]]
        return shared

    def _extrapolated(self, points: Array, local: Local) -> Array:
        """The size of the change that is predicted past the edge of the runs. A deviation for each step is added."""
        space = self.space
        inside = np.clip(points, space.least, space.least + space.span)
        beyond = np.abs(space.steps(points) - space.steps(inside))[:, : len(space.numeric)]
        deviation = np.abs(local.curves - (local.curves @ WEIGHTS)[:, None]) @ WEIGHTS
        return (beyond * np.hypot(local.rises, deviation[:, None])).sum(axis=1)

    @cached_property
    def _some_designs(self) -> tuple[Array, Local, Array]:
        """At most 500 designs: their steps, the simulator there, and the room that each stands for."""
        points = self.space.designs[:: len(self.space.designs) // 501 + 1]
        steps = self.space.steps(points)
        crowd = np.exp(-np.square(distances(steps, steps) / _CROWDING) / 2).sum(axis=1)
        return steps, self.at(points), 1 / crowd

    def typical(self, observed: Array) -> tuple[Local, Array]:
        """The simulator at some designs, with weights that sum to 1 and favour those near the `observed` points."""
        steps, local, weights = self._some_designs
        if len(observed):
            observed = observed[:: len(observed) // 500 + 1]
            squares = np.square(distances(steps, self.space.steps(observed)) / _NEIGHBOURHOOD)
            weights = weights * np.exp(-(squares - squares.min()) / 2).mean(axis=1)
        return local, weights / weights.sum()


def _normal_scores() -> Array:
    half = np.random.default_rng(0).permutation(ndtri((np.arange(VERSIONS // 2) + 0.5) / (VERSIONS // 2)))
    return np.concatenate([half, -half])
