"""The paper's suggestion of optimising d and q in turn, and how much too narrow it is."""

import warnings

import cvxpy as cp
import numpy as np
import pandas as pd

from experiments.benchmarks.peers import decay
from experiments.harness import Settings, markdown
from experiments.shared.scenarios import reference_scenarios
from simcal import RatioPrior
from simcal.arrays import Array
from simcal.engines.binned.solver.optimiser import Optimiser, drop_for


def alternate(simulated: Array, observed: Array, weights: Array, d: Array, q: Array, floor: float) -> float:
    """The upper bound from solving for d with q fixed, and for q with d fixed, until it stops rising."""
    designs, bins = simulated.shape
    correlation = np.kron(decay(0.75, np.arange(designs)), decay(0.75, np.arange(bins)))
    root = np.linalg.cholesky(np.linalg.inv(correlation)).T

    def term(x: cp.Expression, counts: Array, mean: float, weight: float) -> cp.Expression:
        seen = np.nonzero(counts)
        return counts[seen] @ cp.log(x[seen]) - weight * cp.sum_squares(root @ cp.vec(x - mean, order="C"))

    blocks, best = [d, q], float((weights * d * q).sum())
    for _ in range(50):
        before = best
        for free in (0, 1):
            x = cp.Variable(d.shape, nonneg=True)
            ratio, simulator = (x if block == free else cp.Constant(blocks[block]) for block in (0, 1))
            p = cp.multiply(ratio, simulator)
            log_posterior = term(ratio, observed, 1, 0.25) + term(simulator, observed + simulated, 1 / bins, 0.01)
            valid = [cp.sum(p, axis=1) == 1, log_posterior >= floor] + free * [cp.sum(x, axis=1) == 1]
            program = cp.Problem(cp.Maximize(cp.sum(cp.multiply(weights, p))), valid)
            try:
                with warnings.catch_warnings(action="ignore"):
                    program.solve(solver="CLARABEL")
            except cp.SolverError:  # at a corner of the set the block has no room left to move in
                continue
            if x.value is not None and program.value > best:
                blocks[free], best = np.maximum(x.value, 0.0), program.value
        if best - before < 1e-6:
            break
    return best


def run(settings: Settings) -> str:
    scenario, trials = reference_scenarios()[0], settings.pick(6, 1)
    simulated, observed = scenario.draw(trials, np.random.default_rng(11))
    joint = Optimiser(scenario.problem(RatioPrior()), simulated, observed)
    cells = np.eye(20).reshape(5, 4, 5, 4)[settings.pick(slice(0, 5, 2), slice(4, 5)), ::3].reshape(-1, 5, 4)
    _, lower, upper = joint.bounds(cells, 0.95)
    rows = []
    for trial, which in np.ndindex(lower.shape):
        start = joint.d[trial], joint.q[trial], joint.peak[trial] - drop_for(0.95)
        ends = [sign * alternate(simulated[trial], observed[trial], sign * cells[which], *start) for sign in (-1, 1)]
        j, i = np.argwhere(cells[which])[0]
        share = (ends[1] - ends[0]) / (upper - lower)[trial, which]
        rows.append((scenario.designs[j], ["< 1", "≥ 3"][i // 3], share))
    shares = pd.DataFrame(rows, columns=["servers", "bin", "share"]).groupby(["servers", "bin"])["share"]
    table = shares.agg(["mean", "min"]).rename(columns={"mean": "mean share of the width", "min": "least"})
    return f"""
## The paper's alternating scheme

The paper suggests optimising the discrepancy and the simulator's distribution in turn. Both share one constraint, so
the first block uses up all of its slack and leaves the second none. Below is the alternating interval's width as a
share of the joint program's, from the mode, over {trials} synthetic call-centre data sets with 21 observations. simcal
does not use the scheme.

{markdown(table.reset_index(), 2)}
"""
