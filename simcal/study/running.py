"""Carrying a study out: simulating, calibrating, answering its questions, and measuring coverage."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd

from simcal.analysis.result import Result
from simcal.calibration import Calibration, make_report
from simcal.coverage.study import coverage_study
from simcal.engines.binned.priors import LogRatioPrior, RatioPrior
from simcal.engines.interface import Prior
from simcal.errors import SimcalError
from simcal.fitting import calibrate_tallied
from simcal.reading.grouping import period_name
from simcal.reading.sources import Source
from simcal.report.contents import Report
from simcal.report.words.names import Names
from simcal.simulation.workers.cluster import use_scheduler
from simcal.study.checking import check, check_settings
from simcal.study.datasets import Tables
from simcal.study.places import asked_at
from simcal.study.reading import LoadedStudy, at
from simcal.study.schema import QuestionSection
from simcal.study.simulating import Resources, prepare_simulation


def run_study(source: LoadedStudy, resources: Resources, thorough: bool = True) -> Report:
    """If it is not `thorough`, the report has only the answers and the validation."""
    study, tables = source.study, Tables(source)
    runs: Source
    if study.model.source is None:
        check_settings(source)
        runs = tables.exported
    else:
        designs, model = check(source, tables), study.model
        with use_scheduler(resources.scheduler):
            simulation = prepare_simulation(source, resources, "[model]", study.model.source, model.parameters, designs)
            runs = simulation(model.replications, model.seed)

    tallies = {name: tables.count(runs, name) for name in study.responses}
    exact, note_once = study.prior.exact_simulation, cache(resources.note)
    fits = {name: calibrate_tallied(counts, source.prior, exact, note_once) for name, counts in tallies.items()}
    answers = []
    for number, question in enumerate(study.questions, 1):
        with at(source.file, f"question {number}"):
            fit = fits[study.response_of(question)]
            settings, over = asked_at(tables, question, fit.designs)
            there = fit if settings is None and over is None else fit.at(settings, over=over)
            found = _answer(source, resources, question, there)
            answers += [replace(Result.read(table), question=number, name=question.name) for table in found]
    if tables.new is not None:
        with at(source.file, "[observations.new]"):
            answers += [Result.read(fit.validate(tables.new, level=study.level)) for fit in fits.values()]
    names = _names(source)
    return make_report(
        list(fits.values()),
        answers,
        study.title or f"Bounds on the real {' and '.join(names.columns.get(name, name) for name in study.responses)}",
        level=study.level,
        names=names,
        settings=_settings(source),
        synthetic=bool(study.observations and study.observations.synthetic),
        thorough=thorough,
        with_bins=True,
        conditions=study.condition_names,
    )


def run_coverage(source: LoadedStudy, resources: Resources, trials: int | None, pool: int | None) -> pd.DataFrame:
    """The coverage of the study's first quantity, leaving aside any quantile of a binned response."""
    study, model, coverage = source.study, source.study.model, source.study.coverage
    if coverage is None or model.source is None:
        raise SimcalError(
            f'{source.file} has no [coverage] table. Add one, with truth = "model.py:run_true" naming a model that '
            "stands for the true system."
        )
    if model.fitted:
        raise SimcalError(
            f"{source.file}: a coverage study cannot fit uncertain parameters, so it would not measure this study's "
            "bounds. To measure those of the model with fixed values, move them from [model.uncertain] to parameters."
        )
    check(source)
    usable = [x for x in study.questions if not (x.quantile and source.binned(study.response_of(x)))]
    question = next(iter(usable), QuestionSection())
    coverage = coverage.model_copy(update={"trials": trials or coverage.trials})
    response, pool = study.response_of(question), pool or coverage.pool
    with use_scheduler(resources.scheduler):
        simulator = prepare_simulation(source, resources, "[model]", model.source, model.parameters)
        truth = prepare_simulation(source, resources, "[coverage]", coverage.truth, coverage.parameters)
        runs, true_runs = simulator(pool, model.seed), truth(pool, model.seed + 1)
    resources.note("Running the trials.")
    table = coverage_study(
        runs,
        true_runs,
        design=source.design,
        response=response,
        **study.responses[response].given("bins", "limits"),
        replications=model.replications,
        priors=_rivals(source.prior, question),
        exact_simulation=study.prior.exact_simulation,
        level=question.level or study.level,
        seed=model.seed,
        n_jobs=resources.jobs,
        **_quantity(source, question),
        **coverage.given("observations", "schemes", "trials"),
    )
    return replace(Result.read(table), unit=study.responses[response].unit, synthetic=True).frame()


def _rivals(prior: Prior | None, question: QuestionSection) -> list[Prior] | None:
    """The study's prior, and the priors on bins beside it. With none named, `coverage_study` chooses."""
    others = [] if question.quantile else [LogRatioPrior(), RatioPrior()]
    return None if prior is None else [prior, *(other for other in others if other.name != prior.name)]


def _quantity(source: LoadedStudy, question: QuestionSection) -> dict[str, Any]:
    if question.function:
        return {"function": source.load(question.function)}
    return question.given("below", "at_least", "outcome", "quantile")


def _answer(
    source: LoadedStudy, resources: Resources, question: QuestionSection, fit: Calibration
) -> Iterator[pd.DataFrame]:
    level = question.level or source.study.level
    if question.predict:
        yield fit.predict(level)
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
    if question.plan:
        resources.note("Weighing the next experiments.")
        budget = question.plan.model_dump(exclude_none=True)
        yield asked.plan(**budget, **terms, seed=source.study.model.seed, n_jobs=resources.jobs)


def _names(source: LoadedStudy) -> Names:
    study = source.study
    names = Names(source.everyday_names(), units={name: response.unit for name, response in study.responses.items()})
    if (real := study.observations) is None:
        return names
    period = period_name(real.group[0]) if real.group and len(real.group) == 1 else None
    return replace(names, observation=real.each or names.observation, group=real.each_group or period or names.group)


def _settings(source: LoadedStudy) -> dict[str, Any]:
    study = source.study
    settings = {"study": source.file.name} if source.file else {}
    model = study.model.given("source", "scatter", "replications", "seed", "parameters")
    if study.model.runs:
        options = study.model.runs.model_dump(exclude_defaults=True)
        model = {"runs": options.pop("file"), **study.model.given("design", "seed")}
        model |= {f"runs {key}": value for key, value in options.items()}
    model |= study.model.model_dump(include={"uncertain", "on_error", "timeout", "recheck"}, exclude_defaults=True)
    observations = study.observations.model_dump(exclude_defaults=True) if study.observations else {}
    if observations:
        observations = {"observations": observations.pop("file"), **observations}
    responses = {name: response.given("unit", "limits") for name, response in study.responses.items()}
    described = {f"response {name}": keys for name, keys in responses.items() if keys}
    described |= {"names": study.names} if study.names else {}
    described |= study.model_dump(include={"conditions", "choice"}, exclude_defaults=True)
    questions = [question.model_dump(exclude_defaults=True) for question in study.questions]
    asked = {f"question {number}": question for number, question in enumerate(questions, 1)}
    return settings | model | study.given("designs", "level") | observations | described | asked
