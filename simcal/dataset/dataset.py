"""From a table of simulated runs and one of observations to counts by design and bin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simcal.arguments import value_range
from simcal.dataset.bins.bins import Bins, make_bins
from simcal.dataset.bins.choosing import choose_bins, with_means
from simcal.dataset.checks.dependence import dependence_warnings
from simcal.dataset.checks.granularity import grain_warnings
from simcal.dataset.checks.overlap import overlap_warnings
from simcal.dataset.clock import Clock, plain_dates
from simcal.dataset.common_unit import on_one_scale
from simcal.dataset.designs import Designs, make_designs
from simcal.dataset.groups import observed_groups, run_groups
from simcal.dataset.responses import MISSING, Responses
from simcal.dataset.rows import Rows
from simcal.dataset.runs import constant_runs, parameter_values, repeated_runs
from simcal.dataset.simulated_designs import simulated_designs
from simcal.errors import DataWarning, Doubt, SimcalError
from simcal.reading.cells.numbers import decimal_mark, tallies
from simcal.reading.cells.spelling import as_list, fold, is_number, listing
from simcal.reading.cells.units import Units, make_units
from simcal.reading.headers import Request, heading
from simcal.reading.sources import Source, read_table
from simcal.reading.table import RawTable, column_names, is_text

_TALLY_NAMES = {"count", "counts", "freq", "frequency", "frequencies", "tally"}


@dataclass(frozen=True, eq=False)
class Origin:
    """The table of observations, and how it was read."""

    table: RawTable
    request: Request
    count: str | None
    groups: tuple[str, ...]
    units: Units
    runs: RawTable  # without its rows
    given_bins: bool


@dataclass(frozen=True, eq=False)
class Dataset:
    """Counts of shape (designs, bins). Observations that are `held_out` are not in `observed`.

    `rows` accounts for every run and observation: read = used + held_out + left_out. A tallied row counts
    as many times as its tally. The caller issues the `warnings`.
    """

    designs: Designs
    bins: Bins
    response: str
    simulated: np.ndarray
    observed: np.ndarray
    held_out: np.ndarray
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    rows: pd.DataFrame
    cell_means: np.ndarray | None = None  # (2, designs, bins): of the runs, and of the observations
    runs: Rows | None = None  # these three are None if only counts were given
    real: Rows | None = None  # without those held out
    held: Rows | None = None
    uncertain: tuple[str, ...] = ()  # the names of `runs.parameters`
    bins_note: str | None = None  # how the bins were chosen, if none were given. `notes` are about the reading
    unbinned: bool = False  # whether the response is a number in every row, and no bins were given
    limits: tuple[float | None, float | None] | None = None  # the least and greatest response, if the user gave them
    clock: Clock | None = None
    origin: Origin | None = None

    @cached_property
    def dated(self) -> tuple[str, np.ndarray] | None:
        """With no clock, the name of the observations' one column of dates, and the time of each row of `real`."""
        if self.clock is not None or self.origin is None or self.real is None:
            return None
        return plain_dates(self.origin.table.take(self.real.row))


def make_dataset(
    simulated: Source,
    observed: Source | None,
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
) -> Dataset:
    """Count runs and observations by design and bin.

    If `bins` is None, the `thresholds` become cut points, but for any that a censored value does not settle.
    """
    names, thresholds, units = as_list(design), as_list(thresholds), make_units(unit)
    groups, parameters = column_names("group", group), column_names("uncertain", uncertain)
    _check_options(names, response, count, thresholds)
    optional = (*column_names("count", count), *groups, *parameters, *column_names("time", time))
    request = Request((*names, response), optional, decimal=decimal, sheet=sheet, encoding=encoding)
    limits = None if limits is None else value_range(limits)
    given = None if bins is None else make_bins(bins)
    tables = _read_both(simulated, observed, request, count)

    marks = [_decimal(table, request, count, parameters) for table in tables]
    verbatim = [x for x in names if any(table.verbatim(x) for table in tables) and is_text(tables[0].columns[x])]
    designs, runs_at = simulated_designs(tables[0], names, marks[0], verbatim)
    points, places = designs.read(tables[1], names, marks[1])
    real_at = designs.nearest(points)[places]
    clock = None if time is None or not len(tables[1]) else Clock.of(tables[1], time)
    held = np.zeros(len(designs), dtype=bool)
    held[[] if hold_out is None else designs.select(hold_out)] = True
    measures, converted = on_one_scale(tables, response, marks, units, thresholds if given is None else given.cuts)
    runs, real = (
        Responses(table, response, mark, tallies(table, count, mark), own, at)
        for table, mark, own, at in zip(tables, marks, measures, (runs_at, real_at), strict=True)
    )

    runs, real = runs.unpadded(), real.unpadded()
    if limits is not None:
        runs, real = runs.within(limits), real.within(limits)
    bins, bins_note = choose_bins(runs, real, thresholds) if given is None else (given, None)
    run_bins, real_bins = (x.positions(bins, strict=given is not None) for x in (runs, real))
    run_counts, runs_missing = _count(runs, run_bins, designs, bins, "runs")
    real_counts, real_missing = _count(real, real_bins, designs, bins, "observations")
    if (empty := np.flatnonzero(run_counts.sum(axis=1) == 0)).size:
        raise SimcalError(
            f"{runs.table.name} has no run with a value of {response} at "
            f"{listing(map(designs.label, empty), '; ')}: all are NaN, blank or counted 0 times. "
            "Mend the model or the file, or leave those designs out."
        )
    means, apart = None, []
    if bins.cuts is not None:
        means = np.stack([runs.cell_means(run_bins, run_counts.shape), real.cell_means(real_bins, run_counts.shape)])
        unreached = np.isnan(means[0]).all(axis=0).any()  # then the observations say what that bin stands for
        bins = with_means(bins, runs.finite(), *([real.finite(~held[real_at])] if unreached else []))
        apart = overlap_warnings(runs, real)

    real_groups, by_run = (
        observed_groups(real.table, groups, runs.table.columns),
        run_groups(runs.table, runs_at, groups, names),
    )
    every_run = runs.rows(run_bins, bins, runs_at, designs.coordinates[runs_at])
    every_run = replace(every_run, group=by_run, parameters=parameter_values(runs, parameters, request.required))
    times = None if clock is None else clock.read(real.table, decimal)
    every_real = replace(real.rows(real_bins, bins, real_at, points[places]), group=real_groups, time=times)
    run_rows = _used(every_run, True)
    warnings = apart + repeated_runs(runs, by_run) + constant_runs(run_rows, response)
    for table, every, are_runs in ((runs.table, every_run, True), (real.table, every_real, False)):
        warnings += dependence_warnings(table, every, designs, (*request.required, *optional), are_runs)

    if bins.cuts is not None and not apart:
        warnings += grain_warnings(run_rows, _used(every_real, True), response)

    every_real = replace(every_real, design=designs.positions(points)[places])
    units = units if converted is None else make_units(converted)
    origin = Origin(real.table, request, count, groups, units, runs.table.take(np.arange(0)), given is not None)
    used, held_out = real_counts * ~held[:, None], real_counts * held[:, None]
    sources = [runs.table.source, "none" if observed is None else real.table.source]
    return Dataset(
        designs,
        bins,
        response,
        run_counts,
        used,
        held_out,
        warnings=tuple(dict.fromkeys(runs.table.warnings + real.table.warnings + warnings)),
        notes=tuple(dict.fromkeys(runs.table.notes + real.table.notes)),
        rows=_rows(sources, [run_counts.sum(), used.sum()], held_out.sum(), [runs_missing, real_missing]),
        cell_means=means,
        runs=run_rows,
        real=_used(every_real, ~held[real_at]),
        held=_used(every_real, held[real_at]),
        uncertain=parameters,
        bins_note=bins_note,
        unbinned=given is None and bins.cuts is not None and not any(x.labelled(bins) for x in (runs, real)),
        limits=limits,
        clock=clock,
        origin=origin,
    )


def read_rows(dataset: Dataset, source: Source) -> Rows:
    """Further observations, read as the dataset's own were. Any warnings about them are issued."""
    if (origin := dataset.origin) is None:
        raise SimcalError("This fit was made from counts, so it cannot read a table of observations. Use calibrate.")
    designs, bins, response = dataset.designs, dataset.bins, dataset.response
    table = read_table(source, "new", origin.request)
    mark = _decimal(table, origin.request, origin.count, ())
    points, places = designs.read(table, designs.names, mark)
    (_, measures), _ = on_one_scale([origin.runs, table], response, [mark, mark], origin.units, bins.cuts)
    at = designs.nearest(points)[places]
    real = Responses(table, response, mark, tallies(table, origin.count, mark), measures, at).unpadded()
    real = real if dataset.limits is None else real.within(dataset.limits)
    positions = real.positions(bins, strict=origin.given_bins)
    _count(real, positions, designs, bins, "observations")
    rows = replace(
        real.rows(positions, bins, designs.positions(points)[places], points[places]),
        group=observed_groups(table, origin.groups, origin.runs.columns),
        time=None if dataset.clock is None else dataset.clock.read(table, origin.request.decimal),
    )
    for text in dict.fromkeys(table.warnings):
        Doubt(text, DataWarning).issue()
    return _used(rows, True)


def from_arrays(simulated: np.ndarray, observed: np.ndarray, designs: Any, bins: Any, ordered: bool = True) -> Dataset:
    """Counts that are already by design and bin. Without `bins`, the bins stand for 0, 1, 2 and so on.

    They are then `ordered` or not as `frames.has_order` says.
    """
    size = simulated.shape[1]
    numbered = Bins(tuple(map(float, range(1, size))), tuple(map(str, range(size))), tuple(map(float, range(size))))
    named = replace(numbered, ordered=ordered) if bins is None else make_bins(bins)
    if len(named) != size:
        raise SimcalError(
            f"bins makes {len(named)} bins, but the counts have {size} columns. "
            f"Give {size - 1} cut points or {size} labels."
        )
    rows = _rows(["array", "array"], [simulated.sum(), observed.sum()], 0, [0, 0])
    places = make_designs(designs, len(simulated))
    return Dataset(places, named, "response", simulated, observed, np.zeros_like(observed), (), (), rows)


def _rows(sources: list[str], used: list[int], held_out: int, left_out: list[int]) -> pd.DataFrame:
    parts = {"used": used, "held_out": [0, held_out], "left_out": left_out}
    read = np.sum(list(parts.values()), axis=0)
    return pd.DataFrame({"table": ["simulated", "observed"], "source": sources, "read": read, **parts})


def _check_options(design: list[Any], response: str, count: str | None, thresholds: Sequence[float]) -> None:
    columns = [*design, response, *([] if count is None else [count])]
    if not design or not all(isinstance(name, str) and name.strip() for name in columns):
        raise SimcalError(
            f"design must name one column or several, and response and count one each, but they are "
            f"{design!r}, {response!r} and {count!r}."
        )
    if repeated := [name for name in columns if columns.count(name) > 1]:
        raise SimcalError(f"The column {repeated[0]!r} is named twice. Give it one role: design, response or count.")
    for threshold in thresholds:
        if not is_number(threshold) or not math.isfinite(threshold):
            raise SimcalError(f"The threshold {threshold!r} must be a finite number.")


def _read_both(
    simulated: Source, observed: Source | None, request: Request, count: str | None
) -> tuple[RawTable, RawTable]:
    if observed is None or (isinstance(observed, pd.DataFrame) and not len(observed)):
        observed = pd.DataFrame(columns=list(request.required))
    real = read_table(observed, "observed", request)  # first: it is the smaller, and likelier to need mending
    runs = read_table(simulated, "simulated", request)
    if not len(runs):
        raise SimcalError(f"{runs.name} has no rows. Give one simulated run or more for each design.")
    if count is not None and count not in runs.columns | real.columns:
        raise SimcalError(
            f"Neither table has the column {count!r} that the count option names. "
            "Check its spelling, or leave the option out if each row is one run or observation."
        )
    for table in (runs, real):
        table.warnings += [
            table.doubts[name] for name in (*request.required, *request.optional) if name in table.doubts
        ]
        table.warnings += [
            f"{table.name} has a column {name!r} that was not used, so each row counts once. "
            "If it holds tallies, name it with the count option."
            for name in table.columns
            if count not in table.columns and heading(name) in _TALLY_NAMES and name not in request.required
        ]
    sheets = [table.sheet for table in (runs, real) if table.sheet is not None]
    if request.sheet is not None and fold(request.sheet) not in map(fold, sheets):
        found = f"The columns are on {listing(map(repr, sheets))}" if sheets else "Neither table is a workbook"
        raise SimcalError(f"There is no sheet {request.sheet!r}. {found}: mend the sheet option or leave it out.")
    if runs.sheet is not None and runs.name == real.name:
        raise SimcalError(
            f"{runs.name} would be both the runs and the observations. Save one of the two as its own file."
        )
    return runs, real


def _decimal(table: RawTable, request: Request, count: str | None, parameters: Sequence[str]) -> str:
    names = dict.fromkeys([request.required[-1], *request.required, count or "", *parameters])
    labels = list(filter(table.verbatim, request.required[:-1]))
    return decimal_mark(table, [x for x in names if x in table.columns and x not in labels], request.decimal, count)


def _count(
    responses: Responses, positions: np.ndarray, designs: Designs, bins: Bins, noun: str
) -> tuple[np.ndarray, int]:
    """The counts by design and bin, and how many had no response, of which it warns."""
    width, table = len(bins) + 1, responses.table
    counts = np.zeros((len(designs), width), dtype=np.int64)
    np.add.at(counts.reshape(-1), responses.at * width + (positions - MISSING), responses.weights)
    if (missing := counts[:, 0]).any() and not responses.accounted_for():
        each = (f"{missing[j]:,} of {counts[j].sum():,} at {designs.label(j)}" for j in np.flatnonzero(missing))
        table.warnings.append(
            f"{table.name}: {noun} whose {responses.name} is NaN or blank were left out ({listing(each, '; ')}). "
            "The bounds describe only the cases in which it has a value."
        )
    return counts[:, 1:].copy(), int(missing.sum())


def _used(rows: Rows, chosen: np.ndarray | bool) -> Rows:
    """Those of the chosen rows that count, without the fields that say nothing about them."""
    if not (keep := chosen & (rows.bin != MISSING) & (rows.weight > 0)).all():
        rows = rows.take(np.flatnonzero(keep))
        rows = rows if rows.group is None else replace(rows, group=pd.factorize(rows.group)[0])
    if rows.group is not None and rows.group.max(initial=-1) + 1 == rows.weight.sum():
        rows = replace(rows, group=None)
    if rows.censored is not None and not rows.censored.any():
        rows = replace(rows, censored=None)
    return rows
