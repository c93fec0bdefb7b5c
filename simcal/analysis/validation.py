"""Checks against the observations: of the calibration's predictions, and of the simulator itself."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from simcal.analysis.doubts import freedom
from simcal.analysis.fit import UNVERIFIED, Fit
from simcal.arguments import fraction, whole
from simcal.errors import SolverError
from simcal.inference.arrays import Array, parts
from simcal.inference.fitted import Fitted
from simcal.inference.solve import solve_many

_SHUFFLES = 4_999


def holm(p_values: Array) -> Array:
    """Holm's adjustment for making all of these tests."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def validation_table(fit: Fit, level: float) -> pd.DataFrame:
    """Predict each design that has observations from the others', and test its counts against that.

    Two likelihood ratios weigh the prediction's uncertainty and the counts' sampling noise together. One is for
    any misfit: how much the misfit grows when the design's own counts are added. The other is for a shift
    towards the low or the high bins. Each is roughly χ² if the prior is right.
    """
    level, counts = fraction("level", level), fit.counts
    real = counts.observed + counts.held_out
    rows = np.flatnonzero(real.any(axis=1))
    statistics = np.empty((2, len(rows)))
    for some in parts(len(rows), fit.problem.batch_size()):
        statistics[:, some] = _statistics(fit, rows[some])
    if np.isnan(statistics).any():
        raise SolverError(f"A prediction {UNVERIFIED}")
    (growth, shift), degrees = np.maximum(statistics, 0.0), freedom(counts.simulated, real)[rows]
    p_values = np.minimum(chdtrc(degrees, growth), chdtrc(1, shift)) * np.minimum(degrees, 2)
    p_values = holm(np.minimum(p_values, 1.0))
    columns = {
        "observed_count": real[rows].sum(axis=1),
        "held_out": counts.held_out[rows].any(axis=1),
        "statistic": growth,
        "degrees_of_freedom": degrees,
        "shift_statistic": shift,
        "p_value": p_values,
        "consistent": p_values >= 1 - level,
        "confidence": level,
    }
    return fit.table(rows, columns)


def _statistics(fit: Fit, rows: Array) -> tuple[Array, Array]:
    counts, problem, each = fit.counts, fit.problem, np.arange(len(rows))
    held = counts.held_out[rows].any(axis=1)
    changed = np.tile(counts.observed, (len(rows), 1, 1))
    changed[each, rows] = counts.held_out[rows]  # added if it was held out, and otherwise left out
    simulated = np.broadcast_to(counts.simulated, changed.shape)
    misfit = solve_many(problem, simulated, changed, np.zeros((1, *counts.observed.shape)), 0.5, 1)[3]
    growth = np.where(held, 1, -1) * (misfit - fit.solved.misfit[0])
    if problem.log_density is not None:  # such a prior has no mean to shift
        return growth, np.zeros(len(rows))

    possible = np.isfinite(growth)
    observed = np.where((held & possible)[:, None, None], changed, counts.observed)
    unshifted = np.where(held & possible, misfit, fit.solved.misfit[0])

    def gain(size: Array | float) -> Array:
        """The fall in misfit when the prior's mean at the design tilts from −size to +size across the bins."""
        shift = np.zeros(changed.shape)
        shift[each, rows] = np.outer(size, np.linspace(-1, 1, len(counts.bins)))
        return unshifted - Fitted(problem, simulated, observed, shift).misfit

    up, down = gain(1.0), gain(-1.0)
    best = np.clip((up - down) / np.maximum(-2 * (up + down), 1e-9), -5, 5)  # the top of the parabola
    return growth, np.maximum(np.maximum(up, down), gain(best))


def simulator_table(fit: Fit, level: float, seed: int) -> pd.DataFrame:
    """Fisher's exact test in each bin, and a permutation test over all of them. Neither uses the prior."""
    from scipy.stats import hypergeom

    level, counts = fraction("level", level), fit.counts
    everything = counts.observed + counts.held_out
    rows = np.flatnonzero(everything.any(axis=1))
    real, runs = everything[rows], counts.simulated[rows]
    pooled, sizes = real + runs, real.sum(axis=1, keepdims=True)
    shape = (pooled.sum(axis=1, keepdims=True), pooled, sizes)
    p_values = np.minimum(2 * np.minimum(hypergeom.cdf(real, *shape), hypergeom.sf(real - 1, *shape)), 1.0)
    p_values[pooled > 0] = holm(p_values[pooled > 0])
    overall = _permutation_p_value(real, pooled, np.random.default_rng(whole("seed", seed, 0, 2**63)))
    columns = {
        "bin": np.tile(counts.bins.labels, len(rows)),
        "simulated": (runs / runs.sum(axis=1, keepdims=True)).ravel(),
        "observed": (real / sizes).ravel(),
        "p_value": p_values.ravel(),
        "differs": p_values.ravel() < 1 - level,
        "overall_p_value": overall,
        "confidence": level,
    }
    frame = fit.table(np.repeat(rows, len(counts.bins)), columns)
    del frame["prior"], frame.attrs["prior"]
    return frame


def _permutation_p_value(real: Array, pooled: Array, rng: np.random.Generator) -> float:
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
