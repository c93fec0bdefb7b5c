"""Which rows depend on one another: those of one day or week, or of one run."""

from collections.abc import Collection, Sequence

import numpy as np

from simcal.reading.grouping import group_codes, is_run_name, label_codes, no_group, together
from simcal.reading.table import RawTable


def observed_groups(real: RawTable, names: Sequence[str], run_columns: Collection[str]) -> np.ndarray | None:
    """A code for each observation's group, which may span several designs."""
    if not names:
        return label_codes(real, real.group) if real.group else None
    columns = []
    for name in names if len(real) else ():
        if (codes := group_codes(real, name)) is not None:
            columns.append(codes)
        elif name in run_columns and is_run_name(name):
            real.notes.append(f"{real.name} has no column {name!r}, so only the runs were grouped by it.")
        else:
            raise no_group(real, name, "group")
    return together(columns) if columns else None


def run_groups(runs: RawTable, runs_at: np.ndarray, names: Sequence[str], design: Sequence[str]) -> np.ndarray | None:
    """A code for each run's group, which lies within its design."""
    # Every run may go through the same dates, so a column that tells a design's runs apart goes first.
    own = [runs.group] if runs.group else [name for name in runs.columns if names and is_run_name(name)]
    own = [name for name in own if name not in design]
    own += ["seed"] * (bool(own) and "seed" in runs.columns)  # results with different seeds may have been joined
    by_run = together([runs_at, *(label_codes(runs, name) for name in own)]) if own else None
    if by_run is None or by_run.max() == runs_at.max():
        named = [codes for name in names if name not in design and (codes := group_codes(runs, name)) is not None]
        by_run = together([runs_at, *named]) if named else by_run
    return by_run
