"""The `Dataset` that stands between the user's tables and the engines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simcal.arguments import value_range
from simcal.dataset.bins.bins import Bins, make_bins
from simcal.dataset.bins.choosing import choose_bins, with_means
from simcal.dataset.checks.review import comparison_warnings, observation_warnings, run_warnings
from simcal.dataset.clock import Clock, plain_dates
from simcal.dataset.designs import Designs, make_designs
from simcal.dataset.gaps import count_missing, without_empty_designs
from simcal.dataset.recipe import Recipe
from simcal.dataset.rows import Rows
from simcal.dataset.tables import Roles, SharedTable, read_both, read_one
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import as_list, is_number, listing
from simcal.reading.cells.units import make_units
from simcal.reading.grouping import date_columns
from simcal.reading.headers import Request
from simcal.reading.sources import Source
from simcal.reading.table import RawTable, column_names


class Totals(NamedTuple):
    """How many rows lie exactly at each design. A tallied row counts as many times as its tally."""

    simulated: np.ndarray
    observed: np.ndarray
    held_out: np.ndarray


class Origin(NamedTuple):
    """Where a dataset's rows came from."""

    recipe: Recipe
    runs: RawTable  # without its rows
    observed: RawTable  # with only its design variables and its dates


@dataclass(frozen=True, eq=False)
class Dataset:
    """The runs and the observations of one response. The caller issues the `warnings` and prints the `notes`."""

    designs: Designs
    bins: Bins
    response: str
    rows: pd.DataFrame  # accounts for every run and observation: read = used + held_out + left_out
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    runs: Rows | None = None  # these three and `origin` are None if there are only `given_counts`
    real: Rows | None = None  # without those held out
    held: Rows | None = None  # those whose nearest design is held out
    origin: Origin | None = None
    given_counts: tuple[np.ndarray, np.ndarray] | None = None  # of runs and of observations, by design and bin
    uncertain: tuple[str, ...] = ()  # the names of `runs.parameters`
    bins_note: str | None = None  # how the bins were chosen, if none were given
    unbinned: bool = False  # whether the response is a number in every row, and no bins were given
    limits: tuple[float | None, float | None] | None = None  # the least and greatest response, if the user gave them
    clock: Clock | None = None
    planned: tuple[str, ...] = ()  # the design variables that did not react to how a day was going

    @property
    def numeric(self) -> bool:
        """Whether there are rows, and their response is a number."""
        return self.runs is not None and self.bins.cuts is not None

    @cached_property
    def totals(self) -> Totals:
        if self.given_counts is not None:
            simulated, observed = (table.sum(axis=1) for table in self.given_counts)
            return Totals(simulated, observed, np.zeros_like(observed))
        assert self.runs is not None and self.real is not None and self.held is not None
        return Totals(*(rows.totals(len(self.designs)) for rows in (self.runs, self.real, self.held)))

    @cached_property
    def dated(self) -> tuple[Clock, np.ndarray] | None:
        """With no clock, that of the observations' one column of dates, and the time of each row of `real`."""
        if self.clock is not None or self.origin is None or self.real is None:
            return None
        return plain_dates(self.origin.observed.take(self.real.row))

    @property
    def content(self) -> list[Any]:
        """Arrays and plain values that are all the same for two datasets only if their data are."""
        tables = [rows for rows in (self.runs, self.real, self.held) if rows is not None]
        names = "settings", "value", "weight", "group", "censored", "time", "parameters"
        arrays = [getattr(rows, name) for rows in tables for name in names]
        return [self.response, self.designs.keys, self.bins, *(self.given_counts or arrays)]

    def without(self, rows: np.ndarray, warning: str) -> "Dataset":
        """With those observations left out that `rows`, a mask over `real`, marks. The `warning` says why."""
        assert self.real is not None
        left_out, account = self.real.weight[rows].sum(), self.rows.copy()
        observed = account["table"] == "observed"
        account.loc[observed, "used"] -= left_out
        account.loc[observed, "left_out"] += left_out
        return replace(self, real=self.real.counted(~rows), rows=account, warnings=(*self.warnings, warning))


def make_dataset(
    simulated: Source | SharedTable,
    observed: Source | SharedTable | None,
    *,
    design: str | Sequence[str],
    response: str,
    bins: Any = None,
    thresholds: Sequence[float] = (),
    count: str | None = None,
    hold_out: Any = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    group: str | Sequence[str] | None = None,
    uncertain: str | Sequence[str] | None = None,
    unit: str | Sequence[str] | None = None,
    limits: Any = None,
    time: str | None = None,
    planned: str | Sequence[str] | None = None,
) -> Dataset:
    """Read and check the runs and the observations. The options are those of `calibrate`.

    If `bins` is None, the `thresholds` become cut points, but for any that a censored value does not settle. To read a
    table once for several responses, give each call the same `SharedTable`.
    """
    groups, parameters = column_names("group", group), column_names("uncertain", uncertain)
    roles = Roles(tuple(as_list(design)), response, count, groups, parameters, time)
    recipe = Recipe(
        roles,
        Request(roles.required, roles.optional, decimal=decimal, sheet=sheet, encoding=encoding),
        make_units(unit),
        limits=None if limits is None else value_range(limits),
        bins=None if bins is None else make_bins(bins),
        thresholds=_checked_thresholds(thresholds),
    )
    planned = column_names("planned", planned)
    if unknown := [name for name in planned if name not in roles.design]:
        raise SimcalError(f"planned names {unknown[0]!r}, which is no design variable. Use: {listing(roles.design)}.")
    dataset = _assemble(*read_both(simulated, observed, recipe.request, count), recipe, hold_out)
    return replace(dataset, planned=planned)


def _checked_thresholds(thresholds: Sequence[float]) -> list[float]:
    for threshold in as_list(thresholds):
        if not is_number(threshold) or not math.isfinite(threshold):
            raise SimcalError(f"The threshold {threshold!r} must be a finite number.")
    return as_list(thresholds)


def _assemble(run_table: RawTable, real_table: RawTable, recipe: Recipe, hold_out: Any) -> Dataset:
    roles = recipe.roles
    designs, runs, real, recipe = recipe.responses(run_table, real_table)
    held = np.isin(real.at, [] if hold_out is None else designs.select(hold_out))
    bins, bins_note = choose_bins(runs, real, recipe.thresholds) if recipe.bins is None else (recipe.bins, None)
    bins = with_means(bins, runs, real, ~held)
    clock = Clock.of(real_table, roles.time) if roles.time is not None and len(real_table) else None
    every_run = recipe.run_rows(runs, bins)
    every_real = recipe.observed_rows(real, bins, run_table, clock)

    runs_missing = count_missing(runs, every_run, designs, "runs")
    real_missing = count_missing(real, every_real, designs, "observations")
    warnings = comparison_warnings(runs, real, every_run, every_real, recipe.limits) if bins.cuts is not None else []
    warnings += run_warnings(runs, every_run, designs, real_table, roles)
    warnings += observation_warnings(real, every_real, roles)

    used_runs, used_real, held_real = every_run.counted(), every_real.counted(~held), every_real.counted(held)
    designs, (used_runs, used_real, held_real) = without_empty_designs(
        runs, every_run, designs, used_runs, used_real, held_real
    )
    used = [used_runs.weight.sum(), used_real.weight.sum()]
    sources = [run_table.source, real_table.source]
    kept = {name: real_table.columns[name] for name in (*roles.design, *date_columns(real_table))}
    return Dataset(
        designs,
        bins,
        roles.response,
        _account(sources, used, held_real.weight.sum(), [runs_missing, real_missing]),
        warnings=tuple(dict.fromkeys(run_table.warnings + real_table.warnings + warnings)),
        notes=tuple(dict.fromkeys(run_table.notes + real_table.notes)),
        runs=used_runs,
        real=used_real,
        held=held_real,
        origin=Origin(recipe, run_table.take(np.arange(0)), replace(real_table, columns=kept)),
        uncertain=roles.uncertain,
        bins_note=bins_note,
        unbinned=recipe.bins is None and bins.cuts is not None and every_run.labelled is every_real.labelled is None,
        limits=recipe.limits,
        clock=clock,
    )


def read_rows(dataset: Dataset, source: Source) -> tuple[Rows, list[str]]:
    """Further observations, read as the dataset's own were, and the warnings about them."""
    if dataset.origin is None:
        raise SimcalError("This fit was made from counts, so it cannot read a table of observations. Use calibrate.")
    recipe, run_table, _ = dataset.origin
    table = read_one(source, "new", recipe.request, recipe.roles.count)
    real = recipe.further_responses(run_table, table, dataset.designs, dataset.bins)
    rows = recipe.observed_rows(real, dataset.bins, run_table, dataset.clock)
    count_missing(real, rows, dataset.designs, "observations")
    return rows.counted(), list(dict.fromkeys(table.warnings))


def from_arrays(simulated: np.ndarray, observed: np.ndarray, designs: Any, bins: Any, ordered: bool = True) -> Dataset:
    """Counts that are already by design and bin. Without `bins`, the bins stand for 0, 1, 2 and so on.

    They are then `ordered` or not as `crosstabs.has_order` says.
    """
    size = simulated.shape[1]
    if bins is None:
        numbers = tuple(map(float, range(size)))
        named = Bins(cuts=numbers[1:], labels=tuple(map(str, range(size))), values=numbers, ordered=ordered)
    else:
        named = make_bins(bins)
    if len(named) != size:
        raise SimcalError(
            f"bins makes {len(named)} bins, but the counts have {size} columns. "
            f"Give {size - 1} cut points or {size} labels."
        )
    rows = _account(["array", "array"], [simulated.sum(), observed.sum()], 0, [0, 0])
    return Dataset(make_designs(designs, len(simulated)), named, "response", rows, given_counts=(simulated, observed))


def _account(sources: list[str], used: list[int], held_out: int, left_out: list[int]) -> pd.DataFrame:
    parts = {"used": used, "held_out": [0, held_out], "left_out": left_out}
    read = np.sum(list(parts.values()), axis=0)
    return pd.DataFrame({"table": ["simulated", "observed"], "source": sources, "read": read, **parts})
