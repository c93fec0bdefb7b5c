"""From bounds to decisions: differences, targets, and the designs that could be the best."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.answers import (
    bounds_table,
    interval_columns,
    level_for_each,
    quantity_bounds,
    quantity_table,
)
from simcal.analysis.binning import check_binning
from simcal.analysis.checks import check_names
from simcal.analysis.fit import Fit
from simcal.analysis.quantity import Quantity
from simcal.arguments import finite
from simcal.errors import SimcalError
from simcal.inference.arrays import Array
from simcal.inference.classical import classical_interval


@dataclass(frozen=True)
class Target:
    """The range in which a quantity, or its difference from a baseline, should lie."""

    minimum: float
    maximum: float

    @classmethod
    def optional(cls, minimum: float | None, maximum: float | None, probability: bool) -> "Target | None":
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

    def verdicts(self, lower: Array, upper: Array) -> Array:
        meets = (lower >= self.minimum) & (upper <= self.maximum)
        return np.select([meets, (lower > self.maximum) | (upper < self.minimum)], ["meets", "misses"], "undecided")

    def limits(self) -> list[float]:
        return [end for end in (self.minimum, self.maximum) if np.isfinite(end)]

    def describe(self) -> str:
        ends = (("at least", self.minimum), ("at most", self.maximum))
        return " and ".join(f"{words} {end:g}" for words, end in ends if np.isfinite(end))


def compared_rows(fit: Fit, baseline: Any, designs: Any) -> tuple[list[int], int | None]:
    """The positions of `designs` (by default, all) without the baseline, and the baseline's."""
    known = fit.counts.designs
    base = None if baseline is None else known.find(baseline)
    rows = [j for j in (range(len(known)) if designs is None else known.select(designs)) if j != base]
    if not rows:
        raise SimcalError(f"No design is left to ask about, other than any baseline. Choose from: {known.listing()}.")
    return rows, base


def comparison_table(
    fit: Fit, quantity: Quantity, baseline: Any, designs: Any, level: float, simultaneous: bool
) -> pd.DataFrame:
    rows, base = compared_rows(fit, baseline, designs)
    if base is None:
        raise SimcalError(f"Name the baseline to compare with, one of: {fit.counts.designs.listing()}.")
    each, counts = level_for_each(level, len(rows), simultaneous), fit.counts
    columns: dict[str, Any] = interval_columns(quantity_bounds(fit, quantity, rows, base, each))
    for name, table in (("simulated", counts.simulated), ("observed", counts.observed)):
        means = classical_interval(table, quantity.values, each)[0]
        columns[name] = means[rows] - means[base]
    fit, caution = check_binning(fit, quantity, np.array(rows), base, columns["upper"] - columns["lower"])
    columns |= {
        "baseline": counts.designs.label(base),
        "caution": caution,
        "confidence": level,
        "simultaneous": bool(simultaneous),
    }
    return quantity_table(fit, quantity, rows, columns)


def target_table(
    fit: Fit, quantity: Quantity, target: Target | None, baseline: Any, level: float, simultaneous: bool
) -> pd.DataFrame:
    if target is None:
        raise SimcalError("A target needs a minimum, a maximum or both, such as maximum=0.2.")
    if baseline is None:
        frame = bounds_table(fit, quantity, level, simultaneous)
    else:
        frame = comparison_table(fit, quantity, baseline, None, level, simultaneous)
    _add(frame, "verdict", target.verdicts(frame["lower"].to_numpy(), frame["upper"].to_numpy()))
    _add(frame, "target", target.describe(), after="verdict")
    frame.attrs["limits"] = target.limits()
    return frame


def best_table(fit: Fit, quantity: Quantity, goal: str, level: float) -> pd.DataFrame:
    """A design is ruled out when another's simultaneous interval lies wholly beyond its own (Corollary 3)."""
    if goal not in ("lowest", "highest"):
        raise SimcalError(f"The goal is {goal!r}. Say whether 'lowest' or 'highest' is best.")
    frame = bounds_table(fit, quantity, level, simultaneous=True)
    lower, upper = frame["lower"], frame["upper"]
    _add(frame, "could_be_best", lower <= upper.min() if goal == "lowest" else upper >= lower.max())
    frame.attrs["goal"] = goal
    return frame


def _add(frame: pd.DataFrame, name: str, values: Any, after: str = "upper") -> None:
    check_names(frame.attrs["design"], [name])
    frame.insert(list(frame).index(after) + 1, name, values)
