"""From posterior draws to bounds."""

import numpy as np
from scipy.special import stdtrit

from simcal.arrays import Array

_LEAST_BEYOND = 10  # draws that must lie past a bound for it to be read from them
_TAIL_FREEDOM = 8  # further out, the draws are taken to have the tails of Student's t with this many degrees


def interval(draws: Array, tail: float) -> Array:
    """The median and the bounds with `tail` past each, as (3, rows), from draws (rows, draws)."""
    ordered, count = np.sort(draws, axis=1), draws.shape[1]
    reached = max(tail, _LEAST_BEYOND / (count + 1))
    places = np.array([0.5, reached, 1 - reached]) * (count + 1) - 1
    before = np.minimum(places.astype(int), count - 2)
    ends = (ordered[:, before] + (places - before) * (ordered[:, before + 1] - ordered[:, before])).T
    if tail < reached:
        ends[1:] = ends[0] + (ends[1:] - ends[0]) * stdtrit(_TAIL_FREEDOM, tail) / stdtrit(_TAIL_FREEDOM, reached)
    return ends


def joint_tail(draws: Array, level: float) -> float:
    """The tail for each row at which a share `level` of the draws lie within every row's bounds at once."""
    count, alone = draws.shape[1], (1 - level) / 2
    depth = np.full(count, count)
    for row, ordered in zip(draws, np.sort(draws, axis=1), strict=True):
        depth = np.minimum(depth, np.minimum(ordered.searchsorted(row, "right"), count - ordered.searchsorted(row)))
    rank = np.sort(depth)[int((1 - level) * count)] - 1  # less the draw itself
    return float(np.clip(rank / (count + 1), alone / len(draws), alone))
