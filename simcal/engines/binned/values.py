"""A quantity as a value for each bin at each design, whose expectation is to be bounded."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simcal.arguments import numbers
from simcal.arrays import Array
from simcal.dataset.bins.bins import Bins
from simcal.engines.binned.counts import Counts
from simcal.engines.quantity import Quantity, tabulate
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import listing


@dataclass(frozen=True, eq=False)
class Values:
    cells: Array  # (designs, bins)
    stand_ins: dict[str, float] | None = None  # the number that stood for each bin, if any did
    unbinned: Array | None = None  # like `cells`, at the mean of each cell's runs and of its observations

    def weights(self, designs: Array, baseline: int | None = None) -> Array:
        """For each of `designs`, the weights of its expectation, less the baseline's."""
        weights = np.zeros((len(designs), *self.cells.shape))
        weights[np.arange(len(designs)), designs] = self.cells[designs]
        if baseline is not None:
            weights[:, baseline] -= self.cells[baseline]
        return weights


def bin_values(counts: Counts, quantity: Quantity) -> Values:
    """For a probability or a mean."""
    bins, shape = counts.bins, counts.simulated.shape
    if quantity.measure.is_probability:
        return Values(np.broadcast_to(bins.event(quantity.below, quantity.at_least, quantity.outcome), shape))
    given = quantity.values
    values, means = (
        (bins.values, counts.cell_means) if given is None else (numbers("values", _by_bin(given, bins)), None)
    )
    if values is not None and np.shape(values) != (len(bins),):
        raise SimcalError(f"values must be one number for each of the {len(bins)} bins: {listing(bins.labels)}.")
    stand_ins = None if values is None else dict(zip(bins.labels, map(float, values), strict=True))
    if (function := quantity.function) is not None:
        outcomes = bins.labels if stand_ins is None else list(stand_ins.values())
        cells, unbinned = tabulate(function, [outcomes] * shape[0], counts.designs), None
        if means is not None:
            with suppress(SimcalError):  # the function may be defined only at the bins' own values
                tables = np.where(np.isnan(means), outcomes, means)
                unbinned = np.stack([tabulate(function, table, counts.designs) for table in tables])
        return Values(cells, stand_ins, unbinned)
    if values is None:
        raise SimcalError(
            f"The bins of {counts.response} are labels, which have no mean. Ask for the probability of an outcome, "
            f"or give values, one for each of: {listing(bins.labels)}."
        )
    return Values(np.broadcast_to(values, shape), stand_ins, means)


def _by_bin(values: Any, bins: Bins) -> Any:
    """A mapping or a labelled Series in the order of the bins; anything else as it is."""
    if not isinstance(values, Mapping) and not (isinstance(values, pd.Series) and values.index.dtype.kind != "i"):
        return values
    found = {bins.position(label): value for label, value in values.items()}
    if set(found) != set(range(len(bins))):
        raise SimcalError(f"values has the labels {listing(values.keys())}. Give each of: {listing(bins.labels)}.")
    return [found[position] for position in range(len(bins))]
