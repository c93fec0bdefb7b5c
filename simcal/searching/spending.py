"""Where the runs of a search go: over the whole space, to the history's settings, and to the contenders."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simcal.engines.quantile.cells import central, partition
from simcal.simulation.designs import Design, design_key, read_designs
from simcal.simulation.rounds import Simulation

_CHECKS = 0.05, 5  # of the runs, and so many more, are left for the repeats that check the model and the workers
_CONDITIONS = 6  # at which one contender is run


def span(values: pd.Series, whole: bool) -> list[Any] | range | tuple[float, float]:
    """All that a condition can be, as `scatter` takes it. Its ends are round, so that new days seldom move them."""
    if values.dtype.kind not in "iuf" or values.nunique() < 2:
        return values.unique().tolist()
    digits = 1 - math.floor(math.log10(values.max() - values.min()))
    low, high = math.floor(values.min() * 10**digits) / 10**digits, math.ceil(values.max() * 10**digits) / 10**digits
    low = low or float(values.min())  # A model may not be able to run with none at all.
    return range(math.floor(low), math.ceil(high) + 1) if whole else (low, high)


def is_whole(values: pd.Series) -> bool:
    """A model may count on a whole number wherever the history has only those."""
    return values.dtype.kind in "iuf" and bool((values.dropna() % 1 == 0).all())


def representative(table: pd.DataFrame, count: int, ends: bool = False) -> pd.DataFrame:
    """About so many different rows that stand for all. With `ends`, they include every label and each extreme."""
    table = table.drop_duplicates(ignore_index=True)
    if len(table) <= count:
        return table
    columns = pd.get_dummies(table).to_numpy(dtype=float)
    shares = (columns - columns.min(axis=0)) / np.maximum(np.ptp(columns, axis=0), 1e-300)
    extremes = [*shares.argmin(axis=0), *shares.argmax(axis=0)] if ends else []
    return table.iloc[np.unique([*central(partition(shares, count), shares), *extremes])]


def under_conditions(designs: pd.DataFrame, over: pd.DataFrame | None, ranges: Mapping[str, Any]) -> pd.DataFrame:
    """Each design under a few of the conditions."""
    if over is None or not ranges:
        return designs
    return designs.merge(representative(as_simulated(over[list(ranges)], ranges), _CONDITIONS), how="cross")


def as_simulated(days: pd.DataFrame, ranges: Mapping[str, Any]) -> pd.DataFrame:
    """With those conditions rounded whose `ranges` are of whole numbers."""
    whole = [name for name, levels in ranges.items() if isinstance(levels, range) and name in days]
    return days.assign(**{name: days[name].round().astype(int) for name in whole})


class Purse:
    """Shares out a number of runs among designs, and never asks the simulation for more."""

    def __init__(self, simulation: Simulation, runs: int) -> None:
        self.simulation = simulation
        self.total = math.floor(runs * (1 - _CHECKS[0])) - _CHECKS[1]
        self._counts: Counter[str] = Counter()

    @property
    def left(self) -> int:
        return self.total - self._counts.total()

    def spend(self, designs: pd.DataFrame, runs: int) -> int:
        """Plan about equally many more runs at each design. Gives how many of the designs, from the first, got any."""
        listed, runs = read_designs(designs), min(runs, self.left)
        by_total: dict[int, list[Design]] = {}
        for position, design in enumerate(listed[:runs]):
            key = design_key(design)
            self._counts[key] += runs // len(listed) + (position < runs % len(listed))
            by_total.setdefault(self._counts[key], []).append(design)
        for total, some in by_total.items():
            self.simulation.plan(some, total)
        return min(runs, len(listed))
