"""Where settings lie: how far apart for the prior, and how far outside the runs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from simcal.arrays import Array
from simcal.errors import SimcalError

_STEPS = 5.6  # across the simulated range of a variable, however many levels it has
_POWER = 0.7  # of an amount, in which the steps are even
_LABELS_APART = 7.0  # steps, at which the varying part of the error has a correlation of about a half
_NEAR_ZERO = 0.1  # of the range: an amount that starts nearer to 0 is measured as if it started here
_THIN = 0.15  # the designs lie on a line or a plane if they are this much thinner across it than along it


@dataclass(frozen=True, eq=False)
class Space:
    """Distances depend on the range that was simulated and not on its levels, so further levels change nothing."""

    designs: Array  # (designs, variables); a text variable is coded by integers from 0
    categorical: Array
    scales: Array | None = None  # the difference that counts as one step, for each variable

    @cached_property
    def least(self) -> Array:
        return self.designs.min(axis=0)

    @cached_property
    def span(self) -> Array:
        return np.ptp(self.designs, axis=0)

    @cached_property
    def numeric(self) -> Array:
        """The positions of the numeric variables that vary. They are the first columns of `steps` and `inputs`."""
        return np.flatnonzero(~self.categorical & (self.span > 0))

    def shares(self, points: Array) -> Array:
        """The numeric coordinates, from 0 at the least simulated value to 1 at the greatest."""
        return (points[:, self.numeric] - self.least[self.numeric]) / self.span[self.numeric]

    def _bent(self, points: Array, power: float) -> Array:
        """The shares after Box and Cox's transformation of each amount, continued straight outside the range.

        One more server matters more among two than among twenty. A variable with negative values is left straight.
        """
        start = self.least[self.numeric] / self.span[self.numeric]
        start = np.where(start < 0, 1e4, np.clip(start, _NEAR_ZERO, 1e4))
        shares = self.shares(points)
        inside = np.clip(shares, 0, 1)

        def transformed(ratio: Array) -> Array:
            return (ratio**power - 1) / power if power else np.log(ratio)

        ratio = 1 + inside / start
        continued = transformed(ratio) + (shares - inside) * ratio ** (power - 1) / start
        return continued / transformed(1 + 1 / start)

    def _indicators(self, points: Array) -> Array:
        """A column for each label, so that two different labels are 1 apart."""
        labels = [points[:, [v]] == np.arange(self.span[v] + 1) for v in np.flatnonzero(self.categorical)]
        return np.hstack([np.empty((len(points), 0)), *labels]) / np.sqrt(2)

    def steps(self, points: Array) -> Array:
        """Coordinates in which the prior on the error measures distance."""
        if self.scales is None:
            numeric = _STEPS * self._bent(points, _POWER)
        else:
            numeric = self.shares(points) * (self.span / self.scales)[self.numeric]
        return _at_least_one(np.hstack([numeric, _LABELS_APART * self._indicators(points)]))

    def inputs(self, points: Array) -> Array:
        """Coordinates for the emulator, from -1 to 1. In logarithms, a queue's load is a sum of its settings."""
        return _at_least_one(np.hstack([2 * self._bent(points, 0) - 1, 2 * self._indicators(points)]))

    def inputs_per_step(self, points: Array) -> Array:
        """The derivative of each numeric input by its own steps."""
        moved = points + 1e-5 * self.span * ~self.categorical
        inputs, steps = (x(moved) - x(points) for x in (self.inputs, self.steps))
        return inputs[:, : len(self.numeric)] / steps[:, : len(self.numeric)]

    def outside(self, points: Array) -> Array:
        """How far each point is outside the runs in each variable, as a share of the simulated range.

        The runs are those with the point's own labels. A new value of a fixed variable is infinitely far.
        """
        beyond = _beyond(points, self.designs)
        for v in np.flatnonzero(self.categorical):
            for label in np.unique(points[:, v]):
                own, runs = points[:, v] == label, self.designs[self.designs[:, v] == label]
                beyond[own] = np.maximum(beyond[own], _beyond(points[own], runs))
        beyond[:, self.categorical] = 0
        fixed = np.where(beyond > 1e-9 * np.abs(self.least), np.inf, 0)
        return np.where(self.span > 0, beyond / np.where(self.span > 0, self.span, 1), fixed)

    @cached_property
    def thin_axes(self) -> Array:
        """The directions in which the designs hardly vary, as rows of weights on the `shares`."""
        shares = self.shares(self.designs)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(shares.T, ddof=0))) if shares.size else (np.ones(0),) * 2
        return axes.T[variances < _THIN**2 * variances.max(initial=0)].reshape(-1, len(self.numeric) or 1)

    def off_plane(self, points: Array) -> Array:
        """Whether each point is off any line or plane that the designs lie on, by more than its own thickness."""
        if not len(self.thin_axes):
            return np.zeros(len(points), dtype=bool)
        across, designs = (self.shares(x) @ self.thin_axes.T for x in (points, self.designs))
        return (_beyond(across, designs) > np.ptp(designs, axis=0) + 0.005).any(axis=1)


def _beyond(points: Array, designs: Array) -> Array:
    return np.maximum(np.maximum(designs.min(axis=0) - points, points - designs.max(axis=0)), 0)


def _at_least_one(coordinates: Array) -> Array:
    """A single design has no coordinate that varies, but the kernels need one."""
    return coordinates if coordinates.shape[1] else np.zeros((len(coordinates), 1))


def step_sizes(design_scale: ArrayLike | None, variables: int) -> Array | None:
    """The user's `design_scale`, with a value for each variable."""
    if design_scale is None:
        return None
    if np.size(design_scale) not in (1, variables):
        raise SimcalError(
            f"design_scale has {np.size(design_scale)} values for {variables} design variables. "
            "Give one for each variable, in their order."
        )
    return np.resize(np.asarray(design_scale, dtype=float), variables)
