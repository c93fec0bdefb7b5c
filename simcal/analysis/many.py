"""Bounds for many data sets at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simcal.analysis.checks import count_arrays, weight_array
from simcal.arguments import fraction, workers
from simcal.dataset.designs import make_designs
from simcal.engines.binned.fit import UNVERIFIED, refuse_unreached
from simcal.engines.binned.priors import LogRatioPrior, make_problem
from simcal.engines.binned.solver.solve import solve_many
from simcal.engines.interface import Prior
from simcal.errors import SolverError


@dataclass(frozen=True)
class Interval:
    """An estimate with its bounds, as `Calibration.bound` and `bound_many` return it.

    It unpacks as `estimate, lower, upper`.

    Attributes
    ----------
    estimate, lower, upper : float or ndarray
        The value at the posterior's mode and its bounds, as numbers or as arrays of one shape.
    level : float
        The two-sided confidence level of each interval.
    prior : LogRatioPrior or RatioPrior
        The prior under which the bounds were found.

    Examples
    --------
    >>> fit = simcal.calibrate_counts([[70, 30]], [[12, 8]])
    >>> estimate, lower, upper = fit.bound([[1, 0]])
    >>> print(f"{estimate:.2f}, between {lower:.2f} and {upper:.2f}")
    0.61, between 0.40 and 0.79
    """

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
    """Bound Σ weights·p for each of B binned data sets and each of K weights, far faster than a loop over fits.

    Parameters
    ----------
    simulated : array_like
        Counts of runs, of shape (B, designs, bins).
    observed : array_like or None
        Counts of observations, of the same shape.
    weights : array_like
        The weight on each bin's probability at each design, of shape (K, designs, bins).
    designs : array_like or DataFrame, optional
        The designs' values, as for `calibrate_counts`. By default they are 0, 1, 2 and so on.
    prior : LogRatioPrior or RatioPrior, optional
        By default `LogRatioPrior()`.
    level : float
        The two-sided confidence level of each interval.
    exact_simulation : bool
        Whether to take the simulated frequencies as the simulator's exact distribution.
    n_jobs : int
        The most workers to use; -1 is one for each core. A small job uses none.

    Returns
    -------
    Interval
        Its estimate and bounds are arrays of shape (B, K).

    Raises
    ------
    SimcalError
        If the shapes do not fit together, a count is not valid, or the problem is past a size limit.
    SolverError
        If a bound could not be verified.

    Examples
    --------
    Two data sets with one design and two bins, and the probability of the first bin:

    >>> found = simcal.bound_many([[[70, 30]], [[70, 30]]], [[[6, 4]], [[60, 40]]], [[[1, 0]]])
    >>> print(np.hstack([found.lower, found.upper]).round(2))
    [[0.33 0.85]
     [0.5  0.69]]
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
