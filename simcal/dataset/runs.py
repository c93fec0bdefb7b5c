"""What only the runs have: uncertain parameters, and the faults of a simulation's seeds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simcal.dataset.responses import Responses
from simcal.dataset.rows import Rows
from simcal.errors import SimcalError
from simcal.reading.cells.numbers import measure
from simcal.reading.cells.spelling import show
from simcal.reading.grouping import combine
from simcal.reading.table import RawTable, distinct_cells


def parameter_values(runs: Responses, names: Sequence[str], taken: Sequence[str]) -> np.ndarray | None:
    """The uncertain parameters, of shape (rows, parameters). `taken` are the design's and response's columns."""
    table, columns = runs.table, []
    for name in names:
        if name in taken:
            raise SimcalError(f"The column {name!r} is named twice. Give it one role: design, response or uncertain.")
        if name not in table.columns:
            raise SimcalError(
                f"{table.name} has no column {name!r}, which uncertain names. Record the value that each run used."
            )
        measures = measure(table, name, runs.decimal)
        values = (
            measures.numbers if measures.relations is None else np.where(measures.relations, np.nan, measures.numbers)
        )
        if not (valid := np.isfinite(values)).all():
            row = valid.argmin()
            raise table.error(
                row,
                f"the uncertain parameter {name} is {show(table.columns[name][row])!r}. Give each run a number.",
            )
        if values.min() == values.max():
            raise SimcalError(
                f"{table.name}: the uncertain parameter {name} is {show(values[0])} in every run, so the runs cannot "
                "show its effect. Vary it from run to run, or leave it out of uncertain."
            )
        columns.append(values)
    return np.column_stack(columns) if columns else None


def constant_runs(runs: Rows, response: str) -> list[str]:
    """A warning if at no design do the runs differ. Runs that each give many values are compared by their sums."""
    design, value, weight = runs.design, runs.value, runs.weight
    if runs.group is not None:
        value = np.bincount(runs.group, value * weight)
        design, weight = np.empty(len(value), dtype=np.intp), np.ones(len(value))
        design[runs.group] = runs.design
    one = np.empty(design.max() + 1)
    one[design] = value
    if (value != one[design]).any() or np.bincount(design, weight).max() < 2:
        return []
    return [
        f"{response} is the same in every run of a design, so the runs show no randomness. Unless it has none, the "
        "model sets a fixed seed of its own or ignores the one that it is given: have each run use its own seed."
    ]


def repeated_runs(runs: Responses, group: np.ndarray | None) -> list[str]:
    """Two results of `simulate` with one root seed share their first runs, so joining them counts those twice."""
    table = runs.table
    if not {"replication", "seed"} <= table.columns.keys():
        return []
    if group is None:
        repeats = _repeated_rows(table, runs.at)
    else:  # equal values within a run are natural, but not a whole run's values twice over
        starts = np.flatnonzero(np.diff(group, prepend=-1))
        lengths, sums = np.diff(starts, append=len(group)), np.add.reduceat(np.nan_to_num(runs.numbers), starts)
        stretches = pd.DataFrame({"group": group[starts], "length": lengths, "sum": sums})
        whole = np.bincount(group)[group[starts]] % lengths == 0
        alike = stretches.groupby("group")["sum"].transform("nunique") == 1
        repeats = int((stretches.duplicated() & whole & alike & (lengths > 1) & (sums != 0)).sum())
    if not repeats:
        return []
    return [
        f"{repeats:,} simulated runs repeat another exactly, seed included, which makes the bounds too narrow. Drop "
        "the duplicates. For more runs, ask simulate for more replications or give it another seed."
    ]


def _repeated_rows(table: RawTable, codes: np.ndarray) -> int:
    for name in dict.fromkeys(["seed", *table.columns]):
        codes = combine(codes, distinct_cells(table.columns[name])[0])
        if codes.max() + 1 == len(codes):
            break
    return len(codes) - int(codes.max()) - 1
