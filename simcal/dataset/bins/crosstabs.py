"""Counts given as DataFrames, such as `pandas.crosstab` makes, whose labels must not be ignored."""

from typing import Any

import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.spelling import as_list, key, listing


def align_counts(simulated: Any, observed: Any, designs: Any, bins: Any) -> tuple[Any, Any, Any]:
    """Both tables in one order, and the designs: by default, the runs' index. Arrays pass through."""
    if isinstance(simulated, pd.DataFrame):
        simulated = _in_order_of(simulated, bins)
        if designs is None and not isinstance(simulated.index, pd.RangeIndex):
            named = all(simulated.index.names)
            designs = simulated.index.to_frame(index=False) if named else list(simulated.index)
    if not isinstance(observed, pd.DataFrame):
        return simulated, observed, designs
    if not isinstance(simulated, pd.DataFrame):
        return simulated, _in_order_of(observed, bins), designs
    for axis, runs, real in zip(("row", "column"), simulated.axes, observed.axes, strict=True):
        if (strays := [label for label in real if label not in runs]) or not (real.is_unique and runs.is_unique):
            raise SimcalError(
                f"observed has the {axis} labels {listing(strays or real)}, and simulated has {listing(runs)}. "
                "DataFrames are matched by label, so each of the former must be among the latter, once."
            )
    return simulated, observed.reindex(index=simulated.index, columns=simulated.columns, fill_value=0), designs


def has_order(simulated: Any) -> bool:
    """False for columns of text labels with no order of their own, which `pandas.crosstab` lists alphabetically."""
    if not isinstance(simulated, pd.DataFrame) or getattr(simulated.columns, "ordered", False):
        return True
    labels = list(simulated.columns)
    return not all(isinstance(label, str) and isinstance(key(label), str) for label in labels) or labels != sorted(
        labels
    )


def _in_order_of(table: pd.DataFrame, bins: Any) -> pd.DataFrame:
    """If the columns are the bins' labels, in the order of those."""
    wanted, found = [key(label) for label in as_list(bins)], [key(label) for label in table.columns]
    if len(wanted) == len(found) and set(wanted) == set(found):
        return table.iloc[:, [found.index(label) for label in wanted]]
    return table
