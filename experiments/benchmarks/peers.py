"""The same programs written again for general solvers, as peers for tests and benchmarks.

Nothing here uses simcal's inference code: each posterior is built afresh from its formula.
"""

from typing import Any

import casadi as ca
import numpy as np
from scipy.special import ndtri

from simcal.arrays import Array

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10, "max_iter": 1000, "bound_relax_factor": 0.0},
}


def kronecker_precision(between: Array, within: Array) -> Any:
    """The inverse of `between ⊗ within` as a sparse CasADi matrix."""
    inverses = [np.linalg.inv(matrix) for matrix in (between, within)]
    return ca.kron(*(ca.sparsify(ca.DM(inverse), 1e-9 * np.abs(inverse).max()) for inverse in inverses))


def decay(correlation: float, positions: Array) -> Array:
    """correlation^distance, for positions of shape (s,) or (s, variables) already in their units."""
    points = np.reshape(positions, (len(positions), -1))
    return correlation ** np.abs(points[:, None] - points).sum(axis=2)


class Ipopt:
    """The mode and the bounds by IPOPT, built once with the counts and weights as parameters.

    With `weights` = (λ_d, λ_p) the posterior is the paper's, in (d, q). Without, it is the log-ratio one,
    in (η, a), and `between ⊗ within` is the covariance of η.
    """

    def __init__(self, between: Array, within: Array, weights: tuple[float, float] | None = None) -> None:
        s, m = self.shape = len(between), len(within)
        self.ratio = weights is not None
        precision = kronecker_precision(between, within)
        first, second, k, n, z = (ca.SX.sym(name, m, s) for name in ("first", "second", "k", "n", "z"))

        def energy(cells: Any) -> Any:
            return ca.bilin(precision, ca.vec(cells), ca.vec(cells))

        def log_softmax(logits: Any) -> Any:
            return logits - ca.repmat(ca.log(ca.sum1(ca.exp(logits))), m, 1)

        if weights is not None:
            p = first * second
            log_posterior = ca.dot(n, ca.log(first)) + ca.dot(n + k, ca.log(second))
            log_posterior -= weights[0] * energy(first - 1) + weights[1] * energy(second - 1 / m)
            equalities = ca.vec(ca.vertcat(ca.sum1(second), ca.sum1(p))) - 1
        else:
            p = ca.exp(log_softmax(first + second))
            log_posterior = ca.dot(n, log_softmax(first + second)) + ca.dot(k + 1 / m, log_softmax(second))
            log_posterior -= energy(first) / 2
            equalities = ca.vec(ca.sum1(second))
        x, data = ca.veccat(first, second), ca.veccat(k, n, z)
        self.equalities = equalities.numel()
        self._evaluate = ca.Function("evaluate", [x, data], [log_posterior, ca.dot(z, p), equalities])
        self._mode = ca.nlpsol("mode", "ipopt", {"x": x, "p": data, "f": -log_posterior, "g": equalities}, _OPTIONS)
        program = {"x": x, "p": data, "f": -ca.dot(z, p), "g": ca.vertcat(equalities, log_posterior)}
        self._bound = ca.nlpsol("bound", "ipopt", program, _OPTIONS)

    def mode(self, simulated: Array, observed: Array, start: Array | None = None) -> tuple[Array, float]:
        """The point and its log posterior, which is NaN if the point is infeasible."""
        q = simulated + 0.5 + np.sqrt(observed)
        q = (q / q.sum(axis=1, keepdims=True)).ravel()
        if start is None:
            start = np.r_[np.ones_like(q), q] if self.ratio else np.r_[np.zeros_like(q), np.log(q)]
        data = np.r_[simulated.ravel(), observed.ravel(), np.zeros_like(q)]
        x = self._mode(x0=start, p=data, lbx=0 if self.ratio else -np.inf, lbg=0, ubg=0)["x"]
        peak, _, violation = self._evaluate(x, data)
        return x.full().ravel(), float(peak) if np.abs(violation.full()).max() < 1e-9 else np.nan

    def upper(
        self, simulated: Array, observed: Array, weights: Array, mode: tuple[Array, float], level: float
    ) -> float:
        """The upper bound, started from the mode; NaN if IPOPT's point is infeasible."""
        data = np.r_[simulated.ravel(), observed.ravel(), weights.ravel()]
        floor, zeros = mode[1] - _drop(level), np.zeros(self.equalities)
        x = self._bound(
            x0=mode[0],
            p=data,
            lbx=0 if self.ratio else -np.inf,
            lbg=np.r_[zeros, floor],
            ubg=np.r_[zeros, np.inf],
        )["x"]
        log_posterior, value, violation = self._evaluate(x, data)
        feasible = float(log_posterior) > floor - 1e-5 and np.abs(violation.full()).max() < 1e-9
        return float(value) if feasible else np.nan


class Clarabel:
    """Proposition 1's convex program in CVXPY, compiled once with the counts and weights as parameters."""

    def __init__(self, between: Array, within: Array, weight: float) -> None:
        import cvxpy as cp

        shape = (len(between), len(within))
        d = cp.Variable(shape, nonneg=True)
        self._q, self._gain, self._n = cp.Parameter(shape), cp.Parameter(shape), cp.Parameter(shape, nonneg=True)
        self._floor = cp.Parameter()
        root = np.linalg.cholesky(np.linalg.inv(np.kron(between, within))).T
        prior = weight * cp.sum_squares(root @ cp.vec(d - 1, order="C"))
        # An empty bin's logarithm has no weight, and 1 added inside it keeps d = 0 within reach.
        self._empty = cp.Parameter(shape, nonneg=True)
        logarithm = cp.Variable(shape)
        log_posterior = cp.sum(cp.multiply(self._n, logarithm)) - prior
        valid = [cp.sum(cp.multiply(self._q, d), axis=1) == 1, logarithm <= cp.log(d + self._empty), logarithm >= -50]
        self._mode = cp.Problem(cp.Maximize(log_posterior), valid)
        self._bound = cp.Problem(
            cp.Maximize(cp.sum(cp.multiply(self._gain, d))), [*valid, log_posterior >= self._floor]
        )

    def mode(self, simulated: Array, observed: Array) -> float:
        self._q.value = simulated / simulated.sum(axis=1, keepdims=True)
        self._n.value, self._empty.value = observed, 1.0 * (observed == 0)
        return float(self._mode.solve(solver="CLARABEL"))

    def upper(self, simulated: Array, observed: Array, weights: Array, mode: float, level: float) -> float:
        """For the counts last given to `mode`."""
        self._gain.value, self._floor.value = weights * self._q.value, mode - _drop(level)
        return float(self._bound.solve(solver="CLARABEL"))


def _drop(level: float) -> float:
    return float(ndtri((1 - level) / 2) ** 2 / 2)


def peer_bounds(peer: Any, simulated: Array, observed: Array, weights: Array, level: float = 0.95) -> Array:
    """The mode, and from it the lower and upper bound for each of `weights`, as (2, K)."""
    mode = peer.mode(simulated, observed)
    return np.array(
        [[sign * peer.upper(simulated, observed, sign * z, mode, level) for z in weights] for sign in (-1, 1)]
    )
