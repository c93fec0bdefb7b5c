"""The paper's posterior in the discrepancy d and the simulator's distribution q (its equations 3 to 5).

    L = Σ n·log(d·q) + Σ k·log q − λ_d (d − 1)ᵀR⁻¹(d − 1) − λ_p (q − 1/m)ᵀR⁻¹(q − 1/m)

A point is (d, q) and a step is relative. Where a bin holds observations the step is taken in (p, q), since
they pin p = d·q and would leave a narrow curved valley in (d, q). Elsewhere it is taken in (d, q), since d
still matters through the prior as q goes to 0.
"""

from dataclasses import dataclass

import numpy as np

from simcal.arrays import Array
from simcal.engines.binned.solver.batches import bin_sum, inner
from simcal.engines.binned.solver.posterior import (
    BinnedPosterior,
    Expansion,
    Goal,
    best_log_likelihood,
    count_margin,
    penalty_weight,
)
from simcal.engines.binned.solver.precision import Precision


@dataclass(frozen=True)
class Gaussian:
    mean: Array
    precision: Precision

    def energy_gradient(self, x: Array) -> Array:
        """The gradient of the energy, which is minus the log density."""
        return self.precision.apply(x - self.mean)

    def curvature(self) -> Array:
        return self.precision.diagonal.reshape(self.mean.shape)

    def variance(self) -> Array:
        return self.precision.variance.reshape(self.mean.shape)

    def log_density(self, x: Array) -> Array:
        offset = x - self.mean
        return -0.5 * inner(offset, self.precision.apply(offset))


@dataclass
class RatioPosterior(BinnedPosterior):
    ratio_prior: Gaussian
    simulator_prior: Gaussian

    positive = True

    def split(self, x: Array) -> tuple[Array, Array]:
        """d and q."""
        return x[0], self.simulated / bin_sum(self.simulated) if self.exact else x[1]

    def distributions(self, x: Array) -> tuple[Array, Array]:
        d, q = self.split(x)
        return d * q, q

    def ratio(self, x: Array) -> Array:
        return x[0]

    def evaluate(self, x: Array, goal: Goal) -> tuple[Array, Array]:
        d, q = self.split(x)
        p = d * q
        log_posterior = inner(self.observed, np.log(d if self.exact else p)) + self.ratio_prior.log_density(
            d - self.shift
        )
        if not self.exact:
            log_posterior += inner(self.simulated, np.log(q)) + self.simulator_prior.log_density(q)
        return log_posterior, inner(d if goal.on_ratio else p, goal.weights)

    def ceiling(self) -> Array:
        q = self.simulated / bin_sum(self.simulated)
        if self.exact:  # `evaluate` leaves out the constant Σ n·log q
            return best_log_likelihood(self.observed) - inner(self.observed, np.log(q + (q == 0)))
        both = best_log_likelihood(self.observed) + best_log_likelihood(self.simulated)
        return both + self.simulator_prior.log_density(q)

    def limit(self, goal: Goal, tolerance: float) -> Array | float:
        if goal.on_ratio:
            return np.where(goal.weights.sum(axis=(0, 1)) < 0, -tolerance, np.inf)
        return 1 - tolerance

    def _pinned(self) -> Array:
        """1 in the cells that step in p, and 0 in those that step in d."""
        return np.zeros_like(self.observed) if self.exact else np.sign(self.observed)

    def expand(self, x: Array, goal: Goal, multiplier: Array, barrier_weights: Array, duals: Array) -> Expansion:
        d, q = self.split(x)
        p, pinned = d * q, self._pinned()
        loose_p = p - pinned * p
        energy_gradient = d * self.ratio_prior.energy_gradient(d - self.shift)
        pinned_gradient = pinned * energy_gradient

        def tangent(real: Array, simulator: Array) -> tuple[Array, Array]:
            """A gradient less its parts along the two normals, which `move` takes back out."""
            total = bin_sum(real)
            simulator = simulator - total * loose_p
            return self.pack(real - total * p, simulator - bin_sum(simulator) * q), total

        q_energy_gradient = q * self.simulator_prior.energy_gradient(q)
        slope, slope_total = tangent(
            self.observed - energy_gradient, self.simulated + pinned_gradient - q_energy_gradient
        )
        barrier, barrier_total = tangent(barrier_weights[0], barrier_weights[-1])
        # Second derivatives come from d = p/q in the pinned cells, and from p = d·q in the others.
        quotient, product = multiplier * pinned_gradient, (multiplier * slope_total + barrier_total) * loose_p
        if goal.on_ratio:
            gradient, gradient_total = tangent(goal.weights * d, -pinned * goal.weights * d)
            quotient -= pinned * goal.weights * d
        else:
            gradient, gradient_total = tangent(goal.weights * p, goal.weights * loose_p)
            product -= goal.weights * loose_p
        cross = product + gradient_total * loose_p - quotient
        jacobians = np.sqrt(multiplier) * x
        on_ratio = self.ratio_prior.curvature() * jacobians[0] ** 2
        size = np.abs(cross)
        curvature = (
            duals
            + size
            + self.pack(on_ratio, pinned * on_ratio + self.simulator_prior.curvature() * jacobians[-1] ** 2)
        )
        terms = np.stack(
            [self.pack(p, loose_p), gradient] if self.exact else [self.pack(0.0, q), self.pack(p, loose_p), gradient]
        )
        strengths = penalty_weight(terms, curvature)
        return Expansion(
            residual=gradient + multiplier * slope + barrier,
            slope=slope,
            gradient=gradient,
            jacobians=jacobians,
            tied=pinned,
            diagonal=duals + self.pack(0.0, 2 * quotient),
            cross=cross,
            regulariser=self.pack(size, size + 2 * np.abs(quotient)),
            terms=terms,
            strengths=strengths,
            penalty=strengths[-1],
            rank_one=np.zeros_like(multiplier),
        )

    def move(self, x: Array, step: Array) -> Array:
        moved = x * (1 + step)
        moved[0] /= 1 + self._pinned() * step[-1]
        return self.normalise(moved)

    def normalise(self, x: Array) -> Array:
        """Scale q and d, in place, so that q and d·q sum to 1 at each design."""
        if not self.exact:
            x[1] /= bin_sum(x[1])
        d, q = self.split(x)
        d /= bin_sum(d * q)
        return x

    def guess(self) -> Array:
        return self.normalise(self.pack(1.0, self.simulated + np.sqrt(self.observed) + 0.1))

    def reach(self, mode: Array, drop: Array) -> Array:
        d, q = self.split(mode)
        more = 0.0 if self.exact else count_margin(self.simulated, drop / 2) / bin_sum(self.simulated)
        spread = np.sqrt(drop * self.ratio_prior.variance())
        return np.minimum(np.maximum((d + spread) * (q + more), (d + 2**0.5 * spread) * q), 1.0)

    def inward(self, x: Array, barrier: Array) -> Array:
        d, q = self.split(x)
        runs, observations = bin_sum(self.simulated), bin_sum(self.observed)
        if not self.exact:
            q = np.where(self.simulated + self.observed > 0, q, np.maximum(q, barrier / (runs + observations * d)))
        least = barrier / (observations * q + np.sqrt(self.ratio_prior.curvature()))
        return self.normalise(self.pack(np.where(self.observed > 0, d, np.maximum(d, least)), q))
