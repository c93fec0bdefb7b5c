"""What a report shows beside the answers: how the simulator is wrong, and the checks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from simcal.analysis.bin_tables import discrepancy_table, distribution_table, simulator_table
from simcal.analysis.decisions import Target, compared_rows
from simcal.analysis.parameters import parameter_table
from simcal.analysis.result import ANSWERS, VERDICTS, Kind, Result
from simcal.analysis.sensitivity import sensitivity_table
from simcal.analysis.simulator import band_table, error_table, spread_table
from simcal.analysis.validation import validation_table
from simcal.binned.engine import BinnedEngine
from simcal.engine.interface import Engine, Estimator, Scope
from simcal.engine.quantity import Quantity
from simcal.errors import Doubt, FitWarning, SimcalError

# Without bins, the automatic bins' tables are only an extra. Past this many designs they would take most of the time.
_MOST_COMPANION_DESIGNS = 30


@dataclass(eq=False)
class Evidence:
    """Gathers the tables for one fit. One that cannot be computed becomes a doubt, and does not cost the answers."""

    engine: Engine
    binned: Callable[[], BinnedEngine]  # the companion, which is fitted when first needed
    estimator: Callable[[Result], Estimator | None]  # the one behind an answer, if it is still known
    doubts: list[Doubt] = field(default_factory=list)

    def optional(self, what: str, make: Callable[[], Result]) -> list[Result]:
        try:
            return [make()]
        except SimcalError as error:
            self.doubts.append(Doubt(f"The {what} could not be computed, and is left out. {error}", FitWarning))
            return []

    def about(self, answer: Result, known: Sequence[Result]) -> list[Result]:
        """An answer's sensitivity, and the simulator's error in its quantity, unless they are `known` already."""
        if answer.kind not in ANSWERS or (estimator := self.estimator(answer)) is None:
            return []
        designs, found = self.engine.counts.designs, []
        baseline = next((j for j in range(len(designs)) if designs.label(j) == answer.baseline), None)
        rows = [j for j in compared_rows(designs)[0] if j != baseline]
        name = answer.name or "an answer"
        if (answer.question is not None or answer.kind in VERDICTS) and not answer.sensitivities(known):
            scope, target = Scope.of(rows, baseline, answer.level, answer.simultaneous), Target.of(answer)
            found += self.optional(f"sensitivity of {name}", lambda: sensitivity_table(estimator, scope, target))
        if not any(x.kind is Kind.ERROR and x.simultaneous and x.asked == answer.asked for x in known):
            found += self._error(estimator, answer.level)
        return [replace(x, question=answer.question, name=answer.name, unit=answer.unit) for x in found]

    def _error(self, estimator: Estimator, level: float) -> list[Result]:
        """The bounds hold at all designs together, so that a right simulator is seldom called wrong at any."""
        scope = Scope.of(range(len(self.engine.counts.designs)), None, level, True)
        what = f"simulator's error in the {estimator.quantity.name(self.engine.counts.response)}"
        return self.optional(what, lambda: error_table(estimator, scope))

    def overall(self, level: float, known: Sequence[Result], thorough: bool, with_bins: bool) -> list[Result]:
        """The tables about the response as a whole, but for those `known`.

        Unless `thorough`, they are the validation, any parameters, and the distribution if nothing was asked.
        `with_bins` adds the automatic bins' tables to a fit without bins.
        """
        engine, name = self.engine, self.engine.counts.response
        asked, unbinned = any(x.kind in ANSWERS for x in known), engine.has_band
        bins = not unbinned or (with_bins and len(engine.counts.designs) <= _MOST_COMPANION_DESIGNS)
        tables: Mapping[Kind, tuple[bool, str, Callable[[], Result]]] = {
            Kind.DISTRIBUTION: (
                (bins and thorough) or (with_bins and not asked and bins),
                f"distribution of {name}",
                lambda: distribution_table(self.binned(), level),
            ),
            Kind.SIMULATOR_CHECK: (
                bins and thorough,
                f"test of the simulator's {name}",
                lambda: simulator_table(self.binned(), level, 1),
            ),
            Kind.DISCREPANCY: (
                bins and thorough,
                f"discrepancy of {name}",
                lambda: discrepancy_table(self.binned(), level),
            ),
            Kind.VALIDATION: (True, f"validation of {name}", lambda: validation_table(engine, level)),
            Kind.BAND: (unbinned and thorough, f"band of {name}", lambda: band_table(engine, level)),
            Kind.SPREAD: (unbinned and thorough, f"spread of {name}", lambda: spread_table(engine, level)),
            Kind.PARAMETERS: (bool(engine.counts.uncertain), "parameters", lambda: parameter_table(engine, level)),
        }
        have = {x.kind for x in known if not x.partial}
        found = [
            result
            for kind, (wanted, what, make) in tables.items()
            if wanted and kind not in have
            for result in self.optional(what, make)
        ]
        if thorough and engine.counts.bins.values is not None and engine.counts.bins.ordered:
            mean = engine.estimator(Quantity())
            if not any(x.kind is Kind.ERROR and x.simultaneous and x.asked == mean.identity for x in known):
                found += self._error(mean, level)
        return found
