"""Real observations, arranged by their settings, and the linear model that suits them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simcal.arrays import Array
from simcal.dataset.rows import Rows
from simcal.engines.curves.sample import Sample
from simcal.engines.curves.scale import Scale
from simcal.engines.grouping import Dependence, dependence, split
from simcal.engines.quantile.cells import distinct_rows
from simcal.engines.quantile.error.by_day import DailyFit, Days
from simcal.engines.quantile.error.by_design import model_by_design
from simcal.engines.quantile.error.linear import LinearModel
from simcal.engines.quantile.simulator.source import Simulator

_FEW_SETTINGS, _MOST_SETTINGS = 12, 250
_REPEATS = 4  # days or groups at the median setting, with which each setting can show its own spread


@dataclass(frozen=True, eq=False)
class Observations:
    rows: Rows

    @cached_property
    def _settings(self) -> tuple[Array, Array]:
        return distinct_rows(self.rows.settings)

    @property
    def points(self) -> Array:
        """The different settings."""
        return self._settings[0]

    @property
    def place(self) -> Array:
        """The position among them of each row's."""
        return self._settings[1]

    @cached_property
    def parts(self) -> list[Rows]:
        """The rows at each."""
        points, place = self._settings
        return split(replace(self.rows, design=place), len(points)) if len(points) else []

    @cached_property
    def repeated(self) -> bool:
        """Whether the observations repeat a few settings, or each day had its own."""
        if not _FEW_SETTINGS < len(self.points) <= _MOST_SETTINGS:
            return len(self.points) <= _FEW_SETTINGS
        repeats = [x.weight.sum() if x.group is None else len(np.unique(x.group)) for x in self.parts]
        return bool(np.median(repeats) >= _REPEATS)

    @cached_property
    def dependence(self) -> Dependence:
        return dependence(self.parts, across=self.repeated)

    @cached_property
    def samples(self) -> list[Sample]:
        return [Sample.of(part, own) for part, own in zip(self.parts, self.dependence.inflation, strict=True)]

    @cached_property
    def _positions(self) -> dict[tuple[float, ...], int]:
        return {tuple(point): i for i, point in enumerate(self.points.tolist())}

    def position(self, point: Array) -> int:
        """Among the `points`, or -1."""
        return self._positions.get(tuple(point.tolist()), -1)

    def count_at(self, point: Array) -> float:
        return 0 if (position := self.position(point)) < 0 else self.parts[position].weight.sum()

    def at(self, point: Array) -> Sample | None:
        """The observations made at this very setting."""
        return None if (position := self.position(point)) < 0 else self.samples[position]

    @property
    def by_day(self) -> bool:
        return len(self.rows) > 0 and (self.rows.time is not None or not self.repeated)

    @cached_property
    def days(self) -> Days:
        return Days.of(self.rows)

    def model(self, simulator: Simulator, scale: Scale) -> LinearModel:
        if self.by_day:
            return DailyFit(simulator, scale, self.days).model
        return model_by_design(simulator, scale, self.points, self.samples, self.dependence)
