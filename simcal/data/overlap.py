"""Noticing that observed and simulated responses barely overlap, as when their units differ."""

import numpy as np

from simcal.data.responses import Responses

HANDFUL = 5  # fewer observations than this must be far out to count
EXTREME = 0.05
FAR = 10


def overlap_warnings(
    simulated: Responses, simulated_at: np.ndarray, observed: Responses, observed_at: np.ndarray
) -> list[str]:
    """A warning if the observations rank, on average, in the outer 5% of the runs at their own designs.

    Were the simulation exact, five observations would do so about twice in 100,000 studies.
    """
    ranks, weights, far = [], [], True
    for design in np.unique(observed_at):
        runs, run_weights = simulated.finite(simulated_at == design)
        real, real_weights = observed.finite(observed_at == design)
        if 0 in runs and 0 in real:  # zero is zero in any unit, and would hide the difference
            runs, run_weights = runs[runs != 0], run_weights[runs != 0]
            real, real_weights = real[real != 0], real_weights[real != 0]
        if not len(runs) or not len(real):
            continue
        below = np.concatenate([[0], np.cumsum(run_weights)])
        middle = (below[np.searchsorted(runs, real)] + below[np.searchsorted(runs, real, "right")]) / 2
        ranks.append((middle + 0.5) / (below[-1] + 1))
        weights.append(real_weights)
        far &= bool(((abs(real) > FAR * abs(runs).max()) | (abs(real) < abs(runs).min() / FAR)).all())
        far &= 0 not in real
    if not ranks:
        return []
    rank = np.average(np.concatenate(ranks), weights=np.concatenate(weights))
    if min(rank, 1 - rank) > EXTREME or (np.concatenate(weights).sum() < HANDFUL and not far):
        return []
    return [
        f"The observed and simulated values of {simulated.name} barely overlap: the median is "
        f"{_median(*observed.finite()):.3g} in the observations and "
        f"{_median(*simulated.finite(np.isin(simulated_at, observed_at))):.3g} in the runs at the same designs. "
        "Check that both are in the same unit (seconds against minutes, say) and measure the same thing."
    ]


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
