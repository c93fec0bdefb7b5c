"""What an engine says of observations that it has not seen, and of its error over time."""

from dataclasses import dataclass

import numpy as np

from simcal.arrays import Array
from simcal.dataset.rows import Rows
from simcal.errors import Doubt

FEWEST_TO_REPLAY = 50  # days, or whatever else the observations' times step by
RECENT_DAYS = 40  # the fewest whose own quantiles can give a 95% range


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Observations, and the range that was forecast for each, as (2, rows)."""

    rows: Rows
    ranges: Array

    @property
    def misses(self) -> Array:
        """How far each lies above its range or, if negative, below. A censored value misses only if it surely does."""
        rows = self.rows
        misses = rows.value - np.clip(rows.value, *self.ranges)
        known = True if rows.censored is None else misses * rows.censored >= 0
        return np.where(known & (np.abs(misses) > 1e-9 * np.abs(rows.value)), misses, 0.0)

    def average(self, values: Array) -> float:
        return float(np.average(values, weights=self.rows.weight))


@dataclass(frozen=True, eq=False)
class NewCheck:
    forecasts: Forecasts
    higher: float  # the chance that observations drawn from the fit would be lower on average than these
    p_value: float  # for their level and their spread together
    doubts: list[Doubt]


@dataclass(frozen=True, eq=False)
class Replay:
    """The same observations as three methods forecast them, from what was known before each one's stretch."""

    calibrated: Forecasts
    simulator: Forecasts
    recent: Forecasts
    simulated: Array  # the simulator's mean at each row's settings
    stretches: Array  # of each row, from 0
    length: int  # of a stretch, in days


@dataclass(frozen=True)
class Change:
    time: float  # of the first day after the clearest step in the simulator's error
    rose: bool  # whether the real values rose, compared with the simulator's


@dataclass(frozen=True, eq=False)
class Course:
    """The real response less the simulator's mean, in each period: as it was observed, and bounds (3, periods)."""

    times: Array
    observed: Array
    bounds: Array
    change: Change | None
