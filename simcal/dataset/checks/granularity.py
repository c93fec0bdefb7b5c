"""Noticing that one table has a row for each customer, and the other a summary of each day or run."""

import numpy as np
import pandas as pd

from simcal.dataset.rows import Rows

MANY = 8  # rows in a group, on average, which is more than the days of a week
DRAWS = 999  # single rows crowd more than all of these once in a thousand tables
MOST_SUMMARIES, MOST_ROWS = 200, 50_000  # of more, a sample is compared


def grain_warnings(runs: Rows, real: Rows, response: str) -> list[str]:
    many = [x.group is not None and len(x) >= MANY * (x.group.max(initial=0) + 1) for x in (runs, real)]
    if many == [True, False] and _are_summaries(real, runs):
        return [
            f"Each run has many values of {response}, but the observations vary as little as the runs' means do. If "
            "an observation is a summary, such as a day's mean, the bounds are wrong: have the model return that "
            "summary too, or give a row for each real customer, with group."
        ]
    if many == [False, True] and _are_summaries(runs, real):
        return [
            f"Each group of observations has many values of {response}, but the runs vary as little as the groups' "
            "means do. If a run gives a summary, such as a day's mean, the bounds are wrong: have the model return a "
            "list with each customer's value, or make one row of each real day with the per and reduce options."
        ]
    return []


def _are_summaries(single: Rows, grouped: Rows) -> bool:
    """Whether the `single` values vary too little to be rows of the `grouped` table, and more as its groups' means do.

    Values are ranked among the grouped rows of their design, so that a long tail does not decide.
    """
    assert grouped.group is not None
    if not len(single) or max(single.weight.max(), grouped.weight.max()) > 1:
        return False
    rng = np.random.default_rng(0)
    single = single.take(np.flatnonzero(np.isin(single.design, grouped.design) & np.isfinite(single.value)))
    single = single.take(rng.permutation(len(single))[:MOST_SUMMARIES])
    kept = (grouped.group % (len(grouped) // MOST_ROWS + 1) == 0) & np.isfinite(grouped.value)
    design, value, group = grouped.design[kept], grouped.value[kept], grouped.group[kept]
    squares, of_means, of_draws = 0.0, 0.0, np.zeros(DRAWS)
    for j in np.unique(single.design):
        own, rows = single.value[single.design == j], np.sort(value[design == j])
        means = pd.Series(value[design == j]).groupby(group[design == j]).mean().to_numpy()
        if min(len(own), len(means)) > 1:
            squares += len(own) * _ranks(own, rows).var()
            of_means += (len(own) - 1) * _ranks(means, rows).var(ddof=1)
            of_draws += len(own) * rng.choice(_ranks(rows, rows), (DRAWS, len(own))).var(axis=1)
    return bool(squares < of_draws.min() - 1e-12 and squares**2 < of_means * of_draws.mean())


def _ranks(values: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    return (np.searchsorted(ascending, values) + np.searchsorted(ascending, values, "right")) / (2 * len(ascending))
