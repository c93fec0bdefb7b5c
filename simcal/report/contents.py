"""What a report holds: tables, the warnings about them, and what reproduces them."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from importlib.metadata import version
from typing import Any

import pandas as pd

from simcal import __version__
from simcal.data.counts import Counts
from simcal.inference.priors import Prior
from simcal.report.labels import first, kind
from simcal.report.sentences import alarm

ANSWERS = ("bounds", "target", "best", "comparison", "quantile")


@dataclass(frozen=True, eq=False)
class Report:
    """`tables` are any that a calibration or its questions return; their columns say where each belongs.

    `counts` has an entry for each response, and `settings` whatever else it takes to get the tables again.
    A table's attrs may give its question's `name`, the response's `unit`, and that the data is `synthetic`.
    """

    title: str
    tables: Sequence[pd.DataFrame]
    counts: Sequence[Counts]
    prior: Prior
    exact_simulation: bool
    settings: Mapping[str, Any] = field(default_factory=dict)
    other_warnings: Sequence[str] = ()

    def of(self, *kinds: str) -> list[pd.DataFrame]:
        return [table for table in self.tables if kind(table) in kinds]

    @property
    def answers(self) -> list[pd.DataFrame]:
        """If nothing was asked, the distribution is the answer."""
        return self.of(*ANSWERS) or self.of("distribution")

    @property
    def synthetic(self) -> bool:
        return any(table.attrs.get("synthetic") for table in self.tables)

    @property
    def warnings(self) -> list[str]:
        carried = [warning for table in self.tables for warning in table.attrs.get("warnings", ())]
        return list(dict.fromkeys([*filter(None, map(alarm, self.tables)), *carried, *self.other_warnings]))

    def alarms(self, answer: pd.DataFrame) -> list[str]:
        """A failed validation of this answer's response, and any sensitivity of the answer itself."""
        checks = [table for table in self.of("validation") if table.attrs["response"] == answer.attrs["response"]]
        checks += [table for table in self.of("sensitivity") if _question(table) == _question(answer)]
        return list(filter(None, (alarm(check, "This answer") for check in checks)))

    def provenance(self) -> dict[str, Any]:
        stated = {each.name: getattr(self.prior, each.name) for each in fields(self.prior)}
        libraries = {name: version(name) for name in ("numpy", "scipy", "pandas", "simpy")}
        return {
            "versions": {"simcal": __version__, "python": platform.python_version(), **libraries},
            "settings": dict(self.settings),
            "prior": {"kind": self.prior.name} | {name: value for name, value in stated.items() if value is not None},
            "exact_simulation": self.exact_simulation,
            "responses": [
                {
                    "name": counts.response,
                    "bins": counts.bins.labels,
                    "cuts": counts.bins.cuts,
                    "rows": counts.rows.to_dict("records"),
                    "notes": counts.notes,
                }
                for counts in self.counts
            ],
        }


def _question(table: pd.DataFrame) -> tuple[Any, ...]:
    return table.attrs.get("name"), table.attrs["quantity"], first(table, "baseline")
