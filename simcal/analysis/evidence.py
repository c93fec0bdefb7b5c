"""What a report shows beside the answers: how the simulator is wrong, and the checks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from simcal.analysis.bin_tables import discrepancy_table, distribution_table, simulator_table
from simcal.analysis.decisions import bounds_table, compared_rows
from simcal.analysis.history import backtest_table, can_backtest, error_over_time_table
from simcal.analysis.parameters import parameter_table
from simcal.analysis.profile import on_a_typical_day, over_the_real_days, profile_table
from simcal.analysis.result import ANSWERS, VERDICTS, Kind, Result
from simcal.analysis.sensitivity import sensitivity_table
from simcal.analysis.simulator import band_table, error_table, spread_table, with_average
from simcal.analysis.tables import row_designs
from simcal.analysis.validation import validation_table
from simcal.engines.binned.engine import BinnedEngine
from simcal.engines.interface import Engine, Estimator, Scope
from simcal.engines.quantity import Measure, Quantity
from simcal.errors import Doubt, FitWarning, SimcalError

# Without bins, the automatic bins' tables are only an extra. Past this many designs they would take most of the time.
_MOST_COMPANION_DESIGNS = 30
# How often a right simulator may be called wrong in a response's mean, and as often again in all other ways together.
_FALSE_CLAIMS = 0.05
_OBSERVED = "settings like those observed"


def claim_level(tables: int) -> float:
    """Bonferroni's level for each of so many tables in which the simulator could be found wrong."""
    return math.ceil(1000 * (1 - _FALSE_CLAIMS / min(tables, 50)) - 1e-9) / 1000


def _everywhere(engine: Engine, level: float, simultaneous: bool) -> Scope:
    return Scope.of(range(len(engine.designs)), None, level, simultaneous)


@dataclass(eq=False)
class EvidenceSource:
    """Gathers the tables for one fit. One that cannot be computed becomes a doubt, and does not cost the answers."""

    engine: Engine
    binned: Callable[[], BinnedEngine]  # the whole fit's companion, which is fitted only if it is asked for
    estimator: Callable[[Result], Estimator | None]  # the one behind an answer, if it is still known
    doubts: list[Doubt] = field(default_factory=list)

    def _optional(self, what: str, make: Callable[[], Result]) -> list[Result]:
        try:
            return [replace(make(), unasked=True)]
        except SimcalError as error:
            self.doubts.append(Doubt(f"The {what} could not be computed, and is left out. {error}", FitWarning))
            return []

    @property
    def _on_grid(self) -> bool:
        return self.engine.whole.on_grid

    @cached_property
    def _judged(self) -> Engine:
        """Where the simulator is judged, wherever the answers are: at its designs, or else over the real days."""
        return self.engine.whole if self._on_grid else over_the_real_days(self.engine)

    @cached_property
    def _typical(self) -> Engine:
        """Where its spread is judged, which differences between the days' settings would swamp."""
        return self.engine.whole if self._on_grid else on_a_typical_day(self.engine)

    def about(self, answer: Result, known: Sequence[Result], claims: float) -> list[Result]:
        """An answer's sensitivity, and the simulator's error in its quantity, unless they are `known` already."""
        if answer.kind not in ANSWERS or (estimator := self.estimator(answer)) is None:
            return []
        designs, found = row_designs(estimator.engine), []
        if (answer.question is not None or answer.kind in VERDICTS) and not answer.sensitivities(known):
            scope = Scope.of(*compared_rows(designs, answer.baseline_design), answer.level, answer.simultaneous)
            what = f"sensitivity of {answer.name or 'an answer'}"
            found += self._optional(what, lambda: sensitivity_table(estimator, scope, answer.target))
        if not answer.has("bin"):  # a quantile that is known only to a bin has no error worth bounding
            found += self._error(estimator, known, claims)
        return [replace(x, question=answer.question, name=answer.name, unit=answer.unit) for x in found]

    def _error(self, estimator: Estimator, known: Sequence[Result], level: float) -> list[Result]:
        if estimator.quantity.values is None and estimator.engine is not self._judged:
            estimator = self._judged.estimator(estimator.quantity)
        if any(x.kind is Kind.ERROR and x.unasked and x.asked == estimator.identity for x in known):
            return []
        level = claim_level(1) if estimator.quantity.measure is Measure.MEAN else level
        what = f"simulator's error in the {estimator.quantity.name(self.engine.counts.response)}"
        # Only an answer's own doubts belong in the warnings.
        scope = _everywhere(estimator.engine, level, simultaneous=True)
        found = self._optional(what, lambda: with_average(error_table(estimator, scope), estimator))
        return [replace(x, doubts=(), where=_OBSERVED) for x in found]

    def overall(
        self, known: Sequence[Result], level: float, claims: float, *, asked: bool, thorough: bool, with_bins: bool
    ) -> list[Result]:
        """The tables about the response as a whole, but for those `known`.

        Unless `thorough`, they are only the validation, any parameters, and an answer if nothing was `asked`.
        `with_bins` adds the automatic bins' tables to a fit without bins, as asides.
        """
        engine, counts, have = self.engine, self.engine.counts, {x.kind for x in known if not x.partial}
        name, unbinned, found = counts.response, engine.has_band, list[Result]()

        def add(wanted: bool, kind: Kind, what: str, make: Callable[[], Result]) -> None:
            if wanted and kind not in have:
                found.extend(self._optional(f"{what} of {name}", make))

        bins = not unbinned or (with_bins and self._on_grid and counts.clock is None)
        checks = bins and thorough and not (unbinned and len(counts.designs) > _MOST_COMPANION_DESIGNS)
        shares = checks or (bins and not asked)
        add(shares, Kind.DISTRIBUTION, "distribution", lambda: distribution_table(self.binned(), level))
        add(checks, Kind.SIMULATOR_CHECK, "test of the simulator", lambda: simulator_table(self.binned(), level, 1))
        add(checks, Kind.DISCREPANCY, "discrepancy", lambda: discrepancy_table(self.binned(), level))
        if unbinned:
            found[:] = [replace(x, aside=True, doubts=()) for x in found]
        add(True, Kind.VALIDATION, "validation", lambda: validation_table(engine, level))
        add(thorough and not self._on_grid, Kind.PROFILE, "profile", lambda: profile_table(engine, level))
        add(unbinned and thorough, Kind.BAND, "band", lambda: band_table(self._typical, level))
        add(unbinned and thorough, Kind.SPREAD, "spread", lambda: spread_table(self._typical, claims))
        if thorough:
            add(
                engine.periods > 1,
                Kind.ERROR_OVER_TIME,
                "error over time",
                lambda: error_over_time_table(engine, level),
            )
            add(can_backtest(engine), Kind.BACKTEST, "backtest", lambda: backtest_table(engine, level))
        add(bool(counts.uncertain), Kind.PARAMETERS, "parameters", lambda: parameter_table(engine, level))
        if unbinned or (counts.bins.cuts is not None and counts.bins.ordered):
            many = not engine.asked and not self._on_grid and len(engine.designs) > _MOST_COMPANION_DESIGNS
            shown = self._judged if many else engine  # nobody chose the scattered designs, so they answer nothing
            mean, each = shown.estimator(Quantity()), _everywhere(shown, level, simultaneous=False)
            where = _OBSERVED if many else Result.where
            add(unbinned and not asked, Kind.BOUNDS, "mean", lambda: replace(bounds_table(mean, each), where=where))
            found += self._error(mean, known, claims) if thorough else []
        return found
