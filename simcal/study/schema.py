"""What a study file may say. A key that is left out takes the default of the function that it is passed to."""

from dataclasses import fields
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, field_validator, model_validator

from simcal.arguments import value_range
from simcal.engines.binned.priors import LogRatioPrior, RatioPrior
from simcal.engines.interface import Prior
from simcal.engines.quantile.prior import QuantilePrior
from simcal.reading.cells.spelling import as_list, listing
from simcal.reading.cells.units import kind_of, unit_name
from simcal.searching.stages import FEWEST_RUNS
from simcal.simulation.designs import MAX_DESIGNS
from simcal.simulation.table import MAX_RUNS
from simcal.study.section import FileName, Fraction, NameList, Natural, Positive, Section, Words, unescaped, validated
from simcal.study.tables import TableFile, file_alone

VERSION = 1
PRIORS: dict[str, type[Prior]] = {prior.name: prior for prior in (QuantilePrior, LogRatioPrior, RatioPrior)}


def prior_keys(kind: str) -> list[str]:
    return [field.name for field in fields(PRIORS[kind]) if field.name != "log_density"]


class ExportedRuns(TableFile):
    group: Words | None = None


class ModelSection(Section):
    source: FileName | None = None
    replications: Positive = 250
    scatter: Annotated[int, Field(ge=1, le=MAX_DESIGNS)] | None = None
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    parameters: dict[str, Any] = Field(default_factory=dict)
    uncertain: Any = None  # ranges and distributions for a source, and the names of columns for exported runs
    on_error: Literal["raise", "skip"] = "raise"
    timeout: Annotated[float, Field(gt=0)] | None = None
    recheck: bool = True
    runs: ExportedRuns | None = None
    design: NameList | None = None

    @field_validator("runs", mode="before")
    @classmethod
    def _runs_file(cls, value: Any) -> Any:
        return file_alone(value)

    @model_validator(mode="before")
    @classmethod
    def _few_runs_each(cls, given: Any) -> Any:
        """Scattered designs are many, and learn from each other."""
        scattered = isinstance(given, dict) and "scatter" in given and "source" in given
        return {"replications": 10} | given if scattered else given

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.source is None) == (self.runs is None):
            raise ValueError('Give either source = "model.py:run" or, for exported runs, runs = "runs.csv".')
        if (self.runs is None) != (self.design is None):
            raise ValueError(
                'runs and design go together: design = ["servers"] under [model] names the design columns of the '
                "runs. With a source, the designs are under [designs]."
            )
        for_running = {"replications", "scatter", "parameters", "on_error", "timeout", "recheck"}
        if self.runs and (unused := self.model_fields_set & for_running):
            raise ValueError(f"Exported runs are used as they are. Remove {listing(sorted(unused), ' and ')}.")
        if self.source and not isinstance(self.uncertain, dict | None):
            raise ValueError("Give each uncertain parameter its range under [model.uncertain]: patience = [2, 10].")
        if self.runs and (isinstance(self.uncertain, dict) or not all(isinstance(x, str) for x in self.fitted)):
            raise ValueError(
                'Exported runs bring their own values, so name their columns instead: uncertain = ["patience"].'
            )
        return self

    @property
    def fitted(self) -> list[str]:
        """The names of the uncertain parameters."""
        return list(self.uncertain) if isinstance(self.uncertain, dict) else as_list(self.uncertain or [])


class ObservationsSection(TableFile):
    each: Words | None = None
    group: NameList | None = None
    each_group: Words | None = None
    hold_out: Any = None
    synthetic: bool = False
    credit: str | None = None
    count: Words | None = None
    time: Words | None = None
    planned: NameList | None = None
    new: TableFile | None = None

    @field_validator("new", mode="before")
    @classmethod
    def _new_file(cls, value: Any) -> Any:
        return file_alone(value)


class ConditionsSection(TableFile):
    """The variables that nobody chooses, and the days to plan for: those of a file, or else those observed."""

    file: str | list[str] | None = None  # type: ignore[assignment]
    variables: NameList | None = None
    scale: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    values: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_meaning(self) -> Self:
        if both := sorted(self.scale.keys() & self.values.keys()):
            raise ValueError(f"{both[0]} has both a scale and values. Give one of them.")
        if odd := [name for name, given in self.values.items() if isinstance(given, dict) or given == []]:
            raise ValueError(f"Give {odd[0]} one value or a list of them, as in values = {{ calls = [1350, 1410] }}.")
        if self.file is None and self.options:
            raise ValueError(f"{listing(self.options, ' and ')} would say how a file is read. Name the file too.")
        return self

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*(self.variables or ()), *self.scale, *self.values]))

    def changed(self, other: "ConditionsSection") -> "ConditionsSection":
        """With a question's own. Another file is taken as it is, and otherwise only the variables named change."""
        if other.file is not None:
            return other
        scale, values = ({k: x for k, x in own.items() if k not in other.names} for own in (self.scale, self.values))
        return self.model_copy(update={"scale": scale | other.scale, "values": values | other.values})


class ResponseSection(Section):
    bins: list[Any] | None = None
    unit: str | None = None
    limits: Any = None

    @field_validator("limits")
    @classmethod
    def _ends(cls, value: Any) -> Any:
        if value is not None and not (isinstance(value, list) and len(value) == 2):
            raise ValueError("Give the least and the greatest value, such as [0, 1], or [0, inf] for no upper limit.")
        return value and validated(value_range, value)

    @property
    def known_unit(self) -> str | None:
        """The unit, if it is one into which durations or percentages can be converted."""
        return unit_name(self.unit)


class PriorSection(Section):
    """Its other keys are the settings of the prior of this kind."""

    model_config = ConfigDict(extra="allow")

    kind: Literal["quantile", "log-ratio", "ratio"] | None = None
    exact_simulation: bool = False

    @property
    def chosen(self) -> str | None:
        """The kind, or else that of the settings. `design_scale` alone has always meant the log-ratio prior."""
        if self.kind or not self.model_extra:
            return self.kind
        own = set(prior_keys(QuantilePrior.name)) - set(prior_keys(LogRatioPrior.name))
        return QuantilePrior.name if own & self.model_extra.keys() else LogRatioPrior.name


class Plan(Section):
    observations: Natural | None = None
    replications: Natural | None = None
    candidates: Any = None
    designs: Any = None
    draws: Annotated[int, Field(ge=2, le=100_000)] | None = None


def _settings(value: Any) -> Any:
    if not isinstance(value, dict | list | str) or not value:
        raise ValueError('Give levels such as { agents = [12, 13] }, a list of such tables, or a "file.csv".')
    return unescaped(value) if isinstance(value, str) else value


NamedSettings = Annotated[Any, AfterValidator(_settings)]


class QuestionSection(Section):
    name: Words | None = None
    response: Words | None = None
    below: float | None = None
    at_least: float | None = None
    outcome: Any = None
    function: FileName | None = None
    quantile: Fraction | None = None
    level: Fraction | None = None
    simultaneous: bool = False
    baseline: Any = None
    minimum: float | None = None
    maximum: float | None = None
    best: Literal["lowest", "highest"] | None = None
    plan: Plan | None = None
    at: NamedSettings = None
    over: ConditionsSection | None = None
    predict: bool = False

    @field_validator("over", mode="before")
    @classmethod
    def _conditions_file(cls, value: Any) -> Any:
        return file_alone(value)

    @model_validator(mode="after")
    def _one_quantity(self) -> Self:
        asked = list(self.given("below", "at_least", "outcome", "function", "quantile"))
        if len(asked) > 1 and asked != ["below", "at_least"]:
            raise ValueError(f"A question is about one quantity, but this has {listing(asked, ' and ')}. Split it.")
        others = [*asked, *self.given("baseline", "minimum", "maximum", "best", "plan")]
        if self.predict and (others := others + ["simultaneous"] * self.simultaneous):
            raise ValueError(
                f"predict gives the range of one new value, so it takes no {others[0]}. Ask for that in another "
                "question. For the chance that one day reaches a value, use at_least or below."
            )
        return self


class ChoiceSection(Section):
    cost: Any
    targets: dict[str, Any] = Field(default_factory=dict)
    level: Fraction | None = None
    runs: Annotated[int, Field(ge=FEWEST_RUNS, le=MAX_RUNS)] = 4000
    allowed: FileName | None = None
    at: NamedSettings = None

    @field_validator("cost")
    @classmethod
    def _prices(cls, value: Any) -> Any:
        if not isinstance(value, dict | str) or not value:
            raise ValueError('Give prices, as in cost = { agents = 200 }, or a function, as in "model.py:cost".')
        return unescaped(value) if isinstance(value, str) else value


class Coverage(Section):
    truth: FileName
    parameters: dict[str, Any] = Field(default_factory=dict)
    pool: Positive = 10_000
    observations: Annotated[list[Natural], Field(min_length=1)] | None = None
    schemes: Annotated[dict[str, Any], Field(min_length=1)] | None = None
    trials: Positive | None = None
    at: NamedSettings = None


class Study(Section):
    version: Annotated[int, Field(ge=1, le=VERSION)] = VERSION
    title: Words | None = None
    level: Fraction = 0.95
    model: ModelSection
    designs: Any = None
    conditions: ConditionsSection | None = None
    observations: ObservationsSection | None = None
    responses: Annotated[dict[str, ResponseSection], Field(min_length=1)]
    names: dict[str, Words] = Field(default_factory=dict)
    prior: PriorSection = PriorSection()
    questions: list[QuestionSection] = Field(default_factory=list)
    coverage: Coverage | None = None
    choice: ChoiceSection | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.model.source and self.designs is None:
            raise ValueError("[designs] is missing. Give the levels of each design variable, as in servers = [5, 6].")
        if self.model.runs and (self.designs is not None or self.coverage):
            raise ValueError(
                "Exported runs bring their own designs and cannot be rerun. Remove [designs] and [coverage]."
            )
        for number, question in enumerate(self.questions, 1):
            if question.response not in self.responses and (question.response or len(self.responses) > 1):
                found = "is missing" if question.response is None else f"is {question.response!r}"
                raise ValueError(
                    f"The response of question {number} {found}. Name one of those under [responses]: "
                    f"{listing(self.responses)}."
                )
        return self

    @model_validator(mode="after")
    def _conditions_known(self) -> Self:
        if self.model.scatter and not isinstance(self.designs, dict):
            raise ValueError("scatter needs the levels or the range of each variable, in one table headed [designs].")
        if self.conditions and not self.conditions.names:
            raise ValueError('[conditions] names no variable. Say which nobody chooses, as in variables = ["calls"].')
        absent = [name for name in self.condition_names if name not in self.listed_variables]
        if absent and self.model.runs:
            raise ValueError(f"The condition {absent[0]!r} is not in the design under [model]. Add it there.")
        if absent and not (self.model.scatter or self.searches):
            raise ValueError(
                f"The condition {absent[0]!r} is not under [designs]. Give its levels there, or add scatter = 400 "
                "under [model] to simulate the whole range that it takes."
            )
        for number, question in enumerate(self.questions, 1):
            if question.over and (not self.conditions or set(question.over.names) - set(self.condition_names)):
                raise ValueError(
                    f"The over of question {number} can change only those variables that [conditions] names. "
                    'List them there, as in variables = ["calls"].'
                )
        return self

    @model_validator(mode="after")
    def _one_way_to_choose(self) -> Self:
        given = self.choice.model_fields_set if self.choice else set()
        if self.searches and "at" in given:
            raise ValueError("A search takes its candidates from [designs]. Remove at from [choice].")
        if not self.searches and (unused := sorted(given & {"runs", "allowed"})):
            raise ValueError(
                f"{unused[0]} under [choice] is for a search, which needs a source and levels under [designs], and "
                f"shares out the runs itself. Remove replications and scatter from [model], or remove {unused[0]}."
            )
        return self

    @property
    def searches(self) -> bool:
        """Whether the choice decides where to simulate, since the study does not say."""
        planned = self.model.model_fields_set & {"replications", "scatter"}
        return self.choice is not None and isinstance(self.designs, dict) and not planned

    @property
    def listed_variables(self) -> list[str]:
        """The design variables under [model] or [designs]."""
        first = self.designs[0] if isinstance(self.designs, list) and self.designs else self.designs
        return self.model.design or (list(first) if isinstance(first, dict) else [])

    @property
    def condition_names(self) -> list[str]:
        return self.conditions.names if self.conditions else []

    @model_validator(mode="after")
    def _one_unit(self) -> Self:
        """Once a table is read its durations are plain numbers, which a response would take to be in its own unit."""
        read_in = [unit_name(x) for table in (self.model.runs, self.observations) if table for x in table.unit or ()]
        for name, response in self.responses.items():
            own = response.known_unit
            if other := next((x for x in read_in if own and x and x != own and kind_of(x) == kind_of(own)), None):
                raise ValueError(
                    f"A table is read with unit = {other!r}, but the unit of {name} is {own!r}. Remove the table's "
                    f'unit. If its plain numbers are in {other}, say so with formats = {{ {name} = "{other}" }}.'
                )
        return self

    @property
    def units(self) -> list[str]:
        """The unit for durations and that for percentages, where the responses agree on one."""
        known = {unit for response in self.responses.values() if (unit := response.known_unit)}
        return [unit for unit in known if sum(kind_of(other) == kind_of(unit) for other in known) == 1]

    def response_of(self, question: QuestionSection) -> str:
        return question.response or next(iter(self.responses))

    def thresholds(self, response: str) -> list[float]:
        asked = [question for question in self.questions if self.response_of(question) == response]
        return sorted({x for question in asked for x in question.given("below", "at_least").values()})
