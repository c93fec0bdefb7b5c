"""What a report holds: tables, the warnings about them, and what reproduces them."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import pandas as pd

from simcal import __version__
from simcal.analysis.result import ANSWERS, Kind, Result
from simcal.data.counts import Counts
from simcal.engine.interface import Prior
from simcal.errors import Doubt, FitWarning
from simcal.report.names import Names
from simcal.report.sentences import alarm


@dataclass(frozen=True, eq=False)
class Report:
    """`counts` has an entry for each response, and `settings` whatever else it takes to get the results again."""

    title: str
    results: Sequence[Result]
    counts: Sequence[Counts]
    prior: Prior
    exact_simulation: bool
    settings: Mapping[str, Any] = field(default_factory=dict)
    other_doubts: Sequence[Doubt] = ()
    names: Names = field(default_factory=Names)

    def of(self, *kinds: Kind) -> list[Result]:
        return [result for result in self.results if result.kind in kinds]

    @property
    def answer_results(self) -> list[Result]:
        """If nothing was asked, the distribution is the answer."""
        return self.of(*ANSWERS) or self.of(Kind.DISTRIBUTION)

    @property
    def answers(self) -> list[pd.DataFrame]:
        return [result.frame() for result in self.answer_results]

    @property
    def tables(self) -> list[pd.DataFrame]:
        return [result.frame() for result in self.results]

    @property
    def synthetic(self) -> bool:
        return any(result.synthetic for result in self.results)

    @property
    def doubts(self) -> list[Doubt]:
        alarms = [Doubt(text, FitWarning) for text in map(alarm, self.results) if text]
        carried = [doubt for result in self.results for doubt in result.doubts]
        return list({doubt.text: doubt for doubt in (*alarms, *carried, *self.other_doubts)}.values())

    @property
    def warnings(self) -> list[str]:
        return [doubt.text for doubt in self.doubts]

    @property
    def alarms(self) -> list[str]:
        """What should change what the reader does."""
        return list(filter(None, map(alarm, self.of(Kind.VALIDATION))))

    def beside(self, answer: Result) -> list[str]:
        """A failed validation of this answer's response, and any sensitivity of the answer itself."""
        checks = [check for check in self.of(Kind.VALIDATION) if check.response == answer.response]
        return list(filter(None, (alarm(check, "This answer") for check in checks + self._sensitivities(answer))))

    def _sensitivities(self, answer: Result) -> list[Result]:
        """Those of the same question of a study. Outside one, those on the same terms, or else on the bare bounds."""
        checks = [check for check in self.of(Kind.SENSITIVITY) if check.baseline == answer.baseline]
        if answer.question is not None:
            return [check for check in checks if check.question == answer.question]
        checks = [check for check in checks if _subject(check) == _subject(answer)]
        return [check for check in checks if _terms(check) == _terms(answer)] or [x for x in checks if not x.limits]

    def provenance(self) -> dict[str, Any]:
        libraries = {name: version(name) for name in ("numpy", "scipy", "pandas", "simpy")}
        return {
            "versions": {"simcal": __version__, "python": platform.python_version(), **libraries},
            "settings": dict(self.settings),
            "prior": {"kind": self.prior.name} | self.prior.settings(),
            "exact_simulation": self.exact_simulation,
            "responses": [
                {
                    "name": counts.response,
                    "bins": counts.bins.labels,
                    "cuts": counts.bins.cuts,
                    "rows": counts.rows.to_dict("records"),
                    "notes": [*counts.notes, *filter(None, [counts.bins_note])],
                }
                for counts in self.counts
            ],
        }


def _subject(result: Result) -> tuple[Any, ...]:
    return result.name, result.asked, result.quantity


def _terms(result: Result) -> tuple[Any, ...]:
    return result.constant("target"), result.level, result.simultaneous
