"""From a log to one row for each day or run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simcal.arguments import fraction
from simcal.errors import SimcalError
from simcal.reading.cells.numbers import Measures
from simcal.reading.cells.rounding import without_noise
from simcal.reading.cells.spelling import listing
from simcal.reading.cells.units import AT_LEAST, AT_MOST, BELOW
from simcal.reading.grouping import combine, group_codes, no_group, together
from simcal.reading.shaping.conditions import meets
from simcal.reading.shaping.values import Reader, holds_quantities
from simcal.reading.table import RawTable, blank_cells, distinct_cells, first_rows

STATISTICS = ("mean", "sum", "count", "min", "max", "median", "first", "last", "quantile", "share")
_FAR = 1e250  # stands for the open end of a censored value: infinity would turn interpolation into NaN
_EXAMPLES = (
    "'mean', {'mean': 'wait'}, {'quantile': 'wait', 'q': 0.9}, {'share': 'wait', 'at_most': 20} or "
    "{'share': 'outcome', 'is': 'abandoned'}"
)


def reduce_log(
    reader: Reader, table: RawTable, per: Sequence[str], recipes: Mapping[str, Any]
) -> tuple[RawTable, dict[str, Any]]:
    """The first row of each group, with only the columns that are constant within groups; and the new columns."""
    keys = []
    for name in per:
        if (codes := group_codes(table, name)) is None:
            raise no_group(table, name, "per")
        keys.append(codes)
    groups = together(keys)
    made = {name: _statistic(reader, table, groups, name, recipe) for name, recipe in recipes.items()}
    replaced, named = {table.find(name) for name in made}, {table.find(name) for name in per}
    kept = [
        name
        for name, cells in table.columns.items()
        if name not in replaced and (name in named or combine(groups, distinct_cells(cells)[0]).max() == groups.max())
    ]
    varying = [name for name in table.columns if name not in kept and name not in replaced]
    table.notes.append(
        f"{table.name}: {len(table):,} rows were reduced to {groups.max() + 1:,}, one for each {listing(per, ' and ')}."
        + (f" Columns that vary within those were left out: {listing(varying)}." if varying else "")
    )
    return replace(table, columns={name: table.columns[name] for name in kept}, group=None).take(
        first_rows(groups)
    ), made


def _statistic(reader: Reader, table: RawTable, groups: np.ndarray, name: str, recipe: Any) -> Any:
    if recipe == "count":
        return np.bincount(groups)
    settings = {recipe: name} if isinstance(recipe, str) else dict(recipe) if isinstance(recipe, Mapping) else {}
    chosen = [how for how in settings if how in STATISTICS]
    how = chosen[0] if len(chosen) == 1 else None
    extra = settings.keys() - {how}
    if how is None or (not extra if how == "share" else extra != ({"q"} if how == "quantile" else set())):
        raise SimcalError(f"reduce has {recipe!r} for {name}. Give one of {listing(STATISTICS)}, as in {_EXAMPLES}.")
    origin = table.need(settings.pop(how), "reduce")
    if how == "share":
        met, known = meets(reader, table, origin, settings["is"] if extra == {"is"} else settings, "reduce")
        _warn_of_gaps(table, name, origin, known)
        shares = pd.Series(np.where(known, met, np.nan)).groupby(groups).mean().to_numpy()
        if reader.units.percentage is None:
            return shares
        return reader.present(table, name, Measures(shares, np.zeros(len(shares), dtype=bool), "percentage"), name)
    if how in ("first", "last", "count") and not holds_quantities(table, origin):
        cells = pd.Series(reader.column(table, origin)).mask(blank_cells(table.columns[origin]))
        return cells.groupby(groups).agg(how).to_numpy()
    measures = reader.measures(table, origin)
    known = ~np.isnan(measures.numbers)
    if how == "count":
        return np.bincount(groups, known).astype(np.int64)
    if how not in ("first", "last"):
        _warn_of_gaps(table, name, origin, known)
    q = fraction(f"q for {name}", settings["q"]) if how == "quantile" else None
    return reader.present(table, name, _of_measures(table, name, measures, groups, how, q), origin)


def _of_measures(
    table: RawTable, name: str, measures: Measures, groups: np.ndarray, how: str, q: float | None
) -> Measures:
    """Each statistic grows with every value, so censored values give it a least and a greatest."""

    def statistic(values: np.ndarray) -> np.ndarray:
        grouped = pd.Series(values).groupby(groups)
        result = grouped.quantile(q) if q else grouped.sum(min_count=1) if how == "sum" else grouped.agg(how)
        return result.to_numpy(float)

    low, high = measures.extremes(_FAR)
    least, no_text = statistic(low), np.zeros(groups.max() + 1, dtype=bool)
    if measures.relations is None:
        return Measures(least, no_text, measures.kind)
    greatest = statistic(high)
    no_floor, no_ceiling = least < -np.sqrt(_FAR), greatest > np.sqrt(_FAR)
    if (unsettled := (no_floor & no_ceiling) | (~no_floor & ~no_ceiling & (least < greatest))).any():
        raise table.error(
            np.argmax(groups == unsettled.argmax()),
            f"the censored values in this row's group do not settle {name}, or even bound it on one side only. "
            "Take a share within a threshold, or keep a row for each customer and give group.",
        )
    relations = (AT_LEAST * no_ceiling + AT_MOST * no_floor).astype(np.int8)
    if how in ("first", "last", "min", "max", "median", "quantile"):
        relations[no_floor & (greatest < statistic(measures.numbers))] = BELOW  # strictly below, as the cell itself was
    return Measures(
        without_noise(np.where(no_floor, greatest, least)),
        no_text,
        measures.kind,
        relations if relations.any() else None,
    )


def _warn_of_gaps(table: RawTable, name: str, origin: str, known: np.ndarray) -> None:
    if not known.all():
        table.warnings.append(
            f"{table.name}: {origin} is missing in {np.count_nonzero(~known):,} of {len(known):,} rows, so {name} "
            "describes only the others."
        )
