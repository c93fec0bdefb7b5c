"""Where a study simulates, and at which settings and over which conditions its questions are answered."""

import math
from typing import Any

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.spelling import as_list, listing
from simcal.reading.headers import column_named, heading
from simcal.searching.spending import is_whole, span
from simcal.simulation.designs import Design, read_designs
from simcal.simulation.scatter import scatter
from simcal.study.datasets import Tables
from simcal.study.levels import LevelsByName, read_levels, without_continuous
from simcal.study.reading import at, suggest
from simcal.study.schema import ConditionsSection, QuestionSection
from simcal.study.tables import TableFile

_STEPS = 11  # at which a continuous decision is answered, unless a question names its values
MOST_UNASKED = 2000  # combinations of the decisions that a question leaves open


def simulated_designs(tables: Tables) -> list[Design]:
    """Every combination of the levels, a scatter of them, or the designs that are listed."""
    study = tables.study
    spans = condition_ranges(tables)
    with at(tables.source.file, "[designs]"):
        if not isinstance(study.designs, dict):
            return read_designs(study.designs)
        space = read_levels(study.designs) | spans
        if study.model.scatter:
            return read_designs(scatter(space, study.model.scatter, seed=study.model.seed))
        return read_designs(without_continuous(space, "Give it a step, or add scatter = 400 under [model]."))


def condition_ranges(tables: Tables) -> LevelsByName:
    """For each condition that [designs] leaves out, all that it has been or is asked to be."""
    study = tables.study
    return {name: _span(tables, name) for name in study.condition_names if name not in study.listed_variables}


def _span(tables: Tables, name: str) -> list[Any] | range | tuple[float, float]:
    study = tables.study
    seen = [column_named(tables.observed_frame, name)] if study.observations else []
    asked = [conditions_table(tables)]
    for number, question in enumerate(study.questions, 1):
        with at(tables.source.file, f"question {number}"):
            asked += [_named_settings(tables, question), conditions_table(tables, question.over)]
    values = pd.concat([*seen, *(column_named(x, name) for x in asked if x is not None and _has(x, name))]).dropna()
    return span(values, is_whole(seen[0] if seen else values))


def _has(table: pd.DataFrame, name: str) -> bool:
    return heading(name) in (heading(str(column)) for column in table)


def conditions_table(tables: Tables, changes: ConditionsSection | None = None) -> pd.DataFrame | None:
    """A row for each equally likely day, as [conditions] gives them but for a question's `changes`."""
    if (conditions := tables.study.conditions) is None:
        return None
    with at(tables.source.file, "[conditions]" if changes is None else "over"):
        given = conditions if changes is None else conditions.changed(changes)
        table = pd.DataFrame(index=range(1))
        if read := [name for name in conditions.names if name not in given.values]:
            table = _days(tables, given, read)
        for name, factor in given.scale.items():
            if table[name].dtype.kind not in "iuf":
                raise SimcalError(f"{name} does not hold plain numbers, so it cannot be scaled. Give its values.")
            table[name] = table[name] * factor
        for name, values in given.values.items():
            table = table.merge(pd.DataFrame({name: as_list(values)}), how="cross")
        return table


def _days(tables: Tables, given: ConditionsSection, names: list[str]) -> pd.DataFrame:
    """Those columns of the conditions' own file, or else of the observations. A row with a blank is no day."""
    if given.file is not None:
        whole = tables.load(given, names)
    elif tables.study.observations is None:
        raise SimcalError(f"There are no observations to take {listing(names)} from. Give a file, or values.")
    else:
        whole = tables.observed_frame
    table = pd.concat([column_named(whole, name) for name in names], axis=1)
    table.attrs = {}
    if given.file is None and (count := tables.study.observations and tables.study.observations.count):
        table = table.loc[table.index.repeat(column_named(whole, count).fillna(0).astype(int))]
    if given.file is None:
        return table.dropna().reset_index(drop=True)
    if (blank := table.isna().any()).any():
        raise SimcalError(f"{listing(as_list(given.file))} has a blank {blank.idxmax()}. Fill it in, or drop the row.")
    return table


def _named_settings(tables: Tables, question: QuestionSection) -> pd.DataFrame | None:
    """The rows that `at` gives: those of a file, those listed, or every combination of some levels."""
    given, known = question.at, tables.source.design
    if given is None:
        return None
    if isinstance(given, str):
        table = tables.load(TableFile(file=given), [])
        return table.rename(columns={_header(table, name): name for name in known if _has(table, name)})
    if isinstance(given, list):
        if not given or any(not isinstance(row, dict) or row.keys() != given[0].keys() for row in given):
            raise SimcalError("Each setting in the list of at must be a table with the same keys: [{ agents = 12 }].")
        table = pd.DataFrame(given)
    else:
        table = _combinations(without_continuous(read_levels(given), "Give it a step."), "Name fewer levels in at.")
    for name in table.columns:
        if name not in known:
            raise SimcalError(f"at names {name!r}, which is no design variable.{suggest(name, known)}")
    return table


def _header(table: pd.DataFrame, name: str) -> Any:
    return next(column for column in table if heading(str(column)) == heading(name))


def _combinations(space: LevelsByName, remedy: str, most: int = 20_000) -> pd.DataFrame:
    levels = {name: np.linspace(x[0], x[1], _STEPS) if isinstance(x, tuple) else x for name, x in space.items()}
    if not (count := math.prod(map(len, levels.values()))) or not levels:
        raise SimcalError("at names no settings. Give some, as in at = { agents = [12, 13] }, or leave it out.")
    if count > most:
        raise SimcalError(f"{listing(space, ' and ')} make {count:,} settings, which is more than {most:,}. {remedy}")
    return pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)


def asked_at(
    tables: Tables, question: QuestionSection, designs: pd.DataFrame
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """The arguments of `Calibration.at`, which are both None for a question about the simulated `designs`.

    A decision that `at` leaves open takes all its levels, and such a condition is averaged over.
    """
    study = tables.study
    if question.at is None and study.conditions is None and not study.model.scatter and not study.searches:
        return None, None
    settings, over = _named_settings(tables, question), conditions_table(tables, question.over)
    named = [] if settings is None else list(settings)
    if open_ := [name for name in tables.source.decisions if name not in named]:
        if study.model.scatter:
            remedy = "Name those that matter, as in at = { agents = [12, 13] }, or leave out scatter and add [choice]."
            rest = _combinations(read_levels({name: study.designs[name] for name in open_}), remedy, MOST_UNASKED)
        else:
            rest = designs[open_].drop_duplicates()
        settings = rest if settings is None else rest.merge(settings, how="cross")
    if settings is not None:
        first = [name for name in tables.source.design if name in settings]
        settings = settings[[*first, *settings.columns.difference(first, sort=False)]].reset_index(drop=True)
    averaged = [name for name in study.condition_names if name not in named]
    return settings, over.drop(columns=named, errors="ignore") if over is not None and averaged else None
