"""The [choice] of a study: by a search, or among designs that are simulated or exported first."""

from typing import Any

import pandas as pd

from simcal.analysis.choice.aims import Aim, read_targets
from simcal.analysis.choice.cost import Cost, read_cost
from simcal.analysis.result import Result
from simcal.calibration import choice_among
from simcal.errors import SimcalError
from simcal.joint import JointCalibration
from simcal.searching.brief import Brief, past_settings
from simcal.searching.candidates import Candidates
from simcal.study.datasets import Tables
from simcal.study.levels import read_levels
from simcal.study.places import MOST_UNASKED, asked_at, condition_ranges, conditions_table
from simcal.study.reading import LoadedStudy, at
from simcal.study.schema import QuestionSection


def choice_terms(source: LoadedStudy) -> dict[str, Any]:
    """The arguments of `Calibration.choose`, with any functions loaded."""
    choice = source.study.choice
    assert choice is not None

    def loaded(target: Any) -> Any:
        if isinstance(target, list):
            return list(map(loaded, target))
        named = isinstance(target, dict) and isinstance(target.get("function"), str)
        return target | {"function": source.load(target["function"])} if named else target

    return {
        "cost": source.load(choice.cost) if isinstance(choice.cost, str) else choice.cost,
        "targets": {name: loaded(target) for name, target in choice.targets.items()},
        "level": choice.level or source.study.level,
    }


def checked_terms(source: LoadedStudy) -> tuple[list[Aim], Cost, list[str]]:
    """The targets, the cost, and the responses that they name."""
    with at(source.file, "[choice]"):
        terms, known = choice_terms(source), list(source.study.responses)
        aims, cost = read_targets(terms["targets"], known), read_cost(terms["cost"], [*source.design, *known])
        named = [name for name in known if name in cost.names or name in {aim.response for aim in aims}]
        if binned := [name for name in (known if source.study.searches else named) if source.binned(name)]:
            raise SimcalError(f"A choice needs {binned[0]} without bins. Leave out the bins and any prior on bins.")
    return aims, cost, named


def study_brief(tables: Tables) -> Brief:
    source, study = tables.source, tables.study
    assert study.choice is not None
    with at(source.file, "[designs]"):
        space = read_levels(study.designs)
    ranges = {name: space[name] for name in study.condition_names if name in space} | condition_ranges(tables)
    terms, over = checked_terms(source), conditions_table(tables)
    with at(source.file, "[choice]"):
        allowed = source.load(study.choice.allowed) if study.choice.allowed else None
        candidates = Candidates({name: space[name] for name in source.decisions}, allowed)
    with at(source.file, "[observations]"):
        history = past_settings(tables.observed_frame if study.observations else None, candidates, list(ranges))
    with at(source.file, "[choice]"):
        level = study.choice.level or study.level
        return Brief(candidates, ranges, history, over, *terms, level, study.choice.runs, study.model.seed)


def every_candidate(tables: Tables) -> pd.DataFrame:
    """Of a search, for a question or a coverage study that needs them all."""
    return study_brief(tables).candidates.listed(MOST_UNASKED, "Name those that matter with at.")


def chosen_among_runs(tables: Tables, fit: JointCalibration, designs: pd.DataFrame) -> Result:
    """The candidates are those that `at` names, or else every setting of the decisions among the `designs`."""
    source, choice = tables.source, tables.study.choice
    assert choice is not None
    with at(source.file, "[choice]"):
        settings, over = asked_at(tables, QuestionSection(**choice.given("at")), designs)
        there = fit if settings is None and over is None else fit.at(settings, over=over)
        return choice_among(list(there.values()), **choice_terms(source))
