"""A posterior with its data: draws of the real distribution, and of the simulator's, wherever they are wanted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simcal.arrays import Array, parts
from simcal.engines.curves.grid import WEIGHTS
from simcal.engines.curves.scale import Scale
from simcal.engines.quantile.conditions import Conditions, filled
from simcal.engines.quantile.draws.bootstrap import Bootstrap, bootstrap_share
from simcal.engines.quantile.draws.distributions import Curves, Distributions, Mixed, Mixture
from simcal.engines.quantile.error.linear import LinearModel
from simcal.engines.quantile.error.posterior import Posterior
from simcal.engines.quantile.error.weighing import SKETCH, Budget, Weighed, weigh
from simcal.engines.quantile.observations import Observations
from simcal.engines.quantile.simulator.source import Local, Simulator

_AT_ONCE = 48  # points whose draws are made together
_TAKEOVER = (
    5  # observations at one setting among scattered days, below which their bootstrap has too few draws to matter
)


@dataclass(frozen=True, eq=False)
class Spots:
    """`Places` in the engine's own terms."""

    points: Array
    times: Array | None = None
    conditions: Conditions | None = None

    def __len__(self) -> int:
        return len(self.points)

    @property
    def each(self) -> int:
        """The points behind one answer."""
        return 1 if self.conditions is None else len(self.conditions.centres)

    def take(self, rows: Array) -> "Spots":
        return replace(self, points=self.points[rows], times=None if self.times is None else self.times[rows])

    @property
    def centres(self) -> Array:
        """(spots × each, variables)."""
        return self.points if self.conditions is None else filled(self.points, self.conditions.centres)

    def centre_times(self, now: float) -> Array:
        if self.conditions is not None and self.conditions.times is not None:
            return np.tile(self.conditions.times, len(self))
        return np.full(len(self) * self.each, now) if self.times is None else self.times.repeat(self.each)


@dataclass(frozen=True, eq=False)
class Fit:
    """`size` and `reach` are the prior's."""

    model: LinearModel
    observations: Observations
    scale: Scale
    size: float
    reach: float
    budget: Budget
    seed: int = 1
    other_evidence: Array | float = 0.0  # the log likelihood that other responses give each candidate

    @property
    def simulator(self) -> Simulator:
        return self.model.simulator

    @cached_property
    def weighed(self) -> Weighed:
        only_parameters = self.simulator.candidates is not None and not len(self.model)
        weighed = weigh(self.model, self.budget, 0.0 if only_parameters else self.size, self.reach)
        return replace(weighed, likelihood=weighed.likelihood + self.other_evidence)

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior(self.model, self.weighed, self.budget, self.seed)

    def sketch(self) -> "Fit":
        sketch = replace(self, budget=SKETCH)
        vars(sketch)["weighed"] = self.weighed  # which is the costly part, and is the same
        return sketch

    @property
    def rough(self) -> bool:
        return self.budget is SKETCH

    def real(self, spots: Spots) -> Iterator[Distributions]:
        """For each spot in turn. With no time given, it is for the first tick after the data."""
        timeline = self.model.timeline

        def departures(some: Spots, local: Local) -> Array:
            times = None if timeline is None else some.centre_times(timeline.ticks.end + timeline.ticks.gap)
            return self.posterior.real(some.centres, local, times)

        for point, drawn in zip(spots.points, self._distributions(spots, departures), strict=True):
            yield self._with_bootstrap(drawn, point) if isinstance(drawn, Curves) and timeline is None else drawn

    def simulated(self, spots: Spots) -> Iterator[Distributions]:
        """The simulator's, in the same worlds as `real`: with its parameters tuned, and its errors corrected."""
        return self._distributions(spots, lambda some, local: self.posterior.simulated(some.centres, local))

    def emulated(self, spots: Spots) -> Iterator[Distributions]:
        """The same without the parameters' changes, so that its draws differ only by what more runs would settle."""
        return self._distributions(spots, lambda some, local: self.posterior.simulator_errors(some.centres, local))

    def untuned(self, spots: Spots) -> Iterator[Distributions]:
        """The simulator's as the runs alone show it, in a few draws. Any parameters are at their middle."""

        def departures(some: Spots, local: Local) -> Array:
            errors, candidates = self.simulator.versions(some.centres, local), self.simulator.candidates
            return errors if candidates is None else errors + candidates.changes(some.centres, np.array([0]))

        return self._distributions(spots, departures)

    def _distributions(self, spots: Spots, departures: Callable[[Spots, Local], Array]) -> Iterator[Curves | Mixture]:
        conditions = spots.conditions
        for rows in parts(len(spots), max(_AT_ONCE // spots.each, 1)):
            some = spots.take(rows)
            local = self.simulator.at(some.centres)
            drawn, bases = departures(some, local), local.curves
            if conditions is not None and conditions.merged:
                bases = bases + self._widening(some, conditions, bases, drawn[:, ::8].mean(axis=1))
            curves = [Curves(own, self.scale, base) for own, base in zip(drawn, bases, strict=True)]
            if conditions is None:
                yield from curves
            else:
                yield from (
                    Mixture(curves[i : i + spots.each], conditions.weights) for i in range(0, len(curves), spots.each)
                )

    def _widening(self, spots: Spots, conditions: Conditions, simulated: Array, departure: Array) -> Array:
        shape = len(spots), -1, simulated.shape[1]
        members = self.simulator.at(filled(spots.points, conditions.members)).curves.reshape(shape)
        offsets = members - simulated.reshape(shape)[:, conditions.cell]
        return conditions.widening(np.sort(simulated + departure).reshape(shape), offsets).reshape(simulated.shape)

    def _with_bootstrap(self, curves: Curves, point: Array) -> Distributions:
        observations, total = self.observations, self.budget.draws
        if observations.by_day and observations.count_at(point) < _TAKEOVER:
            return curves
        sample = observations.at(point)
        if sample is None or not (count := round(bootstrap_share(sample) * total)):
            return curves
        places = np.random.default_rng(self.seed).permutation(total)[:count]
        values = self.scale.response(self.simulator.at(point[None]).curves[0])
        excess = WEIGHTS @ np.abs(values - WEIGHTS @ values) / 2
        seed = self.seed * len(observations.points) + observations.position(point)
        return Mixed(curves, Bootstrap(sample, self.scale, places, total, excess, seed), places)

    def resolutions(self, spots: Spots) -> Array:
        """The chance that a new value lies past all the runs and observations. Nothing rarer can be told from 0."""
        runs = self.simulator.runs_behind(spots.centres).reshape(len(spots), -1).min(axis=1)
        if self.observations.by_day or spots.conditions is not None:
            return 1 / (1 + runs)
        samples = map(self.observations.at, spots.points)
        return 1 / (1 + runs + [0 if sample is None else sample.size for sample in samples])
