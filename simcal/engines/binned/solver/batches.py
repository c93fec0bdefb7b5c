"""The layout of a batch of problems, and the few reductions that the solver repeats.

The problem is always the last axis. NumPy's inner loops then run over the batch and not over a handful of
bins, which is several times faster, and one number for each problem broadcasts as it stands.
"""

from copy import copy
from typing import Self

import numpy as np

from simcal.arrays import Array


class Batch:
    """Base of the classes whose array attributes all end in the problem axis."""

    def take(self, problems: Array) -> Self:
        """The same thing for some of the problems."""
        part = copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(part, name, value.take(problems, axis=-1))
            elif isinstance(value, Batch):
                setattr(part, name, value.take(problems))
        return part

    def put(self, problems: Array, other: Self) -> None:
        """Overwrite some of the problems with those of `other`."""
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                value[..., problems] = getattr(other, name)


def bin_sum(x: Array) -> Array:
    """Sum over the bins, keeping their axis."""
    return np.add.reduce(x, axis=-2, keepdims=True)


def inner(x: Array, y: Array) -> Array:
    """One inner product for each problem."""
    return np.einsum("ip,ip->p", x.reshape(-1, x.shape[-1]), y.reshape(-1, y.shape[-1]))


def leaders(scores: Array, least: float, most: int) -> tuple[Array, Array]:
    """The cells and problems of each problem's `most` highest scores above `least`."""
    scores = scores.reshape(-1, scores.shape[-1])
    contested = np.flatnonzero((scores > least).any(axis=0))
    best = np.argsort(-scores[:, contested], axis=0, kind="stable")[:most]
    ranks, columns = np.nonzero(scores[best, contested] > least)
    return best[ranks, columns], contested[columns]
