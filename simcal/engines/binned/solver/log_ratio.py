"""The posterior under our prior on the logarithm of the discrepancy.

With q = softmax(a) and p = softmax(a + η),

    L = Σ n·log p + Σ (k + 1/m)·log q − ηᵀΣ⁻¹η / 2,

which is concave and has no constraints. A point is (a + η, a); under exact simulation it is η alone.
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

_TINY = 1e-300  # keeps the logarithm of 0 finite
_LONGEST_STEP = 30.0  # in a logit: a factor of 10¹³, which no bound needs and which cannot overflow


def _softmax(logits: Array, scale: Array | float = 1.0) -> Array:
    mass = scale * np.exp(logits)  # `move` keeps each design's largest logit near 0
    return mass / bin_sum(mass)


def _odds_gradient(p: Array, weights: Array) -> tuple[Array, Array]:
    """The gradient, in the logits, of the log odds of v = Σ weights·p; and 2v − 1.

    v and 1 − v are each summed from positive terms, since either can be tiny.
    """
    top = weights.max(axis=1, keepdims=True)
    held, missed = weights * p, (top - weights) * p
    all_held, all_missed = bin_sum(held), bin_sum(missed)
    value, rest = all_held.sum(axis=(0, 1)), all_missed.sum(axis=(0, 1))
    scale = np.where(top > 0, top * (value * rest + _TINY), 1.0)
    return (held * all_missed - missed * all_held) / scale, value - rest


@dataclass
class LogRatioPosterior(BinnedPosterior):
    precision: Precision

    positive = False

    def smoothed(self) -> Array:
        """The simulated counts with one more run spread over the bins."""
        return self.simulated + 1 / self.simulated.shape[1]

    def log_ratio(self, x: Array) -> Array:
        """η."""
        return x[0] if self.exact else x[0] - x[1]

    def ratio(self, x: Array) -> Array:
        growth = np.exp(self.log_ratio(x))
        return growth / bin_sum(growth * self.distributions(x)[1])

    def _real(self, x: Array) -> Array:
        return _softmax(x[0], self.simulated if self.exact else 1.0)

    def distributions(self, x: Array) -> tuple[Array, Array]:
        return self._real(x), self.simulated / bin_sum(self.simulated) if self.exact else _softmax(x[1])

    def evaluate(self, x: Array, goal: Goal) -> tuple[Array, Array]:
        """The objective is the log odds of Σ weights·p, or the log of d: each is nearly linear in the logits."""
        p, eta = self._real(x), self.log_ratio(x) - self.shift
        log_posterior = inner(self.observed, np.log(p + _TINY)) - 0.5 * inner(eta, self.precision.apply(eta))
        if not self.exact:
            log_posterior += inner(self.smoothed(), x[1])
        if goal.on_ratio:
            return log_posterior, inner(np.log(self.ratio(x)), goal.weights)
        rest = goal.weights.max(axis=1, keepdims=True) - goal.weights
        return log_posterior, np.log(inner(p, goal.weights) + _TINY) - np.log(inner(p, rest) + _TINY)

    def ceiling(self) -> Array:
        return best_log_likelihood(self.observed) + (not self.exact) * best_log_likelihood(self.smoothed())

    def limit(self, goal: Goal, tolerance: float) -> Array | float:
        return np.inf if goal.on_ratio else -np.log(tolerance)

    def expand(self, x: Array, goal: Goal, multiplier: Array, barrier_weights: Array, duals: Array) -> Expansion:
        p, q, smoothed = self._real(x), np.exp(x[-1]), self.smoothed()
        energy_gradient = self.precision.apply(self.log_ratio(x) - self.shift)
        observations, runs = bin_sum(self.observed), bin_sum(smoothed)
        slope = self.pack(self.observed - observations * p - energy_gradient, smoothed - runs * q + energy_gradient)
        observations, runs = multiplier * observations, multiplier * runs
        if goal.on_ratio:  # log p − log q curves as one more observation and one less run would
            sign = bin_sum(goal.weights)
            gradient = self.pack(goal.weights - sign * p, sign * q - goal.weights)
            observations, runs, curved, rank_one = (
                observations + sign,
                runs - sign,
                np.zeros_like(p),
                0 * multiplier,
            )
        else:
            curved, rank_one = _odds_gradient(p, goal.weights)
            gradient = self.pack(curved, 0.0)

        # The simulator's curvature lacks its −K·q·qᵀ, which pins the shift of (a + η, a) that L cannot see.
        # At a solution a cell's two diagonal entries add up to ν·(n + k + 1/m), so this floor is idle there.
        real = observations * p - curved
        simulator = np.maximum(runs * q, 0.3 * multiplier * (self.observed + smoothed) - real)
        curvature = np.abs(observations) * p + multiplier * self.precision.diagonal.reshape(*p.shape[:2], 1)
        penalty = penalty_weight(gradient, curvature) + 2 * len(p)  # at least enough to outweigh `rank_one`
        packed_p, size = self.pack(p, 0.0), np.abs(curved)
        if goal.on_ratio:
            terms = [self.pack(0.0, q), gradient, packed_p]
            strengths = [2 * np.abs(sign) + 1e-30, penalty, -observations - 1e-30]
        else:  # −νN·p·pᵀ + p·gradientᵀ + gradient·pᵀ + penalty·gradient·gradientᵀ, as two squares
            terms = [gradient + packed_p / penalty, packed_p]
            strengths = [penalty, -observations - 1 / penalty]
        return Expansion(
            residual=gradient + multiplier * slope,
            slope=slope,
            gradient=gradient,
            jacobians=np.sqrt(multiplier) * np.ones((1, *p.shape)),
            tied=np.ones_like(p),
            diagonal=self.pack(real, simulator),
            cross=np.zeros_like(p),
            regulariser=self.pack(p, q) if goal.on_ratio else self.pack(size + bin_sum(size) * p, 0.0),
            terms=np.stack(terms),
            strengths=np.stack(strengths),
            penalty=penalty,
            rank_one=rank_one,
        )

    def move(self, x: Array, step: Array) -> Array:
        return self.normalise(x + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP))

    def normalise(self, x: Array) -> Array:
        """Shift the logits, in place, so that a = log q."""
        if not self.exact:
            x -= np.log(bin_sum(np.exp(x[1])))
        return x

    def guess(self) -> Array:
        smoothed = self.smoothed()
        if self.exact:
            return self.pack(0.0, 0.0)
        q = smoothed / bin_sum(smoothed)
        p = self.observed + 2 * q.shape[1] * q
        return self.pack(np.log(p / bin_sum(p)), np.log(q))

    def reach(self, mode: Array, drop: Array) -> Array:
        p, smoothed = self._real(mode), self.smoothed()
        others = np.maximum(1 - p, 1e-6)
        # The prior variance of one bin's log ratio less the mean of the others', weighted by p.
        between, within = self.precision.covariances
        blend = within @ p
        variance = np.maximum(np.diag(within)[:, None] - 2 * blend + bin_sum(p * blend), 0.0) / others**2
        spread = np.sqrt(drop * variance * np.diag(between)[:, None, None])
        more = 0.0 if self.exact else np.log1p(count_margin(smoothed, drop / 2) / smoothed)
        odds = p / others * np.exp(np.minimum(np.maximum(spread + more, 2**0.5 * spread), _LONGEST_STEP))
        return odds / (1 + odds)
