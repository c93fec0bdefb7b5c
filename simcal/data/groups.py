"""Which rows depend on one another."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simcal.data.cells import is_blank, key
from simcal.data.numbers import distinct_cells
from simcal.data.table import Table
from simcal.errors import SimcalError

RUN_NAMES = ("replication", "rep", "run", "run number", "[run number]", "run id")


def find_groups(
    runs: Table, runs_at: np.ndarray, real: Table, names: Sequence[str], design: Sequence[str]
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """A code for each run's group, which lies within its design, and for each observation's, which need not."""
    for name in names:
        if name not in real.columns and name not in runs.columns and len(real):
            raise SimcalError(f"Neither table has the column {name!r} that group names. Check its spelling.")
    of_runs = [name for name in names if name in runs.columns and name not in design]
    if not of_runs and runs.group:
        of_runs = [runs.group]
    if not of_runs and names:
        of_runs = [name for name in RUN_NAMES if name in runs.columns][:1]
    of_real = [name for name in names if name in real.columns]
    return _codes(runs, of_runs, runs_at), _codes(real, of_real, np.zeros(len(real), dtype=np.intp))


def _codes(table: Table, names: Sequence[str], codes: np.ndarray) -> np.ndarray | None:
    for name in names:
        own, cells = distinct_cells(table.columns[name])
        for code, cell in enumerate(cells):
            if is_blank(cell):
                raise table.error((own == code).argmax(), f"{name} is blank, so the row has no group. Fill it in.")
        same = pd.factorize(np.array([key(cell) for cell in cells], dtype=object))[0]
        codes = pd.factorize(codes * len(cells) + same[own])[0]
    return codes if names else None
