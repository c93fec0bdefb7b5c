"""Judging intervals against a known truth."""

from typing import Any

import numpy as np

from simcal.arrays import Array


def score(lower: Array, upper: Array, truth: Array, level: float, slack: float = 0.0) -> dict[str, Any]:
    """Summarise intervals of shape (trials, designs). A failed trial is NaN, and counts as not covered.

    A miss by no more than `slack` counts as covered. The interval score, Gneiting and Raftery's, is the width
    plus 2/α times any miss, so lower is better.
    """
    failed, trials = np.isnan(lower + upper), len(lower)
    margin = slack + 1e-12 * np.abs(truth)
    too_high, too_low = ~failed & (lower > truth + margin), ~failed & (upper < truth - margin)
    coverage = 1 - (failed | too_high | too_low).mean(axis=0)
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    solved = np.where(failed.all(axis=0), np.nan, (~failed).sum(axis=0))
    return {
        "truth": truth,
        "coverage": coverage,
        "coverage_se": np.sqrt(coverage * (1 - coverage) / trials),
        "truth_below": too_high.mean(axis=0),
        "truth_above": too_low.mean(axis=0),
        "width": np.nansum(upper - lower, axis=0) / solved,
        "interval_score": np.nansum(upper - lower + 2 / (1 - level) * miss, axis=0) / solved,
        "trials": trials,
        "failed": failed.sum(axis=0),
    }
