"""The convex program of the paper's Proposition 1, in CVXPY: q is fixed, and the log prior of d is concave."""

import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.special import xlogy

from simcal.arrays import Array
from simcal.engines.binned.solver.optimiser import drop_for
from simcal.engines.binned.solver.problem import Problem
from simcal.errors import SimcalError

_ATTEMPTS: list[dict[str, Any]] = [
    {"solver": "CLARABEL", "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
    {"solver": "CLARABEL", "max_step_fraction": 0.8, "equilibrate_enable": False, "max_iter": 500},
    {"solver": "SCS", "eps": 1e-9, "max_iters": 100_000},
]
_GAP = 2e-5  # of the weights' range


def _gaussian(problem: Problem) -> Callable[[Any], Any]:
    prior = problem.gaussians[0]
    root = np.linalg.cholesky(prior.precision.dense()).T
    return lambda d: -0.5 * cp.sum_squares(root @ cp.vec(d[problem.layout.order] - prior.mean[..., 0], order="C"))


class ConvexProgram:
    """One data set. It offers what `Optimiser` does, with a first axis of length 1; failures are NaN."""

    def __init__(self, problem: Problem, simulated: Array, observed: Array) -> None:
        self._q = q = simulated / simulated.sum(axis=1, keepdims=True)
        self._d = d = cp.Variable(q.shape, nonneg=True)
        log_prior = _checked(problem.log_density or _gaussian(problem), d)
        seen = np.nonzero(observed)
        # Measured from the observed frequencies, the log likelihood stays near 0 however many the counts.
        matched = (observed / np.maximum(observed.sum(axis=1, keepdims=True), 1))[seen] / q[seen]
        self._log_posterior = log_prior + (observed[seen] @ cp.log(d[seen] / matched) if matched.size else 0)
        self._valid = [cp.sum(cp.multiply(q, d), axis=1) == 1]

        self._weights, self._floor = cp.Parameter(q.shape), cp.Parameter()
        self._above = self._log_posterior >= self._floor
        self._gain = cp.sum(cp.multiply(self._weights, d))
        self._bound = cp.Problem(cp.Maximize(self._gain), [*self._valid, self._above])

        prior_peak, _ = self._maximise(log_prior)
        self._peak, mode = self._maximise(self._log_posterior)
        self.d, self.q, self.p = mode[None], q[None], (mode * q)[None]
        self.peak = np.array([self._peak + xlogy(observed[seen], matched).sum()])
        self.misfit = np.array([2 * (prior_peak - self._peak)])

    def _maximise(self, objective: Any) -> tuple[float, Array]:
        program = cp.Problem(cp.Maximize(objective), self._valid)
        for options in _ATTEMPTS:
            if self._solved(program, options) and program.status == cp.OPTIMAL:
                return float(objective.value), self._d.value.copy()
        return np.nan, np.full(self._q.shape, np.nan)

    def _solved(self, program: Any, options: dict[str, Any]) -> bool:
        """Solve, and say whether the point meets the equalities; it is then scaled to meet them exactly."""
        try:
            with warnings.catch_warnings(action="ignore"):
                program.solve(**options)
        except cp.SolverError:
            return False
        if self._d.value is None:
            return False
        d = np.maximum(self._d.value, 1e-300)
        totals = (d * self._q).sum(axis=1, keepdims=True)
        self._d.value = d / totals
        return bool(np.abs(totals - 1).max() < 1e-6)

    def _upper(self, weights: Array, span: float, level: float) -> float:
        """The largest Σ weights·d, checked against the bound that its multiplier gives by duality."""
        if span == 0 or np.isnan(self._peak):
            return float((weights * self.d).sum())
        self._weights.value, self._floor.value = weights / span, self._peak - drop_for(level)
        for options in _ATTEMPTS:
            if not self._solved(self._bound, options):
                continue
            value, excess = float(self._gain.value), float(self._log_posterior.value) - self._floor.value
            multiplier = max(float(np.ravel(self._above.dual_value)[0]), 0.0)
            dual, _ = self._maximise(self._gain + multiplier * (self._log_posterior - self._floor.value))
            if excess > -1e-3 and abs(dual - value) < _GAP * max(1.0, abs(value)):
                return span * max(value, dual)
        return np.nan

    def bounds(self, weights: Array, level: float) -> tuple[Array, Array, Array]:
        estimate = np.einsum("bsi,ksi->bk", self.p, weights)
        least, most = weights.min(axis=2).sum(axis=1), weights.max(axis=2).sum(axis=1)
        lower, upper = (
            sign
            * np.array(
                [self._upper(sign * z * self._q, span, level) for z, span in zip(weights, most - least, strict=True)]
            )
            for sign in (-1, 1)
        )
        estimate = np.clip(estimate, least, most)
        return estimate, np.clip(lower, least, estimate), np.clip(upper, estimate, most)

    def ratio_bounds(self, level: float) -> tuple[Array, Array]:
        cells = np.eye(self._q.size).reshape(-1, *self._q.shape)
        lower, upper = (
            sign * np.reshape([self._upper(sign * cell, 1.0, level) for cell in cells], self.d.shape)
            for sign in (-1, 1)
        )
        return np.clip(lower, 0.0, self.d), np.maximum(upper, self.d)


def _checked(log_density: Callable[[Any], Any], d: Any) -> Any:
    try:
        expression = log_density(d)
    except Exception as error:
        raise SimcalError(
            f"log_density raised {error!r} on a CVXPY variable of shape {d.shape}. Build it from CVXPY's "
            "functions, such as lambda d: -cvxpy.sum(cvxpy.abs(d - 1))."
        ) from error
    if not isinstance(expression, cp.Expression) or not expression.is_scalar():
        raise SimcalError(f"log_density returned {expression!r}. Return one scalar CVXPY expression.")
    if not expression.is_concave():
        raise SimcalError(
            "log_density is not concave by CVXPY's rules, so the program would not be convex. "
            "It is a log density: a penalty needs a minus sign."
        )
    return expression
