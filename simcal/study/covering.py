"""The [coverage] of a study: its bounds or its choice, tested against a model of the true system."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.result import Result
from simcal.coverage.study import coverage_study
from simcal.engines.binned.priors import LogRatioPrior, RatioPrior
from simcal.engines.interface import Prior
from simcal.errors import SimcalError
from simcal.searching.brief import past_settings
from simcal.searching.candidates import Candidates
from simcal.searching.spending import as_simulated
from simcal.simulation.workers.cluster import use_scheduler
from simcal.study.checking import check
from simcal.study.choosing import checked_terms, choice_terms, every_candidate
from simcal.study.datasets import Tables
from simcal.study.places import asked_at, condition_ranges
from simcal.study.reading import LoadedStudy, at
from simcal.study.schema import Coverage, QuestionSection
from simcal.study.simulating import Resources, tried_model

_MOST_CONDITIONS, _MOST_SETTINGS = 100, 500
_SPARE_RUNS, _SPARE_DAYS = 3, 10  # how many times what one trial draws the pools hold
_USUAL_SIZES = [30, 100]


def run_coverage(source: LoadedStudy, resources: Resources, trials: int | None, pool: int | None) -> pd.DataFrame:
    """For the study's choice, or else for its first quantity, leaving aside any quantile of a binned response."""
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
    usable = [x for x in study.questions if not (x.quantile and source.binned(study.response_of(x)))]
    question = QuestionSection() if study.choice else next(iter(usable), QuestionSection())
    coverage = coverage.model_copy(update={"trials": trials or coverage.trials, "pool": pool or coverage.pool})
    anywhere = bool(model.scatter or study.searches or study.conditions or coverage.at or question.at)
    with use_scheduler(resources.scheduler):
        pools = (_pools_anywhere if anywhere else _pools_on_the_grid)(source, resources, coverage, question)
    resources.note("Running the trials.")
    table = coverage_study(
        design=source.design,
        exact_simulation=study.prior.exact_simulation,
        seed=model.seed,
        n_jobs=resources.jobs,
        **pools | _measured(source, question, anywhere) | coverage.given("observations", "schemes", "trials"),
    )
    unit = None if study.choice else study.responses[study.response_of(question)].unit
    return replace(Result.read(table), unit=unit, synthetic=True).frame()


def _measured(source: LoadedStudy, question: QuestionSection, anywhere: bool) -> dict[str, Any]:
    study = source.study
    if study.choice:
        responses = checked_terms(source)[2]
        limits = {name: study.responses[name].limits for name in responses}
        return {"response": responses, "limits": limits, "priors": source.prior, **choice_terms(source)}
    response = study.response_of(question)
    return {
        "response": response,
        "priors": source.prior if anywhere else _rivals(source.prior, question),
        "level": question.level or study.level,
        **study.responses[response].given("bins", "limits"),
        **source.quantity(question),
    }


def _rivals(prior: Prior | None, question: QuestionSection) -> list[Prior] | None:
    """The study's prior, and the priors on bins beside it. With none named, `coverage_study` chooses."""
    others = [] if question.quantile else [LogRatioPrior(), RatioPrior()]
    return None if prior is None else [prior, *(other for other in others if other.name != prior.name)]


def _pools_on_the_grid(
    source: LoadedStudy, resources: Resources, coverage: Coverage, question: QuestionSection
) -> dict[str, Any]:
    model, designs = source.study.model, check(source)
    simulator = tried_model(source, resources, "[model]", str(model.source), model.parameters, designs)
    truth = tried_model(source, resources, "[coverage]", coverage.truth, coverage.parameters, designs)
    return {
        "simulated": simulator.run(designs, coverage.pool, model.seed),
        "truth": truth.run(designs, coverage.pool, model.seed + 1),
        "replications": model.replications,
    }


def _pools_anywhere(
    source: LoadedStudy, resources: Resources, coverage: Coverage, question: QuestionSection
) -> dict[str, Any]:
    """The true system is run where the answers are wanted, and at the settings of the study's own observations."""
    study, model, tables = source.study, source.study.model, Tables(source)
    designs = check(source)
    each = max(study.choice.runs // len(designs), 1) if study.choice and study.searches else model.replications
    with at(source.file, "[coverage]"):
        settings, days = _tested(tables, coverage, question, pd.DataFrame(designs))
    asked = settings.merge(days.drop_duplicates(), how="cross")
    simulator = tried_model(source, resources, "[model]", str(model.source), model.parameters, designs)
    truth = tried_model(source, resources, "[coverage]", coverage.truth, coverage.parameters, asked)
    pools: dict[str, Any] = {"simulated": simulator.run(designs, _SPARE_RUNS * each, model.seed), "replications": each}
    runs = truth.run(asked, math.ceil(coverage.pool * len(settings) / len(asked)), model.seed + 1)
    pools |= {"truth": runs.merge(days) if len(days.columns) else runs, "conditions": list(days) or None}
    pools["observations"] = sizes = coverage.observations or _USUAL_SIZES
    if study.observations and coverage.schemes is None:
        levels = Candidates({name: list(settings[name].unique()) for name in settings})
        past = past_settings(tables.observed_frame, levels, list(days.columns)).drop_duplicates()
        pools["history"] = truth.run(past, math.ceil(_SPARE_DAYS * max(sizes) / len(past)), model.seed + 2)
    return pools


def _tested(
    tables: Tables, coverage: Coverage, question: QuestionSection, designs: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The settings at which the truth is known, and some equally likely conditions, which may have no column."""
    study = tables.study
    named = coverage.given("at") or (study.choice.given("at") if study.choice else {})
    if study.searches and not named:
        designs = every_candidate(tables)
    settings, over = asked_at(tables, question.model_copy(update=named), designs)
    assert settings is not None
    if len(settings) > _MOST_SETTINGS:
        raise SimcalError(
            f"The true system would have to be run at more than {_MOST_SETTINGS} settings. Name those that matter "
            "here, as in at = { agents = [12, 13, 14] }."
        )
    settings = settings[[name for name in tables.source.design if name in settings]].drop_duplicates()
    if over is None:
        return settings, pd.DataFrame(index=range(1))
    over = as_simulated(over, condition_ranges(tables)).sort_values(list(over.columns))
    count = min(len(over), _MOST_CONDITIONS)
    return settings, over.iloc[((np.arange(count) + 0.5) * len(over) / count).astype(int)]
