"""The values that the uncertain parameters had in each run."""

from collections.abc import Sequence

import numpy as np

from simcal.errors import SimcalError
from simcal.reading.cells.numbers import measure
from simcal.reading.cells.spelling import show
from simcal.reading.table import RawTable


def parameter_values(runs: RawTable, names: Sequence[str], decimal: str) -> np.ndarray | None:
    """Of shape (rows, parameters), or None if there are none."""
    return np.column_stack([_values(runs, name, decimal) for name in names]) if names else None


def _values(runs: RawTable, name: str, decimal: str) -> np.ndarray:
    if name not in runs.columns:
        raise SimcalError(
            f"{runs.name} has no column {name!r}, which uncertain names. Record the value that each run used."
        )
    measures = measure(runs, name, decimal)
    values, valid = measures.numbers, np.isfinite(measures.numbers)
    if measures.relations is not None:
        valid &= measures.relations == 0
    if not valid.all():
        row = valid.argmin()
        cell = show(runs.columns[name][row])
        raise runs.error(row, f"the uncertain parameter {name} is {cell!r}. Give each run a number.")
    if values.min() == values.max():
        raise SimcalError(
            f"{runs.name}: the uncertain parameter {name} is {show(values[0])} in every run, so the runs cannot "
            "show its effect. Vary it from run to run, or leave it out of uncertain."
        )
    return values
