"""Bounds on a quantity, and the decisions that rest on them: differences, targets, and the best designs."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from simcal.analysis.mismatch import unit_doubts
from simcal.analysis.result import Kind, Result
from simcal.analysis.tables import baseline_facts, interval_columns, quantity_result, row_designs, scope_columns
from simcal.analysis.target import Target
from simcal.arrays import Array
from simcal.dataset.designs import Designs
from simcal.engines.cautions import Cautions
from simcal.engines.interface import Estimator, Scope
from simcal.engines.quantity import Measure
from simcal.errors import SimcalError


def _named(known: Designs, find: Callable[[Designs], list[int]]) -> list[int]:
    """A name may leave out the variables that have one value in all the rows."""
    varying = [name for name in known.names if known.frame[name].nunique() > 1]
    if 0 < len(varying) < len(known.names):
        with suppress(SimcalError):
            return find(replace(known, frame=known.frame[varying]))
    if not known.names:
        raise SimcalError("There is one row, with no settings to name it by. Give `at` some settings beside `over`.")
    return find(known)


def compared_rows(known: Designs, baseline: Any = None, designs: Any = None) -> tuple[list[int], int | None]:
    """The positions of `designs` (by default, all) without the baseline, and the baseline's."""
    base = None if baseline is None else _named(known, lambda some: [some.find(baseline)])[0]
    chosen = range(len(known)) if designs is None else _named(known, lambda some: some.select(designs))
    rows = [j for j in chosen if j != base]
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
    facts: dict[str, Any] = {"target": target}
    if target is not None:
        kind = Kind.TARGET
        columns |= {"verdict": target.verdicts(lower, upper, reliable), "target": target.describe()}
    elif goal is not None:
        columns["could_be_best"] = could = could_be_best(lower, upper, reliable, goal)
        kind = Kind.BEST
        facts |= {"goal": goal, "contenders": len(set(compress(row_designs(estimator.engine).keys, could)))}
    elif scope.baseline is not None:
        kind = Kind.COMPARISON
    else:
        kind = Kind.QUANTILE if estimator.quantity.measure is Measure.QUANTILE else Kind.BOUNDS
    columns |= estimator.beside(scope, bounds) | scope_columns(estimator.engine, scope, cautions)
    facts |= baseline_facts(estimator.engine, scope) | {"influence": estimator.influence(scope)}
    return quantity_result(kind, estimator, scope.rows, columns, doubts, **facts)
