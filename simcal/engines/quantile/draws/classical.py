"""Classical intervals from one sample alone, to set beside the calibrated ones."""

import numpy as np
from scipy.special import betainc, betaincinv, stdtrit

from simcal.arrays import Array
from simcal.engines.curves.sample import Sample
from simcal.engines.quantile.draws.statistic import Statistic


def alone(sample: Sample, statistic: Statistic, design: int, level: float) -> Array:
    """The estimate and its bounds: NaN and the whole range, without data.

    They are Clopper and Pearson's for a share, Student's for another mean, and order statistics for a quantile.
    Grouped rows count as the independent ones that they are worth.
    """
    span, size, tail = statistic.span(design), sample.size, (1 - level) / 2
    if not len(sample.values):
        return np.array([np.nan, *span])
    if statistic.quantile is not None:
        return _quantile(sample, statistic.quantile, tail, span)
    results = statistic.apply(sample.values, design)
    mean = float(np.clip(sample.counts @ results / sample.count, results.min(), results.max()))
    if span == (0, 1) and ((results == 0) | (results == 1)).all():
        hits = mean * size
        lower = betaincinv(hits, size - hits + 1, tail) if mean > 0 else 0.0
        return np.array([mean, lower, betaincinv(hits + 1, size - hits, 1 - tail) if mean < 1 else 1.0])
    if size < 2:
        return np.array([mean, *span])
    unit = np.abs(results - mean).max() or 1.0
    deviation = unit * np.sqrt(sample.counts @ np.square((results - mean) / unit) / sample.count)
    half = stdtrit(size - 1, 1 - tail) * deviation / np.sqrt(size - 1)
    lower, upper = np.where(sample.censored, span, [mean - half, mean + half])
    return np.clip([mean, lower, upper], *span)


def _quantile(sample: Sample, level: float, tail: float, span: tuple[float, float]) -> Array:
    size = round(sample.size)
    reach = 10 * np.sqrt(size * level * (1 - level)) + 10
    ranks = np.arange(max(int(size * level - reach), 1), min(int(size * level + reach), size) + 1)
    under = betainc(ranks, size - ranks + 1, level)  # the chance that the value of each rank is below the quantile
    low, high = ranks[under >= 1 - tail], ranks[under <= tail]
    lower = sample.quantile((low[-1] - 0.5) / size) if len(low) else span[0]
    upper = sample.quantile((high[0] - 0.5) / size) if len(high) else span[1]
    ends = np.array([lower, upper])
    open_ends = np.array(sample.censored) & (ends == sample.values[[0, -1]])
    return np.array([sample.quantile(level), *np.where(open_ends, span, ends)])
