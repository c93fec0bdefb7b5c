"""Grouped rows as the smaller counts of independent ones that say as much (Rao and Scott's correction)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtrit

from simcal.arrays import Array
from simcal.dataset.bins.bins import Bins
from simcal.dataset.rows import Rows
from simcal.engines.binned.counts import Counts
from simcal.engines.grouping import Scores, dependence, split, usual_scores


def effective_counts(counts: Counts) -> Counts:
    """The same counts if no rows are grouped. Otherwise they may be fractions."""
    dataset = counts.dataset
    return replace(
        counts,
        simulated=_deflated(counts.simulated, dataset.runs, dataset.bins, across=False),
        observed=_deflated(counts.observed, dataset.real, dataset.bins, across=True),
        held_out=_deflated(counts.held_out, dataset.held, dataset.bins, across=True),
    )


def worth(rows: Rows | None, table: Array) -> float:
    """How much one more group would add to these effective counts: 1, if the rows are not grouped."""
    if rows is None or rows.group is None:
        return 1.0
    return float(table.sum() / len(np.unique(rows.group * len(table) + rows.design)))


def _deflated(table: Array, rows: Rows | None, bins: Bins, across: bool) -> Array:
    """Over the design effect, raised for groups that designs share, and so that 95% is as wide as by Student's t."""
    if rows is None or rows.group is None:
        return table
    assert rows.bin is not None
    parts = split(replace(rows, value=rows.bin.astype(float)), len(table))
    found = dependence(parts, across, _scores(bins))
    shared = 1.0 if found.correlation is None else found.correlation.sum(axis=1)
    inflation = found.inflation * shared * np.square(stdtrit(found.freedom, 0.975) / ndtri(0.975))
    return table / inflation[:, None]


def _scores(bins: Bins) -> Callable[[Array], Scores] | None:
    """Any one label may be the one that comes in clusters, wherever it stands in their list."""
    if bins.cuts is not None or len(bins) == 2:
        return None

    def scores(positions: Array) -> Scores:
        if bins.ordered:
            yield from usual_scores(positions)
        yield from (positions == position for position in range(len(bins)))

    return scores
