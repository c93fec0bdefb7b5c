"""Far tails, which block means say little about, though rare values can carry much of a mean."""

import numpy as np
from scipy.special import ndtri

from simcal.arrays import Array
from simcal.engines.curves.grid import SCORES, at

_SAMPLED, _FAR = 4, 2.0  # a far tail begins where this many observations lie beyond; its slope is this × the surprise
_GROUPS_BEYOND = 4  # for grouped rows a far tail also begins where this many groups would lie beyond


def surprising_tails(expected: Array, own: Array, sizes: Array, unit: float) -> Array:
    """A curve for each end of the distribution, which is 0 unless some sample's extreme lies far out.

    Where the observations show a longer tail than `expected`, what they have hardly sampled may be longer still.
    """
    tails = np.zeros((2, len(SCORES)))
    if (enough := sizes >= 5).any():
        extremes = np.minimum(ndtri(1 - 0.5 / sizes[enough]), 3)  # a sample's tail is a guess beyond this score
        gaps = (own - expected)[enough]
        start = max(ndtri(1 - _SAMPLED / max(sizes.sum(), 2 * _SAMPLED)), 1.75)
        for end, sign in enumerate((-1, 1)):
            rises = [at(gap, sign * z) - at(gap, sign * 0.5) for gap, z in zip(gaps, extremes, strict=True)]
            surprise = max(sign * rise for rise in rises)
            tails[end] = sign * _FAR * max(surprise - unit, 0) * np.maximum(sign * SCORES - start, 0)
    return tails


def unseen_groups(groups: float, likeness: float, unit: float) -> Array:
    """The same for grouped rows. Rare bad days can carry much of a mean, and a few days seldom include one.

    The part of each tail that so few groups leave unsampled may be longer, in proportion to how much groups differ.
    """
    start = ndtri(1 - _GROUPS_BEYOND / (groups + 2.5 * _GROUPS_BEYOND))  # never below the 0.6 quantile
    slope = _FAR * np.sqrt(likeness) * unit
    return np.array([sign * slope * np.maximum(sign * SCORES - start, 0) for sign in (-1, 1)])
