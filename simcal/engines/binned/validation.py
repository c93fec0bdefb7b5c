"""Tests of the observed counts: against the calibration's predictions, and against the simulator itself."""

import numpy as np
from scipy.special import chdtrc, xlogy

from simcal.arrays import Array, parts
from simcal.engines.binned.doubts import freedom
from simcal.engines.binned.fit import UNVERIFIED, BinnedFit
from simcal.engines.binned.solver.optimiser import Optimiser
from simcal.engines.binned.solver.solve import solve_many
from simcal.errors import SolverError

_SHUFFLES = 4_999  # with the observed table, 5,000: a p-value near 0.05 is then good to 0.003


def prediction_tests(fit: BinnedFit, rows: Array) -> tuple[dict[str, Array], Array]:
    """Predict each of these designs from the others' observations, and test its counts against that.

    Two likelihood ratios weigh the prediction's uncertainty and the counts' sampling noise together. One is for
    any misfit: how much the misfit grows when the design's own counts are added. The other is for a shift
    towards the low or the high bins, if they have an order. Each is roughly χ² if the prior is right.
    """
    counts, real = fit.counts, fit.counts.observed + fit.counts.held_out
    statistics = np.empty((2, len(rows)))
    for some in parts(len(rows), fit.problem.batch_size()):
        statistics[:, some] = _statistics(fit, rows[some])
    if np.isnan(statistics).any():
        raise SolverError(f"A prediction {UNVERIFIED}")
    (growth, shift), degrees = np.maximum(statistics, 0.0), freedom(counts.simulated, real)[rows]
    tests = np.minimum(degrees, 1 if fit.problem.layout.exchangeable else 2)
    p_values = np.minimum(np.minimum(chdtrc(degrees, growth), chdtrc(1, shift)) * tests, 1.0)
    return {"statistic": growth, "degrees_of_freedom": degrees, "shift_statistic": shift}, p_values


def _statistics(fit: BinnedFit, rows: Array) -> tuple[Array, Array]:
    counts, problem, each = fit.counts, fit.problem, np.arange(len(rows))
    held = counts.held_out[rows].any(axis=1)
    changed = np.tile(counts.observed, (len(rows), 1, 1))
    changed[each, rows] = counts.held_out[rows]  # added if it was held out, and otherwise left out
    simulated = np.broadcast_to(counts.simulated, changed.shape)
    misfit = solve_many(problem, simulated, changed, np.zeros((1, *counts.observed.shape)), 0.5, 1)[3]
    growth = np.where(held, 1, -1) * (misfit - fit.solved.misfit[0])
    if problem.log_density is not None or problem.layout.exchangeable:  # no mean to shift, or no direction
        return growth, np.zeros(len(rows))

    possible = np.isfinite(growth)
    observed = np.where((held & possible)[:, None, None], changed, counts.observed)
    unshifted = np.where(held & possible, misfit, fit.solved.misfit[0])

    def gain(size: Array | float) -> Array:
        """The fall in misfit when the prior's mean at the design tilts from −size to +size across the bins."""
        shift = np.zeros(changed.shape)
        shift[each, rows] = np.outer(size, np.linspace(-1, 1, len(counts.bins)))
        return unshifted - Optimiser(problem, simulated, observed, shift).misfit

    up, down = gain(1.0), gain(-1.0)
    best = np.clip((up - down) / np.maximum(-2 * (up + down), 1e-9), -5, 5)  # the top of the parabola
    return growth, np.maximum(np.maximum(up, down), gain(best))


def fisher_p_values(real: Array, pooled: Array) -> Array:
    """Fisher's exact test, two-sided, of each bin against the rest of its design."""
    from scipy.stats import hypergeom

    shape = (pooled.sum(axis=1, keepdims=True), pooled, real.sum(axis=1, keepdims=True))
    return np.minimum(2 * np.minimum(hypergeom.cdf(real, *shape), hypergeom.sf(real - 1, *shape)), 1.0)


def permutation_p_value(real: Array, pooled: Array, rng: np.random.Generator) -> float:
    """How often dealing each design's runs and observations afresh gives as large a G statistic."""
    statistics = np.zeros(1 + _SHUFFLES)
    for seen, both in zip(real, pooled, strict=True):
        if both.sum() < 10**9:
            dealt = rng.multivariate_hypergeometric(both, seen.sum(), _SHUFFLES)
        else:  # past NumPy's limit; dealing with replacement can only make the test more cautious
            dealt = np.minimum(rng.multinomial(seen.sum(), both / both.sum(), _SHUFFLES), both)
        dealt = np.vstack([seen, dealt])
        statistics += (xlogy(dealt, dealt) + xlogy(both - dealt, both - dealt)).sum(axis=1)
    return float(np.mean(statistics >= statistics[0] * (1 - 1e-13)))
