"""Responses that are known only to lie above or below some value."""

import numpy as np

from simcal.arrays import Array

_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples spread evenly over (0, 1), with no random numbers


def resolve(values: Array, weights: Array, above: Array) -> tuple[Array, float, float]:
    """Settle the rows that are `above` their value. Mirror the values to do the same for those below.

    Where exact values beyond a censored row outnumber the censored ones, it takes one of them by Kaplan and Meier's
    estimate. From the first censoring point where they do not, everything is only known to be at least that point.

    Returns the values, that point (infinite if there is none), and the weight of the rows that were given a value.
    """
    if not above.any():
        return values, np.inf, 0.0
    points, place = np.unique(values, return_inverse=True)
    exact, censored = (np.bincount(place, weights * kind, len(points)) for kind in (~above, above))
    exact_beyond, censored_from = exact[::-1].cumsum()[::-1] - exact, censored[::-1].cumsum()[::-1]
    end = np.append(points[(censored > 0) & (censored_from >= exact_beyond)], np.inf)[0]
    survival = np.cumprod(1 - exact / (exact_beyond + exact + censored_from))
    rows = np.flatnonzero(above & (values < end))
    left = survival[place[rows]] * ((np.arange(len(rows)) + 1) * _GOLDEN % 1)
    values = values.copy()
    values[rows] = np.append(points, end)[np.searchsorted(-survival, -left)]
    return np.minimum(values, end), float(end), float(weights[rows].sum())
