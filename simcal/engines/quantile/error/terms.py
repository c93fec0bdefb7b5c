"""The ways in which a simulator's quantile function can be wrong, and how large each is thought to be."""

import numpy as np

from simcal.arrays import Array
from simcal.engines.curves.grid import SCORES, WEIGHTS, at, spread
from simcal.engines.curves.scale import Scale
from simcal.engines.quantile.simulator.source import Local

# For each term, the prior standard deviation of the part of its coefficient that all settings share, and of the part
# that varies between them. They were chosen on synthetic and real systems: see docs/method.md.
SIZES = {
    "shift": (0.25, 0.065),
    "shift by the setting's own spread": (0.09, 0.045),
    "factor": (0.19, 0.055),
    "stretch of the differences between settings": (0.055, 0.04),
    "spread": (0.07, 0.09),
    "added spread": (0.5, 0.035),
    "shift in normal scores": (0.095, 0.29),
    "acting like a neighbouring setting": (0.17, 0.07),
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
_TEMPERED = (2, 3, 7)  # the terms that have a natural size


def warped(curves: Array, warp: float) -> Array:
    return at(curves, SCORES + warp) if warp else curves


class Terms:
    """One form of the simulator, shifted by `warp` in normal scores, and the curves that may be added to it.

    The terms' scales are set once, from the `typical` curves with their `weights`. `unit` is a typical standard
    deviation, and `widening` how many times the simulator's the real one is, if more.
    """

    def __init__(self, typical: Local, weights: Array, warp: float, unit: float, widening: float, scale: Scale) -> None:
        self.warp, self.unit, self._widening, self._scale = warp, unit, widening, scale
        curves = self.base(typical)
        means = curves @ WEIGHTS
        self._centre = weights @ means
        self._level_unit = max(np.sqrt(weights @ np.square(means - self._centre)), unit)
        self._missing = max(1 - weights @ spread(curves) / (_STEADY * unit), 0)
        natural = self._natural(typical)
        self.term = np.repeat(range(len(natural)), list(map(len, natural)))  # the term that each curve belongs to
        sizes = np.sqrt(weights @ (np.square(_stacked(natural, curves.shape)) @ WEIGHTS))
        ratios = unit / np.maximum(sizes, 1e-9 * unit)
        tempering = np.minimum(ratios**_TOWARDS_UNIT, _LARGEST * ratios) * (sizes > 1e-6 * unit)
        self._factors = np.where(np.isin(self.term, _TEMPERED), tempering, 1)[:, None]

    def base(self, local: Local) -> Array:
        return warped(local.curves, self.warp)

    def curves(self, local: Local) -> Array:
        """As (points, curves, cells)."""
        return _stacked(self._natural(local), local.curves.shape) * self._factors

    def _natural(self, local: Local) -> list[list[Array]]:
        """The curves of each term, in the order of `SIZES`."""
        curves, unit, scale = self.base(local), self.unit, self._scale
        means = (curves @ WEIGHTS)[:, None]
        centred, level = curves - means, means - self._centre
        rate = (at(curves, SCORES + 0.4) - at(curves, SCORES - 0.4)) / 0.8
        room = [
            np.maximum(sign * (curves - scale.latent(limit)), 0)
            for sign, limit in ((1, scale.least), (-1, scale.greatest))
            if np.isfinite(limit)
        ]
        # Runs that hardly vary say nothing of the real shape, or of how the real spread follows the level.
        unknown = [level * unit / self._level_unit * SCORES / 2, unit * (SCORES**2 - 1) / 4]
        slopes = local.rises.T[..., None] + local.stretches.T[..., None] * centred
        return [
            [np.array(unit)],
            [self._widening * spread(curves)[:, None]],
            room or [curves - self._centre, curves],
            [level],
            [centred],
            [unit * SCORES, *(self._missing * curve for curve in unknown)],
            [rate],
            list(slopes),
            [rate * bump for bump in _BUMPS],
            [unit * bump for bump in _BUMPS],
            [unit * _TAIL, unit * _TAIL[::-1]],
        ]


def _stacked(terms: list[list[Array]], shape: tuple[int, ...]) -> Array:
    return np.stack([np.broadcast_to(curve, shape) for term in terms for curve in term], axis=1)
