"""From a dataset to what a fit needs: the latent scale, the space of settings, the runs and the observations."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from simcal.arrays import Array
from simcal.dataset.dataset import Dataset
from simcal.dataset.rows import with_finite_values
from simcal.engines.curves.sample import Sample
from simcal.engines.curves.scale import Scale, choose_scale
from simcal.engines.quantile.observations import Observations
from simcal.engines.quantile.simulator.learning import Runs
from simcal.engines.quantile.space import Space, step_sizes
from simcal.errors import SimcalError

_MOST_POINTS = 2000  # of a sample's values, at which a user's function is worked out


@dataclass(frozen=True, eq=False)
class Inputs:
    """Inside the engine the variables are in order of their names, and the designs in order of their coordinates.

    So no answer depends on the order in which the user gave them.
    """

    data: Dataset
    order: Array  # the position in the dataset of each of the engine's variables
    space: Space
    runs: Runs
    real: Observations
    held: Observations

    @classmethod
    def of(cls, data: Dataset, design_scale: ArrayLike | None) -> "Inputs":
        if data.runs is None or data.real is None or data.held is None or not data.numeric:
            raise SimcalError(
                "The quantile prior needs a numeric response, with a row for each run and each observation. For "
                "labels or counts, leave the prior out, or use LogRatioPrior() or RatioPrior()."
            )
        order, scales = np.argsort(data.designs.names), step_sizes(design_scale, len(data.designs.names))
        coordinates = data.designs.coordinates[:, order]
        ranking = np.lexsort(coordinates.T[::-1])
        space = Space(coordinates[ranking], data.designs.categorical[order], None if scales is None else scales[order])
        runs, real, held = with_finite_values([data.runs, data.real, data.held])
        runs = replace(runs, design=np.argsort(ranking)[runs.design])  # whose settings are those of their designs
        used, kept_out = (Observations(replace(rows, settings=rows.settings[:, order])) for rows in (real, held))
        return cls(data, order, space, Runs(runs, len(ranking)), used, kept_out)

    def inward(self, points: Array) -> Array:
        """Points with the dataset's order of variables, in the engine's."""
        return points[..., self.order]

    def outward(self, points: Array) -> Array:
        return points[..., np.argsort(self.order)]

    @cached_property
    def _designs(self) -> dict[tuple[float, ...], int]:
        return {tuple(point): j for j, point in enumerate(self.space.designs.tolist())}

    def design_at(self, points: Array) -> Array:
        """The design that each point is exactly at, or -1."""
        return np.array([self._designs.get(tuple(point), -1) for point in points.tolist()], dtype=np.intp)

    @cached_property
    def on_grid(self) -> bool:
        """Whether every design has many runs, and the observations repeat a few of those designs."""
        return not self.runs.scattered and self.real.repeated and bool((self.design_at(self.real.points) >= 0).all())

    @cached_property
    def pooled_samples(self) -> list[Sample]:
        """One of all the runs if they are scattered, and one of all the days if each had its own settings."""
        tables = [self.runs.rows] * self.runs.scattered + [self.real.rows] * (not self.real.repeated)
        return [Sample.of(replace(rows, group=None)) for rows in tables]

    @cached_property
    def _all_samples(self) -> list[Sample]:
        runs, real = [] if self.runs.scattered else self.runs.samples, self.real.samples if self.real.repeated else []
        return runs + real + self.pooled_samples

    @cached_property
    def scale(self) -> Scale:
        """Held-out rows have no say in the lattice or the limits, unless they lie outside them."""
        values = [rows.value for rows in (self.runs.rows, self.real.rows, self.held.rows) if len(rows)]
        least, greatest = min(x.min() for x in values), max(x.max() for x in values)
        return choose_scale([sample.exact() for sample in self._all_samples], least, greatest, self.data.limits)

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        return min(x.values[0] for x in self._all_samples), max(x.values[-1] for x in self._all_samples)

    def support(self, samples: list[Sample], further: Array, wary: bool) -> Array:
        """The values at which to work out a function: those of some `samples`, and the `further` ones.

        If `wary`, they keep clear of a limit that no value reaches, as a logarithm must of 0.
        """
        tables, scale = [x.values for x in samples if len(x.values)], self.scale
        own = [x[np.linspace(0, len(x) - 1, min(len(x), _MOST_POINTS)).astype(int)] for x in tables]
        if wary and not scale.step:
            least, greatest = (min(x[0] for x in own), max(x[-1] for x in own)) if own else self._extremes
            further = np.clip(further, (scale.least + least) / 2, (scale.greatest + greatest) / 2)
        return np.unique(np.concatenate([*own, scale.snap(further)]))
