"""One quantity under our engine. Every answer about it is a summary of the same posterior draws."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from simcal.arrays import Array, solving
from simcal.engines.cautions import Caution, Cautions
from simcal.engines.curves.sample import Sample
from simcal.engines.interface import Engine, Estimator, Option, Scope, Variant
from simcal.engines.places import places_at
from simcal.engines.quantile.answers import Answers
from simcal.engines.quantile.draws.classical import alone
from simcal.engines.quantile.draws.distributions import Distributions
from simcal.engines.quantile.draws.intervals import interval
from simcal.engines.quantile.draws.statistic import Statistic, scoped_interval
from simcal.engines.quantile.fit import Spots
from simcal.engines.quantile.forecasts import future_bounds, sampling_error, worth_of_one
from simcal.engines.quantile.tuning.findings import influence
from simcal.engines.quantity import Quantity, variables_named
from simcal.errors import Doubt

_FEW_BEYOND = 2  # runs and observations past a quantile, below which it rests on the assumed tail
_MOST_CALLS = 400_000  # of a user's function, unless that leaves a row fewer than the next
_FEWEST_VALUES, _ROUGH_VALUES = 100, 30


class QuantileEstimator(Estimator):
    def __init__(self, engine: Engine, answers: Answers, quantity: Quantity) -> None:
        self.answers = answers
        designs, each = engine.designs, 1
        named = () if quantity.function is None else variables_named(quantity.function, engine.counts.designs.names)
        if not set(named) <= set(designs.names):  # the function depends on the conditions
            designs = places_at(engine.counts, answers.inputs.outward(answers.spots.centres)).designs
            each = answers.spots.each
        self.statistic = Statistic.of(quantity, answers.fit.scale, engine.counts, designs, self._support, each)
        self._drawn: dict[int, Array] = {}
        super().__init__(engine, quantity, self.statistic.table and self.statistic.table[1])

    def _support(self, wary: bool) -> list[Array]:
        answers, found = self.answers, []
        most = max(_MOST_CALLS // (len(answers) * answers.spots.each), _FEWEST_VALUES)
        most = _ROUGH_VALUES if answers.fit.rough else most
        for row, drawn in enumerate(answers.real(range(len(answers)))):
            samples = [answers.runs(row), answers.observed(row), answers.held_out(row)]
            values = answers.inputs.support(samples, drawn.support(), wary)
            found.append(values[np.unique(np.linspace(0, len(values) - 1, most).round().astype(int))])
        return found

    def _each(self, distributions: Iterator[Distributions], rows: Sequence[int] | Array) -> Array:
        with solving():
            return np.array([self.statistic.draws(x, row) for x, row in zip(distributions, rows, strict=True)])

    def _of(self, source: Callable[[Spots], Iterator[Distributions]], rows: Array) -> Array:
        return self._each(source(self.answers.spots.take(rows)), rows)

    def draws(self, rows: Sequence[int] | Array) -> Array:
        if missing := sorted(set(map(int, rows)) - set(self._drawn)):
            self._drawn.update(zip(missing, self._each(self.answers.real(missing), missing), strict=True))
        return np.array([self._drawn[int(row)] for row in rows])

    def bounds(self, scope: Scope) -> Array:
        return self.statistic.bounds(self.draws, scope, self.answers.resolutions)

    def simulated(self, rows: Array, level: float) -> Array:
        """What the runs alone say: those at a row's own setting if they are many, and else the emulator."""
        found = self._alone(self.answers.runs, rows, level)
        if len(emulated := np.flatnonzero(np.isnan(found[0]))):
            spans = np.array([self.statistic.span(row) for row in rows[emulated]]).T
            drawn = self._of(self.answers.fit.untuned, rows[emulated])
            found[:, emulated] = np.clip(interval(drawn, (1 - level) / 2), *spans)
        return found

    def sampling_errors(self, row: int, amounts: Sequence[int]) -> Array:
        drawn, worth = next(self.answers.real([row])), worth_of_one(self.answers)
        with solving():
            return np.array([sampling_error(self.statistic, drawn, row, amount * worth) for amount in amounts])

    def _alone(self, sample_at: Callable[[int], Sample], rows: Array, level: float) -> Array:
        return np.array([alone(sample_at(row), self.statistic, row, level) for row in rows]).T

    def beside(self, scope: Scope, bounds: Array) -> dict[str, Any]:
        answers, level, base = self.answers, scope.level_for_each, scope.baseline
        rows = scope.rows if base is None else np.append(scope.rows, base)
        found = {"simulated": self.simulated(rows, level), "observed": self._alone(answers.observed, rows, level)}
        if base is not None:
            return {name: estimates[:-1] - estimates[-1] for name, (estimates, _, _) in found.items()}
        counts = {"simulated": answers.run_counts(rows), "observed": self.engine.observed_counts()[rows]}
        if len(answers.inputs.held.rows):
            found["held_out"] = self._alone(answers.held_out, rows, level)
            counts["held_out"] = np.array([round(answers.held_out(row).count) for row in rows])
        columns: dict[str, Any] = {}
        for name, (estimate, lower, upper) in found.items():
            columns |= {name: estimate, f"{name}_lower": lower, f"{name}_upper": upper, f"{name}_count": counts[name]}
        return columns

    def review(self, scope: Scope, bounds: Array) -> tuple[list[Cautions], list[Doubt]]:
        cautions, doubts = super().review(scope, bounds)
        answers, level = self.answers, self.statistic.quantile
        others = [] if scope.baseline is None else [scope.baseline]
        pooled_settled = all(map(self.statistic.settled, answers.inputs.pooled_samples))

        def unshown(rows: list[int]) -> Cautions:
            """Whether the answer depends on a part of the distribution that the data do not show."""
            own = (sample_at(row) for sample_at in (answers.runs, answers.observed) for row in rows)
            if not pooled_settled or not all(map(self.statistic.settled, own)):
                return (Caution.CENSORED,)
            rarest = _FEW_BEYOND * answers.resolutions[rows].max()
            return (Caution.TAIL,) if level is not None and min(level, 1 - level) < rarest else ()

        disputed = answers.fitted.history.rests_on_dispute(answers.spots.points, scope.baseline)
        rows = zip(cautions, scope.rows, disputed[scope.rows].tolist(), strict=True)
        return [marks + unshown([row, *others]) + (Caution.DIRECTION,) * rests for marks, row, rests in rows], doubts

    def negligible(self, scope: Scope) -> float:
        return 0.01 if self.statistic.ranges else self.answers.fit.scale.step * (self.statistic.quantile is not None)

    def variants(self, scope: Scope) -> list[Variant]:
        def under(other: Answers) -> Array:
            return self.statistic.bounds(lambda rows: self._each(other.real(rows), rows), scope, other.resolutions)

        others = [Variant(name, other.fitted.prior, under(other)) for name, other in self.answers.variants]
        return [Variant("as fitted", self.engine.prior, self.bounds(scope)), *others]

    def forecast(
        self, scope: Scope, options: Sequence[Option], draws: int, seed: int, n_jobs: int
    ) -> tuple[Array, Array]:
        today = self.bounds(scope)
        with solving():
            return today, future_bounds(self.answers, self.statistic, self.draws, scope, today, options, draws, seed)

    def error(self, scope: Scope) -> tuple[Array, Array]:
        simulated = self._of(self.answers.fit.simulated, scope.rows)
        return scoped_interval(self.draws(scope.rows) - simulated, scope), np.median(simulated, axis=1)

    def average_error(self, shares: Array, level: float) -> Array:
        rows = np.flatnonzero(shares)
        real, simulated = shares[rows] @ self.draws(rows), shares[rows] @ self._of(self.answers.fit.simulated, rows)
        return np.append(interval((real - simulated)[None], (1 - level) / 2), np.median(simulated))

    def influence(self, scope: Scope) -> dict[str, float] | None:
        fitted = self.answers.fitted
        if fitted.parameters is None or fitted.candidates is None:
            return None
        answers = self.draws(scope.rows) - (0 if scope.baseline is None else self.draws([scope.baseline]))
        levels = fitted.parameters.levels(fitted.candidates)[fitted.fit.posterior.candidate]
        return dict(zip(self.engine.counts.uncertain, influence(answers, levels).tolist(), strict=True))
