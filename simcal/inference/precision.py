"""Correlation between designs and between bins, and the precision matrices that the priors use."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from simcal.errors import SimcalError
from simcal.inference.arrays import Array


@dataclass(frozen=True)
class Layout:
    """Where the designs lie, and how many bins each has."""

    coordinates: Array  # (designs, variables); a text variable is coded by integers
    categorical: Array  # (variables,)
    bins: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.coordinates), self.bins

    @cached_property
    def levels(self) -> list[Array]:
        return [np.unique(column) for column in self.coordinates.T]

    @cached_property
    def order(self) -> Array:
        """The designs in the order that keeps the precision's band narrowest.

        It depends on their values alone, so the order in which they were given changes no result.
        """
        slowest_last = sorted(range(len(self.levels)), key=lambda v: len(self.levels[v]))
        return np.lexsort(self.coordinates.T[slowest_last])

    def scales(self, given: Array | None) -> Array:
        """Each variable's unit of distance: the median gap between its levels, unless given."""
        if given is None:
            return np.array([np.median(np.diff(x)) if len(x) > 1 else 1.0 for x in self.levels])
        if given.size not in (1, len(self.levels)):
            raise SimcalError(
                f"design_scale has {given.size} values for {len(self.levels)} design variables. "
                "Give one for each variable, in their order."
            )
        return np.broadcast_to(given.ravel(), len(self.levels))

    def distances(self, scales: Array) -> Array:
        """Sum over the variables of |difference| / scale; text variables differ by 0 or 1."""
        gaps = (np.abs(column[:, None] - column) for column in self.coordinates.T)
        parts = zip(gaps, scales, self.categorical, strict=True)
        return reduce(np.add, (1.0 * (gap > 0) if text else gap / scale for gap, scale, text in parts))

    def bin_distances(self) -> Array:
        return np.abs(np.arange(self.bins)[:, None] - np.arange(self.bins))


def invert(correlation: Array, name: str) -> Array:
    """The inverse, with the entries that are zero but for rounding set to zero.

    ρ^distance along one variable has a tridiagonal inverse, and a grid a Kronecker product of those.
    """
    from scipy.linalg import lapack

    factor, info = lapack.dpotrf(correlation, lower=True)
    if info or np.min(np.diag(factor) ** 2 / np.diag(correlation)) < 1e-9:
        raise SimcalError(
            f"The {name} is singular to working precision: some rows are all but perfectly correlated. "
            "Lower the correlation, or merge designs that are almost the same."
        )
    inverse = np.tril(lapack.dpotri(factor, lower=True)[0])
    inverse += np.tril(inverse, -1).T
    size = np.sqrt(np.diag(inverse))
    rounding = 16 * np.finfo(float).eps * np.linalg.norm(correlation, 1) * np.linalg.norm(inverse, 1)
    return np.where(np.abs(inverse) > min(rounding, 1e-8) * np.outer(size, size), inverse, 0.0)


@dataclass(frozen=True)
class Precision:
    """The inverse covariance `outer ⊗ inner` of an array of shape (designs, bins).

    A user's matrix over all cells is `outer`, with a 1 × 1 `inner`.
    """

    outer: Array
    inner: Array

    def apply(self, x: Array) -> Array:
        """Multiply an array of shape (designs, bins, problems) by the precision."""
        right = self.inner @ x.reshape(len(self.outer), len(self.inner), -1)
        return (self.outer @ right.reshape(len(self.outer), -1)).reshape(x.shape)

    def dense(self) -> Array:
        return np.kron(self.outer, self.inner)

    @cached_property
    def diagonal(self) -> Array:
        return np.kron(np.diag(self.outer), np.diag(self.inner))

    @cached_property
    def outer_variance(self) -> Array:
        return np.diag(np.linalg.inv(self.outer)).copy()

    @cached_property
    def inner_covariance(self) -> Array:
        return np.linalg.inv(self.inner)

    @cached_property
    def variance(self) -> Array:
        """The diagonal of the covariance."""
        return np.kron(self.outer_variance, np.diag(self.inner_covariance))

    @cached_property
    def norm(self) -> float:
        """An upper bound on the largest eigenvalue."""
        return float(np.linalg.norm(self.outer, 1) * np.linalg.norm(self.inner, 1))

    @property
    def reach(self) -> int:
        """The furthest that an entry lies from the diagonal."""
        outer, inner = (np.max(np.subtract(*np.nonzero(factor))) for factor in (self.outer, self.inner))
        return int(outer * len(self.inner) + inner)

    def entries(self) -> tuple[Array, Array, Array]:
        """Rows, columns and values of the entries on and below the diagonal that are not zero."""
        i, j = np.nonzero(np.tril(self.outer))
        k, n = np.nonzero(self.inner)
        rows, columns = (np.add.outer(a * len(self.inner), b).ravel() for a, b in ((i, k), (j, n)))
        values = np.outer(self.outer[i, j], self.inner[k, n]).ravel()
        lower = rows >= columns
        return rows[lower], columns[lower], values[lower]
