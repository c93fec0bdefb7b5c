"""Bounds for many data sets at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simcal.analysis.checks import count_arrays, weight_array
from simcal.arguments import fraction, workers
from simcal.binned.fit import UNVERIFIED, refuse_unreached
from simcal.binned.priors import LogRatioPrior, make_problem
from simcal.data.designs import make_designs
from simcal.engine.interface import Prior
from simcal.errors import SolverError
from simcal.inference.solve import solve_many


@dataclass(frozen=True)
class Interval:
    """An estimate with its bounds, as numbers or as arrays of one shape. It unpacks as these three."""

    estimate: Any
    lower: Any
    upper: Any
    level: float
    prior: Prior

    def __iter__(self) -> Iterator[Any]:
        return iter((self.estimate, self.lower, self.upper))


def bound_many(
    simulated: ArrayLike,
    observed: ArrayLike | None,
    weights: ArrayLike,
    *,
    designs: Any = None,
    prior: Prior | None = None,
    level: float = 0.95,
    exact_simulation: bool = False,
    n_jobs: int = -1,
) -> Interval:
    """Bound Σ weights·p for each of B data sets and each of K weights.

    Args:
        simulated: Counts of shape (B, designs, bins).
        observed: Counts of the same shape.
        weights: Of shape (K, designs, bins).
        designs: As for `calibrate_counts`.
        prior: By default `LogRatioPrior()`.
        level: The two-sided confidence level of each interval.
        exact_simulation: Take the simulated frequencies as the simulator's exact distribution.
        n_jobs: The most workers to use; -1 is one for each core. A small job uses none.

    Returns:
        Arrays of shape (B, K).
    """
    runs, real = count_arrays(simulated, observed, ("data sets", "designs", "bins"))
    stack = weight_array(weights, runs.shape[1:]).reshape(-1, *runs.shape[1:])
    named, level = make_designs(designs, runs.shape[1]), fraction("level", level)
    prior = LogRatioPrior() if prior is None else prior
    problem = make_problem(named, runs.shape[2], prior, exact_simulation)
    if exact_simulation:
        refuse_unreached(runs, real, lambda b, j, i: f"bin {i} at {named.label(j)} of data set {b}")
    estimate, lower, upper, _ = solve_many(problem, runs, real, stack, level, workers(n_jobs))
    if (failed := np.argwhere(np.isnan(lower + upper))).size:
        raise SolverError(f"The bound for data set {failed[0, 0]} and weights {failed[0, 1]} {UNVERIFIED}")
    return Interval(estimate, lower, upper, level, prior)
