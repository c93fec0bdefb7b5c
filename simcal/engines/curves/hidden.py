"""The latent values that a limit, a lattice or censoring hides."""

import numpy as np
from scipy.special import ndtr, ndtri

from simcal.arrays import Array
from simcal.dataset.rows import Rows
from simcal.engines.curves.scale import Scale


def latent_ranges(rows: Rows, scale: Scale) -> tuple[Array, Array]:
    """The latent range that each row stands for."""
    side = 0 if rows.censored is None else rows.censored
    low, high = (scale.latent(rows.value + sign * scale.step / 2) for sign in (-1, 1))
    return (
        np.where((rows.value <= scale.least) | (side < 0), -np.inf, low),
        np.where((rows.value >= scale.greatest) | (side > 0), np.inf, high),
    )


def truncated_normal(mean: Array, deviation: Array, low: Array, high: Array, rng: np.random.Generator) -> Array:
    """Normal variates within ranges. Each is drawn on its lower side, where the normal's tail keeps its precision."""
    side = np.where(low > mean, -1, 1)
    start, stop = (ndtr(side * (end - mean) / deviation) for end in (low, high))
    scores = np.clip(ndtri(start + (stop - start) * rng.random(len(mean))), -38, 8)
    return np.clip(mean + side * deviation * scores, low, high)
