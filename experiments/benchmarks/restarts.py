"""A stronger check on local optima than one run of a peer: our own search, started again from every cell."""

import numpy as np

from simcal.arrays import Array, solving
from simcal.engines.binned.solver.batches import inner
from simcal.engines.binned.solver.interior import maximise
from simcal.engines.binned.solver.optimiser import drop_for
from simcal.engines.binned.solver.posterior import Goal
from simcal.engines.binned.solver.problem import Problem
from simcal.engines.binned.solver.search import find_modes
from simcal.engines.binned.solver.starts import from_cell, from_ratio


def widest_restart(problem: Problem, simulated: Array, observed: Array, weights: Array, level: float) -> float:
    """The greatest Σ weights·p at any verified optimum, from each cell of each design that the weights involve.

    A search starts from the bound on the cell's probability and, under the paper's prior, from that on its discrepancy.
    """
    posterior = problem.posterior(problem.sort(simulated[None]), problem.sort(observed[None]))
    weights = problem.sort(weights[None])
    cells = np.flatnonzero(np.broadcast_to(np.ptp(weights, axis=1, keepdims=True) > 0, weights.shape))
    copies = np.zeros(len(cells), dtype=int)
    with solving():
        mode = find_modes(problem, posterior).best.take(copies)
        posterior = posterior.take(copies)
        goal = Goal.bound(weights[..., copies], mode.log_posterior, np.full(len(cells), drop_for(level)))
        starts = [from_cell(posterior, goal, mode.x, cells, alone) for alone in (True, False)[: len(goal.involved)]]
        if posterior.positive:
            starts.append(from_ratio(posterior, goal, mode.x, cells, starts[0].multiplier))
        found = [maximise(posterior, goal, start) for start in starts]
        values = [inner(posterior.distributions(each.x)[0], weights[..., copies])[each.verified] for each in found]
    return float(np.concatenate(values).max(initial=-np.inf))
