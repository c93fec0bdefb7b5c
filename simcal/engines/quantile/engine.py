"""Our engine, which needs no bins and answers at any setting."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from simcal.arrays import Array, solving
from simcal.dataset.rows import Rows
from simcal.engines.cautions import Cautions
from simcal.engines.curves.sample import Sample
from simcal.engines.curves.scale import describe_limits
from simcal.engines.history import Course, NewCheck, Replay
from simcal.engines.interface import Engine, Estimator, Validation, digest
from simcal.engines.places import Places
from simcal.engines.quantile.answers import Answers, spots_for
from simcal.engines.quantile.calibrating import Fitted
from simcal.engines.quantile.draws.distributions import Distributions, predictive_quantile
from simcal.engines.quantile.draws.intervals import interval
from simcal.engines.quantile.error.checks import agreement
from simcal.engines.quantile.estimator import QuantileEstimator
from simcal.engines.quantile.history.course import course
from simcal.engines.quantile.history.replay import check_new, replay
from simcal.engines.quantile.tuning.findings import tuning
from simcal.engines.quantile.validation import validation
from simcal.engines.quantity import Quantity
from simcal.engines.tuning import Tuning
from simcal.errors import ConflictWarning, Doubt, ExtrapolationWarning
from simcal.reading.cells.spelling import listing

_CONFLICT = 0.001  # the p-value below which the data conflict with the prior


class QuantileEngine(Engine):
    method = "posterior draws"
    has_band = True

    def __init__(self, fitted: Fitted, exact: bool, places: Places | None = None) -> None:
        inputs, data = fitted.inputs, fitted.inputs.data
        super().__init__(data, fitted.prior, exact, places)
        self.fitted, self.fit = fitted, fitted.fit
        self.on_grid = places is None and inputs.on_grid
        self.notes = (describe_limits(inputs.scale, data.response),) if data.limits is None else ()
        self.answers = Answers(fitted, spots_for(self.places, inputs, self.fit))

    def at(self, places: Places | None) -> "QuantileEngine":
        return QuantileEngine(self.fitted, self.exact, places)

    def sketch(self) -> "QuantileEngine":
        return QuantileEngine(replace(self.fitted, fit=self.fit.sketch()), self.exact)

    def estimator(self, quantity: Quantity) -> Estimator:
        return QuantileEstimator(self, self.answers, quantity)

    def validation(self) -> Validation:
        with solving():
            return validation(self.fitted.inputs, self.fit)

    def observed_counts(self) -> Array:
        return np.array([self.fitted.inputs.real.count_at(point) for point in self.answers.spots.points], dtype=int)

    def cautions(self) -> list[Cautions]:
        return self.answers.cautions

    def check_new(self, rows: Rows, level: float) -> NewCheck:
        with solving():
            return check_new(self.fitted.inputs, self.fit, rows, level)

    @property
    def periods(self) -> int:
        timeline = self.fit.model.timeline
        return 0 if timeline is None else len(timeline.observed)

    def replay(self, level: float, stretch: int | None) -> Replay:
        with solving():
            return replay(self.fit, level, stretch)

    def course(self, level: float) -> Course:
        with solving():
            return Course(*course(self.fit, self.fitted.history.record, level), self.fitted.history.change)

    @cached_property
    def doubts(self) -> list[Doubt]:
        with solving():
            found = self.fitted.history.with_change(super().doubts)
            return found + [doubt for name, doubt in self.disputes.items() if name in self.designs.names]

    @property
    def disputes(self) -> dict[str, Doubt]:
        return self.fitted.history.dispute_doubts

    def own_doubts(self) -> list[Doubt]:
        found = []
        with solving():
            chance = agreement(self.fit.weighed, self.fit.model)
        if chance < _CONFLICT:
            text = (
                f"The observations of {self.counts.response} conflict with the prior (p = {chance:.1g}): the "
                "simulator's error changes more abruptly than it allows, so the bounds at designs with few "
                "observations may be too narrow. See the validation, and try QuantilePrior(reach=0.3)."
            )
            found.append(Doubt(text, ConflictWarning))
        if len(outside := np.flatnonzero(self.answers.outside)):
            labels = listing([self.designs.label(j) or "these conditions" for j in outside[:9]], "; ", 8)
            text = (
                f"The runs do not quite reach {labels}. The bounds there are wider, and assume that the simulator "
                "goes on as it does at the edge of its runs. Simulate there to be sure."
            )
            found.append(Doubt(text, ExtrapolationWarning))
        return found

    def predict(self, level: float) -> Array:
        levels, scale = (0.5, (1 - level) / 2, (1 + level) / 2), self.fit.scale
        with solving():
            every = self.answers.real(range(len(self.places)))
            return np.array([[predictive_quantile(drawn, u, scale) for u in levels] for drawn in every]).T

    def band(self, levels: Array, level: float) -> Array:
        answers, scale, rows = self.answers, self.fit.scale, range(len(self.places))

        def of_sample(sample: Sample) -> Array:
            return sample.quantile(levels) if len(sample.values) else np.nan * levels

        def of_draws(drawn: Distributions) -> Array:
            return np.array([drawn.quantile(u) for u in levels])

        simulator = self.fit.simulated if self.counts.uncertain else self.fit.untuned
        found = []
        with solving():
            for row, real, emulated in zip(rows, answers.real(rows), simulator(answers.spots), strict=True):
                runs = of_sample(answers.runs(row))
                if self.counts.uncertain or np.isnan(runs[0]):
                    runs = scale.snap(np.median(of_draws(emulated), axis=1))
                bounds = scale.snap(interval(of_draws(real), (1 - level) / 2))
                found.append([*bounds, runs, of_sample(answers.observed(row)), of_sample(answers.held_out(row))])
        return np.swapaxes(found, 0, 1)

    def spread_ratios(self, level: float) -> Array:
        answers, rows = self.answers, range(len(self.places))

        def ratios(row: int, real: Distributions, simulated: Distributions) -> Array:
            deviations = simulated.deviation()
            varies = len(answers.runs(row).values) != 1 and (typical := np.median(deviations)) > 0
            return real.deviation() / (np.maximum(deviations, typical / 10) if varies else np.nan)

        with solving():
            draws = np.array(list(map(ratios, rows, answers.real(rows), self.fit.simulated(answers.spots))))
        return np.maximum(interval(draws, (1 - level) / 2), 0)

    def tuning(self, level: float) -> Tuning:
        if self.fitted.parameters is None or self.fitted.candidates is None:
            return super().tuning(level)
        return tuning(self.fit, self.fitted.parameters, self.fitted.candidates, level)

    @cached_property
    def identity(self) -> str:
        tables = self.fitted.inputs.runs.rows, self.fitted.inputs.real.rows
        parts = (part for rows in tables for part in (rows.group, rows.parameters))
        return digest(super().identity, self.fit.scale, self.fit.other_evidence, *parts)
