"""Carrying a study out: simulating, calibrating, choosing and answering its questions."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd

from simcal.analysis.result import Result
from simcal.calibration import Calibration, make_report
from simcal.engines.interface import Engine
from simcal.fitting import calibrate_together, fit_engines
from simcal.joint import JointCalibration
from simcal.reading.grouping import period_name
from simcal.reading.sources import Source
from simcal.report.contents import Report
from simcal.report.words.choosing import CHOICE_TITLE
from simcal.report.words.names import Names
from simcal.searching.stages import concluded, run_search
from simcal.simulation.workers.cluster import use_scheduler
from simcal.study.checking import check, check_settings
from simcal.study.choosing import chosen_among_runs, every_candidate, study_brief
from simcal.study.datasets import Tables
from simcal.study.places import asked_at
from simcal.study.reading import LoadedStudy, at
from simcal.study.schema import QuestionSection
from simcal.study.simulating import Resources, tried_model


def run_study(source: LoadedStudy, resources: Resources, thorough: bool = True) -> Report:
    """If it is not `thorough`, the report has only the answers and the validation."""
    study, tables = source.study, Tables(source)
    fits, answers = (_searched if study.searches else _calibrated)(tables, resources)
    for number, question in enumerate(study.questions, 1):
        with at(source.file, f"question {number}"):
            fit = fits[study.response_of(question)]
            settings, over = asked_at(tables, question, _candidates(tables, question, fit))
            there = fit if settings is None and over is None else fit.at(settings, over=over)
            found = _answer(source, resources, question, there)
            answers += [replace(Result.read(table), question=number, name=question.name) for table in found]
    if tables.new is not None:
        with at(source.file, "[observations.new]"):
            answers += [Result.read(fit.validate(tables.new, level=study.level)) for fit in fits.values()]
    names = _names(source)
    responses = [names.columns.get(name, name) for name in study.responses]
    return make_report(
        list(fits.values()),
        answers,
        study.title or (CHOICE_TITLE if study.choice else f"Bounds on the real {' and '.join(responses)}"),
        level=study.level,
        names=names,
        settings=_settings(source),
        synthetic=bool(study.observations and study.observations.synthetic),
        thorough=thorough,
        with_bins=True,
        conditions=study.condition_names,
    )


def _calibrated(tables: Tables, resources: Resources) -> tuple[JointCalibration, list[Result]]:
    """The fit to the runs that the study names, and any choice."""
    source, study, model = tables.source, tables.study, tables.study.model
    runs: Source
    if model.source is None:
        check_settings(source)
        runs = tables.exported
    else:
        designs = check(source, tables)
        with use_scheduler(resources.scheduler):
            tried = tried_model(source, resources, "[model]", model.source, model.parameters, designs)
            runs = tried.run(designs, model.replications, model.seed)
    datasets = [tables.count(runs, name) for name in study.responses]
    fit = calibrate_together(datasets, source.prior, study.prior.exact_simulation, cache(resources.note))
    return fit, [chosen_among_runs(tables, fit, datasets[0].designs.frame)] if study.choice else []


def _searched(tables: Tables, resources: Resources) -> tuple[JointCalibration, list[Result]]:
    """The search's last fit, at the designs that matter to its choice, and that choice."""
    source, study, model = tables.source, tables.study, tables.study.model
    assert model.source is not None
    designs, brief = check(source, tables), study_brief(tables)

    def fit(runs: pd.DataFrame) -> list[Engine]:
        datasets = [tables.count(runs, name) for name in study.responses]
        return fit_engines(datasets, source.prior, study.prior.exact_simulation)

    with use_scheduler(resources.scheduler):
        tried = tried_model(source, resources, "[model]", model.source, model.parameters, designs)
        count = brief.candidates.combinations
        among = f"{count:,} designs" if count < 10**6 else "a million designs or more"
        resources.note(f"Searching {among}, with at most {brief.runs:,} runs of {model.source}.")
        with tried.simulation(model.seed, brief.runs) as simulation:
            finding = run_search(brief, simulation, fit)
    last_fit, choice = concluded(brief, finding, cache(resources.note))
    return last_fit, [choice]


def _candidates(tables: Tables, question: QuestionSection, fit: Calibration) -> pd.DataFrame:
    """After a search, a question is about the designs in its table. But the best is sought among them all."""
    if not (tables.study.searches and question.best and question.at is None):
        return fit.designs
    return every_candidate(tables)


def _answer(
    source: LoadedStudy, resources: Resources, question: QuestionSection, fit: Calibration
) -> Iterator[pd.DataFrame]:
    level = question.level or source.study.level
    if question.predict:
        yield fit.predict(level)
        return
    asked, target = fit.question(**source.quantity(question)), question.given("minimum", "maximum")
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
