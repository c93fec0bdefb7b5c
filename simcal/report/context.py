"""What each table of a report learns from the others: which rows matter most, and which miss a target."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcal.analysis.result import ANSWERS, Kind, Result
from simcal.arrays import Array
from simcal.engines.cautions import Caution
from simcal.report.words.answers import heading
from simcal.report.words.choosing import as_targets

_WORST_FIRST = ("misses", "undecided", "meets")


def in_context(results: Sequence[Result]) -> list[Result]:
    results = list(map(_without_constants, results))
    targets = [x for x in results if x.kind is Kind.TARGET]
    targets += [target for x in results if x.kind is Kind.CHOICE for target in as_targets(x)]

    def told(answer: Result) -> Result:
        verdicts = {heading(x): _verdicts(answer, x) for x in targets if answer.kind is Kind.BEST}
        bearing = [answer] if answer in targets else [x for x in targets if (_verdicts(answer, x) != "").any()]
        return replace(answer, on_targets=verdicts, focus=_focus(answer, bearing))

    return [told(x) if x.kind in ANSWERS else x for x in results]


def _without_constants(result: Result) -> Result:
    """A variable with one value in every row is said once, and not in the name of each row."""
    if result.kind not in (*ANSWERS, Kind.SENSITIVITY, Kind.PLAN) or result.partial:
        return result
    baseline = result.baseline_design or {}
    values = {
        name: {*result.rows[name].dropna(), *([baseline[name]] if name in baseline else [])} for name in result.design
    }
    varying = [name for name in result.design if len(values[name]) > 1]
    kept = varying or [name for name in result.design if name not in result.conditions] or result.design
    return replace(result, design=kept, fixed=[name for name in result.design if name not in kept])


def _least(answer: Result, target: Result, values: Array) -> Array:
    """For each row of `answer`, the least of the `values` in the target's rows that agree with it, or else NaN.

    Rows agree if they do so in every variable that both have, since one table may average over a condition.
    """
    shared = [name for name in answer.variables if name in target.variables]
    own, others = (list(map(tuple, x.rows[shared].to_numpy(dtype=object))) for x in (answer, target))
    least: dict[tuple[object, ...], float] = {}
    for setting, value in zip(others, values, strict=True):
        least[setting] = min(value, least.get(setting, np.inf))
    return np.array([least.get(setting, np.nan) for setting in own], dtype=float)


def _verdicts(answer: Result, target: Result) -> Array:
    """Each row's worst verdict on a target, or "" if the target was not asked about there."""
    ranks = _least(
        answer, target, np.array([_WORST_FIRST.index(x) if x in _WORST_FIRST else 1 for x in target.rows["verdict"]])
    )
    return np.array(["" if np.isnan(rank) else _WORST_FIRST[int(rank)] for rank in ranks])


def _focus(answer: Result, targets: Sequence[Result]) -> list[int]:
    """With targets, the rows that only just meet them take turns with those that only just do not.

    Otherwise they are the best, or else the two extremes of those that have observations, and then the others.
    """
    estimates = answer.rows["estimate"].to_numpy(dtype=float)
    if answer.kind is Kind.BEST:
        return np.argsort(estimates if answer.goal == "lowest" else -estimates, kind="stable").tolist()
    if not targets:
        seen = ~answer.cautioned(Caution.UNOBSERVED)
        order = np.argsort(estimates, kind="stable")
        order = order[seen[order]] if seen.sum() > 1 else order
        spread = order[np.linspace(0, len(order) - 1, 10).round().astype(int)]
        return list(dict.fromkeys([int(order[0]), int(order[-1]), *spread.tolist(), *range(len(estimates))]))
    margins = np.nan_to_num([_least(answer, x, _margins(x)) for x in targets], nan=-np.inf).min(axis=0)
    meets = np.all([_verdicts(answer, x) == "meets" for x in targets], axis=0)
    turn = np.empty(len(meets))
    turn[meets] = np.argsort(np.argsort(margins[meets], kind="stable"))
    turn[~meets] = np.argsort(np.argsort(-margins[~meets], kind="stable")) + 0.5
    return np.argsort(turn).tolist()


def _margins(result: Result) -> Array:
    """How far each estimate lies inside the target, in typical widths of the bounds."""
    assert result.target is not None
    estimate, lower, upper = result.rows[["estimate", "lower", "upper"]].to_numpy(dtype=float).T
    with np.errstate(invalid="ignore"):
        widths = (upper - lower)[np.isfinite(upper - lower) & (upper > lower)]
        inside = np.fmin(estimate - result.target.minimum, result.target.maximum - estimate)
    return inside / (np.median(widths) if len(widths) else 1)
