"""Single values about a fitted mean, where a limit, a lattice or censoring may leave only a range.

Minka's expectation propagation gives each such value a normal stand-in, so that every fit can be linear. Runs at
scattered designs and real days are both treated in this way.
"""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from simcal.arrays import Array
from simcal.dataset.rows import Rows
from simcal.engines.curves.hidden import latent_ranges
from simcal.engines.curves.sample import Latent, Sample
from simcal.engines.curves.scale import Scale
from simcal.engines.grouping import dependence

_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples spread evenly over (0, 1), with no random numbers
_FURTHEST = 7.0  # standard deviations: a range that is further from its prediction is taken to be this far
_LEAST_SHARE = 1e-3  # of an exact value's information, which even a value deep in a limit is given
_OUTLIER = 5.0  # standard deviations, past which a value has no further say in the spread


class Readings:
    """`values` and `variances` are the stand-ins. `deviations` are each row's own spread, which the caller sets."""

    def __init__(self, rows: Rows, scale: Scale) -> None:
        self.rows, self.weights = rows, rows.weight.astype(float)
        self.low, self.high = latent_ranges(rows, scale)
        self.hidden = np.flatnonzero(self.high > self.low)
        ends = np.where(np.isinf(self.low), self.high, self.low), np.where(np.isinf(self.high), self.low, self.high)
        self.values = np.nan_to_num((ends[0] + ends[1]) / 2, posinf=0, neginf=0)
        self.centre = float(np.average(self.values, weights=self.weights))
        overall = np.sqrt(np.average(np.square(self.values - self.centre), weights=self.weights))
        self.overall = float(overall) if overall > 1e-12 * abs(self.centre) else max(abs(self.centre) / 20, 1e-3)
        self.deviations = np.full(len(rows), self.overall / 2)
        self._surplus = np.zeros(len(rows))  # of a stand-in's variance over its row's own, as a multiple of that
        self.likeness = 0.0 if rows.group is None else 0.3  # the correlation within groups

    @property
    def variances(self) -> Array:
        return np.square(self.deviations) * (1 + self._surplus)

    @property
    def precisions(self) -> Array:
        """With each row's tally."""
        return self.weights / self.variances

    def discount_piles(self, design: Array) -> None:
        """Give almost no say at first to the designs whose values all lie at one limit, if any value lies inside.

        They show only that the curve is past the limit. A first fit that held it there would flatten it for good.
        """
        if (np.isfinite(self.low) & np.isfinite(self.high)).any():
            for end in (self.low, self.high):
                self._surplus[(np.bincount(design, np.isfinite(end)) == 0)[design]] = 1 / _LEAST_SHARE

    def compare(self, fitted: Array, doubt: Array, leverage: Array) -> None:
        """Hold each row to the fit's prediction without it, and renew the stand-ins.

        `doubt` is the variance of `fitted`, and `leverage` the weight that one value of the row has in it.
        """
        rest = 1 - np.clip(leverage, 0, 0.98)
        self.expected, doubt = self.values + (fitted - self.values) / rest, doubt / rest
        self.widths = np.sqrt(doubt + np.square(self.deviations))
        self.scores = (self.values - self.expected) / self.widths
        self.shares = np.ones(len(rest))  # of an exact value's information
        if len(hidden := self.hidden):
            self.scores[hidden], variances = _truncated_moments(*self._ranges())
            self.shares[hidden] = np.clip(1 - variances, _LEAST_SHARE, 1)
            widths, shares = self.widths[hidden], self.shares[hidden]
            self.values[hidden] = self.expected[hidden] + widths * self.scores[hidden] / shares
            surplus = np.square(widths / self.deviations[hidden]) * (1 / shares - 1)
            self._surplus[hidden] = np.minimum(surplus, 1 / _LEAST_SHARE)
        self.squares = np.minimum(np.square(self.scores), _OUTLIER**2) + 1 - self.shares  # their expectations

    def _ranges(self) -> tuple[Array, Array]:
        """Of the hidden rows, in standard scores."""
        low, high = ((end - self.expected)[self.hidden] / self.widths[self.hidden] for end in (self.low, self.high))
        nearer = np.maximum(low - _FURTHEST, 0) + np.minimum(high + _FURTHEST, 0)
        return low - nearer, high - nearer

    def completed_scores(self) -> Array:
        """The standard scores, with the hidden ones spread over their ranges as a normal distribution would be."""
        scores, (low, high) = self.scores.copy(), self._ranges()
        side = np.where(low > 0, -1, 1)  # the normal distribution keeps its precision on its lower side
        start, stop = ndtr(side * low), ndtr(side * high)
        levels = (np.arange(len(low)) + 1) * _GOLDEN % 1
        scores[self.hidden] = side * ndtri(np.clip(start + (stop - start) * levels, 1e-300, 1 - 1e-15))
        return scores

    def learn_likeness(self) -> float:
        """Estimate the correlation within groups from the scores, and give that estimate's degrees of freedom."""
        if self.rows.group is None:
            return np.inf
        found = dependence([replace(self.rows, value=self.completed_scores())], across=False)
        sizes = np.bincount(self.rows.group, self.weights)
        others = sizes @ sizes / sizes.sum() - 1
        self.likeness = float(np.clip((found.inflation[0] - 1) / others, 0, 1)) if others > 0 else 0.0
        return found.freedom


def _truncated_moments(low: Array, high: Array) -> tuple[Array, Array]:
    """The mean and the variance of a standard normal variate that is known to lie in a range."""
    side = np.where(low > 0, -1, 1)
    low, high = np.clip(np.sort([side * low, side * high], axis=0), -40, 40)
    narrow = high - low < 1e-3  # where the differences below would be lost in rounding
    log_mass = log_ndtr(high) + np.log1p(-np.exp(np.minimum(log_ndtr(low) - log_ndtr(high), -1e-12)))
    at_low, at_high = (np.exp(-np.square(end) / 2 - log_mass) / np.sqrt(2 * np.pi) for end in (low, high))
    mean = np.where(narrow, (low + high) / 2, at_low - at_high)
    return side * mean, np.where(narrow, 0, 1 + low * at_low - high * at_high - np.square(mean))


def plain_sample(values: Array, weights: Array, inflation: float = 1.0) -> Latent:
    """Values that need no latent scale, such as standard scores."""
    order = np.argsort(values)
    sample = Sample(values[order], weights[order].astype(float), max(weights.sum() / inflation, 1.0))
    return Latent(sample, Scale(-np.inf, np.inf, 1.0))


def curve_of(values: Array, weights: Array) -> Array:
    return plain_sample(values, weights).curve(1.0)
