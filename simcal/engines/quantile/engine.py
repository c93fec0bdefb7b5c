"""The unbinned engine: every answer is a statistic of the same posterior draws."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simcal.arrays import Array, solving
from simcal.dataset.dataset import Dataset
from simcal.engines.cautions import Caution, Cautions
from simcal.engines.curves.scale import describe_limits
from simcal.engines.interface import Engine, Estimator, Option, Prior, Scope, Variant, digest
from simcal.engines.quantile.alone import alone
from simcal.engines.quantile.checks import agreement, predictions
from simcal.engines.quantile.data import Observations, plain_simulator
from simcal.engines.quantile.evidence import Simulator
from simcal.engines.quantile.fit import Fit, search_parameters
from simcal.engines.quantile.futures import UnbinnedTrials, future_bounds
from simcal.engines.quantile.intervals import interval
from simcal.engines.quantile.parameters import influence, tuning
from simcal.engines.quantile.setting import Setting
from simcal.engines.quantile.statistic import Statistic, scoped_interval
from simcal.engines.quantity import Quantity
from simcal.engines.tuning import Tuning
from simcal.errors import ConflictWarning, Doubt

_CONFLICT = 0.001  # the p-value below which the data conflict with the prior
_FEW_BEYOND = 2  # runs and observations past a quantile, below which it rests on the assumed tail


class UnbinnedPrior(Prior):
    """What this engine needs of its prior."""

    size: float
    reach: float
    design_scale: ArrayLike | None

    @abstractmethod
    def variants(self) -> Sequence[tuple[str, "UnbinnedPrior"]]: ...


def _fit(setting: Setting, prior: UnbinnedPrior, simulator: Simulator) -> Fit:
    runs = np.array([sample.size for sample in setting.samples["simulated"]])
    given = setting.observations(), setting.scale, setting.geometry, prior.size, prior.reach
    return Fit(simulator, runs, setting.replications, *given)


def unbinned_trials(pools: Dataset, prior: UnbinnedPrior, quantity: Quantity, exact: bool) -> UnbinnedTrials:
    setting = Setting.of(pools, prior.design_scale)
    ends = np.concatenate([x.values[[0, -1]] for table in setting.samples.values() for x in table if len(x.values)])
    further = np.linspace(ends.min() - np.ptp(ends), ends.max() + np.ptp(ends), 500)
    statistic = Statistic.of(
        quantity, setting.scale, pools.bins, pools.designs, lambda j, wary: setting.support(j, further, wary)
    )
    template = _fit(setting, prior, plain_simulator(setting.samples["simulated"], setting.scale, exact))
    return UnbinnedTrials(setting, replace(template, observations=Observations([])), statistic, exact)


class UnbinnedEngine(Engine):
    method = "posterior draws"
    has_band = True
    prior: UnbinnedPrior

    def __init__(self, counts: Dataset, prior: UnbinnedPrior, exact: bool) -> None:
        super().__init__(counts, prior, exact)
        self.setting = setting = Setting.of(counts, prior.design_scale)
        self.notes = (describe_limits(setting.scale, counts.response),) if counts.limits is None else ()
        with solving():
            if counts.uncertain:
                self.emulator = setting.emulator()
                self.fit, self.candidates = search_parameters(self.emulator, exact, lambda x: _fit(setting, prior, x))
            else:
                self.fit = _fit(setting, prior, plain_simulator(setting.samples["simulated"], setting.scale, exact))
            self.agreement = agreement(self.fit.posterior)

    def estimator(self, quantity: Quantity) -> Estimator:
        return UnbinnedEstimator(self, quantity)

    @cached_property
    def variant_fits(self) -> list[tuple[str, Prior, Fit]]:
        others = [(name, x, replace(self.fit, size=x.size, reach=x.reach)) for name, x in self.prior.variants()]
        return [("as fitted", self.prior, self.fit), *others]

    def validation(self, rows: Array) -> tuple[dict[str, Array], Array]:
        """A design with sites both on and off the grid takes the worse, with its p-value doubled."""
        found, tables = np.empty((len(rows), 4)), self.setting.rows
        with solving():
            used = predictions(self.fit.posterior)
            for i, design in enumerate(rows):
                fit, tests = self.fit, used
                if (held := tables["held_out"].design == design).any():
                    fit = replace(fit, observations=self.setting.observations(held))
                    tests = predictions(fit.posterior)
                own = tests[[site.design == design for site in fit.observations.sites]]
                found[i] = own[own[:, 3].argmin()] * [1, 1, 1, len(own)]
        statistic, freedom, shift, chance = found.T
        columns = {"statistic": statistic, "degrees_of_freedom": freedom.astype(int), "shift_statistic": shift}
        return columns, np.minimum(chance, 1)

    def own_doubts(self) -> list[Doubt]:
        if self.agreement >= _CONFLICT:
            return []
        text = (
            f"The observations of {self.counts.response} conflict with the prior (p = {self.agreement:.1g}): the "
            "simulator's error changes more abruptly than it allows, so the bounds at designs with few observations "
            "may be too narrow. See the validation, and try QuantilePrior(reach=0.3)."
        )
        return [Doubt(text, ConflictWarning)]

    def band(self, levels: Array, level: float) -> Array:
        def row(design: int) -> Array:
            real, tables = self.fit.real(design), self.setting.samples
            bounds = self.fit.scale.snap(interval(np.array([real.quantile(u) for u in levels]), (1 - level) / 2))
            runs, seen = tables["simulated"][design], tables["observed"][design]
            simulated = runs.quantile(levels)
            if self.counts.uncertain:
                tuned = self.fit.simulated(design)
                simulated = np.array([np.median(tuned.quantile(u)) for u in levels])
            return np.vstack([bounds, simulated, seen.quantile(levels) if len(seen.values) else np.nan * levels])

        return np.stack([row(design) for design in range(len(self.counts.designs))], axis=1)

    def spread_ratios(self, level: float) -> Array:
        def ratios(design: int) -> Array:
            real, simulated = (x.deviation() for x in (self.fit.real(design), self.fit.simulated(design)))
            varies = len(self.setting.samples["simulated"][design].values) > 1 and np.median(simulated) > 0
            return real / np.where(varies, np.maximum(simulated, np.median(simulated) / 10), np.nan)

        draws = np.array([ratios(design) for design in range(len(self.counts.designs))])
        return np.maximum(interval(draws, (1 - level) / 2), 0)

    def tuning(self, level: float) -> Tuning:
        if not self.counts.uncertain:
            return super().tuning(level)
        return tuning(self.fit, self.emulator.parameters, self.candidates, level)

    @cached_property
    def identity(self) -> str:
        tables = [self.setting.rows["simulated"], self.setting.rows["observed"]]
        parts = (part for rows in tables for part in (rows.value, rows.group, rows.parameters, rows.settings))
        return digest(super().identity, self.setting.scale, *parts)


class UnbinnedEstimator(Estimator):
    engine: UnbinnedEngine

    def __init__(self, engine: UnbinnedEngine, quantity: Quantity) -> None:
        counts, setting, self.fit = engine.counts, engine.setting, engine.fit
        self.statistic = Statistic.of(
            quantity,
            setting.scale,
            counts.bins,
            counts.designs,
            lambda j, wary: setting.support(j, self.fit.support(j), wary),
        )
        super().__init__(engine, quantity, self.statistic.table and self.statistic.table[1])

    def bounds(self, scope: Scope) -> Array:
        with solving():
            return self.statistic.bounds(self.fit, scope)

    def beside(self, scope: Scope, bounds: Array) -> dict[str, Any]:
        columns: dict[str, Any] = {}
        for name, table in self.engine.setting.samples.items():
            if name == "held_out" and (scope.baseline is not None or not self.engine.counts.totals.held_out.any()):
                continue
            found = np.array([alone(table[j], self.statistic, j, scope.level_for_each) for j in scope.rows]).T
            if (base := scope.baseline) is not None:
                columns[name] = found[0] - alone(table[base], self.statistic, base, scope.level)[0]
                continue
            columns |= {name: found[0], f"{name}_lower": found[1], f"{name}_upper": found[2]}
            columns[f"{name}_count"] = [round(table[j].count) for j in scope.rows]
        return columns

    def review(self, scope: Scope, bounds: Array) -> tuple[list[Cautions], list[Doubt]]:
        cautions, doubts = super().review(scope, bounds)
        level, others = self.statistic.quantile, [] if scope.baseline is None else [scope.baseline]

        used = [self.engine.setting.samples[name] for name in ("simulated", "observed")]

        def unshown(designs: list[int]) -> Cautions:
            """Whether the answer depends on a part of the distribution that the data do not show."""
            if not all(self.statistic.settled(samples[j]) for samples in used for j in designs):
                return (Caution.CENSORED,)
            rarest = _FEW_BEYOND * max(map(self.fit.resolution, designs))
            return (Caution.TAIL,) if level is not None and min(level, 1 - level) < rarest else ()

        return [(*x, *unshown([j, *others])) for x, j in zip(cautions, scope.rows, strict=True)], doubts

    def negligible(self, scope: Scope) -> float:
        return 0.01 if self.statistic.ranges else self.fit.scale.step * (self.statistic.quantile is not None)

    def variants(self, scope: Scope) -> list[Variant]:
        with solving():
            return [Variant(name, x, self.statistic.bounds(fit, scope)) for name, x, fit in self.engine.variant_fits]

    def forecast(
        self, scope: Scope, options: Sequence[Option], draws: int, seed: int, n_jobs: int
    ) -> tuple[Array, Array]:
        return self.bounds(scope), future_bounds(self.fit, self.statistic, scope, options, draws, seed, n_jobs)

    def _real_and_simulated(self, rows: Array) -> list[Array]:
        return [np.array([self.statistic.draws(of(j), j) for j in rows]) for of in (self.fit.real, self.fit.simulated)]

    def error(self, scope: Scope) -> tuple[Array, Array]:
        real, simulated = self._real_and_simulated(scope.rows)
        return scoped_interval(real - simulated, scope), np.median(simulated, axis=1)

    def average_error(self, shares: Array, level: float) -> Array:
        real, simulated = (shares[shares > 0] @ x for x in self._real_and_simulated(np.flatnonzero(shares)))
        return np.append(interval((real - simulated)[None], (1 - level) / 2), np.median(simulated))

    def influence(self, scope: Scope) -> dict[str, float] | None:
        engine, fit = self.engine, self.fit
        if not engine.counts.uncertain:
            return None
        answers = np.array([self.statistic.draws(fit.real(j), j) for j in scope.rows])
        if (base := scope.baseline) is not None:
            answers -= self.statistic.draws(fit.real(base), base)
        levels = engine.emulator.parameters.levels(engine.candidates)[fit.posterior.candidate.ravel()]
        return dict(zip(engine.counts.uncertain, influence(answers, levels).tolist(), strict=True))
