"""What a report holds: tables, the warnings about them, and what reproduces them."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from typing import Any

import pandas as pd

from simcal import __version__
from simcal.analysis.result import ANSWERS, Kind, Result
from simcal.dataset.dataset import Dataset
from simcal.engines.interface import Prior
from simcal.errors import Doubt, ExtrapolationWarning
from simcal.report.words.alarms import alarms
from simcal.report.words.checks import observations_used
from simcal.report.words.names import Names


@dataclass(frozen=True, eq=False)
class Report:
    """`counts` has an entry for each response, and `settings` whatever else it takes to get the results again."""

    title: str
    results: Sequence[Result]
    counts: Sequence[Dataset]
    prior: Prior
    exact_simulation: bool
    settings: Mapping[str, Any] = field(default_factory=dict)
    other_doubts: Sequence[Doubt] = ()
    names: Names = field(default_factory=Names)
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)  # what was chosen for the user, by response

    def of(self, *kinds: Kind) -> list[Result]:
        """The tables of these kinds that a reader is shown."""
        return [result for result in self.results if result.kind in kinds and not result.aside]

    def about(self, response: str) -> list[Result]:
        return [result for result in self.results if result.response == response and not result.aside]

    @property
    def headline(self) -> list[Result]:
        """The answers that come first. If nothing was asked, they are the mean or, with bins, the distribution."""
        return self.of(*ANSWERS) or ([] if self.of(Kind.CHOICE) else self.of(Kind.DISTRIBUTION))

    @property
    def answer_results(self) -> list[Result]:
        """The answers as a program gets them: if nothing was asked, the distribution, whenever there is one."""
        asked = [result for result in self.of(*ANSWERS) if not result.unasked]
        if asked or self.of(Kind.CHOICE):
            return asked
        return [result for result in self.results if result.kind is Kind.DISTRIBUTION] or self.headline

    @property
    def answers(self) -> list[pd.DataFrame]:
        return [result.frame() for result in self.answer_results]

    def plan_for(self, answer: Result) -> Result | None:
        """A plan goes with the first answer to its question."""
        first = next((x for x in self.headline if x.same_question(answer)), None)
        return next((x for x in self.of(Kind.PLAN) if x.same_question(answer) and first is answer), None)

    @property
    def other_plans(self) -> list[Result]:
        placed = [self.plan_for(answer) for answer in self.headline]
        return [plan for plan in self.of(Kind.PLAN) if plan not in placed]

    @property
    def synthetic(self) -> bool:
        return any(result.synthetic for result in self.results)

    @cached_property
    def alarms(self) -> list[str]:
        """What should change what the reader does: a reversed verdict, a failed validation, or a conflict."""
        return alarms(self.of(*Kind))

    @property
    def _doubts(self) -> list[Doubt]:
        return [*(doubt for result in self.results for doubt in result.doubts), *self.other_doubts]

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys([*self.alarms, *(doubt.text for doubt in self._doubts)]))

    @property
    def notices(self) -> list[str]:
        """The warnings that are neither alarms nor the standing caveat about some designs having no observations."""
        observed = all(map(observations_used, self.counts))
        standing = {doubt.text for doubt in self._doubts if doubt.kind is ExtrapolationWarning and observed}
        return [text for text in self.warnings if text not in standing and text not in self.alarms]

    def provenance(self) -> dict[str, Any]:
        libraries = {name: version(name) for name in ("numpy", "scipy", "pandas", "simpy")}
        return {
            "versions": {"simcal": __version__, "python": platform.python_version(), **libraries},
            "settings": dict(self.settings),
            "prior": {"kind": self.prior.name} | self.prior.settings(),
            "exact_simulation": self.exact_simulation,
            "responses": list(map(self._response, self.counts)),
        }

    def has_bins(self, response: str) -> bool:
        """Whether any table that a reader is shown rests on this response's bins."""
        return any(result.has("bin") or result.bin_values for result in self.about(response))

    def _response(self, counts: Dataset) -> dict[str, Any]:
        chosen = [counts.bins_note] if counts.bins_note else []
        return {
            "name": counts.response,
            "prior": next(
                (x.prior for x in self.of(Kind.VALIDATION) if x.response == counts.response), repr(self.prior)
            ),
            "bins": counts.bins.labels,
            "cuts": counts.bins.cuts,
            "rows": counts.rows.to_dict("records"),
            "notes": [*counts.notes, *chosen, *self.choices.get(counts.response, ())],
        }
