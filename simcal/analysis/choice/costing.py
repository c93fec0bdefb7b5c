"""The cost of an average day at each design, which is uncertain if it depends on the responses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from inspect import Parameter, Signature
from typing import Any

import numpy as np

from simcal.analysis.choice.cost import Cost
from simcal.arrays import Array
from simcal.engines.interface import Engine, Estimator
from simcal.engines.quantity import Quantity
from simcal.errors import SimcalError

_PROBES = 9  # values across a response's range, at which the cost must lie on a line to be taken as linear
_MOST_CALLS = 500_000  # in averaging over the conditions, unless that leaves a design fewer than the next
_FEWEST_DAYS = 25

Day = dict[str, Any]


@dataclass(frozen=True, eq=False)
class _Part:
    """What one response adds to the cost: `slope` times the estimator's quantity, less `offset`."""

    estimator: Estimator
    slope: Array
    offset: Array


class Costing:
    """The cost with every response at its mean, plus what each response's own variation adds to that.

    This is exact if the cost is a sum of terms with one response each. A term with two takes them as unrelated from
    day to day, since each response is calibrated on its own. `mean_of` gives the estimator of a response's mean.
    """

    def __init__(self, cost: Cost, engines: Mapping[str, Engine], mean_of: Callable[[str], Estimator]) -> None:
        self._cost, self._engines, self._mean_of = cost, engines, mean_of
        self._engine = engine = next(iter(engines.values()))
        self._rows = np.arange(len(engine.places))
        points = np.where(np.isnan(engine.places.points), engine.counts.designs.coordinates[0], engine.places.points)
        responses = [name for name in cost.names if name in engines]
        self._typical: list[Day] = engine.counts.designs.through(points).frame.to_dict("records")  # type: ignore[assignment]
        for name in responses:
            for values, mean in zip(self._typical, mean_of(name).draws(self._rows).mean(axis=1).tolist(), strict=True):
                values[name] = mean
        self._base = np.array([np.mean([cost(values | day) for day in self._days]) for values in self._typical])
        self._parts = [part for part in map(self._part, responses) if part.slope.any()]

    @property
    def uncertain(self) -> bool:
        return bool(self._parts)

    @property
    def estimators(self) -> list[Estimator]:
        return [part.estimator for part in self._parts]

    @cached_property
    def _days(self) -> list[Day]:
        """Equally likely values of the conditions that the cost names."""
        places, designs = self._engine.places, self._engine.counts.designs
        named = [name for name, varies in zip(designs.names, places.conditions, strict=True) if varies]
        named = [name for name in named if name in self._cost.names]
        if places.over is None or not named:
            return [{}]
        points = np.where(np.isnan(places.over), designs.coordinates[0], places.over)
        count = min(len(points), max(_MOST_CALLS // len(places), _FEWEST_DAYS))
        spread = np.lexsort(points.T)[((np.arange(count) + 0.5) * len(points) / count).astype(int)]
        return designs.through(points[spread]).frame[named].to_dict("records")  # type: ignore[return-value]

    def _part(self, response: str) -> _Part:
        slope = self._slopes(response)
        if slope is not None:
            return _Part(self._mean_of(response), slope, slope * [values[response] for values in self._typical])
        estimator = self._engines[response].estimator(Quantity(function=self._addition(response)))
        return _Part(estimator, np.ones(len(self._rows)), np.zeros(len(self._rows)))

    def _slopes(self, response: str) -> Array | None:
        """For each design, if the cost is a straight line in the response, with the same slope on every day."""
        data, means = self._engines[response].counts, self._mean_of(response).draws(self._rows)
        seen = np.concatenate([rows.value for rows in (data.runs, data.real) if rows is not None] + [means.ravel()])
        seen = seen[np.isfinite(seen)]
        probes = np.linspace(seen.min(), seen.max(), _PROBES)
        days = [self._days[i] for i in sorted({0, len(self._days) // 2, len(self._days) - 1})]
        try:
            costs = np.array(
                [
                    [[self._cost(x | day | {response: y}) for y in probes.tolist()] for day in days]
                    for x in self._typical
                ]
            )
        except SimcalError:  # perhaps only at a limit, which the general way keeps clear of
            return None
        steps = np.diff(costs).reshape(len(costs), -1)
        straight = np.ptp(steps, axis=1).max() <= 1e-10 * np.abs(costs).max()
        return steps.mean(axis=1) / (probes[1] - probes[0] or 1) if straight else None

    def _addition(self, response: str) -> Callable[..., float]:
        """What a day's value of the response adds to the cost, as a question takes a function."""
        engine, conditions = self._engine, list(self._days[0])
        shown: list[Any] = engine.designs.frame.to_dict("records") or [{}] * len(self._rows)
        row_of = {tuple(design.values()): row for row, design in enumerate(shown)}
        names = engine.designs.names

        def addition(value: float, /, **design: Any) -> float:
            values = self._typical[row_of[tuple(design[name] for name in names)]] | design
            return self._cost(values | {response: value}) - self._cost(values)

        if not conditions and all(name.isidentifier() for name in names):  # so that it is not tabulated for each day
            keywords = [Parameter(name, Parameter.KEYWORD_ONLY) for name in names]
            addition.__signature__ = Signature([Parameter("_value", Parameter.POSITIONAL_ONLY), *keywords])  # type: ignore[attr-defined]
        return addition

    @cached_property
    def _additions(self) -> list[Array]:
        return [x.slope[:, None] * x.estimator.draws(self._rows) - x.offset[:, None] for x in self._parts]

    @cached_property
    def expected(self) -> Array:
        """To 12 digits, so that equal costs are equal."""
        total = self._base + sum(draws.mean(axis=1) for draws in self._additions)
        return np.array([float(f"{cost:.12g}") for cost in total])

    def bounds(self, level: float) -> Array:
        """The responses' margins add in full, since their errors may go together."""
        tails = [(1 - level) / 2, (1 + level) / 2]
        return self._base + sum(np.quantile(draws, tails, axis=1) for draws in self._additions)

    def draws(self) -> Array:
        """As (rows, draws). Responses share their variates, so each is shuffled to make them independent."""
        count, rng = min(draws.shape[1] for draws in self._additions), np.random.default_rng(0)
        return self._base[:, None] + sum(x[:, rng.permutation(x.shape[1])[:count]] for x in self._additions)

    def simulated(self) -> Array:
        """As the simulator alone has it."""
        if not self.uncertain:
            return self.expected
        return self._base + sum(x.slope * x.estimator.simulated(self._rows, 0.5)[0] - x.offset for x in self._parts)
