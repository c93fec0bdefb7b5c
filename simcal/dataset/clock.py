"""When each observation was made, as a number."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simcal.errors import SimcalError
from simcal.reading.cells.dates import holds_dates, moments
from simcal.reading.cells.numbers import decimal_mark, plain_numbers
from simcal.reading.cells.spelling import is_missing, show
from simcal.reading.formats.dataframes import from_frame
from simcal.reading.grouping import date_columns
from simcal.reading.headers import Request
from simcal.reading.table import RawTable

_EPOCH, _DAY = np.datetime64("1970-01-01", "us"), np.timedelta64(1, "D")
_LONGEST_GROUP = 1 / 3  # of the history, if a group is to count as one moment of it
NUMBERS, DATES, ZONED = "plain numbers", "dates or times without a zone", "times with a zone"


@dataclass(frozen=True)
class Clock:
    """Dates and timestamps count as days since 1970, in UTC if they have a zone. Plain numbers stand for themselves."""

    name: str
    kind: str  # NUMBERS, DATES or ZONED
    zone: tzinfo | str  # in which zoned times are shown

    @classmethod
    def of(cls, table: RawTable, name: str) -> "Clock":
        """The clock that a column keeps."""
        column = table.need(name, "time")
        kind = _kind(table, column)
        return cls(name, kind, getattr(table.columns[column][0], "tzinfo", None) or "UTC")

    def read(self, table: pd.DataFrame | RawTable, decimal: str | None = None) -> np.ndarray:
        """The time of each row of a table that has the clock's column."""
        if isinstance(table, pd.DataFrame):
            table = from_frame(table, "given", Request())
        column = table.need(self.name, "time")
        if not len(table):
            return np.empty(0)
        kind = _kind(table, column)
        if kind == NUMBERS:
            times = plain_numbers(table.columns[column], decimal_mark(table, [column], decimal))
        else:
            times = days_since_1970(table, column)
        if not (known := np.isfinite(times)).all():
            raise _no_time(table, column, int(known.argmin()))
        if kind != self.kind:
            raise SimcalError(
                f"{table.name}: {self.name} holds {kind}, but the observations' {self.name} holds {self.kind}, so the "
                "two cannot be compared. Write the times as the observations have them."
            )
        return times

    def show(self, times: ArrayLike) -> np.ndarray:
        """Times as the user would know them: Timestamps, or numbers."""
        times = np.atleast_1d(np.asarray(times, dtype=float))
        if self.kind == NUMBERS:
            return times
        stamps = pd.to_datetime(np.round(times * 86_400_000), unit="ms")  # a float's last digits are only rounding
        if self.kind == ZONED:
            stamps = stamps.tz_localize("UTC").tz_convert(self.zone)
        return stamps.to_numpy(object)

    def plain(self, times: ArrayLike) -> list[float | str]:
        """Times as JSON can hold them."""
        shown = self.show(times).tolist()
        return shown if self.kind == NUMBERS else [stamp.isoformat() for stamp in shown]

    def words(self, time: float) -> str:
        """About when, for a sentence."""
        return show(float(f"{time:.12g}")) if self.kind == NUMBERS else str(self.show(time)[0].date())


def group_times(times: np.ndarray, group: np.ndarray | None, weights: np.ndarray) -> np.ndarray | None:
    """The mean time of each row's group. None unless the groups are periods, such as days, and not teams or sites."""
    if group is None:
        return None
    by_group = pd.DataFrame({"time": times, "weight": weights, "product": times * weights}).groupby(group)
    if (by_group["time"].max() - by_group["time"].min()).median() > _LONGEST_GROUP * np.ptp(times):
        return None
    return (by_group["product"].transform("sum") / by_group["weight"].transform("sum")).to_numpy().round(9)


def days_since_1970(table: RawTable, name: str) -> np.ndarray:
    return (moments(table, name).universal - _EPOCH) / _DAY


def plain_dates(table: RawTable) -> tuple[Clock, np.ndarray] | None:
    """The clock and the times of a table's one column of dates, if it has one that can be read without doubt."""
    names = date_columns(table) if len(table) else []
    if len(names) != 1:
        return None
    try:
        clock = Clock.of(table, names[0])
        return clock, clock.read(table)
    except SimcalError:
        return None


def _kind(table: RawTable, name: str) -> str:
    if not holds_dates(table, name):
        return NUMBERS
    return ZONED if moments(table, name).zoned else DATES


def _no_time(table: RawTable, name: str, row: int) -> SimcalError:
    cell = table.columns[name][row]
    if is_missing(cell):
        return table.error(
            row, f"{name} is blank, so the row has no time. Fill it in (merged cells too), or remove the row."
        )
    return table.error(
        row,
        f"{name} is {show(cell)!r}, which is neither a date nor a finite number. Give as time a column of dates, "
        "timestamps or plain numbers, such as the number of the day.",
    )
