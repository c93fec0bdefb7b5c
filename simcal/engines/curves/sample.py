"""The runs or the observations at one design: their curve, and the few statistics that the likelihood uses."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import betainc, ndtr, ndtri

from simcal.arrays import Array
from simcal.dataset.rows import Rows
from simcal.engines.curves.censoring import resolve
from simcal.engines.curves.grid import EDGES, SCORES, SPACING, WEIGHTS, density
from simcal.engines.curves.scale import Scale

# The blocks of the sorted observations. Finer ones gain little, and their means are further from normal.
BLOCKS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1)

_FINE = (SCORES[:, None] + (np.arange(8) - 3.5) * SPACING / 8).ravel()  # eight points in each cell
_FINE_LEVELS, _FINE_WEIGHTS = ndtr(_FINE), density(_FINE)
_SLOPE = WEIGHTS * SCORES
_BORROWED = 3  # observations' worth of the fallback slope in the continuation of a curve past a limit


@dataclass(frozen=True, eq=False)
class Sample:
    """Distinct `values` in ascending order, with their `counts`. It is as informative as `size` independent values."""

    values: Array
    counts: Array
    size: float
    censored: tuple[bool, bool] = (False, False)  # whether the first and the last value stand for all beyond them
    grouped: tuple[Array, Array, Array] | None = field(default=None, repr=False)  # each row's group, value and weight

    @classmethod
    def of(cls, rows: Rows, inflation: float = 1.0) -> "Sample":
        """`inflation` is the variance of a mean of these rows, over what it would be if they were independent."""
        rows = rows if rows.censored is None else rows.untallied(rows.censored != 0)
        values, weights, censored, guessed = rows.value, rows.weight, (False, False), 0.0
        if rows.censored is not None and rows.censored.any():
            values, top, high = resolve(values, weights, rows.censored > 0)
            mirrored = np.where(rows.censored < 0, np.nextafter(-values, np.inf), -values)  # "<5" leaves out 5
            mirrored, bottom, low = resolve(mirrored, weights, rows.censored < 0)
            values, censored, guessed = -mirrored, (bottom < np.inf, top < np.inf), low + high
        if (weights == 1).all():
            distinct, counts = np.unique(values, return_counts=True)
        else:
            distinct, place = np.unique(values, return_inverse=True)
            counts = np.bincount(place, weights, len(distinct))
        size = max((counts.sum() - guessed) / inflation, min(len(rows), 1))
        grouped = None if rows.group is None else (rows.group, values, weights)
        return cls(distinct, counts.astype(float), float(size), censored, grouped)

    @cached_property
    def count(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def groups(self) -> float:
        """How many groups there are. A row that belongs to none is a group of its own."""
        return self.count if self.grouped is None else float(np.count_nonzero(np.bincount(self.grouped[0])))

    @property
    def likeness(self) -> float:
        """The correlation within groups that `size` implies."""
        extra = self.count / max(self.groups, 1) - 1
        return float(np.clip((self.count / self.size - 1) / extra, 0, 1)) if extra > 0 else 0.0

    @cached_property
    def levels(self) -> Array:
        """The share of the sample below each value, and lastly 1."""
        return np.concatenate([[0], self.counts.cumsum() / self.count])

    def quantile(self, level: Array | float) -> Array:
        return self.values[
            np.clip(np.searchsorted(self.levels, np.asarray(level) - 1e-12) - 1, 0, len(self.values) - 1)
        ]

    def exact(self) -> tuple[Array, Array]:
        """The values and counts without the censored ends."""
        inside = slice(int(self.censored[0]), len(self.values) - int(self.censored[1]))
        return self.values[inside], self.counts[inside]


class Latent:
    """A sample on the latent scale. What lies at a limit, or is censored, is only known to be past an edge."""

    def __init__(self, sample: Sample, scale: Scale) -> None:
        self.sample, values, shares = sample, sample.values, np.diff(sample.levels)
        low, high = scale.inside
        if sample.censored[0]:
            low = max(low, float(scale.latent(scale.cut(np.nextafter(values[0], np.inf)))))
        if sample.censored[1]:
            high = min(high, float(scale.latent(scale.cut(values[-1]))))
        self.known = low, high
        self.below = shares[0] if sample.censored[0] or values[0] <= scale.least else 0.0
        self.above = shares[-1] if sample.censored[1] or values[-1] >= scale.greatest else 0.0
        # A lattice value is spread over its step, so each value has a latent range.
        self.starts = np.clip(scale.latent(values - scale.step / 2), low, high)
        self.stops = np.clip(scale.latent(values + scale.step / 2), low, high) if scale.step else self.starts
        self.sums = np.concatenate([[0], (shares * (self.starts + self.stops) / 2).cumsum()])

    @property
    def deviation(self) -> float:
        return float(np.sqrt(np.diff(self.sample.levels) @ np.square((self.starts + self.stops) / 2 - self.sums[-1])))

    def integral(self, levels: Array) -> Array:
        """Of the sample's quantile function, from 0 to each level."""
        ends = self.sample.levels
        i = np.clip(np.searchsorted(ends, levels) - 1, 0, len(self.starts) - 1)
        part = levels - ends[i]
        return self.sums[i] + part * (
            self.starts[i] + (self.stops - self.starts)[i] * part / (ends[i + 1] - ends[i]) / 2
        )

    def curve(self, slope: float) -> Array:
        """The quantile function, with exponential tails past the extremes, and normal ones past an edge.

        `slope` is the standard deviation for such a normal tail, where the sample says too little of it.
        """
        count, ends = max(self.sample.count, 1), self.sample.levels
        shares = np.diff(ends)
        inset = np.minimum(0.5 / count, shares / 2)
        rise = (self.stops - self.starts) * inset / shares
        knots = np.column_stack([ends[:-1] + inset, ends[1:] - inset]).ravel()
        fine = np.interp(_FINE_LEVELS, knots, np.column_stack([self.starts + rise, self.stops - rise]).ravel())
        tail = np.floor(np.sqrt(count)) / count  # the outermost √n values give each tail its mean excess
        if tail < 1:
            parts = np.diff(self.integral(np.array([0, tail, tail + 1 / count, 1 - tail - 1 / count, 1 - tail, 1])))
            fine -= (parts[1] * count - parts[0] / tail) * np.maximum(np.log(0.5 / count / _FINE_LEVELS), 0)
            fine += (parts[4] / tail - parts[3] * count) * np.maximum(np.log(0.5 / count / _FINE_LEVELS[::-1]), 0)
        inner = max(1 - self.below - self.above, 0)
        for sign, share, edge in ((1, self.below, self.known[0]), (-1, self.above, self.known[1])):
            if share:  # the normal distribution that has this share past the edge, and the sample's mean excess
                score = ndtri((share * count + 0.5) / (count + 1))
                excess = sign * (np.diff(self.integral(np.array([self.below, 1 - self.above])))[0] - inner * edge)
                fitted = excess * count / (density(score) / ndtr(-score) - score)
                deviation = (fitted + _BORROWED * slope) / (inner * count + _BORROWED)
                past = (sign * _FINE < score) | (inner < 1e-12 and (sign == 1 or not self.below))
                fine = np.where(past, edge + deviation * (_FINE - sign * score), fine)
        return (fine * _FINE_WEIGHTS).reshape(len(SCORES), -1).sum(axis=1) / _FINE_WEIGHTS.reshape(-1, 8).sum(axis=1)

    def statistics(self, blocks: tuple[float, ...], curve: Array) -> tuple[Array, Array]:
        """Block means of the sorted sample, and each edge; with the operator that gives their expectations.

        An edge says little about the share past it unless the slope there is known. Where too few blocks show that,
        as for a response of 0 or 1, the slope of the sample's own `curve` is a statistic too.
        """
        size = max(round(self.sample.size), 1)
        levels, operator = _operator(size, round(self.below * size, 9), round(self.above * size, 9), blocks)
        edges = [edge for edge, share in zip(self.known, (self.below, self.above), strict=True) if share]
        values = np.concatenate([np.diff(self.integral(levels)) / np.diff(levels), edges])
        if edges and len(levels) < 3:
            return np.append(values, _SLOPE @ curve), np.vstack([operator, _SLOPE])
        return values, operator


@lru_cache(maxsize=1024)
def _operator(size: int, below: float, above: float, blocks: tuple[float, ...]) -> tuple[Array, Array]:
    """The blocks' levels, and each statistic's weights on a curve's cells: those of order statistics, which are Beta.

    An edge with k of n values past it is the quantile at a level that is Beta(k + ½, n − k + ½).
    """
    ranks = np.round(size * np.array(blocks))
    ranks = np.unique([below, *ranks[(ranks > below + 0.5) & (ranks < size - above - 0.5)], max(size - above, below)])
    if ranks[-1] - ranks[0] < 1e-6:
        ranks = ranks[:1]

    def among_lowest(rank: Array) -> Array:
        """How many of the lowest `rank` values are expected to lie below each of the grid's edges."""
        inner = np.clip(rank, 1, max(size - 1, 1))[:, None]
        rest = np.maximum(size - inner, 1)
        some = size * EDGES * (1 - betainc(inner, rest, EDGES)) + inner * betainc(inner + 1, rest, EDGES)
        return np.where(rank[:, None] >= size, size * EDGES, some * (rank[:, None] > 0))

    part = (ranks % 1)[:, None]
    expected = (1 - part) * among_lowest(np.floor(ranks)) + part * among_lowest(np.ceil(ranks))
    rows = [np.diff(expected, axis=0) / np.diff(ranks)[:, None]]
    rows += [
        betainc(k + 0.5, size - k + 0.5, EDGES)[None] for k, past in ((below, below), (size - above, above)) if past
    ]
    return ranks / size, np.diff(np.vstack(rows), axis=1)
