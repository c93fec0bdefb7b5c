"""A table together with what it is. Users get it as a DataFrame, whose `attrs` are written and read only here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd

from simcal import errors
from simcal.analysis.choice.summary import Choice
from simcal.analysis.migration import completed
from simcal.analysis.notebook import show_briefly
from simcal.analysis.target import Target
from simcal.engines.cautions import Caution
from simcal.engines.quantity import Measure
from simcal.errors import Doubt, SimcalError, SimcalWarning


class Kind(StrEnum):
    COVERAGE = "coverage"
    PLAN = "plan"
    SENSITIVITY = "sensitivity"
    VALIDATION = "validation"
    SIMULATOR_CHECK = "simulator_check"
    BEST = "best"
    TARGET = "target"
    COMPARISON = "comparison"
    DISTRIBUTION = "distribution"
    QUANTILE = "quantile"
    DISCREPANCY = "discrepancy"
    BOUNDS = "bounds"
    ERROR = "error"
    BAND = "band"
    SPREAD = "spread"
    PARAMETERS = "parameters"
    PREDICTION = "prediction"
    PROFILE = "profile"
    CHOICE = "choice"
    CHOICE_STUDY = "choice_study"
    NEW_OBSERVATIONS = "new_observations"
    BACKTEST = "backtest"
    ERROR_OVER_TIME = "error_over_time"


VERDICTS = (Kind.TARGET, Kind.BEST, Kind.COMPARISON)
TRACK_RECORD = (Kind.NEW_OBSERVATIONS, Kind.BACKTEST)
ANSWERS = (Kind.BOUNDS, Kind.QUANTILE, Kind.PREDICTION, *VERDICTS)

_BOUNDS = ("estimate", "lower", "upper", "caution", "prior")
# The columns without which a kind cannot be shown. A table that has lost its kind, or that kind's first column, is
# taken for the first kind here whose first column it has.
_NEEDS = {
    Kind.COVERAGE: ("coverage", "scheme", "observations", "method", "width", "trials"),
    Kind.CHOICE_STUDY: ("makes_choice", "scheme", "observations", "method", "meets", "extra_cost", "trials"),
    Kind.PLAN: ("width_today", "action", "amount", "width", "width_se", "reduction"),
    Kind.SENSITIVITY: ("sensitive", "setting", "estimate", "lower", "upper", "prior"),
    Kind.CHOICE: ("chosen", "cost", "chance", "caution", "prior"),
    Kind.NEW_OBSERVATIONS: ("ran", "observed_count", "inside", "above", "below", "p_value", "consistent"),
    Kind.BACKTEST: ("score", "method", "observed_count", "share_inside", "width"),
    Kind.VALIDATION: ("consistent", "observed_count", "held_out", "p_value"),
    Kind.SIMULATOR_CHECK: ("overall_p_value", "bin", "simulated", "observed", "p_value", "differs"),
    Kind.PARAMETERS: ("parameter", "estimate", "lower", "upper", "assumed_lower", "assumed_upper", "finding"),
    Kind.BAND: ("quantile", "simulated", "observed", *_BOUNDS),
    Kind.PROFILE: ("along", "simulated", *_BOUNDS),
    Kind.BEST: ("could_be_best", *_BOUNDS),
    Kind.TARGET: ("verdict", "target", *_BOUNDS),
    Kind.COMPARISON: ("baseline", *_BOUNDS),
    Kind.DISTRIBUTION: ("bin", "simulated", "observed", *_BOUNDS),
    Kind.QUANTILE: _BOUNDS,
    Kind.DISCREPANCY: ("bin", *_BOUNDS),
    Kind.BOUNDS: _BOUNDS,
    Kind.ERROR: _BOUNDS,
    Kind.SPREAD: _BOUNDS,
    Kind.PREDICTION: _BOUNDS,
    Kind.ERROR_OVER_TIME: ("time", "estimate", "lower", "upper", "observed"),
}
# The fields that are attrs of the same name, and keys in results.json. The others go under `_OWN`.
_PUBLIC = (
    *("design", "response", "prior", "method", "quantity", "bin_values", "limits", "goal", "priors", "designs"),
    *("undecided", "removable_by_simulation", "needs_real_data", "question", "name", "unit", "synthetic"),
    *("influence", "tuning", "over", "choice"),
    *("forecasts", "stretch", "simulator_helps", "change"),
)
_PRIVATE = (
    *("measure", "words", "at_least", "below", "outcome", "quantile", "binned", "baseline", "baseline_design"),
    *("target", "fit", "asked", "bins", "size", "contenders"),
)
_OWN = "_simcal"


@dataclass(frozen=True, eq=False)
class Result:
    rows: pd.DataFrame
    kind: Kind
    design: list[str]  # the columns that tell the rows apart, which come first: design variables, and any time
    response: str | None = None
    doubts: Sequence[Doubt] = ()
    size: int = 0  # how many rows it was made with

    # The fit that made it.
    fit: str | None = None  # the engine's identity
    prior: str | None = None
    method: str | None = None
    priors: Any = None  # those of a sensitivity or a coverage study
    bins: list[str] | None = None  # the labels in order, if there is a row for each

    # What it is about.
    quantity: str | None = None  # its documented name, such as "P(wait < 1)" or "mean of wait"
    measure: Measure | None = None
    words: str = ""  # for a probability its event, and otherwise its name for readers: "mean of the binned wait"
    at_least: float | None = None  # the thresholds of a probability
    below: float | None = None
    outcome: str | None = None  # or else its labels, as a reader is shown them: "late or lost"
    quantile: float | None = None  # the level of a quantile
    binned: bool = False  # whether each value counts as its bin's, so that this is not the response's own quantity
    baseline: str | None = None  # the label of the design whose quantity is subtracted in every row
    baseline_design: Mapping[str, Any] | None = None  # and its value of each variable
    asked: str | None = None  # the estimator's identity
    bin_values: Mapping[str, float] | None = None
    over: Mapping[str, float | None] | None = None  # the conditions that are averaged over, with each one's mean

    # What was decided or planned.
    target: Target | None = None
    goal: str | None = None
    contenders: int | None = None  # how many designs could be the best
    designs: Sequence[str] | None = None
    undecided: Sequence[str] | None = None
    removable_by_simulation: float | None = None
    needs_real_data: float | None = None
    choice: Choice | None = None  # a choice has no `response`, since it may be about several

    # What uncertain parameters do.
    influence: Mapping[str, float] | None = None  # the share of the answers' variance that each accounts for
    tuning: str | None = None  # "explains the gap", "an error remains", "no gap shown" or "no observations"

    # The track record.
    forecasts: Mapping[str, Sequence[Any]] | None = None  # lists of time, observed, lower, upper and inside
    stretch: int | None = None  # the days that a backtest forecast at a time
    simulator_helps: bool | None = None
    change: Mapping[str, Any] | None = None  # in the simulator's error: `around` when, and whether it `rose`

    # What a study, or the user, adds.
    question: int | None = None
    name: str | None = None
    unit: str | None = None
    synthetic: bool | None = None
    stated: Sequence[str] = ()  # fields to write out even if they are None

    # What a report adds, which no DataFrame carries.
    unasked: bool = False  # whether the report made it, and not the user
    aside: bool = False  # whether it is only for the files: the automatic bins' tables, beside a fit without bins
    average: Sequence[float] | None = None  # an error over the observed designs: estimate, lower, upper, simulated
    everyday: Mapping[str, str] = field(default_factory=dict)  # the user's words for columns
    units: Mapping[str, str] = field(default_factory=dict)  # of every response, for a choice
    observation: str = "observation"  # and for what there would be more of, if more were observed
    numeric: bool = False  # whether the response is a number in every row, so that bins could be left out
    between: bool = False  # whether observations lie between the designs, so that validation tests neighbours together
    fixed: Sequence[str] = ()  # variables with one value in all rows, which are said once and so are not in `design`
    conditions: Sequence[str] = ()  # variables that nobody can choose
    where: str = "the given conditions"  # the name of a row that has no settings of its own
    focus: Sequence[int] = ()  # the positions of the rows, with those that matter most to the decision first
    on_targets: Mapping[str, np.ndarray] = field(default_factory=dict)  # each row's verdict on the study's targets
    days: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # a profile's observations along each variable

    def has(self, column: str) -> bool:
        return column in self.rows and column not in self.design

    def constant(self, column: str) -> Any:
        """The value of a column that is the same in every row, or None."""
        return self.rows[column].iloc[0] if self.has(column) and len(self.rows) else None

    @property
    def variables(self) -> list[str]:
        """The `design` with the `fixed` variables."""
        return [name for name in self.rows.columns if name in self.design or name in self.fixed]

    @property
    def settings(self) -> list[tuple[Any, ...]]:
        """For each row, its values of the `design`."""
        return list(map(tuple, self.rows[self.design].to_numpy(dtype=object)))

    @property
    def level(self) -> float:
        return self.constant("confidence")

    @property
    def limits(self) -> list[float] | None:
        """The finite ends of the target that the rows are judged against. A plan's rows are widths, and are not."""
        return self.target.limits() if self.target and self.kind is not Kind.PLAN else None

    @property
    def simultaneous(self) -> bool:
        return bool(self.constant("simultaneous"))

    @property
    def is_probability(self) -> bool:
        return self.measure is not None and self.measure.is_probability

    @property
    def partial(self) -> bool:
        """Whether the user has left some rows out."""
        return len(self.rows) < self.size

    @property
    def cautions(self) -> list[tuple[Caution | str, ...]]:
        """For each row. Words that the user wrote into the column stay text."""
        known = {str(caution): caution for caution in Caution}
        cells = self.rows["caution"] if self.has("caution") else [""] * len(self.rows)
        texts = ("" if pd.isna(cell) else str(cell) for cell in cells)
        return [tuple(known.get(part, part) for part in text.split("; ") if part) for text in texts]

    def cautioned(self, *cautions: Caution) -> np.ndarray:
        """Which rows have any of these."""
        return np.array([any(mark in cautions for mark in marks) for marks in self.cautions], dtype=bool)

    @property
    def unreliable(self) -> np.ndarray:
        """Which rows can decide nothing."""
        return self.cautioned(*(caution for caution in Caution if caution.bars_verdict))

    def same_question(self, other: "Result") -> bool:
        """Whether both are about one question of a study or, outside one, about one quantity on the same terms."""

        def terms(x: Result) -> tuple[Any, ...]:
            target = x.target and x.target.describe()  # rounded, as a stored plan has it
            own = x.fit, x.asked, x.quantity, x.baseline, target, x.level, x.simultaneous
            return own if self.question is None else (x.question,)

        return terms(self) == terms(other)

    def sensitivities(self, results: Sequence["Result"]) -> list["Result"]:
        """Those of `results` that put this answer to other priors."""
        return [x for x in results if x.kind is Kind.SENSITIVITY and self.same_question(x)]

    def facts(self) -> dict[str, Any]:
        """The documented description, in plain values."""
        facts = {name: x for name in _PUBLIC if (x := getattr(self, name)) is not None or name in self.stated}
        facts |= {"choice": self.choice.plain()} if self.choice else {}
        return facts | {"design": self.variables} if self.fixed else facts

    def frame(self) -> pd.DataFrame:
        """The user's table. Its attrs are plain values, since pandas copies, compares and saves them."""
        frame = self.rows.copy()
        own = {name: getattr(self, name) for name in _PRIVATE} | {"kind": self.kind, "columns": list(frame)}
        own = {name: str(value) if isinstance(value, StrEnum) else value for name, value in own.items()}
        own["target"] = self.target and self.target.ends()
        own["warnings"] = {doubt.text: doubt.kind.__name__ for doubt in self.doubts}
        frame.attrs.update(self.facts() | {"warnings": [doubt.text for doubt in self.doubts], _OWN: own})
        show_briefly(frame)
        return frame

    @classmethod
    def read(cls, table: Any) -> "Result":
        """A user's table, which may have been filtered, sorted or extended, or rebuilt from results.json."""
        if not isinstance(table, pd.DataFrame) or "design" not in table.attrs:
            raise SimcalError(
                "This is not one of simcal's tables. Give a DataFrame that a question returned, with its attrs."
            )
        attrs = table.attrs
        own = completed(attrs.get(_OWN) or {}, table)
        rows = table[[name for name in own["columns"] if name in table]].reset_index(drop=True)
        rows.attrs = {}
        if own.get("baseline") and "baseline" not in rows:  # without the column, the rows are still differences
            rows = rows.assign(baseline=own["baseline"])
        kind = _kind(own["kind"], set(rows) - set(attrs["design"]), own["measure"])
        if missing := [name for name in (*attrs["design"], *_NEEDS[kind], "confidence") if name not in rows]:
            raise SimcalError(
                f"The table lacks the column {missing[0]!r}. Choose rows if you like, but keep every column."
            )
        kinds = {text: getattr(errors, name) for text, name in own.get("warnings", {}).items()}
        doubts = [Doubt(text, kinds.get(text, SimcalWarning)) for text in attrs.get("warnings", ())]
        facts = {name: attrs[name] for name in _PUBLIC if name in attrs}
        private = {name: own[name] for name in _PRIVATE if name in own}
        private["measure"] = own["measure"] and Measure(own["measure"])
        private["target"] = own["target"] and Target.optional(*own["target"])
        stated = tuple(facts)
        if facts.get("choice"):
            facts["choice"] = Choice.read(facts["choice"])
        facts.pop("limits", None)  # they follow from the target
        return cls(rows, kind, doubts=doubts, stated=stated, **facts, **private)


def is_synthetic(table: pd.DataFrame) -> bool:
    return bool(table.attrs.get("synthetic"))


def _kind(stated: Any, columns: set[Any], measure: str | None) -> Kind:
    if stated in list(Kind) and _NEEDS[Kind(stated)][0] in columns:
        return Kind(stated)
    unlikely = {Kind.DISTRIBUTION: measure != Measure.OUTCOME, Kind.QUANTILE: measure != Measure.QUANTILE}
    return next((kind for kind, needs in _NEEDS.items() if needs[0] in columns and not unlikely.get(kind)), Kind.BOUNDS)
