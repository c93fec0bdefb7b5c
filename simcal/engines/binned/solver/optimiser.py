"""Data sets with their modes found, ready to be asked for bounds. Arrays here are in the caller's order."""

import numpy as np
from scipy.special import ndtri

from simcal.arrays import Array, parts, solving
from simcal.engines.binned.solver.batches import bin_sum
from simcal.engines.binned.solver.posterior import Goal
from simcal.engines.binned.solver.problem import Problem
from simcal.engines.binned.solver.search import find_modes, upper_bounds


def drop_for(level: float) -> float:
    """ℓ²/2, how far the log posterior may fall for a two-sided interval at this level."""
    return float(ndtri((1 - level) / 2) ** 2 / 2)


class Optimiser:
    """Counts of shape (data sets, designs, bins). Whatever could not be verified is NaN.

    `p`, `q` and `d` are the real distribution, the simulator's and their ratio at the mode, and `peak` is the
    log posterior there. `misfit` is twice its distance from a perfect fit to both tables at no cost in prior;
    if the prior is right, that is roughly χ² with (bins − 1) degrees of freedom for each observed design.
    `shift` moves the mean of the discrepancy's prior, for each data set.
    """

    def __init__(self, problem: Problem, simulated: Array, observed: Array, shift: Array | None = None) -> None:
        self.problem = problem
        self._posterior = posterior = problem.posterior(problem.sort(simulated), problem.sort(observed))
        if shift is not None:
            posterior.shift = problem.sort(shift)
        with solving():
            self._modes = find_modes(problem, posterior)
            best = self._modes.best
            doubt = np.where(best.verified, 1.0, np.nan)
            at_mode = (*posterior.distributions(best.x), posterior.ratio(best.x))
            self.p, self.q, self.d = (problem.unsort(cells * doubt) for cells in at_mode)
            self.peak = best.log_posterior * doubt
            self.misfit = 2 * (posterior.ceiling() - self.peak)

    def bounds(self, weights: Array, level: float) -> tuple[Array, Array, Array]:
        """Estimate, lower and upper, each (data sets, K), of Σ weights·p for weights (K, designs, bins)."""
        estimate = np.einsum("bsi,ksi->bk", self.p, weights)
        owner, which, side = np.indices((*estimate.shape, 2)).reshape(3, -1)
        sorted_weights, sign = self.problem.sort(weights), 2.0 * side - 1
        values = np.empty(len(owner))
        for some in parts(len(owner), self.problem.batch_size()):
            values[some] = self._upper(owner[some], sign[some] * sorted_weights[..., which[some]], level)
        lower, upper = (sign * values).reshape(*estimate.shape, 2).transpose(2, 0, 1)
        estimate = np.clip(estimate, weights.min(axis=2).sum(axis=1), weights.max(axis=2).sum(axis=1))
        return estimate, np.minimum(lower, estimate) + 0.0, np.maximum(upper, estimate) + 0.0

    def _upper(self, owner: Array, weights: Array, level: float) -> Array:
        if self.problem.exact:  # a bin that the simulator never reached has probability 0, whatever its weight
            reached = self._posterior.simulated[..., owner] > 0
            weights = np.where(reached, weights, np.where(reached, weights, np.inf).min(axis=1, keepdims=True))
        least, most = weights.min(axis=1), weights.max(axis=1)
        involved, share = (most > least).sum(axis=0), np.zeros(len(owner))
        with solving():
            for count in np.unique(involved[involved > 0]):
                group = np.flatnonzero(involved == count)
                for some in (group[i] for i in parts(len(group), self.problem.batch_size(count))):
                    peak = self._modes.best.log_posterior[owner[some]]
                    goal = Goal.bound(weights[..., some], peak, np.full(len(some), drop_for(level)))
                    share[some] = upper_bounds(self.problem, self._posterior, self._modes, owner[some], goal)
        least, most = least.sum(axis=0), most.sum(axis=0)
        return np.where(share >= 1, most, least + share * (most - least))

    def ratio_bounds(self, level: float) -> tuple[Array, Array]:
        """Lower and upper bounds on the discrepancy in every cell, each (data sets, designs, bins)."""
        designs, bins = self.problem.layout.shape
        indices = np.indices((2, designs, bins, len(self.peak)))
        side, design, outcome, owner = indices.reshape(4, -1)
        sign = 2.0 * side - 1
        values, runs = sign.copy(), self._posterior.simulated
        certain = self.problem.exact & (runs == bin_sum(runs))  # a bin that holds all of an exact q has d = 1
        free = np.flatnonzero(~certain[design, outcome, owner])
        for some in (free[i] for i in parts(len(free), self.problem.batch_size())):
            weights = np.zeros((designs, bins, len(some)))
            weights[design[some], outcome[some], np.arange(len(some))] = sign[some]
            drop = np.full(len(some), drop_for(level))
            floor = self._modes.best.log_posterior[owner[some]] - drop
            goal = Goal(weights, design[None, some], floor, drop, on_ratio=True)
            with solving():
                values[some] = upper_bounds(self.problem, self._posterior, self._modes, owner[some], goal)
        lower, upper = (self.problem.unsort(side) for side in (sign * values).reshape(indices.shape[1:]))
        return np.clip(lower, 0.0, self.d), np.maximum(upper, self.d)
