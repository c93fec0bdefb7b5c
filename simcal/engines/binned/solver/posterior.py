"""What the solver needs of a posterior: a batch of data sets under one prior, and its local model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simcal.arrays import Array
from simcal.engines.binned.solver.band import Band
from simcal.engines.binned.solver.batches import Batch, bin_sum, inner

# Large enough that a step strays little from the equalities, and small enough to leave Cholesky ten digits.
_PENALTY = 1e5


def penalty_weight(vector: Array, curvature: Array) -> Array:
    """For each design, a weight γ at which the penalty γ·vector·vectorᵀ dwarfs a matrix with this diagonal."""
    return _PENALTY / (np.einsum("...fsip,...fsip->...sp", vector, vector / curvature)[..., None, :] + 1e-60)


def best_log_likelihood(counts: Array) -> Array:
    """Σ counts·log(frequencies)."""
    return inner(counts, np.log(np.where(counts > 0, counts, 1.0) / np.maximum(bin_sum(counts), 1e-300)))


def count_margin(count: Array, drop: Array) -> Array:
    """About how far a Poisson mean can exceed `count` before the log likelihood has fallen by `drop`."""
    return np.sqrt(2 * count * drop) + drop


@dataclass
class Goal(Batch):
    """Raise Σ weights·p as far as it goes while the log posterior stays at or above `floor`.

    With `on_ratio`, the weights are +1 or −1 in one cell, and it is that cell's discrepancy that moves.
    """

    weights: Array  # (designs, bins, problems), shifted and scaled so that the sum can range over [0, 1]
    involved: Array  # (count, problems): the designs whose weights are not constant
    floor: Array
    drop: Array  # how far `floor` lies below the mode: ℓ²/2
    on_ratio: bool = False

    @classmethod
    def mode(cls, like: Array) -> "Goal":
        """No weights and no floor: raise the log posterior itself."""
        problems = like.shape[-1]
        return cls(np.zeros_like(like), np.zeros((0, problems), dtype=int), np.zeros(problems), np.ones(problems))

    @classmethod
    def bound(cls, weights: Array, peak: Array, drop: Array) -> "Goal":
        """For weights that each involve the same number of designs."""
        weights = weights - weights.min(axis=1, keepdims=True)
        ranges = weights.max(axis=1)
        involved = np.nonzero(ranges.T)[1].reshape(len(peak), -1).T
        return cls(weights / ranges.sum(axis=0), involved, peak - drop, drop)

    @property
    def is_bound(self) -> bool:
        return len(self.involved) > 0


@dataclass
class Expansion(Batch):
    """Gradients at a point, and W, minus the Hessian of the Lagrangian, in parts.

    Vectors have the shape (fields, designs, bins, problems). The parts add up to W with a quadratic penalty on
    each design's `gradient` and on each equality:

        K = Σ Jᵀ·precision·J + diagonal + cross + Σ strength·term·termᵀ
          = W + Σ penalty·gradient·gradientᵀ + rank_one·(Σ gradient)(Σ gradient)ᵀ + the equalities' penalties.
    """

    residual: Array  # the gradient of the Lagrangian
    slope: Array  # the gradient of the log posterior, which is the constraint
    gradient: Array  # of the objective
    jacobians: Array  # (priors, designs, bins, problems): see `tied`
    # The first prior's argument moves by J·(real step − tied·simulator step), and a second's by J·simulator step.
    tied: Array
    diagonal: Array
    cross: Array  # between the two fields of one cell
    regulariser: Array  # for inertia correction: a diagonal large enough to outweigh what can make W indefinite
    terms: Array  # (count, fields, designs, bins, problems)
    strengths: Array  # (count, designs, 1, problems); any negative ones come last
    penalty: Array
    rank_one: Array  # the objective's own curvature along its gradient, which couples the designs


@dataclass
class BinnedPosterior(Batch, ABC):
    """Counts of shape (designs, bins, problems) under one prior.

    A point has the shape (fields, designs, bins, problems). Its first field is for the real system, and
    its second, which exact simulation leaves out, for the simulator.
    """

    simulated: Array
    observed: Array
    exact: bool
    band: Band
    shift: Array  # added to the mean of the discrepancy's prior; 0 except when drawing from the posterior

    positive: ClassVar[bool]  # whether the variables must stay above 0

    def pack(self, real: Array | float, simulator: Array | float) -> Array:
        """Join the two fields."""
        packed = np.empty((1 if self.exact else 2, *self.observed.shape))
        packed[0] = real
        if not self.exact:
            packed[1] = simulator
        return packed

    def counts(self) -> Array:
        return self.pack(self.observed, self.simulated)

    @abstractmethod
    def distributions(self, x: Array) -> tuple[Array, Array]:
        """The real distribution p and the simulator's q."""

    @abstractmethod
    def ratio(self, x: Array) -> Array:
        """The discrepancy d = p / q."""

    @abstractmethod
    def evaluate(self, x: Array, goal: Goal) -> tuple[Array, Array]:
        """The log posterior, and the objective: an increasing function of what the goal raises."""

    @abstractmethod
    def ceiling(self) -> Array:
        """The log posterior if p and q each matched their own counts and the discrepancy cost nothing."""

    @abstractmethod
    def limit(self, goal: Goal, tolerance: float) -> Array | float:
        """An objective past which no point at all can improve the bound by `tolerance`."""

    @abstractmethod
    def expand(self, x: Array, goal: Goal, multiplier: Array, barrier_weights: Array, duals: Array) -> Expansion:
        """The local model of objective + multiplier · log posterior, in the coordinates of `move`.

        For positive variables `barrier_weights` is the barrier's coefficient on each log(x), and `duals` stands in for
        the curvature of all the logarithms.
        """

    @abstractmethod
    def move(self, x: Array, step: Array) -> Array:
        """The point that a step leads to. It meets the equalities exactly."""

    @abstractmethod
    def guess(self) -> Array:
        """A point from which to look for the mode."""

    @abstractmethod
    def reach(self, mode: Array, drop: Array) -> Array:
        """Roughly how large each cell's p could grow if the whole `drop` were spent on that cell alone."""

    def inward(self, x: Array, barrier: Array) -> Array:
        """`x`, moved away from 0 about as far as a barrier of this weight would hold it."""
        return x
