"""Noticing the days or runs that `keep` and `drop` leave without a row, whose count would have been 0."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from simcal.errors import SimcalError
from simcal.reading.cells.dates import PERIODS, holds_dates, looks_like_date
from simcal.reading.cells.spelling import as_list, listing
from simcal.reading.grouping import group_codes, together
from simcal.reading.headers import heading
from simcal.reading.shaping.adding import add_column, with_periods
from simcal.reading.shaping.conditions import Condition
from simcal.reading.shaping.values import Reader
from simcal.reading.table import RawTable, blank_cells, combine, distinct_cells

_SETTING = 20  # rows that agree with the first of their group: with fewer, a column may be constant by chance


def emptied_groups(
    reader: Reader, table: RawTable, conditions: Sequence[Condition], add: Mapping[str, Any], per: Sequence[str]
) -> str | None:
    """A warning about such groups, from the table as it was before any option. Unwanted rows cannot cause errors."""
    table = replace(table, notes=[], warnings=[], doubts={}, formats=dict(table.formats))
    for name, recipe in add.items():
        with suppress(SimcalError):
            table = add_column(reader, table, name, recipe)
    calendar = [name for name, recipe in add.items() if next(iter(recipe)) in (*PERIODS, "weekday")]
    whole_groups = set(map(heading, [*per, *calendar]))
    with suppress(SimcalError):
        table = with_periods(table, per)
        keys = [column for name in per if (column := table.find(name))]
        table = table.take(~np.any([blank_cells(table.columns[column]) for column in keys], axis=0)) if keys else table
        if not (codes := [own for column in keys if (own := group_codes(table, column)) is not None]):
            return None
        groups = together(codes)
        wanted, counted, culprits = np.ones(len(table), bool), np.ones(len(table), bool), []
        for condition in conditions:
            if (column := table.find(condition.column)) is None:
                continue
            chosen = condition.chosen(reader, table)
            if heading(column) in whole_groups or _on_days(table, condition) or _is_setting(table, column, groups):
                wanted &= chosen
            else:
                counted &= chosen
                culprits.append(column)
        emptied = np.setdiff1d(groups[wanted], groups[wanted & counted])
        if emptied.size:
            columns = listing(dict.fromkeys(culprits), " and ")
            return (
                f"{table.name}: for {len(emptied):,} of {len(np.unique(groups[wanted])):,} values of "
                f"{listing(per, ' and ')}, the conditions on {columns} leave no rows. "
                "Those are missing from the result, though a count or a sum would be zero there, so its mean is too "
                'high. To have the zeros, count with sql in place of the conditions, per and reduce: "select date, '
                "count(*) filter (where outcome = 'lost') as lost from data group by date\"."
            )
    return None


def _on_days(table: RawTable, condition: Condition) -> bool:
    values = condition.wanted.values() if isinstance(condition.wanted, Mapping) else as_list(condition.wanted)
    return holds_dates(table, table.need(condition.column, condition.option)) and all(map(looks_like_date, values))


def _is_setting(table: RawTable, column: str, groups: np.ndarray) -> bool:
    """Whether a column plainly belongs to a group as a whole, as a run's scenario does."""
    size = groups.max(initial=-1) + 1
    return len(groups) - size >= _SETTING and combine(groups, distinct_cells(table.columns[column])[0]).max() < size
