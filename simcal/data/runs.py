"""What only the runs have: uncertain parameters, and the faults of a simulation's seeds."""

from collections.abc import Sequence

import numpy as np

from simcal.data.cells import show
from simcal.data.numbers import to_numbers
from simcal.data.responses import Responses
from simcal.data.rows import Rows
from simcal.errors import SimcalError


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
        values, _ = to_numbers(table.columns[name], runs.decimal)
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
