"""The binned engine's view of a dataset: how many runs and observations fall at each design and in each bin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simcal.arrays import Array
from simcal.dataset.bins.bins import Bins
from simcal.dataset.dataset import Dataset
from simcal.dataset.designs import Designs
from simcal.dataset.rows import Rows
from simcal.engines.binned.moving import on_the_grid


@dataclass(frozen=True, eq=False)
class Counts:
    """Tables of shape (designs, bins). Observations that are `held_out` are not in `observed`."""

    dataset: Dataset  # with every observation moved to a design
    simulated: Array
    observed: Array
    held_out: Array

    @classmethod
    def of(cls, dataset: Dataset) -> "Counts":
        """An observation between designs counts at the nearest one, and one outside them is refused."""
        if dataset.given_counts is not None:
            simulated, observed = dataset.given_counts
            return cls(dataset, simulated, observed, np.zeros_like(observed))
        dataset = on_the_grid(dataset)
        assert dataset.real is not None and dataset.held is not None
        observed, held_out = (_by_cell(rows, rows.weight, dataset) for rows in (dataset.real, dataset.held))
        return cls(dataset, simulated_counts(dataset), observed, held_out)

    @property
    def designs(self) -> Designs:
        return self.dataset.designs

    @property
    def bins(self) -> Bins:
        return self.dataset.bins

    @property
    def response(self) -> str:
        return self.dataset.response

    @cached_property
    def cell_means(self) -> Array | None:
        """(2, designs, bins): the mean of each cell's runs and of its observations, where the response is a number."""
        dataset = self.dataset
        if not dataset.numeric:
            return None
        assert dataset.runs is not None and dataset.real is not None and dataset.held is not None
        return np.stack([_cell_means(rows, dataset) for rows in ([dataset.runs], [dataset.real, dataset.held])])


def simulated_counts(dataset: Dataset) -> Array:
    """The runs by design and bin, wherever the observations lie."""
    if dataset.given_counts is not None:
        return dataset.given_counts[0]
    assert dataset.runs is not None
    return _by_cell(dataset.runs, dataset.runs.weight, dataset)


def _cell_means(tables: list[Rows], dataset: Dataset) -> Array:
    """Of the responses that are known exactly, and NaN where there are none."""
    sums, totals = np.zeros((2, len(dataset.designs), len(dataset.bins)))
    for rows in tables:
        exact = np.isfinite(rows.value)
        for inexact in (rows.censored, rows.labelled):
            if inexact is not None:
                exact &= inexact == 0
        sums += _by_cell(rows, rows.weight * np.where(exact, rows.value, 0), dataset)
        totals += _by_cell(rows, rows.weight * exact, dataset)
    return sums / np.where(totals > 0, totals, np.nan)


def _by_cell(rows: Rows, amounts: Array, dataset: Dataset) -> Array:
    """Totals by design and bin."""
    table = np.zeros((len(dataset.designs), len(dataset.bins)), dtype=amounts.dtype)
    np.add.at(table.reshape(-1), rows.design * len(dataset.bins) + rows.bin, amounts)
    return table
