"""The error in time: streaks and a drift, which are Ornstein and Uhlenbeck's process, and one jump."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded

from simcal.arrays import Array

_MOST_TICKS = 4000
_STREAKS = np.array([2.0, 5.0, 12.0])  # lengths, in ticks
_DRIFTS = np.array([0.4, 1.0, 3.0])  # and as multiples of the `horizon`
_USUAL_HISTORY = 120  # ticks
_USUAL_GAPS = 0.85
_JUMPS = 48  # times at which a jump is sought


def _usual_gap(gaps: Array) -> float:
    """Their median by length, so that times that nearly coincide have no say. Nor have the longest gaps."""
    gaps = np.sort(gaps)[: max(int(_USUAL_GAPS * len(gaps)), 1)]
    return float(gaps[np.searchsorted(gaps.cumsum(), gaps.sum() / 2)])


@dataclass(frozen=True, eq=False)
class Ticks:
    """Time in ticks, each the usual gap between observations. The last observation is at tick `count` − 1."""

    end: float
    gap: float
    count: int

    @classmethod
    def of(cls, times: Array) -> "Ticks":
        distinct = np.unique(times)
        span = distinct[-1] - distinct[0]
        gap = max(_usual_gap(np.diff(distinct)), span / _MOST_TICKS) if span else 1.0
        return cls(float(distinct[-1]), gap, round(span / gap) + 1)

    def __call__(self, times: Array) -> Array:
        return np.round((times - self.end) / self.gap) + self.count - 1

    def time(self, ticks: Array) -> Array:
        return self.end + (ticks - self.count + 1) * self.gap

    @property
    def horizon(self) -> float:
        """The ticks over which the system is expected to drift. A long history can show slower changes."""
        return float(np.sqrt(_USUAL_HISTORY * max(self.count, _USUAL_HISTORY / 4)))


@dataclass(frozen=True, eq=False)
class Timeline:
    """`shares` (rows, ticks) say when each statistic was observed. The error in time is a shift, in `unit`s."""

    ticks: Ticks
    shares: sparse.csr_array
    unit: float

    @property
    def lengths(self) -> Array:
        """The choices for each process, as (2, 3)."""
        return np.array([_STREAKS, _DRIFTS * self.ticks.horizon])

    @cached_property
    def _smoothed(self) -> Array:
        """The correlation of each tick with each row, as (2, 3, ticks, rows). Its inverse is tridiagonal."""
        shares, found = self.shares.T.toarray(), []
        for kept in np.exp(-1 / self.lengths.ravel()):
            bands = np.tile([[-kept], [1 + kept**2], [-kept]], len(shares))
            bands[1, 0] -= kept**2
            bands[1, -1] -= kept**2
            found.append(solve_banded((1, 1), bands / (1 - kept**2), shares))
        return np.reshape(found, (*self.lengths.shape, *shares.shape))

    @cached_property
    def correlations(self) -> Array:
        """Between the rows, as (2, 3, rows, rows)."""
        return np.array([[self.shares @ smoothed for smoothed in process] for process in self._smoothed])

    def correlation_with(self, ticks: Array, process: int, length: int) -> Array:
        """Between any ticks and the rows. Outside the history it decays from the nearer end."""
        inside = np.clip(ticks, 0, self.ticks.count - 1).astype(int)
        decay = np.exp(-np.abs(ticks - inside) / self.lengths[process, length])
        return decay[:, None] * self._smoothed[process, length, inside]

    @cached_property
    def observed(self) -> Array:
        """The ticks that have observations."""
        return np.unique(self.shares.indices)

    @cached_property
    def jump_ticks(self) -> Array:
        """The first tick after each possible jump. They lie closer together towards the end, which matters most."""
        observed = self.observed
        ages = np.square((np.arange(_JUMPS) + 1) / (_JUMPS + 1)) * len(observed)
        return np.unique(observed[np.clip(len(observed) - 1 - ages.astype(int), min(1, len(observed) - 1), None)])

    @cached_property
    def jump_chances(self) -> Array:
        """Given a jump, any time is as likely as another."""
        widths = np.diff(self.jump_ticks, prepend=0) + 1e-9
        return widths / widths.sum()

    @cached_property
    def after_jumps(self) -> Array:
        """The share of each row that comes after each jump."""
        return self.shares @ (np.arange(self.ticks.count)[:, None] >= self.jump_ticks).astype(float)
