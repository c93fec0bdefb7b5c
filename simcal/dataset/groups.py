"""Which rows depend on one another: those of one day or week, or of one run."""

from collections.abc import Sequence

import numpy as np

from simcal.reading.grouping import group_codes, is_run_name, label_codes, no_group, together
from simcal.reading.table import RawTable


def find_groups(
    runs: RawTable, runs_at: np.ndarray, real: RawTable, names: Sequence[str], design: Sequence[str]
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """A code for each run's group, which lies within its design, and for each observation's, which need not."""
    of_real = []
    for name in names if len(real) else ():
        if (codes := group_codes(real, name)) is not None:
            of_real.append(codes)
        elif name not in runs.columns or not is_run_name(name):
            raise no_group(real, name, "group")
        else:
            real.notes.append(f"{real.name} has no column {name!r}, so only the runs were grouped by it.")
    if not names and real.group:
        of_real = [label_codes(real, real.group)]

    # Every run may go through the same dates, so a column that tells a design's runs apart goes first.
    own = [runs.group] if runs.group else [name for name in runs.columns if names and is_run_name(name)]
    own = [name for name in own if name not in design]
    own += ["seed"] * (bool(own) and "seed" in runs.columns)  # results with different seeds may have been joined
    by_run = together([runs_at, *(label_codes(runs, name) for name in own)]) if own else None
    if by_run is None or by_run.max() == runs_at.max():
        named = [codes for name in names if name not in design and (codes := group_codes(runs, name)) is not None]
        by_run = together([runs_at, *named]) if named else by_run
    return by_run, together(of_real) if of_real else None
