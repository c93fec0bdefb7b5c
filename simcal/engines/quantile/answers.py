"""A fit at the places that were asked about: their draws, their cautions, and any data that lie exactly there."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from simcal.arrays import Array
from simcal.engines.cautions import Caution, Cautions
from simcal.engines.curves.sample import Sample
from simcal.engines.places import Places
from simcal.engines.quantile.calibrating import Fitted
from simcal.engines.quantile.conditions import Conditions, filled
from simcal.engines.quantile.draws.distributions import Distributions
from simcal.engines.quantile.fit import Fit, Spots
from simcal.engines.quantile.inputs import Inputs
from simcal.engines.quantile.reach import EDGE, too_far, what_to_simulate
from simcal.errors import SimcalError

_MOST_KEPT = 400  # points whose draws are kept for the next question, at 200 to 400 kB each
_NEAR = 0.5  # steps in each variable, within which a day with settings of its own counts as an observation there
_NOTHING = Sample(np.empty(0), np.empty(0), 0.0)


def spots_for(places: Places, inputs: Inputs, fit: Fit) -> Spots:
    """Places that the runs do not reach are refused."""
    points, conditions = inputs.inward(places.points), None
    if places.over is not None:
        timeline = fit.model.timeline
        over, ticks = inputs.inward(places.over), None if timeline is None else timeline.ticks
        conditions = Conditions.of(over, None if ticks is None else places.over_times, inputs.space, ticks, fit.rough)
    every = points if conditions is None else filled(points, conditions.extremes)
    if (far := too_far(inputs, every)).any():
        raise SimcalError(f"The setting {what_to_simulate(inputs, every[far])}")
    return Spots(points, places.times, conditions)


@dataclass(frozen=True, eq=False)
class Answers:
    fitted: Fitted
    spots: Spots
    _kept: dict[int, Distributions] = field(default_factory=dict, init=False)

    @property
    def inputs(self) -> Inputs:
        return self.fitted.inputs

    @property
    def fit(self) -> Fit:
        return self.fitted.fit

    @cached_property
    def variants(self) -> list[tuple[str, "Answers"]]:
        """At the same places, under other reasonable priors."""
        return [(name, Answers(fitted, self.spots)) for name, fitted in self.fitted.variants]

    def __len__(self) -> int:
        return len(self.spots)

    def real(self, rows: Iterable[int]) -> Iterator[Distributions]:
        wanted = list(rows)
        if len(self) * self.spots.each > _MOST_KEPT:
            return self.fit.real(self.spots.take(np.array(wanted, dtype=np.intp)))
        if missing := sorted(set(wanted) - set(self._kept)):
            self._kept.update(zip(missing, self.fit.real(self.spots.take(np.array(missing))), strict=True))
        return (self._kept[row] for row in wanted)

    @cached_property
    def resolutions(self) -> Array:
        return self.fit.resolutions(self.spots)

    @cached_property
    def design(self) -> Array:
        """The simulated design that each row is exactly at, in the engine's order, or -1."""
        return self.inputs.design_at(self.spots.points)

    def runs(self, row: int) -> Sample:
        """Those at the row's very setting, if they are enough to stand without the emulator."""
        runs, design = self.inputs.runs, self.design[row]
        return _NOTHING if design < 0 or runs.scattered else runs.samples[design]

    def run_counts(self, rows: Array) -> Array:
        return np.where(self.design[rows] < 0, 0, self.inputs.runs.counts[self.design[rows]]).round().astype(int)

    def observed(self, row: int) -> Sample:
        return self.inputs.real.at(self.spots.points[row]) or _NOTHING

    def held_out(self, row: int) -> Sample:
        return self.inputs.held.at(self.spots.points[row]) or _NOTHING

    def _share_of_conditions(self, marked: Array) -> Array:
        """From a mark on each of the spots' centres."""
        conditions = self.spots.conditions
        return marked.astype(float) if conditions is None else marked.reshape(len(self), -1) @ conditions.weights

    @cached_property
    def unobserved(self) -> Array:
        """On a grid, the rows with no observation. Elsewhere, those that are unlike every observation."""
        real, space, centres = self.inputs.real, self.inputs.space, self.spots.centres
        if not len(real.points):
            return np.ones(len(self), dtype=bool)
        reach = 1e-9 if self.inputs.on_grid and self.spots.conditions is None else _NEAR * len(space.numeric) ** 0.5
        distances = KDTree(space.steps(real.points)).query(space.steps(centres))[0]
        return self._share_of_conditions(distances > max(reach, 1e-9)) > 0.5

    @cached_property
    def outside(self) -> Array:
        """The rows that are outside the runs, or are so on more than a tenth of their days."""
        return self._share_of_conditions(self.inputs.space.outside(self.spots.centres).max(axis=1) > EDGE) > 0.1

    @cached_property
    def cautions(self) -> list[Cautions]:
        marks = zip(self.unobserved.tolist(), self.outside.tolist(), strict=True)
        return [(Caution.UNOBSERVED,) * unseen + (Caution.OUTSIDE,) * beyond for unseen, beyond in marks]
