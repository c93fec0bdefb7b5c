"""Correlation between designs and between bins, and the precision matrices that the priors use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from simcal.arrays import Array
from simcal.errors import SimcalError


@dataclass(frozen=True)
class Layout:
    """Where the designs lie, and how many bins each has."""

    coordinates: Array  # (designs, variables); a text variable is coded by integers
    categorical: Array  # (variables,)
    bins: int
    ordered: bool = True  # whether the order of the bins means anything

    @property
    def exchangeable(self) -> bool:
        """Whether results must not depend on the bins' order. Those for two bins never do."""
        return not self.ordered and self.bins > 2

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

    def distances(self, scales: ArrayLike | None, *, adaptive: bool) -> Array:
        """Sum over the variables of |difference| / scale; text variables differ by 0 or 1.

        A scale defaults to the median gap between the variable's levels. If `adaptive`, that is the
        lower of two middle gaps, so that one distant design does not draw the others together; and two hedges apply,
        each half-way (by a square root) between the two readings of a spacing. A gap below the
        median may mean that the designs are alike, or that the system is sensitive there. More than six
        levels may cover a wider range, or the same range more finely.
        """
        if scales is not None and np.size(scales) not in (1, len(self.levels)):
            raise SimcalError(
                f"design_scale has {np.size(scales)} values for {len(self.levels)} design variables. "
                "Give one for each variable, in their order."
            )
        total = np.zeros((len(self.coordinates),) * 2)
        for v, (column, levels) in enumerate(zip(self.coordinates.T, self.levels, strict=True)):
            if self.categorical[v] or len(levels) == 1:
                total += column[:, None] != column
                continue
            gaps = np.diff(levels)
            median = np.quantile(gaps, 0.5, method="lower" if adaptive else "linear")
            gaps /= median if scales is None else np.resize(scales, len(self.levels))[v]
            if adaptive and scales is None:
                gaps = np.maximum(gaps, np.sqrt(gaps)) / np.sqrt(max(len(gaps) / 5, 1))
            places = np.r_[0, gaps.cumsum()][np.searchsorted(levels, column)]
            total += np.abs(places[:, None] - places)
        return total

    def design_precision(self, correlation: ArrayLike, scales: ArrayLike | None, *, adaptive: bool) -> Array:
        distances = self.distances(scales, adaptive=adaptive)
        return inverse_correlation("design_correlation", correlation, distances, self.order)

    def bin_precision(self, correlation: ArrayLike) -> Array:
        places = np.arange(self.bins)
        return inverse_correlation("outcome_correlation", correlation, np.abs(places[:, None] - places), places)


def inverse_correlation(name: str, given: ArrayLike, distances: Array, order: Array) -> Array:
    """The inverse of a user's matrix, or of ρ^distance, with its rows in `order`.

    Entries that are zero but for rounding are set to zero: ρ^distance along one variable has a tridiagonal inverse,
    and a grid a Kronecker product of those.
    """
    correlation, size = np.asarray(given) if np.ndim(given) else np.asarray(given) ** distances, len(order)
    if len(correlation) != size:
        raise SimcalError(f"{name} is {len(correlation)} × {len(correlation)}, but this problem needs {size} × {size}.")
    correlation = correlation[np.ix_(order, order)]
    factor, info = lapack.dpotrf(correlation, lower=True)
    if info or np.min(np.diag(factor) ** 2 / np.diag(correlation)) < 1e-9:
        raise SimcalError(
            f"The {name} is singular to working precision: some rows are all but perfectly correlated. "
            "Lower the correlation, or merge designs that are almost the same."
        )
    inverse = np.tril(lapack.dpotri(factor, lower=True)[0])
    inverse += np.tril(inverse, -1).T
    scale = np.sqrt(np.diag(inverse))
    rounding = 16 * np.finfo(float).eps * np.linalg.norm(correlation, 1) * np.linalg.norm(inverse, 1)
    return np.where(np.abs(inverse) > min(rounding, 1e-8) * np.outer(scale, scale), inverse, 0.0)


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
    def covariances(self) -> tuple[Array, Array]:
        """The inverses of `outer` and of `inner`."""
        return np.linalg.inv(self.outer), np.linalg.inv(self.inner)

    @cached_property
    def variance(self) -> Array:
        """The diagonal of the covariance."""
        return np.kron(*map(np.diag, self.covariances))

    def following(self, cells: Array) -> Array:
        """How far every cell is expected to move when each of `cells` moves by 1, as (all cells, cells)."""
        outer, inner = self.covariances
        rows, columns = np.divmod(cells, len(inner))
        return (outer[:, None, rows] * inner[:, columns]).reshape(len(self.variance), -1) / self.variance[cells]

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
