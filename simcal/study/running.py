"""Carrying a study out: simulating, calibrating, answering its questions, and measuring coverage."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from simcal.analysis.coverage import coverage_study
from simcal.calibration import Calibration, calibrate_tallied
from simcal.data.table import heading
from simcal.errors import SimcalError, SimcalWarning
from simcal.report.contents import Report
from simcal.simulation.cluster import use_scheduler
from simcal.simulation.designs import read_designs
from simcal.simulation.simulate import simulate
from simcal.study.checking import check, count
from simcal.study.reading import Source, at, suggest
from simcal.study.schema import PRIORS, Question


@dataclass(frozen=True)
class Effort:
    """Where the work is done and who hears of it. None of this changes a result."""

    note: Callable[[str], None]
    jobs: int = -1
    scheduler: str | None = None
    store: Path | None = None
    show_output: bool = False


def run_study(source: Source, effort: Effort, thorough: bool = True) -> Report:
    """If it is not `thorough`, the report has only the answers and the validation."""
    study, real = source.study, source.study.observations
    runs: pd.DataFrame | Path
    if study.model.source is None:
        runs, doubts = source.path(str(study.model.runs)), []
    else:
        check(source)
        with use_scheduler(effort.scheduler):
            simulation = _simulation(source, effort, "[model]", study.model.source, study.model.parameters)
            runs = simulation(study.model.replications, study.model.seed)
        doubts = list(runs.attrs["warnings"])

    tallies = {name: count(source, runs, name, response.bins) for name, response in study.responses.items()}
    for note in dict.fromkeys(note for counts in tallies.values() for note in counts.notes):
        effort.note(note)
    exact = study.prior.exact_simulation
    fits = {name: calibrate_tallied(counts, source.prior, exact) for name, counts in tallies.items()}

    def optional(what: str, make: Callable[[], pd.DataFrame]) -> list[pd.DataFrame]:
        """A check that cannot be made is a warning, and does not cost the answers."""
        try:
            return [make()]
        except SimcalError as error:
            doubts.append(f"The {what} could not be computed, and is left out. {error}")
            return []

    tables = []
    for number, question in enumerate(study.questions, 1):
        with at(source.file, f"question {number}"):
            for table in _answer(source, effort, question, fits[study.response_of(question)], thorough, optional):
                table.attrs.update(question=number, name=question.name)
                tables.append(table)
    for name, fit in fits.items():
        if thorough or not study.questions:
            tables.append(fit.distribution(level=study.level))
        if thorough:
            tables += optional(f"test of the simulator's {name}", partial(fit.check_simulator, level=study.level))
            tables += optional(f"discrepancy of {name}", partial(fit.discrepancy, level=study.level))
        tables += optional(f"validation of {name}", partial(fit.validate, level=study.level))
    for table in tables:
        table.attrs.update(unit=study.responses[table.attrs["response"]].unit, synthetic=bool(real and real.synthetic))
    title = study.title or f"Bounds on the real {' and '.join(study.responses)}"
    return Report(title, tables, list(tallies.values()), source.prior, exact, _settings(source), doubts)


def run_coverage(source: Source, effort: Effort, trials: int | None, pool: int | None) -> pd.DataFrame:
    """The coverage of the study's first quantity that is a probability or a mean."""
    study, model, coverage = source.study, source.study.model, source.study.coverage
    if coverage is None or model.source is None:
        raise SimcalError(
            f'{source.file} has no [coverage] table. Add one, with truth = "model.py:run_true" naming a model that '
            "stands for the true system."
        )
    check(source, observed=False)
    question = next((question for question in study.questions if not question.quantile), Question())
    coverage = coverage.model_copy(update={"trials": trials or coverage.trials})
    response, pool = study.response_of(question), pool or coverage.pool
    with use_scheduler(effort.scheduler):
        simulator = _simulation(source, effort, "[model]", model.source, model.parameters)
        truth = _simulation(source, effort, "[coverage]", coverage.truth, coverage.parameters)
        runs, true_runs = simulator(pool, model.seed), truth(pool, model.seed + 1)
    effort.note("Running the trials.")
    table = coverage_study(
        runs,
        true_runs,
        design=list(read_designs(study.designs)[0]),
        response=response,
        bins=study.responses[response].bins,
        replications=model.replications,
        priors=[source.prior, *(other() for other in PRIORS.values() if not isinstance(source.prior, other))],
        exact_simulation=study.prior.exact_simulation,
        level=question.level or study.level,
        seed=model.seed,
        n_jobs=effort.jobs,
        **_quantity(source, question),
        **coverage.given("observations", "schemes", "trials"),
    )
    table.attrs.update(response=response, unit=study.responses[response].unit, synthetic=True)
    return table


def _simulation(
    source: Source, effort: Effort, place: str, name: str, parameters: dict[str, Any]
) -> Callable[[int, int], pd.DataFrame]:
    """Load a model and try it once. Returns a function of the replications and the seed, which runs it in full."""
    designs = read_designs(source.study.designs)
    options: dict[str, Any] = {"n_jobs": effort.jobs, "store": effort.store, "parameters": parameters}
    with at(source.file, place), warnings.catch_warnings(action="ignore", category=SimcalWarning):
        model = source.load(name)
        for some, repeats in ((designs[:1], 1), (designs, 10)):  # a model may leave a response out of some runs
            trial = simulate(model, some, repeats, seed=source.study.model.seed, progress=False, **options)
            returned = [column for column in trial.columns if column not in (*designs[0], "replication", "seed")]
            absent = [wanted for wanted in source.study.responses if heading(wanted) not in map(heading, returned)]
            if not absent:
                break
        else:
            raise SimcalError(
                f"{name} gave no response called {absent[0]!r} in {len(trial)} runs.{suggest(absent[0], returned)}"
            )

    def run(replications: int, seed: int) -> pd.DataFrame:
        effort.note(f"Simulating {name}: {replications:,} runs at each of {len(designs):,} designs.")
        runs = simulate(model, designs, replications, seed=seed, show_output=effort.show_output, **options)
        if runs.attrs["reused"] > len(trial):
            effort.note(f"Reused {runs.attrs['reused']:,} of the {len(runs):,} runs from {effort.store}.")
        return runs

    return run


def _quantity(source: Source, question: Question) -> dict[str, Any]:
    if question.function:
        return {"function": source.load(question.function)}
    return question.given("below", "at_least", "outcome")


def _answer(
    source: Source,
    effort: Effort,
    question: Question,
    fit: Calibration,
    thorough: bool,
    optional: Callable[[str, Callable[[], pd.DataFrame]], list[pd.DataFrame]],
) -> Iterator[pd.DataFrame]:
    level = question.level or source.study.level
    if question.quantile:
        yield fit.quantile(question.quantile, level=level)
        return
    asked, target = fit.question(**_quantity(source, question)), question.given("minimum", "maximum")
    terms = {"level": level, "simultaneous": question.simultaneous, **target, **question.given("baseline")}
    if target:
        yield asked.target(**terms)
    elif question.baseline is not None:
        yield asked.compare(**terms)
    elif question.best:
        terms["simultaneous"] = True
    else:
        yield asked.bounds(**terms)
    if question.best:
        yield asked.best(question.best, level=level)
    if thorough:
        yield from optional(f"sensitivity of {question.name or 'an answer'}", partial(asked.sensitivity, **terms))
    if question.plan:
        effort.note("Weighing the next experiments.")
        budget = question.plan.model_dump(exclude_none=True)
        yield asked.plan(**budget, **terms, seed=source.study.model.seed, n_jobs=effort.jobs)


def _settings(source: Source) -> dict[str, Any]:
    study = source.study
    settings = {"study": source.file.name} if source.file else {}
    model = ("source", "replications", "seed", "parameters") if study.model.source else ("runs", "design", "seed")
    observations = study.observations.model_dump(exclude_defaults=True) if study.observations else {}
    if observations:
        observations = {"observations": observations.pop("file"), **observations}
    questions = [question.model_dump(exclude_defaults=True) for question in study.questions]
    asked = {f"question {number}": question for number, question in enumerate(questions, 1)}
    return settings | study.model.given(*model) | study.given("designs", "level") | observations | asked
