"""Codes for the rows that belong together: those with one label, or of one day, week or run."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.dates import DATE_WORDS, PERIODS, holds_dates, moments, period
from simcal.reading.cells.spelling import fold, listing, show, to_number
from simcal.reading.cells.units import is_no_number
from simcal.reading.headers import heading, no_column, words
from simcal.reading.table import RawTable, combine, distinct_cells, first_rows, sample_rows, some_values

_SAME_DAY = 0.75  # of the rows
_DAY_NUMBERS = (20_000, 80_000)  # a spreadsheet's numbers for the years from about 1955 to 2120
_RUN_WORDS = {"run", "rep", "replication", "replicate", "iteration", "trial", "runid", "repid"}
_NUMBER_WORDS = {"number", "num", "no", "nr", "id", "index", "simulation", "sim"}


def is_run_name(name: str) -> bool:
    """Whether a column plainly names the run, as "Replication" and "[run number]" do, and "run time" does not."""
    rest = [word for word in words(name) if word not in _NUMBER_WORDS]
    return len(rest) == 1 and rest[0] in _RUN_WORDS


def date_columns(table: RawTable) -> list[str]:
    """The columns that hold dates or timestamps; if some are plainly called the date, only those.

    Timestamps that nearly always fall on one day, such as a call's start and end, count as the first of them.
    """
    names = [name for name in table.columns if holds_dates(table, name)]
    names = [name for name in names if set(words(name)) <= DATE_WORDS] or names
    if len(names) > 1:
        with suppress(SimcalError):
            sample = table.take(sample_rows(len(table), 500))
            first, *others = (period(moments(sample, name, any_order=True).local, "day") for name in names)
            if all(((days == first) | np.isnat(days)).mean() >= _SAME_DAY for days in others):
                return names[:1]
    return names


def together(columns: Sequence[np.ndarray]) -> np.ndarray:
    codes = columns[0]
    for other in columns[1:]:
        codes = combine(codes, other)
    return codes


def group_codes(table: RawTable, name: str) -> np.ndarray | None:
    """Codes from 0 for a column's values, or for a period such as "week" of the table's one column of dates."""
    if (column := table.find(name)) is not None:
        if period_name(name) == "day" and holds_dates(table, column):  # a column "date" may have the time too
            with suppress(SimcalError):
                return _periods(table, column, "day")
        elif period_name(name) == "day":
            _refuse_day_numbers_with_times(table, column)
        return label_codes(table, column)
    dates = date_columns(table)
    return _periods(table, dates[0], span) if len(dates) == 1 and (span := period_name(name)) else None


def _refuse_day_numbers_with_times(table: RawTable, column: str) -> None:
    """As labels, they would make each moment a day of its own."""
    for cell in some_values(table.columns[column]):
        number = to_number(cell) or to_number(cell, ",") or 0.0
        if _DAY_NUMBERS[0] < number < _DAY_NUMBERS[1] and not number.is_integer():
            raise SimcalError(
                f"{table.name}: {column} is {show(cell)}, which seems to be a spreadsheet's number for a day and a "
                f"time. To tell the days, read the table with formats={{{column!r}: 'serial'}}."
            )


def period_name(name: str) -> str | None:
    return "day" if heading(name) == "date" else heading(name) if heading(name) in PERIODS else None


def no_group(table: RawTable, name: str, option: str) -> SimcalError:
    if (span := period_name(name)) and len(dates := date_columns(table)) > 1:
        return SimcalError(
            f"{table.name} has no column {name!r}, and the columns {listing(dates)} each hold dates. Say whose {span} "
            f"is meant with the add option of simcal.read or a study file: {{{name!r}: {{{span!r}: {dates[0]!r}}}}}."
        )
    hint = " No column holds dates to take it from." if span else ""
    return SimcalError(f"{option}: {no_column(table.name, [name], list(table.columns))}{hint}")


def _periods(table: RawTable, name: str, span: str) -> np.ndarray:
    codes = np.arange(len(table))
    if isinstance(table.columns[name], pd.Categorical):  # a long log has few dates, so take each once
        codes = distinct_cells(table.columns[name])[0]
        table = table.take(first_rows(codes))
    starts = period(moments(table, name, any_order=span == "day").local, span)
    if (missing := np.isnat(starts)).any():
        raise _blank_group(table, missing.argmax(), name)
    return pd.factorize(starts)[0][codes]


def label_codes(table: RawTable, name: str) -> np.ndarray:
    """Letter case and spacing do not count. Long numbers, such as seeds, count to their last digit."""
    codes, cells = distinct_cells(table.columns[name])
    if cells.dtype.kind in "iub":
        return codes
    for code, cell in enumerate(cells):
        if (is_no_number(cell) and fold(cell) != "none") or cell is None:
            raise _blank_group(table, (codes == code).argmax(), name)
    if cells.dtype != object:
        return codes
    return pd.factorize(np.array([fold(show(cell)).removesuffix(".0") for cell in cells], dtype=object))[0][codes]


def _blank_group(table: RawTable, row: np.integer, name: str) -> SimcalError:
    return table.error(row, f"{name} is blank, so the row has no group. Fill it in (merged cells too).")
