"""What a study file may say. A key that is left out takes the default of the function that it is passed to."""

from dataclasses import fields
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from simcal.data.cells import as_list, listing
from simcal.inference.priors import LogRatioPrior, Prior, RatioPrior

VERSION = 1
PRIORS: dict[str, type[Prior]] = {prior.name: prior for prior in (LogRatioPrior, RatioPrior)}

Fraction = Annotated[float, Field(gt=0, lt=1)]
Natural = Annotated[int, Field(ge=0, le=10**9)]
Positive = Annotated[int, Field(ge=1, le=10**9)]
Words = Annotated[str, Field(min_length=1)]


def _unescaped(path: str) -> str:
    """In double quotes, TOML takes the backslash of a Windows path and the next letter for a control character."""
    if min(path) < " ":
        written = repr(path)[1:-1].replace("\\x08", "\\b").replace("\\x0c", "\\f").replace("\\\\", "\\")
        mended = written.replace("\\", "/")
        raise ValueError(
            f'In "{written}" a backslash starts an escape. Write the path with forward slashes: "{mended}".'
        )
    return path


FileName = Annotated[Words, AfterValidator(_unescaped)]


def prior_keys(kind: str) -> list[str]:
    return [field.name for field in fields(PRIORS[kind]) if field.name != "log_density"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these keys that have a value."""
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


class ModelSection(Section):
    source: FileName | None = None
    replications: Positive = 250
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    parameters: dict[str, Any] = Field(default_factory=dict)
    uncertain: dict[str, Any] = Field(default_factory=dict)
    on_error: Literal["raise", "skip"] = "raise"
    timeout: Annotated[float, Field(gt=0)] | None = None
    recheck: bool = True
    runs: FileName | None = None
    design: list[Words] | None = None

    @field_validator("design", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> list[Any]:
        return as_list(value)

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.source is None) == (self.runs is None):
            raise ValueError('Give either source = "model.py:run" or, for exported runs, runs = "runs.csv".')
        if (self.runs is None) != (self.design is None):
            raise ValueError(
                'runs and design go together: design = ["servers"] names the design columns of the runs. '
                "With a source, the designs are under [designs]."
            )
        for_running = {"replications", "parameters", "uncertain", "on_error", "timeout", "recheck"}
        if self.runs and (unused := self.model_fields_set & for_running):
            raise ValueError(f"Exported runs are used as they are. Remove {listing(sorted(unused), ' and ')}.")
        return self


class Observations(Section):
    file: FileName
    hold_out: Any = None
    synthetic: bool = False
    credit: str | None = None
    count: Words | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Words | None = None
    encoding: Words | None = None


class Response(Section):
    bins: list[Any] | None = None
    unit: str | None = None


class PriorSection(Section):
    """Its other keys are the settings of the prior of this kind."""

    model_config = ConfigDict(extra="allow")

    kind: Literal["log-ratio", "ratio"] = "log-ratio"
    exact_simulation: bool = False


class Plan(Section):
    observations: Natural | None = None
    replications: Natural | None = None
    candidates: Any = None
    designs: Any = None
    draws: Annotated[int, Field(ge=2, le=100_000)] | None = None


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

    @model_validator(mode="after")
    def _one_quantity(self) -> Self:
        asked = list(self.given("below", "at_least", "outcome", "function", "quantile"))
        if len(asked) > 1 and asked != ["below", "at_least"]:
            raise ValueError(f"A question is about one quantity, but this has {listing(asked, ' and ')}. Split it.")
        extras = [*self.given("baseline", "minimum", "maximum", "best", "plan"), *["simultaneous"] * self.simultaneous]
        if self.quantile and extras:
            raise ValueError(
                f"A quantile cannot have {extras[0]}. Ask instead for the probability of being below a cut point."
            )
        return self


class Coverage(Section):
    truth: FileName
    parameters: dict[str, Any] = Field(default_factory=dict)
    pool: Positive = 10_000
    observations: Annotated[list[Natural], Field(min_length=1)] | None = None
    schemes: Annotated[dict[str, Any], Field(min_length=1)] | None = None
    trials: Positive | None = None


class Study(Section):
    version: Annotated[int, Field(ge=1, le=VERSION)] = VERSION
    title: Words | None = None
    level: Fraction = 0.95
    model: ModelSection
    designs: Any = None
    observations: Observations | None = None
    responses: Annotated[dict[str, Response], Field(min_length=1)]
    prior: PriorSection = PriorSection()
    questions: list[QuestionSection] = Field(default_factory=list)
    coverage: Coverage | None = None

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

    def response_of(self, question: QuestionSection) -> str:
        return question.response or next(iter(self.responses))

    def thresholds(self, response: str) -> list[float]:
        asked = [question for question in self.questions if self.response_of(question) == response]
        return sorted({x for question in asked for x in question.given("below", "at_least").values()})
