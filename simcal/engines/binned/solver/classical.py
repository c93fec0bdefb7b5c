"""Intervals from one table of counts alone, to set beside the calibrated ones."""

import numpy as np
from scipy.special import betaincinv, stdtrit

from simcal.arrays import Array


def classical_interval(counts: Array, values: Array, level: float) -> tuple[Array, Array, Array]:
    """The mean of `values` under each row of `counts`, with bounds; the last axis is the bins.

    Where the values are of two kinds, as for a probability, the interval is Clopper and Pearson's. Otherwise
    it is Student's t, stretched to allow for a bin that the sample happened to miss, since t alone has no
    width when all counts share a bin. Without counts the mean is NaN and the bounds span the whole range.
    """
    values = np.broadcast_to(values, counts.shape)
    size, tail = counts.sum(axis=-1), (1 - level) / 2
    least, most = values.min(axis=-1), values.max(axis=-1)
    high = values == most[..., None]
    hits = (counts * high).sum(axis=-1)
    with np.errstate(all="ignore"):
        mean = np.clip((counts * values).sum(axis=-1) / size, least, most)
        variance = (counts * (values - mean[..., None]) ** 2).sum(axis=-1) / (size - 1)
        half = stdtrit(size - 1, 1 - tail) * np.sqrt(variance / size)
        unseen = 1 - tail ** (1 / size)
        lower = mean - np.maximum(half, unseen * (mean - least))
        upper = mean + np.maximum(half, unseen * (most - mean))
        binary = (high | (values == least[..., None])).all(axis=-1)
        lower = np.where(binary, least + (most - least) * betaincinv(hits, size - hits + 1, tail), lower)
        upper = np.where(binary, least + (most - least) * betaincinv(hits + 1, size - hits, 1 - tail), upper)
    lower, upper = (
        np.where(hits == 0, np.where(binary, least, lower), lower),
        np.where(hits == size, most, upper),
    )
    return mean, np.fmax(lower, least), np.fmin(upper, most)
