"""The observations beside the simulator's mean, for checks that use least squares and no prior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simcal.arrays import Array
from simcal.engines.curves.grid import WEIGHTS
from simcal.engines.curves.scale import Scale
from simcal.engines.quantile.observations import Observations
from simcal.engines.quantile.simulator.source import Local, Simulator


@dataclass(frozen=True, eq=False)
class Record:
    """Values and means are on the latent scale."""

    real: Observations
    simulator: Simulator
    scale: Scale

    @cached_property
    def values(self) -> Array:
        return self.scale.latent(self.real.rows.value)

    @cached_property
    def local(self) -> Local:
        """The simulator at each different setting."""
        return self.simulator.at(self.real.points)

    @cached_property
    def simulated(self) -> Array:
        return self.mean_of(self.local.curves)

    def mean_of(self, curves: Array) -> Array:
        """Each curve is first held within the limits, as the observations are."""
        return self.scale.latent(self.scale.response(curves)) @ WEIGHTS

    @cached_property
    def columns(self) -> tuple[Array, Array]:
        """At each setting, a column for each numeric variable and for each label; and the variable of each column."""
        space = self.simulator.space
        text = np.flatnonzero(space.categorical)
        variables = np.concatenate([space.numeric, text.repeat(space.span[text].astype(int) + 1)])
        return space.steps(self.real.points)[:, : len(variables)], variables


def with_squares(columns: Array) -> Array:
    centred = columns - columns.mean(axis=0)
    return np.hstack([centred, np.square(centred)])


def basis(controls: Array, weights: Array) -> Array:
    """Columns that span a constant and the `controls`, and are orthonormal under the `weights`."""
    root = np.sqrt(weights)[:, None]
    columns = root * np.column_stack([np.ones(len(weights)), controls])
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > 1e-7 * sizes[0]] / root


def unexplained(values: Array, spanned: Array, weights: Array) -> Array:
    """What least squares on a `basis` leaves of some values."""
    return values - spanned @ ((spanned.T * weights) @ values)
