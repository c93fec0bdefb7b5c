"""Noticing that observed and simulated responses barely overlap, as when their units differ."""

import numpy as np

from simcal.dataset.responses import Responses

HANDFUL = 5  # fewer observations than this must be far out to count
EXTREME, UNUSUAL = 0.05, 0.15  # average ranks, as shares of the runs
FAR = 10  # a factor
ENOUGH = 50_000  # rows; of more, a sample is compared


def overlap_warnings(simulated: Responses, observed: Responses) -> list[str]:
    """A warning if the observations rank, on average, among the most extreme runs at their own designs.

    A less extreme rank will do if the medians are far apart too, since skewed responses overlap in any unit.
    """
    ranks, all_runs, all_real, far, zeros = [], [], [], True, ""
    runs_by_design = _by_design(simulated)
    for design, (real, real_weights) in _by_design(observed).items():
        runs, run_weights = runs_by_design.get(design, (real[:0], real_weights[:0]))
        if 0 in runs and 0 in real:  # zero is zero in any unit, and would hide the difference
            runs, run_weights = runs[runs != 0], run_weights[runs != 0]
            real, real_weights = real[real != 0], real_weights[real != 0]
            zeros = ", zeros aside"
        if not len(runs) or not len(real):
            continue
        below = np.concatenate([[0], np.cumsum(run_weights)])
        middle = (below[np.searchsorted(runs, real)] + below[np.searchsorted(runs, real, "right")]) / 2
        ranks.append((middle + 0.5) / (below[-1] + 1))
        all_runs.append((runs, run_weights * real_weights.sum() / below[-1]))  # the observations' mix of designs
        all_real.append((real, real_weights))
        far &= 0 not in real and all((abs(real) > FAR * abs(runs).max()) | (abs(real) < abs(runs).min() / FAR))
    if not ranks:
        return []
    real, weights = np.hstack(all_real)
    rank = np.average(np.concatenate(ranks), weights=weights)
    outer = min(rank, 1 - rank)
    real_median, run_median = _median(real, weights), _median(*np.hstack(all_runs))
    smaller, larger = sorted([abs(real_median), abs(run_median)])
    apart = outer < EXTREME or (outer < UNUSUAL and larger > FAR * smaller > 0)
    if not apart or (weights.sum() < HANDFUL and not far):
        return []
    return [
        f"The observed and simulated values of {simulated.name} barely overlap: the median is "
        f"{real_median:.3g} in the observations and {run_median:.3g} in the runs at the same designs{zeros}. "
        "Check that both are in the same unit (seconds against minutes, say) and measure the same thing. If you "
        "name a unit, it must be the model's, since durations and percentages are converted into it."
    ]


def _by_design(responses: Responses) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """The finite responses at each design, ascending, with their weights."""
    size = len(responses.at)
    rows = np.arange(size) if size <= ENOUGH else np.random.default_rng(0).integers(size, size=ENOUGH)
    rows = rows[np.isfinite(responses.numbers[rows]) & (responses.weights[rows] > 0)]
    rows = rows[np.lexsort((responses.numbers[rows], responses.at[rows]))]
    parts = np.split(rows, np.flatnonzero(np.diff(responses.at[rows])) + 1) if len(rows) else []
    return {responses.at[part[0]]: (responses.numbers[part], responses.weights[part]) for part in parts}


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
