"""The latent scale: a response's limits and step, and the transformation under which its errors are modelled."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simcal.arrays import Array
from simcal.reading.cells.spelling import show

Limits = tuple[float | None, float | None]

_MOST_STEPS = 1000  # a lattice finer than this is as good as continuous
_ROUNDING = 1e-6  # of a step: what a change of unit or a file's digits may leave


@dataclass(frozen=True)
class Scale:
    """A response lies from `least` to `greatest`. If `step` is not 0, it takes only the values origin + k·step.

    The latent value is the square root of the distance from a single limit, the arcsine root between two, and the
    response itself with none: the usual ways to steady the variance. Latent values past a limit stand for the limit,
    so a spike there can grow and shrink smoothly, and those within half a step of a lattice value stand for that.
    """

    least: float
    greatest: float
    unit: float
    origin: float = 0.0
    step: float = 0.0

    def latent(self, values: Array | float) -> Array:
        values = np.clip(values, self.least, self.greatest)
        match bool(np.isfinite(self.least)), bool(np.isfinite(self.greatest)):
            case True, True:
                return np.arcsin(np.sqrt((values - self.least) / (self.greatest - self.least)))
            case True, False:
                return np.sqrt((values - self.least) / self.unit)
            case False, True:
                return -np.sqrt((self.greatest - values) / self.unit)
        return values / self.unit

    def response(self, latent: Array) -> Array:
        """The inverse of `latent`, before any rounding to the lattice."""
        match bool(np.isfinite(self.least)), bool(np.isfinite(self.greatest)):
            case True, True:
                return self.least + (self.greatest - self.least) * np.square(np.sin(np.clip(latent, 0, np.pi / 2)))
            case True, False:
                return self.least + self.unit * np.square(np.maximum(latent, 0))
            case False, True:
                return self.greatest - self.unit * np.square(np.minimum(latent, 0))
        return latent * self.unit

    def snap(self, values: Array) -> Array:
        """The nearest values that the response can take."""
        if self.step:
            values = self.origin + np.round((values - self.origin) / self.step) * self.step
        return np.clip(values, self.least, self.greatest) + 0.0

    def cut(self, threshold: float) -> float:
        """The point that parts the values below `threshold` from the others: on a lattice, midway between two."""
        if not self.step:
            return threshold - 4 * np.spacing(abs(threshold)) if np.isfinite(threshold) else threshold  # for rounding
        return self.origin + (np.ceil((threshold - self.origin) / self.step - _ROUNDING) - 0.5) * self.step

    @cached_property
    def inside(self) -> tuple[float, float]:
        """The latent values between which the response is at neither limit."""
        return float(self.latent(self.least + self.step / 2)), float(self.latent(self.greatest - self.step / 2))


def choose_scale(samples: Sequence[tuple[Array, Array]], lowest: float, highest: float, limits: Limits | None) -> Scale:
    """From each sample's distinct values and their counts, and the range of all. No rule depends on the unit."""
    samples = [sample for sample in samples if len(sample[0])]
    origin, step = _lattice(samples)
    least, greatest = _guess_limits(samples, lowest, highest, step) if limits is None else limits
    low, high = -np.inf if least is None else least, np.inf if greatest is None else greatest
    if step:  # a limit between two lattice values is as good as the one inside it
        low = min(max(low, origin - np.floor((origin - low) / step + _ROUNDING) * step), lowest)
        high = max(min(high, origin + np.floor((high - origin) / step + _ROUNDING) * step), highest)
    unit = max(abs(x) for x in (lowest, highest, least or 0, greatest or 0)) or 1.0
    return Scale(float(low), float(high), float(unit), origin, step)


def _lattice(samples: Sequence[tuple[Array, Array]]) -> tuple[float, float]:
    """The origin and step of the lattice that holds every value, if there is one and repeats show it no accident."""
    varied = [(values, counts) for values, counts in samples if len(values) > 1]
    repeats = any(counts.sum() >= 2 * len(values) for values, counts in varied)
    if not repeats or max(len(values) for values, _ in varied) > _MOST_STEPS:
        return 0.0, 0.0
    distinct = np.unique(np.concatenate([values for values, _ in samples]))
    places = (distinct - distinct[0]) / np.ptp(distinct)
    gaps = np.diff(places)
    for parts in range(1, 11):  # the step may be finer than the smallest gap, as for 0, 2 and 5
        steps = round(parts / gaps[gaps > 1e-12].min())
        if steps <= _MOST_STEPS and np.abs(places * steps - np.round(places * steps)).max() < _ROUNDING:
            return float(distinct[0]), float(np.ptp(distinct) / steps)
    return 0.0, 0.0


def _guess_limits(samples: Sequence[tuple[Array, Array]], lowest: float, highest: float, step: float) -> Limits:
    """The values of a response that has only two. Otherwise 0 if it keeps one sign, and a ceiling if it piles up."""
    if step and np.isclose(step, highest - lowest, atol=0):
        return lowest, highest
    if highest <= 0 and lowest < 0:
        return None, 0.0
    tops = np.array([counts[-2:] for values, counts in samples if len(values) > 1 and values[-1] == highest])
    under, top = tops.reshape(-1, 2).sum(axis=0)
    ceiling = top >= max(10, 3 * under)
    return 0.0 if lowest >= 0 else None, highest if ceiling else None


def describe_limits(scale: Scale, response: str) -> str:
    """The note that says which limits were chosen from the data."""
    ends = (("below", scale.least), ("above", scale.greatest))
    taken = " or ".join(f"{side} {show(end)}" for side, end in ends if np.isfinite(end))
    return (
        f"No limits were given, so {response} is taken to "
        + (f"be never {taken}, as in the data." if taken else "have no least or greatest value.")
        + " Give limits to say otherwise."
    )
