"""From a table of simulated runs and one of observations to counts by design and bin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simcal.data.bins import Bins, make_bins
from simcal.data.cells import as_list, fold, is_number, listing
from simcal.data.designs import Designs, make_designs
from simcal.data.groups import RUN_NAMES, find_groups
from simcal.data.levels import observed_designs, refuse_totals, simulated_designs
from simcal.data.numbers import decimal_mark, tallies
from simcal.data.overlap import overlap_warnings
from simcal.data.responses import MISSING, Responses, choose_bins, with_means
from simcal.data.rows import Rows
from simcal.data.runs import constant_runs, parameter_values
from simcal.data.sources import Source, read_table
from simcal.data.table import Request, Table, column_names, heading
from simcal.errors import SimcalError

_TALLY_NAMES = {"count", "counts", "freq", "frequency", "frequencies", "tally"}


@dataclass(frozen=True, eq=False)
class Counts:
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


def tally(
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
) -> Counts:
    """Count runs and observations by design and bin. `thresholds` become cut points if `bins` is None."""
    names = as_list(design)
    groups, parameters = column_names("group", group), column_names("uncertain", uncertain)
    request = Request((*names, response), count, decimal, sheet, encoding, (*groups, *parameters, *RUN_NAMES))
    thresholds = as_list(thresholds)
    _check_options(request, thresholds)
    bins = None if bins is None else make_bins(bins)
    runs, real = (_responses(table, request) for table in _read_both(simulated, observed, request))

    designs, runs_at = simulated_designs(runs.table, names, runs.decimal)
    real_at = observed_designs(real.table, designs, real.decimal)
    held = np.zeros(len(designs), dtype=bool)
    held[[] if hold_out is None else designs.select(hold_out)] = True

    bins, bins_note = choose_bins(runs, real, thresholds) if bins is None else (bins, None)
    run_bins, real_bins = runs.positions(bins), real.positions(bins)
    run_counts, runs_missing = _count(runs, runs_at, run_bins, designs, bins, "runs")
    real_counts, real_missing = _count(real, real_at, real_bins, designs, bins, "observations")
    if (empty := np.flatnonzero(run_counts.sum(axis=1) == 0)).size:
        raise SimcalError(
            f"{runs.table.name} has no run with a value of {response} at "
            f"{listing(map(designs.label, empty), '; ')}: all are NaN, blank or counted 0 times. "
            "Mend the model or the file, or leave those designs out."
        )
    warnings = runs.table.warnings + real.table.warnings + _repeated_runs(simulated)
    means = None
    if bins.cuts is not None:
        means = np.stack([x.cell_means(at, len(designs), bins.cuts) for x, at in ((runs, runs_at), (real, real_at))])
        bins = with_means(bins, runs.finite(), real.finite(~held[real_at]))
        warnings += overlap_warnings(runs, runs_at, real, real_at)

    used, held_out = real_counts * ~held[:, None], real_counts * held[:, None]
    sources = [runs.table.source, "none" if observed is None else real.table.source]
    rows = _rows(sources, [run_counts.sum(), used.sum()], held_out.sum(), [runs_missing, real_missing])
    notes = tuple(runs.table.notes + real.table.notes)
    run_groups, real_groups = find_groups(runs.table, runs_at, real.table, groups, names)
    run_rows = _each(runs, runs_at, run_bins, bins, run_groups, True)
    values = parameter_values(runs, parameters, request.required)
    if values is not None:
        run_rows = replace(run_rows, parameters=values[(run_bins != MISSING) & (runs.weights > 0)])
    warnings += constant_runs(run_rows, response)
    used_rows, held_rows = (_each(real, real_at, real_bins, bins, real_groups, x[real_at]) for x in (~held, held))
    return Counts(
        designs,
        bins,
        response,
        run_counts,
        used,
        held_out,
        tuple(warnings),
        notes,
        rows,
        means,
        run_rows,
        used_rows,
        held_rows,
        parameters,
        bins_note,
    )


def _each(
    responses: Responses, at: np.ndarray, positions: np.ndarray, bins: Bins, group: np.ndarray | None, chosen: Any
) -> Rows:
    value = positions.astype(float)
    if bins.cuts is not None:
        value = np.where(np.isnan(responses.numbers), np.array(bins.values)[positions], responses.numbers)
    rows = Rows(at, value, responses.weights, group, bin=positions)
    rows = rows.take(chosen & (positions != MISSING) & (responses.weights > 0))
    if rows.group is None:
        return rows
    codes, distinct = pd.factorize(rows.group)
    return replace(rows, group=codes if len(distinct) < rows.weight.sum() else None)


def from_arrays(simulated: np.ndarray, observed: np.ndarray, designs: Any, bins: Any) -> Counts:
    """Counts that are already by design and bin. Without `bins`, the bins stand for 0, 1, 2 and so on."""
    size = simulated.shape[1]
    numbered = Bins(tuple(map(float, range(1, size))), tuple(map(str, range(size))), tuple(map(float, range(size))))
    named = numbered if bins is None else make_bins(bins)
    if len(named) != size:
        raise SimcalError(
            f"bins makes {len(named)} bins, but the counts have {size} columns. "
            f"Give {size - 1} cut points or {size} labels."
        )
    rows = _rows(["array", "array"], [simulated.sum(), observed.sum()], 0, [0, 0])
    places = make_designs(designs, len(simulated))
    return Counts(places, named, "response", simulated, observed, np.zeros_like(observed), (), (), rows)


def _rows(sources: list[str], used: list[int], held_out: int, left_out: list[int]) -> pd.DataFrame:
    parts = {"used": used, "held_out": [0, held_out], "left_out": left_out}
    read = np.sum(list(parts.values()), axis=0)
    return pd.DataFrame({"table": ["simulated", "observed"], "source": sources, "read": read, **parts})


def _repeated_runs(runs: Source) -> list[str]:
    """Two results of `simulate` with one root seed share their first runs, so joining them counts those twice."""
    if not isinstance(runs, pd.DataFrame) or not {"replication", "seed"} <= set(runs.columns):
        return []
    suspects = runs[runs.duplicated(["replication", "seed"], keep=False)]
    try:
        repeats = suspects.duplicated().sum()
    except TypeError:  # some other column holds lists or the like
        repeats = suspects.astype(str).duplicated().sum()
    if not repeats:
        return []
    return [
        f"{repeats:,} simulated runs repeat another exactly, seed included, which makes the bounds too narrow. Drop "
        "the duplicates. For more runs, ask simulate for more replications or give it another seed."
    ]


def _check_options(request: Request, thresholds: Sequence[float]) -> None:
    *design, response = request.required
    columns = [*request.required, *([] if request.count is None else [request.count])]
    if not design or not all(isinstance(name, str) and name.strip() for name in columns):
        raise SimcalError(
            f"design must name one column or several, and response and count one each, but they are "
            f"{design!r}, {response!r} and {request.count!r}."
        )
    if repeated := [name for name in columns if columns.count(name) > 1]:
        raise SimcalError(f"The column {repeated[0]!r} is named twice. Give it one role: design, response or count.")
    if request.decimal not in (None, ".", ","):
        raise SimcalError(f"The decimal option is {request.decimal!r}. Set it to '.' or ','.")
    for threshold in thresholds:
        if not is_number(threshold) or not math.isfinite(threshold):
            raise SimcalError(f"The threshold {threshold!r} must be a finite number.")


def _read_both(simulated: Source, observed: Source | None, request: Request) -> tuple[Table, Table]:
    if observed is None or (isinstance(observed, pd.DataFrame) and not len(observed)):
        observed = pd.DataFrame(columns=list(request.required))
    real = read_table(observed, "observed", request)  # first: it is the smaller, and likelier to need mending
    runs = read_table(simulated, "simulated", request)
    if not len(runs):
        raise SimcalError(f"{runs.name} has no rows. Give one simulated run or more for each design.")
    if request.count is not None and request.count not in runs.columns | real.columns:
        raise SimcalError(
            f"Neither table has the column {request.count!r} that the count option names. "
            "Check its spelling, or leave the option out if each row is one run or observation."
        )
    sheets = [table.sheet for table in (runs, real) if table.sheet is not None]
    if request.sheet is not None and fold(request.sheet) not in map(fold, sheets):
        found = f"The columns are on {listing(map(repr, sheets))}" if sheets else "Neither table is a workbook"
        raise SimcalError(f"There is no sheet {request.sheet!r}. {found}: mend the sheet option or leave it out.")
    if runs.sheet is not None and runs.name == real.name:
        raise SimcalError(
            f"{runs.name} would be both the runs and the observations. Save one of the two as its own file."
        )
    return runs, real


def _responses(table: Table, request: Request) -> Responses:
    response = request.required[-1]
    if table.margin is not None:
        refuse_totals(table, table.margin, is_design=False)
    if request.count not in table.columns:
        table.warnings += [
            f"{table.name} has a column {name!r} that was not used, so each row counts once. "
            "If it holds tallies, name it with the count option."
            for name in table.header
            if heading(name) in _TALLY_NAMES - set(map(heading, request.required))
        ]
    decimal = decimal_mark(table, response, request.count, request.decimal)
    return Responses(table, response, decimal, tallies(table, request.count, decimal))


def _count(
    responses: Responses, at: np.ndarray, positions: np.ndarray, designs: Designs, bins: Bins, noun: str
) -> tuple[np.ndarray, int]:
    """The counts by design and bin, and how many had no response, of which it warns."""
    counts = np.zeros((len(designs), len(bins) + 1), dtype=np.int64)
    np.add.at(counts, (at, positions), responses.weights)
    missing, table = counts[:, MISSING], responses.table
    if missing.any():
        each = (f"{missing[j]:,} of {counts[j].sum():,} at {designs.label(j)}" for j in np.flatnonzero(missing))
        table.warnings.append(
            f"{table.name}: {noun} whose {responses.name} is NaN or blank were left out ({'; '.join(each)}). "
            "The bounds describe only the cases in which it has a value."
        )
    return counts[:, :MISSING].copy(), int(missing.sum())
