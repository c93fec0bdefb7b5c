"""Ways to bound the three quantities from one array of runs and one of observations at each design."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import simcal
from experiments.unbinned.scoring import judge, statistics
from experiments.unbinned.systems import System, is_number
from simcal.arrays import Array

OURS, PROCESS, BINNED = "simcal", "Gaussian process", "simcal, automatic bins"


def calibrated(system: System, runs: list[Array], observed: list[Array], **options: Any) -> "simcal.Calibration":
    tables = system.table(runs), system.table(observed)
    return simcal.calibrate(*tables, design=list(system.designs.columns), response="y", limits=system.limits, **options)


def questions(fit: "simcal.Calibration", threshold: float) -> list["simcal.Question"]:
    return [fit.question(), fit.question(below=threshold), fit.question(quantile=0.9)]


def ends(tables: list[pd.DataFrame]) -> Array:
    return np.array([table[["lower", "upper"]] for table in tables], dtype=float)


def three_bounds(fit: "simcal.Calibration", threshold: float) -> Array:
    """Of shape (quantities, designs, 2)."""
    return ends([question.bounds() for question in questions(fit, threshold)])


def without_bins(system: System, runs: list[Array], observed: list[Array]) -> Array:
    return three_bounds(calibrated(system, runs, observed), system.threshold)


def automatic_bins(system: System, runs: list[Array], observed: list[Array]) -> Array:
    """Naming a binned prior brings the automatic bins. The probability has its threshold as the one cut point."""
    fit = calibrated(system, runs, observed, prior=simcal.LogRatioPrior())
    split = calibrated(system, runs, observed, bins=[system.threshold])
    return ends([fit.mean(), split.probability(below=system.threshold), fit.quantile(0.9)])


def gaussian_process(system: System, runs: list[Array], observed: list[Array]) -> Array:
    """After Kennedy and O'Hagan: each statistic's additive error is a process, with its settings at their best fit."""
    rng, seen = np.random.default_rng(0), np.flatnonzero(list(map(len, observed)))
    simulated = np.array([_estimate(sample, system.threshold, rng) for sample in runs]).T
    real = np.array([_estimate(observed[j], system.threshold, rng) for j in seen]).T
    distances, bounds = _squared_steps(system.designs), []
    shapes = np.exp(-distances / (2 * np.array([1, 2, 4, 8])[:, None, None] ** 2))
    for (base, base_variance), (value, variance) in zip(simulated, real, strict=True):
        error, noise = value - base[seen], np.diag(variance + base_variance[seen])
        sizes = noise.diagonal().mean() * np.geomspace(0.3, 100, 14) ** 2
        kernels = (shapes[:, None] * sizes[:, None, None]).reshape(-1, *distances.shape)
        totals = kernels[:, seen[:, None], seen] + noise
        best = np.argmin(np.linalg.inv(totals) @ error @ error + np.linalg.slogdet(totals)[1])
        kernel = kernels[best] + np.diag(base_variance)
        gain = np.linalg.solve(totals[best], kernel[seen]).T
        half = 1.96 * np.sqrt(np.diag(kernel - gain @ kernel[seen]).clip(0))
        bounds.append((base + gain @ error)[:, None] + np.outer(half, [-1, 1]))
    bounds[1] = bounds[1].clip(0, 1)
    return np.array(bounds)


def _estimate(sample: Array, threshold: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """The statistics and their variances: by the bootstrap, and for the probability by Laplace's rule."""
    value = statistics(sample, threshold)
    variance = statistics(rng.choice(sample, (100, len(sample))), threshold).var(axis=1)
    share = (value[1] * len(sample) + 1) / (len(sample) + 2)
    variance[1] = share * (1 - share) / len(sample)
    return value, variance + 1e-9


def _squared_steps(designs: pd.DataFrame) -> Array:
    """Neighbouring numeric levels are one step apart, as are any two text levels."""
    total = np.zeros((len(designs), len(designs)))
    for _, column in designs.items():
        ranks = pd.factorize(column, sort=True)[0]
        gaps = np.subtract.outer(ranks, ranks)
        total += gaps**2 if is_number(column) else gaps != 0
    return total


METHODS: dict[str, Callable[[System, list[Array], list[Array]], Array]] = {
    OURS: without_bins,
    PROCESS: gaussian_process,
    BINNED: automatic_bins,
}


def measure(system: System, method: str, trials: int, seed: int | list[int]) -> pd.DataFrame:
    """A row for each quantity and design. Every method meets the same draws."""
    rng = np.random.default_rng(seed)
    bounds = np.array([METHODS[method](system, *system.draw(rng)) for _ in range(trials)])
    return judge(system, bounds).assign(method=method)
