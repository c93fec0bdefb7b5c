"""From a log to one row for each day or run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd

from simcal.arguments import fraction
from simcal.errors import SimcalError
from simcal.reading.cells.dates import holds_dates, moments
from simcal.reading.cells.numbers import Measures
from simcal.reading.cells.rounding import without_noise
from simcal.reading.cells.spelling import listing
from simcal.reading.cells.units import AT_LEAST, AT_MOST, BELOW
from simcal.reading.cells.zones import in_zone
from simcal.reading.grouping import group_codes, no_group, together
from simcal.reading.shaping.conditions import meets
from simcal.reading.shaping.values import Reader, holds_quantities
from simcal.reading.table import RawTable, blank_cells, combine, distinct_cells, first_rows, is_text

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

    def is_constant(name: str) -> bool:
        return name in named or combine(groups, distinct_cells(table.columns[name])[0]).max() == groups.max()

    kept = [name for name in table.columns if name not in replaced and is_constant(name)]
    varying = [name for name in table.columns if name not in kept and name not in replaced]
    table.notes.append(
        f"{table.name}: {len(table):,} rows were reduced to {groups.max() + 1:,}, one for each {listing(per, ' and ')}."
        + (f" Columns that vary within those were left out: {listing(varying)}." if varying else "")
    )
    settings = replace(table, columns={name: table.columns[name] for name in kept}, group=None)
    return settings.take(first_rows(groups)), made


def adds_up(recipe: Any) -> bool:
    """Whether a recipe gives zero for no rows."""
    return not {"count", "sum"}.isdisjoint([recipe] if isinstance(recipe, str) else recipe)


def _parse(name: str, recipe: Any) -> tuple[str, Any, dict[str, Any]]:
    """A recipe's statistic, the column that it is taken of, and its other keys."""
    settings = dict(recipe) if isinstance(recipe, Mapping) else {str(recipe): name}
    if len(chosen := [how for how in settings if how in STATISTICS]) == 1:
        (how,) = chosen
        origin = settings.pop(how)
        expected = {"q"} if how == "quantile" else set()
        if bool(settings) if how == "share" else settings.keys() == expected:
            return how, origin, settings
    raise SimcalError(
        f"reduce has {recipe!r} for {name}. Give one of {listing(STATISTICS)}, as in {_EXAMPLES}. For a weighted mean, "
        "a ratio, a distinct count or anything else, use the sql option."
    )


def _statistic(reader: Reader, table: RawTable, groups: np.ndarray, name: str, recipe: Any) -> Any:
    if recipe == "count":
        return np.bincount(groups)
    how, origin, settings = _parse(name, recipe)
    origin = table.need(origin, "reduce")
    if origin in table.doubts:
        table.doubts[name] = table.doubts[origin]
    q = fraction(f"q for {name}", settings["q"]) if how == "quantile" else None
    if how == "share":
        met, known = meets(reader, table, origin, settings["is"] if settings.keys() == {"is"} else settings, "reduce")
        _warn_of_gaps(table, name, origin, known)
        shares = pd.Series(np.where(known, met, np.nan)).groupby(groups).mean().to_numpy()
        if reader.units.percentage is None:
            return shares
        return reader.present(table, name, Measures(shares, np.zeros(len(shares), dtype=bool), "percentage"), name)
    if how in ("first", "last", "count") and not holds_quantities(table, origin):
        cells = pd.Series(reader.column(table, origin)).mask(blank_cells(table.columns[origin]))
        return _values(cells.groupby(groups).agg(how))
    if how != "sum" and holds_dates(table, origin):
        return _of_moments(table, name, origin, groups, how, q)
    measures = reader.measures(table, origin)
    known = ~np.isnan(measures.numbers)
    if how == "count":
        return np.bincount(groups, known).astype(np.int64)
    result = _of_measures(table, name, measures, groups, how, q)
    if how == "last":
        result = replace(
            result, numbers=np.where(_unfinished(table, name, origin, groups, known), np.nan, result.numbers)
        )
    elif how != "first":
        _warn_of_gaps(table, name, origin, known)
    return reader.present(table, name, result, origin)


def _values(series: "pd.Series[Any]") -> Any:
    return series.array if isinstance(series.dtype, pd.DatetimeTZDtype) else series.to_numpy()


def _of_moments(table: RawTable, name: str, origin: str, groups: np.ndarray, how: str, q: float | None) -> Any:
    stamps = moments(table, origin)
    _warn_of_gaps(table, name, origin, ~np.isnat(stamps.local))
    column = stamps.as_column()
    grouped = pd.Series(in_zone(stamps.universal, UTC) if is_text(column) else column).groupby(groups)
    return _values(grouped.quantile(q) if q else grouped.agg(how))


def _unfinished(table: RawTable, name: str, origin: str, groups: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The groups whose values plainly stop before their end, so that the last is not the final one.

    In a column with gaps all through, a value is taken to hold until the next.
    """
    by_group = pd.Series(known).groupby(groups)
    has_any, ends_known, sizes = by_group.any().to_numpy(), by_group.last().to_numpy(), by_group.size().to_numpy()
    seen = by_group.cummax().to_numpy()
    interrupted = pd.Series(seen & ~known).groupby(groups).cummax().to_numpy()
    gaps_all_through = (interrupted & known).any() or not ends_known.any()
    stopped, short = has_any & ~ends_known, sizes < sizes.max()

    def warn(which: np.ndarray, problem: str) -> None:
        count = f"in {which.sum():,} of {len(which):,} groups, such as this row's"
        table.warnings.append(str(table.error(np.flatnonzero(groups == which.argmax())[-1], f"{count}, {problem}")))

    if short.any() and short.mean() <= 1 / 3:
        warn(
            short,
            f"there are fewer rows than the {sizes.max():,} of all the others, so the last {origin} may be that of an "
            "unfinished run. If so, keep only the final step, or leave those groups out with drop.",
        )
    if stopped.any() and gaps_all_through:
        warn(
            stopped,
            f"the last row has no {origin}, so {name} is the last value before it. If that is meant, give "
            f"drop={{{origin!r}: ''}}. If those runs did not finish, leave them out with drop.",
        )
    elif stopped.any():
        warn(
            stopped,
            f"the last row has no {origin}, as in a run that did not finish, so {name} is missing. To take the last "
            f"value that there is, give drop={{{origin!r}: ''}}.",
        )
    return stopped & (not gaps_all_through)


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
    numbers = without_noise(np.where(no_floor, greatest, least))
    return Measures(numbers, no_text, measures.kind, relations if relations.any() else None)


def _warn_of_gaps(table: RawTable, name: str, origin: str, known: np.ndarray) -> None:
    if not known.all():
        table.warnings.append(
            f"{table.name}: {origin} is missing in {np.count_nonzero(~known):,} of {len(known):,} rows, so {name} "
            "describes only the others."
        )
