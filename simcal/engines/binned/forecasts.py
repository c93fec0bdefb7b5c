"""Bounds on counts that have not been collected: those that a plan foresees, and those of a coverage study."""

from collections.abc import Sequence

import numpy as np

from simcal.arguments import whole
from simcal.arrays import Array
from simcal.engines.binned.counts import Counts
from simcal.engines.binned.fit import UNVERIFIED, BinnedFit
from simcal.engines.binned.grouping import worth
from simcal.engines.binned.solver.classical import classical_interval
from simcal.engines.binned.solver.perturb import draw
from simcal.engines.binned.solver.problem import Problem
from simcal.engines.binned.solver.solve import solve_many
from simcal.engines.binned.values import bin_values
from simcal.engines.interface import Option, Sampling, Trials
from simcal.engines.quantity import Measure, Quantity
from simcal.errors import SimcalError, SolverError

_UNLIMITED = 1_000_000  # runs that stand for unlimited simulation: they leave an error of 0.0005 in a probability
_MOST_COUNTS = 50_000_000  # held at once: 400 MB a table


def future_bounds(
    fit: BinnedFit, weights: Array, level: float, options: Sequence[Option], draws: int, seed: int, n_jobs: int
) -> Array:
    """Draw possible truths from the posterior, collect each option's data from each, and bound again."""
    counts, rng = fit.counts, np.random.default_rng(seed)
    if (size := len(options) * draws * counts.simulated.size) > _MOST_COUNTS:
        raise SimcalError(
            f"This plan needs {size:,} counts (options × draws × cells), past the limit of {_MOST_COUNTS:,}. "
            "Name fewer candidates, or ask for fewer draws."
        )
    p, q = draw(fit.problem, counts.simulated, counts.observed, draws, rng)
    if np.isnan(p).any():
        raise SolverError(f"A draw from the posterior {UNVERIFIED}")
    p, q = (cells / cells.sum(axis=2, keepdims=True) for cells in (p, q))
    simulated, observed = (np.tile(table, (len(options), draws, 1, 1)) for table in (counts.simulated, counts.observed))
    one_run, one_observation = worth(counts.dataset.runs, counts.simulated), worth(counts.dataset.real, counts.observed)
    for i, option in enumerate(options):
        each = one_run if option.design is None else one_observation
        amount = _UNLIMITED if np.isinf(option.amount) else max(round(option.amount * each), 1)
        if option.design is not None:
            observed[i, :, option.design] += rng.multinomial(amount, p[:, option.design])
        elif not fit.problem.exact:  # which takes q as known, so that further runs change nothing
            simulated[i] += rng.multinomial(amount, q)
    runs, real = (table.reshape(-1, *p.shape[1:]) for table in (simulated, observed))
    ends = np.stack(solve_many(fit.problem, runs, real, weights, level, n_jobs)[1:3])
    if np.isnan(ends).any():
        raise SolverError(f"A bound for a possible future data set {UNVERIFIED}")
    return ends.reshape(2, len(options), draws, -1)


class BinnedTrials(Trials):
    """The pools' frequencies are taken as the two distributions, and each trial draws both tables of counts."""

    def __init__(self, problem: Problem, pools: Counts, quantity: Quantity) -> None:
        if quantity.measure is Measure.QUANTILE:
            raise SimcalError("With bins, a quantile's bounds are cut points or infinite, so they cannot be scored.")
        self.problem, self.values = problem, bin_values(pools, quantity)
        self.q, self.p = (table / table.sum(axis=1, keepdims=True) for table in (pools.simulated, pools.observed))
        self.truth, self.bin_values = (self.p * self.values.cells).sum(axis=1), self.values.stand_ins

    def _draw(self, sampling: Sampling) -> tuple[Array, Array]:
        trials = whole("trials", sampling.trials, 1, _MOST_COUNTS // self.p.size)
        rng = np.random.default_rng([sampling.seed, sampling.observations, *np.flatnonzero(sampling.shares)])
        real = rng.multinomial(rng.multinomial(sampling.observations, sampling.shares, trials), self.p)
        return rng.multinomial(sampling.replications, self.q, real.shape[:2]), real

    def bounds(self, sampling: Sampling, level: float, n_jobs: int) -> Array:
        weights = self.values.weights(np.arange(len(self.p)))
        return np.stack(solve_many(self.problem, *self._draw(sampling), weights, level, n_jobs)[1:3])

    def alone(self, sampling: Sampling, level: float) -> tuple[Array, Array]:
        runs, real = (np.stack(classical_interval(x, self.values.cells, level)[1:]) for x in self._draw(sampling))
        return runs, real
