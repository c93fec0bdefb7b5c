"""Choosing the solver, and spreading many data sets over workers."""

import math
from typing import Protocol

import numpy as np

from simcal.arrays import Array, parts
from simcal.engines.binned.solver.optimiser import Optimiser
from simcal.engines.binned.solver.problem import Problem
from simcal.errors import SimcalError

MAX_BOUNDS = 100_000_000
_WORTH_WORKERS = 400_000  # bounds × cells: about four seconds on one core


class Solved(Protocol):
    """The interface of `Optimiser`."""

    p: Array
    q: Array
    d: Array
    misfit: Array

    def bounds(self, weights: Array, level: float) -> tuple[Array, Array, Array]: ...

    def ratio_bounds(self, level: float) -> tuple[Array, Array]: ...


def unreached(simulated: Array, observed: Array) -> Array:
    """The cells that hold observations but no runs. Exact simulation calls them impossible."""
    return (observed > 0) & (simulated == 0)


def convex(problem: Problem, simulated: Array, observed: Array) -> Solved:
    from simcal.engines.binned.solver.convex import ConvexProgram

    return ConvexProgram(problem, simulated, observed)


def solve_one(problem: Problem, simulated: Array, observed: Array) -> Solved:
    """For counts of shape (designs, bins). Only CVXPY can take a user's own log density."""
    if problem.log_density is not None:
        return convex(problem, simulated, observed)
    return Optimiser(problem, simulated[None], observed[None])


def solve_many(
    problem: Problem, simulated: Array, observed: Array, weights: Array, level: float, n_jobs: int = -1
) -> tuple[Array, Array, Array, Array]:
    """Estimate, lower and upper, each (data sets, K), and each data set's misfit. Failures are NaN."""
    data_sets, bounds = len(simulated), 2 * len(simulated) * len(weights)
    if bounds > MAX_BOUNDS:
        raise SimcalError(f"{bounds:,} bounds are past the limit of {MAX_BOUNDS:,} a call. Split the call.")
    size = problem.batch_size()
    parallel = n_jobs != 1 and data_sets > 1 and bounds * simulated[0].size > _WORTH_WORKERS
    if parallel:
        from joblib import Parallel, delayed, effective_n_jobs

        workers = effective_n_jobs(n_jobs)
        size = math.ceil(data_sets / (workers * math.ceil(data_sets / (size * workers))))
    tasks = ((problem, simulated[i], observed[i], weights, level) for i in parts(data_sets, size))
    if parallel:
        results = Parallel(n_jobs=n_jobs)(delayed(_chunk)(*task) for task in tasks)
    else:
        results = [_chunk(*task) for task in tasks]
    table = np.concatenate(results)
    estimate, lower, upper = np.split(table[:, 1:], 3, axis=1)
    return estimate, lower, upper, table[:, 0]


def _chunk(problem: Problem, simulated: Array, observed: Array, weights: Array, level: float) -> Array:
    """A row for each data set: its misfit, then its estimates, lower bounds and upper bounds."""

    def rows(solved: Solved) -> Array:
        return np.column_stack([solved.misfit, *solved.bounds(weights, level)])

    table = np.full((len(simulated), 1 + 3 * len(weights)), np.nan)
    possible = ~(problem.exact & unreached(simulated, observed).any(axis=(1, 2)))
    table[~possible, 0] = np.inf
    if problem.log_density is None and possible.any():
        table[possible] = rows(Optimiser(problem, simulated[possible], observed[possible]))
    if problem.log_density is not None or problem.has_convex_form:
        for b in np.flatnonzero(possible & np.isnan(table).any(axis=1)):
            table[b] = rows(convex(problem, simulated[b], observed[b]))[0]
    return table
