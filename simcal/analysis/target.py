"""A target for a quantity, and the verdicts on it."""

from dataclasses import dataclass

import numpy as np

from simcal.arguments import finite
from simcal.arrays import Array
from simcal.errors import SimcalError


@dataclass(frozen=True)
class Target:
    """The range in which a quantity, or its difference from a baseline, should lie."""

    minimum: float
    maximum: float

    @classmethod
    def optional(cls, minimum: float | None, maximum: float | None, probability: bool = False) -> "Target | None":
        if minimum is None and maximum is None:
            return None
        least = -np.inf if minimum is None else finite("minimum", minimum)
        most = np.inf if maximum is None else finite("maximum", maximum)
        if least >= most:
            raise SimcalError(f"The minimum {least:g} is not below the maximum {most:g}. Swap them, or give one.")
        target = cls(least, most)
        if probability and (beyond := [end for end in target.limits() if abs(end) > 1]):
            raise SimcalError(f"The target {beyond[0]:g} is no probability. Give a share, such as 0.6 for 60%.")
        return target

    def ends(self) -> list[float | None]:
        """The minimum and the maximum as `optional` takes them, with None for an end that is open."""
        return [end if np.isfinite(end) else None for end in (self.minimum, self.maximum)]

    def verdicts(self, lower: Array, upper: Array, reliable: Array | bool = True) -> Array:
        meets = reliable & (lower >= self.minimum) & (upper <= self.maximum)
        misses = reliable & ((lower > self.maximum) | (upper < self.minimum))
        return np.select([meets, misses], ["meets", "misses"], "undecided")

    def limits(self) -> list[float]:
        return [end for end in (self.minimum, self.maximum) if np.isfinite(end)]

    def describe(self) -> str:
        ends = (("at least", self.minimum), ("at most", self.maximum))
        return " and ".join(f"{words} {end:g}" for words, end in ends if np.isfinite(end))
