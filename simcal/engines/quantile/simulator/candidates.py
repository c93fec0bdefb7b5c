"""The prior of the uncertain parameters, and the polynomials in them on which the runs are regressed."""

from itertools import combinations

import numpy as np
from scipy.special import ndtr, ndtri

from simcal.arrays import Array
from simcal.engines.curves.sample import Sample

_SKEWED = 1.0  # a parameter more skewed than this enters by its normal score, so that no few runs decide the fit


class Parameters:
    """The values that were run, as a prior: each one's own distribution, joined by their rank correlations.

    A point is given by its normal scores, whitened, so that the prior is standard normal.
    """

    def __init__(self, values: Array, weights: Array) -> None:
        self.marginals = []
        for column in values.T:
            distinct, place = np.unique(column, return_inverse=True)
            counts = np.bincount(place, weights)
            self.marginals.append(Sample(distinct, counts, counts.sum()))
        scores = ndtri(self.levels(values))
        correlation = np.atleast_2d(np.corrcoef(scores.T))
        self.mixing = np.linalg.cholesky(0.999 * correlation + 0.001 * np.eye(len(correlation)))
        self.centre, self.deviation = values.mean(axis=0), values.std(axis=0)
        self.skewed = np.abs((((values - self.centre) / self.deviation) ** 3).mean(axis=0)) > _SKEWED
        # Orthonormal over the runs, so that the coefficients can be shrunk one by one. On a grid some are redundant.
        products = self._products(values) / np.sqrt(len(values))
        needed = np.abs(np.linalg.qr(products).R.diagonal()) > 1e-6
        self.orthonormal = np.eye(len(needed))[:, needed] @ np.linalg.inv(np.linalg.qr(products[:, needed]).R)
        self.simple = int(needed[: 1 + 2 * values.shape[1]].sum())  # how many are of no more than one square

    def levels(self, values: Array) -> Array:
        """Where in its own prior each value lies, from 0 to 1."""
        pairs = zip(values.T, self.marginals, strict=True)
        return np.column_stack([np.interp(x, own.values, (own.levels[1:] + own.levels[:-1]) / 2) for x, own in pairs])

    def quantiles(self, levels: Array) -> Array:
        """The inverse of `levels`. Between the values that were run, as on a grid, it goes in straight lines."""
        pairs = zip(levels.T, self.marginals, strict=True)
        return np.column_stack([np.interp(u, (own.levels[1:] + own.levels[:-1]) / 2, own.values) for u, own in pairs])

    def values(self, points: Array) -> Array:
        return self.quantiles(ndtr(points @ self.mixing.T))

    def basis(self, values: Array) -> Array:
        return self._products(values) @ self.orthonormal

    def _products(self, values: Array) -> Array:
        """A constant, each parameter and its square; then each one's cube, and the product of each two."""
        x = np.where(self.skewed, ndtri(self.levels(values)), (values - self.centre) / self.deviation).T
        products = [a * b for a, b in combinations(x, 2)]
        return np.column_stack([np.ones(len(values)), *x, *x**2, *x**3, *products])
