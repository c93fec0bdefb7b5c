"""The ways in which a simulator's quantile function can be wrong, and how large each is thought to be."""

import numpy as np

from simcal.arrays import Array
from simcal.engines.curves.grid import SCORES, WEIGHTS, at, spread
from simcal.engines.curves.scale import Scale

# For each term, the prior standard deviation of the part of its coefficient that all designs share, and of the part
# that varies between them. They were chosen on synthetic and real systems: see docs/method.md.
SIZES = {
    "shift": (0.25, 0.065),
    "shift by the design's own spread": (0.09, 0.045),
    "factor": (0.19, 0.045),
    "stretch of the differences between designs": (0.055, 0.04),
    "spread": (0.07, 0.075),
    "added spread": (0.5, 0.035),
    "shift in normal scores": (0.095, 0.33),
    "acting like a neighbouring design": (0.085, 0.11),
    "smooth change of weight": (0.045, 0.07),
    "smooth change of value": (0.04, 0.1),
    "tails": (0.05, 0.045),
}
ADDED_SPREAD, SMALL_WARP = map(list(SIZES).index, ("added spread", "shift in normal scores"))

_BUMPS = np.exp(-np.square(SCORES - np.linspace(-2.4, 2.4, 5)[:, None]))
_TAIL = np.log1p(np.exp(3 * (SCORES - 0.8))) / 1.5  # flat up to the 0.8 quantile, then rising
_LARGEST = 15  # units. Only a response far from its limit, such as a date, has a factor that would be larger
_STEADY = 0.25  # of the unit: a simulator with less spread than this is close to deterministic
_TOWARDS_UNIT = 0.5  # a term of any natural size is brought this far, on a log scale, towards the common unit


def term_curves(curves: Array, unit: float, widening: float, slopes: Array, scale: Scale) -> tuple[Array, Array]:
    """Each term's curves at each design, as (designs, curves, cells), and the term that each belongs to.

    `unit` is a typical standard deviation, and `widening` how many times the simulator's the real one is, if more.
    """

    def tempered(term: Array) -> Array:
        size = np.sqrt((np.square(term) @ WEIGHTS).mean())
        return term * min((unit / size) ** _TOWARDS_UNIT, _LARGEST * unit / size) if size > 1e-9 * unit else 0 * term

    means = (curves @ WEIGHTS)[:, None]
    rate = (at(curves, SCORES + 0.4) - at(curves, SCORES - 0.4)) / 0.8
    room = [
        np.maximum(sign * (curves - scale.latent(limit)), 0)
        for sign, limit in ((1, scale.least), (-1, scale.greatest))
        if np.isfinite(limit)
    ]
    # Runs that hardly vary say nothing of the real shape, or of how the real spread follows the level.
    missing, level = max(1 - spread(curves).mean() / (_STEADY * unit), 0), means - means.mean()
    steady = [level * unit / max(level.std(), unit) * SCORES / 2, unit * (SCORES**2 - 1) / 4]
    steady = [missing * curve for curve in steady]
    terms = [
        [np.array(unit)],
        [widening * spread(curves)[:, None]],
        [tempered(distance) for distance in room or [curves - means.mean(), curves]],
        [tempered(level + 0 * SCORES)],
        [curves - means],
        [unit * SCORES, *steady],
        [rate],
        [tempered(weights @ curves) for weights in slopes],
        [rate * bump for bump in _BUMPS],
        [unit * bump for bump in _BUMPS],
        [unit * _TAIL, unit * _TAIL[::-1]],
    ]
    stacked = np.stack([np.broadcast_to(curve, curves.shape) for term in terms for curve in term], axis=1)
    return stacked, np.repeat(range(len(terms)), list(map(len, terms)))
