"""Bounds on a quantity, and the decisions that rest on them: differences, targets, and the best designs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simcal.analysis.mismatch import unit_doubts
from simcal.analysis.result import Kind, Result
from simcal.analysis.tables import interval_columns, quantity_result, scope_columns
from simcal.arguments import finite
from simcal.arrays import Array
from simcal.dataset.designs import Designs
from simcal.engines.cautions import Cautions
from simcal.engines.interface import Estimator, Scope
from simcal.engines.quantity import Measure
from simcal.errors import SimcalError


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

    @classmethod
    def of(cls, result: Result) -> "Target | None":
        """The target of a table, if it has one."""
        if not (limits := result.limits) or not (words := result.constant("target")):
            return None
        return cls(limits[0] if "least" in words else -np.inf, limits[-1] if "most" in words else np.inf)

    def verdicts(self, lower: Array, upper: Array, reliable: Array | bool = True) -> Array:
        meets = reliable & (lower >= self.minimum) & (upper <= self.maximum)
        misses = reliable & ((lower > self.maximum) | (upper < self.minimum))
        return np.select([meets, misses], ["meets", "misses"], "undecided")

    def limits(self) -> list[float]:
        return [end for end in (self.minimum, self.maximum) if np.isfinite(end)]

    def describe(self) -> str:
        ends = (("at least", self.minimum), ("at most", self.maximum))
        return " and ".join(f"{words} {end:g}" for words, end in ends if np.isfinite(end))


def compared_rows(known: Designs, baseline: Any = None, designs: Any = None) -> tuple[list[int], int | None]:
    """The positions of `designs` (by default, all) without the baseline, and the baseline's."""
    base = None if baseline is None else known.find(baseline)
    rows = [j for j in (range(len(known)) if designs is None else known.select(designs)) if j != base]
    if not rows:
        raise SimcalError(f"No design is left to ask about, other than any baseline. Choose from: {known.listing()}.")
    return rows, base


def reliable_rows(cautions: Sequence[Cautions]) -> Array:
    return np.array([not any(mark.bars_verdict for mark in marks) for marks in cautions])


def could_be_best(lower: Array, upper: Array, reliable: Array, goal: str) -> Array:
    at_best, at_worst = (lower, upper) if goal == "lowest" else (-upper, -lower)
    return ~reliable | (at_best <= at_worst[reliable].min(initial=np.inf))


def bounds_table(estimator: Estimator, scope: Scope, target: Target | None = None, goal: str | None = None) -> Result:
    """The bounds, with each row's verdict on any `target`, or whether it could be the best by any `goal`.

    A design is ruled out as the best when another's simultaneous interval lies wholly beyond its own (the paper's
    Corollary 3). An unreliable row gets no verdict, is never ruled out, and rules out no other.
    """
    bounds = estimator.bounds(scope)
    cautions, doubts = estimator.review(scope, bounds)
    ends = target.limits() if target and scope.baseline is None else []
    doubts = [*doubts, *unit_doubts(estimator, bounds[0], ends)]
    for doubt in doubts:
        doubt.issue()
    columns, reliable, (_, lower, upper) = interval_columns(bounds), reliable_rows(cautions), bounds
    facts: dict[str, Any] = {}
    if target is not None:
        kind, facts = Kind.TARGET, {"limits": target.limits()}
        columns |= {"verdict": target.verdicts(lower, upper, reliable), "target": target.describe()}
    elif goal is not None:
        columns["could_be_best"] = could = could_be_best(lower, upper, reliable, goal)
        kind, facts = Kind.BEST, {"goal": goal, "contenders": int(could.sum())}
    elif scope.baseline is not None:
        kind = Kind.COMPARISON
    else:
        kind = Kind.QUANTILE if estimator.quantity.measure is Measure.QUANTILE else Kind.BOUNDS
    columns |= estimator.beside(scope, bounds) | scope_columns(estimator.engine, scope, cautions)
    facts["influence"] = estimator.influence(scope)
    return quantity_result(kind, estimator, scope.rows, columns, doubts, **facts)
