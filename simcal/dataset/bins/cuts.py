"""Choosing round cut points from the simulated responses."""

import math
from collections.abc import Sequence

import numpy as np

from simcal.reading.cells.spelling import key

BINS = 5
SLACK = 0.25  # how far a cut point may move to be round, as a share of a bin's runs


def choose_cuts(values: np.ndarray, weights: np.ndarray, thresholds: Sequence[float]) -> list[float]:
    """Cut points that share the runs about equally among five bins, and the thresholds.

    `values` are distinct, finite and ascending, and `weights` say how many runs gave each. Each bin takes its
    share of the runs that the bins below it left, so a heavy tie fills one bin and does not empty others.
    """
    cuts = list(thresholds)
    cumulative = np.cumsum(weights)
    start = 0  # the first value that has no bin yet
    for remaining in range(BINS, 1, -1):
        if start >= len(values) - 1:
            break
        if len(values) - start <= remaining:
            low = high = start
        else:
            below = cumulative[start - 1] if start else 0
            share = (cumulative[-1] - below) / remaining
            ends = np.searchsorted(cumulative, [below + share * (1 - SLACK), below + share * (1 + SLACK)])
            low, high = (min(int(end), len(values) - 2) for end in ends)
        above, up_to = float(values[low]), float(values[high + 1])
        near = [threshold for threshold in thresholds if above < threshold <= up_to]
        cuts.append(max(near) if near else _roundest(above, up_to))
        start = max(int(np.searchsorted(values, cuts[-1])), low + 1)
    if not cuts:
        # Constant runs get a bin to themselves, so that a real value on either side is seen to differ.
        only = float(values[0]) if len(values) else 0.0
        cuts = [only, _roundest(only, only + (abs(only) / 100 or 0.01))]
    return sorted({key(cut): cut for cut in reversed(cuts)}.values())


def _roundest(above: float, up_to: float) -> float:
    """The number with the fewest digits in (above, up_to], as near to the middle as can be."""
    largest = min(math.ceil(math.log10(max(abs(above), abs(up_to)))), 307)
    for exponent in range(largest, max(largest - 12, -300), -1):
        for digit in (5, 1):
            step = digit * 10.0**exponent
            nearest = round((above / 2 + up_to / 2) / step)
            for multiple in (nearest, nearest + 1):
                if above < (cut := float(f"{multiple * digit}e{exponent}")) <= up_to:
                    return cut
    return up_to
