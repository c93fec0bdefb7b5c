"""New columns: the time between two timestamps, a part of one, or a constant."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.dates import PERIODS, holds_dates, moments, period, time_of_day
from simcal.reading.cells.spelling import as_list, listing
from simcal.reading.grouping import date_columns, period_name
from simcal.reading.shaping.spans import clock_times, with_span
from simcal.reading.shaping.values import Reader, with_column
from simcal.reading.table import RawTable

RECIPES = ("between", *PERIODS, "weekday", "hour", "value")
_WEEKDAYS = np.array(["Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday"], dtype=object)


def add_column(reader: Reader, table: RawTable, name: str, recipe: Any) -> RawTable:
    if not isinstance(recipe, Mapping) or len(recipe) != 1 or next(iter(recipe)) not in RECIPES:
        raise SimcalError(
            f"add has {recipe!r} for {name}. Give a table with one of the keys {listing(RECIPES)}, such as "
            "{'between': ['arrived', 'answered']} or {'day': 'arrived'}. For any other column, use the sql option: "
            "'select *, lost / offered as share from data'."
        )
    ((how, what),) = recipe.items()
    if how == "value":
        if pd.api.types.is_list_like(what):
            raise SimcalError(f"add has the value {what!r} for {name}. Give one number or label.")
        return with_column(table, name, np.full(len(table), what, dtype=object))
    if how == "between":
        if len(ends := as_list(what)) != 2:
            raise SimcalError(f"add has between = {ends!r} for {name}. Give two columns: the start and the end.")
        return with_span(reader, table, name, table.need(ends[0], "add"), table.need(ends[1], "add"))
    origin = table.need(what, "add")
    if how == "hour" and not holds_dates(table, origin):
        ((seconds, _),) = clock_times(reader, table, [origin])
        return with_column(table, name, seconds // 3600)
    local = moments(table, origin).local
    if how == "hour":
        return with_column(table, name, time_of_day(local) // 3600)
    if how == "weekday":
        weekdays = _WEEKDAYS[local.astype("M8[D]").view(np.int64) % 7]
        weekdays[np.isnat(local)] = None
        return with_column(table, name, weekdays)
    return with_column(table, name, period(local, how))


def with_periods(table: RawTable, names: Sequence[str]) -> RawTable:
    """The table, with any "date", "week" or the like that it lacks taken from its one column of dates."""
    for name in names:
        if table.find(name) is None and (span := period_name(name)) and len(dates := date_columns(table)) == 1:
            table = with_column(table, name, period(moments(table, dates[0]).local, span))
    return table
