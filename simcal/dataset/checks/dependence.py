"""Noticing that rows which were taken as independent values of one response are not."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from simcal.dataset.rows import MISSING, Rows
from simcal.dataset.tables import Roles
from simcal.errors import SimcalError
from simcal.reading.cells.dates import DATE_WORDS, holds_dates, moments, period
from simcal.reading.cells.numbers import plain_numbers
from simcal.reading.cells.spelling import describe, show
from simcal.reading.grouping import combine, date_columns, is_run_name
from simcal.reading.headers import words
from simcal.reading.table import RawTable, blank_cells, distinct_cells

ENOUGH = 20_000  # rows from the top
LEAST_CORRELATION, LEAST_Z = 0.2, 3.1  # independent rows pass this z once in a thousand tables
SORTED = 0.75  # the share of steps that go one way, in a table sorted by its response, perhaps block by block
STREAKS = "successive"  # how the warning about streaks begins, after the table's name
_REDUCE = "the per and reduce options of simcal.read or a study file"

Stamp = tuple[str, np.ndarray]  # a column's name, and a code for each row's day or run, or -1


class Sequencing:
    """What the dates, the run numbers and the order of a table's rows say of their independence."""

    def __init__(self, table: RawTable, rows: Rows, roles: Roles, are_runs: bool) -> None:
        chosen = np.flatnonzero((np.asarray(rows.bin)[:ENOUGH] != MISSING) & (rows.weight[:ENOUGH] > 0))
        self.table, self.rows, self.roles, self.are_runs = table.take(chosen), rows.take(chosen), roles, are_runs
        self.free = [name for name in table.columns if name not in roles.required]
        stamps, self.time = _stamps(self.table, self.free) if len(chosen) > 1 else ([], None)
        places = np.unique(self.rows.settings, axis=0, return_inverse=True)[1].ravel()
        self.repeats = [(name, row) for name, codes in stamps if (row := _repeat(codes, places)) is not None]

    @property
    def has_repeats(self) -> bool:
        """Whether a design has several rows for one day or run."""
        return bool(self.repeats)

    def warnings(self) -> list[str]:
        """At most one, for the likeliest cause."""
        rows = self.rows
        alone = rows.group is None or len(np.unique(rows.group)) == len(rows)  # as when group names a ticket's number
        if alone and self.repeats:
            return [self._ungrouped(*self.repeats[0])]
        if len(rows) < 2 or rows.time is not None:  # with times, the engine allows for streaks
            return []
        whole_runs = rows.group is not None or self.table.source == "DataFrame" or any(map(is_run_name, self.free))
        if self.are_runs and whole_runs:
            return []
        correlation = _serial_correlation(rows, None if self.time is None else self.time[1])
        return [] if correlation is None else [self._streaks(correlation)]

    def _ungrouped(self, name: str, row: int) -> str:
        table, design = self.table, self.roles.design
        cell, noun = show(table.columns[name][row]), "run" if is_run_name(name) else "day"
        remedy = "day" if ":" in cell and noun == "day" else name
        place = " (in a study file, under [model.runs])" if self.are_runs else ""
        return (
            f"{table.name}: several rows of one design have the same {noun} in {name} ({cell} at "
            f"{describe(design, [table.columns[x][row] for x in design])}, for one). They were counted as independent, "
            f"which makes the bounds too narrow if they are customers or steps of one {noun}. To ask about one "
            f"customer, give group={remedy!r}{place}; to ask about one {noun}, make one row of each with {_REDUCE}."
        )

    def _streaks(self, correlation: float) -> str:
        order, example = "the table", ""
        if self.time is not None:
            order, example = self.time[0], f", such as group={'month' if 'week' in self.roles.groups else 'week'!r}"
            example += f", or without bins give time={order!r}" * (not self.are_runs)
        return (
            f"{self.table.name}: {STREAKS} {'rows' if self.rows.group is None else 'groups'}, in the order of "
            f"{order}, have similar values of {self.roles.response} (correlation {correlation:.2f}). They were counted "
            "as independent, which makes the bounds too narrow. Give as group a period or a run that is longer than "
            f"the streaks{example}."
        )


def _stamps(table: RawTable, names: Sequence[str]) -> tuple[list[Stamp], Stamp | None]:
    """The columns that name a run or a day, and one that gives the rows' order in time."""
    stamps, time = [], None
    for name in filter(is_run_name, names):
        codes = _codes(table, name)
        if "seed" in table.columns:  # results with different seeds may have been joined
            codes = np.where(codes < 0, -1, combine(codes + 1, _codes(table, "seed") + 1))
        stamps.append((name, codes))
    for name in [name for name in date_columns(table) if name in names][:1]:
        stamps.append((name, _codes(table, name)))
        with suppress(SimcalError):  # an odd date does not matter to anything but this check
            stamps[-1] = name, pd.factorize(period(moments(table, name, any_order=True).local, "day"))[0]
            time = name, moments(table, name).local
    for name in names:
        rest = [word for word in words(name) if word not in ("number", "no", "id")]
        if len(rest) == 1 and rest[0] in DATE_WORDS and not holds_dates(table, name) and _counts_days(table, name):
            stamps.append((name, _codes(table, name)))
    return [(name, _filled_down(codes)) for name, codes in stamps], time


def _counts_days(table: RawTable, name: str) -> bool:
    """Whether a column numbers the days. The days of the week or month, which come round again, are another thing."""
    cells = table.columns[name]
    steps = np.diff(plain_numbers(cells, "."))
    return any(map(str.isdigit, show(cells[0]))) and not ((steps > 0).mean() > 0.7 and (steps != 0).all())


def _filled_down(codes: np.ndarray) -> np.ndarray:
    """A report may give the day only in the first of its rows."""
    if (codes < 0).mean() < 1 / 3:
        return codes
    return codes[np.maximum.accumulate(np.where(codes < 0, 0, np.arange(len(codes))))]


def _codes(table: RawTable, name: str) -> np.ndarray:
    return np.where(blank_cells(table.columns[name]), -1, distinct_cells(table.columns[name])[0])


def _repeat(codes: np.ndarray, places: np.ndarray) -> int | None:
    """The first row whose code comes again at its design."""
    again = pd.Series(combine(codes + 1, places)).duplicated().to_numpy() & (codes >= 0)
    return (
        int(np.argmax((codes == codes[again.argmax()]) & (places == places[again.argmax()]))) if again.any() else None
    )


def _serial_correlation(rows: Rows, time: np.ndarray | None) -> float | None:
    """The correlation of successive ranks within designs, or of successive groups' mean ranks, if it is clear."""
    if rows.weight.max() > 1:
        return None
    by_design = pd.Series(rows.value).groupby(rows.design)
    steps = np.sign(by_design.diff().dropna().to_numpy())
    if time is None and abs(steps.sum()) >= (2 * SORTED - 1) * abs(steps).sum():
        return None
    sizes = by_design.transform("size").to_numpy()
    order = np.arange(len(rows)) if time is None else np.argsort(time, kind="stable")
    ranks = ((by_design.rank().to_numpy() - 0.5) / sizes - 0.5)[order]
    if rows.group is not None:
        groups = pd.factorize(rows.group[order])[0]
        ranks = np.bincount(groups, ranks) / np.bincount(groups)
    # Under independence each product has mean 0, whatever the ties and however the spread varies among designs.
    products, spread = ranks[1:] * ranks[:-1], ranks @ ranks
    if spread < 1e-12 or products.sum() <= LEAST_Z * max(np.sqrt(products @ products), spread / np.sqrt(len(ranks))):
        return None
    return correlation if (correlation := float(products.sum() / spread)) > LEAST_CORRELATION else None
