"""Grouped rows as the smaller counts of independent ones that say as much (Rao and Scott's correction)."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtrit

from simcal.arrays import Array
from simcal.dataset.dataset import Dataset
from simcal.dataset.rows import Rows
from simcal.engines.grouping import dependence, split


def effective_counts(counts: Dataset) -> Dataset:
    """The same counts if no rows are grouped. Otherwise they may be fractions."""
    tables = {"simulated": counts.runs, "observed": counts.real, "held_out": counts.held}
    for name, rows in tables.items():
        if rows is not None and rows.group is not None:
            smaller = getattr(counts, name) / _inflation(rows, counts, across=name != "simulated")[:, None]
            counts = replace(counts, **{name: smaller})
    return counts


def worth(rows: Rows | None, table: Array) -> float:
    """How much one more group would add to these effective counts: 1, if the rows are not grouped."""
    if rows is None or rows.group is None:
        return 1.0
    return float(table.sum() / len(np.unique(rows.group * len(table) + rows.design)))


def _inflation(rows: Rows, counts: Dataset, across: bool) -> Array:
    """The design effect, raised for groups that designs share, and so that a 95% interval is as wide as Student's."""
    bins = rows if rows.bin is None else replace(rows, value=rows.bin.astype(float))
    found = dependence(split(bins, len(counts.designs)), across)
    shared = 1.0 if found.correlation is None else found.correlation.sum(axis=1)
    return found.inflation * shared * np.square(stdtrit(found.freedom, 0.975) / ndtri(0.975))
