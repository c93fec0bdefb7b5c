"""The paper's log posterior in (p, q), written out apart from the library, to test where it is concave."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from simcal.arrays import Array

CORRELATION, DISCREPANCY_WEIGHT, SIMULATION_WEIGHT = 0.75, 1 / 4, 1 / 100


@dataclass(frozen=True)
class LogPosterior:
    """For counts of shape (designs, bins) at evenly spaced designs. Points have shape (points, 2, designs, bins)."""

    simulated: Array
    observed: Array

    @cached_property
    def _precision(self) -> Array:
        between, within = (CORRELATION ** np.abs(np.subtract.outer(*[np.arange(n)] * 2)) for n in self.observed.shape)
        return np.linalg.inv(np.kron(between, within))

    def __call__(self, points: Array) -> Array:
        p, q = points.reshape(len(points), 2, -1).transpose(1, 0, 2)
        d, flat = p / q - 1, q - 1 / self.observed.shape[1]
        terms = xlogy(self.observed.ravel(), p) + xlogy(self.simulated.ravel(), q)
        terms -= DISCREPANCY_WEIGHT * d * (d @ self._precision) + SIMULATION_WEIGHT * flat * (flat @ self._precision)
        return terms.sum(axis=1)

    def hessian(self, points: Array) -> Array:
        """With p's cells and then q's along each of the last two axes."""
        p, q = points.reshape(len(points), 2, -1).transpose(1, 0, 2)
        d, eye = p / q, np.eye(p.shape[1])
        curvature = -2 * DISCREPANCY_WEIGHT * self._precision
        slope = (d - 1) @ curvature

        def diagonal(values: Array) -> Array:
            return values[:, :, None] * eye

        jacobian = np.block([diagonal(1 / q), diagonal(-d / q)])
        in_p, mixed = diagonal(-self.observed.ravel() / p**2), diagonal(-slope / q**2)
        in_q = diagonal((2 * slope * d - self.simulated.ravel()) / q**2) - 2 * SIMULATION_WEIGHT * self._precision
        return jacobian.transpose(0, 2, 1) @ curvature @ jacobian + np.block([[in_p, mixed], [mixed, in_q]])

    def concave(self, points: Array) -> Array:
        """Whether the Hessian is negative definite along the simplices, at each point."""
        designs, bins = self.observed.shape
        # Each step moves probability from the first bin to another, in proportion to q there, for conditioning.
        moves = np.kron(np.eye(2 * designs), np.vstack([-np.ones(bins - 1), np.eye(bins - 1)]))
        steps = moves * np.tile(points[:, 1, :, 1:].reshape(len(points), 1, -1), 2)
        return np.linalg.eigvalsh(steps.transpose(0, 2, 1) @ self.hessian(points) @ steps)[:, -1] < 0

    def points_within(self, mode: Array, drop: float, count: int, rng: np.random.Generator) -> Array:
        """Points at most `drop` below the mode, found by going from it towards random targets until the edge.

        Half the targets differ from the mode at one design only, which reaches further in that design's cells.
        """
        shape = (count, *self.observed.shape)
        q = rng.gamma(self.simulated + 1, size=shape)
        targets = np.stack([q * rng.exponential(size=shape) ** 2, q], axis=1)
        moved = np.eye(shape[1], dtype=bool)[rng.integers(shape[1], size=count)] | (rng.random((count, 1)) < 0.5)
        rays = (targets / targets.sum(axis=3, keepdims=True) - mode) * moved[:, None, :, None]
        floor, reach = self(mode[None]) - drop, np.zeros((count, 1, 1, 1))
        for halving in range(1, 21):
            reach[self(mode + (reach + 0.5**halving) * rays) >= floor] += 0.5**halving
        return mode + reach * rays
