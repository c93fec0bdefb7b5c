"""The table of a choice: the designs in order of cost, and which of them to run."""

from dataclasses import replace
from typing import Any

import numpy as np

from simcal.analysis.choice.assessment import Assessment, check_choosable
from simcal.analysis.choice.summary import Choice, Pick, RealTrial
from simcal.analysis.choice.trial import best_trial
from simcal.analysis.decisions import reliable_rows
from simcal.analysis.mismatch import unit_doubts
from simcal.analysis.result import Kind, Result
from simcal.analysis.tables import caution_column, fit_result, interval_columns
from simcal.arrays import Array, parts
from simcal.engines.cautions import Caution, Cautions
from simcal.engines.interface import Scope
from simcal.errors import DataWarning, Doubt, ExtrapolationWarning
from simcal.reading.cells.spelling import listing

_BATCH = 48  # designs that the simulator alone is asked about at a time, from the cheapest up


def choice_table(assessment: Assessment, level: float, simulated: Array | None = None) -> Result:
    """If a mask of the rows that were `simulated` is given, no other is chosen."""
    engine, costing, chance = assessment.engine, assessment.costing, assessment.chance
    check_choosable(assessment.aims, costing.uncertain)
    columns, cautions, doubts = _target_columns(assessment, level)
    if simulated is not None:
        unproved = ~simulated & (chance >= level)
        cautions = [marks + (Caution.UNSIMULATED,) * bool(x) for marks, x in zip(cautions, unproved, strict=True)]
    texts, reliable, cost = caution_column(cautions), reliable_rows(cautions), costing.expected
    margin = assessment.margins.min(axis=0, initial=np.inf)
    order, passing = _in_order(assessment), reliable & (chance >= level)
    chosen = _first(order, passing)

    def pick(row: int | None) -> Pick | None:
        return None if row is None else Pick(design(row), float(cost[row]), float(chance[row]), texts[row])

    def design(row: int) -> dict[Any, Any]:
        return next(iter(engine.designs.frame.iloc[[row]].to_dict("records")), {})

    closest = held_back_by = trial = None
    if chosen is None:
        closest = int(np.lexsort((-margin, cost * (chance >= level), -np.minimum(chance, level)))[0])
        if chance[closest] < level:
            weakest = np.lexsort((assessment.margins[:, closest], assessment.chances[:, closest]))[0]
            held_back_by = assessment.aims[weakest].label
    cheaper = (chance < level) & (cost < (np.inf if chosen is None else cost[chosen]))
    if found := best_trial(assessment, np.flatnonzero(cheaper), level):
        row, days, success = found
        saving = None if chosen is None else float(f"{cost[chosen] - cost[row]:.10g}")
        trial = RealTrial(design(row), days, success, float(cost[row]), saving)
    choice = Choice(
        [aim.requirement() for aim in assessment.aims],
        costing.uncertain,
        pick(chosen),
        pick(closest),
        held_back_by,
        pick(simulators_pick(assessment)),
        trial,
        {name: own.identity for name, own in assessment.engines.items()},
    )

    doubts += _choice_doubts(assessment, chosen, cautions)
    for doubt in doubts:
        doubt.issue()
    first = {"cost": cost, **_cost_columns(assessment, passing, level), "chance": chance}
    columns = first | {"chosen": assessment.rows == chosen} | columns | {"caution": texts}
    columns = {name: np.asarray(values)[order] for name, values in columns.items()}
    columns |= {"confidence": level, "prior": engine.prior.name}
    known = [doubt for own in assessment.engines.values() for doubt in own.doubts]
    table = fit_result(Kind.CHOICE, engine, order, columns, choice=choice, doubts=list(dict.fromkeys(known + doubts)))
    return replace(table, response=None)


def chosen_row(assessment: Assessment, level: float) -> int | None:
    """That of `choice_table`, without the table."""
    reliable = reliable_rows(_target_columns(assessment, level)[1])
    return _first(_in_order(assessment), reliable & (assessment.chance >= level))


def _in_order(assessment: Assessment) -> Array:
    """Of cost. Among equal costs, the safest comes first."""
    return np.lexsort(
        (-assessment.margins.min(axis=0, initial=np.inf), -assessment.chance, assessment.costing.expected)
    )


def _first(order: Array, passing: Array) -> int | None:
    return int(order[passing[order]][0]) if passing.any() else None


def _target_columns(assessment: Assessment, level: float) -> tuple[dict[str, Any], list[Cautions], list[Doubt]]:
    """With each row's cautions on any response, and the doubts about the targets."""
    scope, columns, doubts = Scope(assessment.rows, None, level), dict[str, Any](), []
    cautions = [engine.cautions() for engine in assessment.engines.values()]
    for aim, estimator, chances in zip(assessment.aims, assessment.estimators, assessment.chances, strict=True):
        bounds = estimator.bounds(scope)
        marks, own = estimator.review(scope, bounds)
        cautions.append(marks)
        doubts += [*own, *unit_doubts(estimator, bounds[0], aim.target.limits())]
        columns |= {f"{aim.label}_{name}": x for name, x in (interval_columns(bounds) | {"chance": chances}).items()}
    cautions += [x.review(scope, x.bounds(scope))[0] for x in assessment.costing.estimators]
    return columns, [tuple(dict.fromkeys(sum(marks, ()))) for marks in zip(*cautions, strict=True)], doubts


def _cost_columns(assessment: Assessment, passing: Array, level: float) -> dict[str, Array]:
    """The loss is against whichever of the designs that pass is truly cheapest or, if none does, of them all."""
    if not assessment.costing.uncertain:
        return {}
    (lower, upper), draws = assessment.costing.bounds(level), assessment.costing.draws()
    best = (draws[passing] if passing.any() else draws).min(axis=0)
    return {"cost_lower": lower, "cost_upper": upper, "expected_loss": np.maximum(draws - best, 0).mean(axis=1)}


def simulators_pick(assessment: Assessment) -> int | None:
    cost = assessment.costing.simulated()
    order = np.lexsort((-assessment.chance, cost))
    for batch in parts(len(order), _BATCH):
        rows = order[batch]
        for aim, estimator in zip(assessment.aims, assessment.estimators, strict=True):
            rows = rows[aim.met(estimator.simulated(rows, 0.5)[0])] if len(rows) else rows
        if len(rows):
            return int(rows[0])
    return None


def _choice_doubts(assessment: Assessment, chosen: int | None, cautions: list[Cautions]) -> list[Doubt]:
    engine, doubts = assessment.engine, []
    if chosen is not None and (weak := [x for x in cautions[chosen] if x in (Caution.OUTSIDE, Caution.TAIL)]):
        text = (
            f"The chosen design, {engine.designs.label(chosen)}, is marked "
            f"{listing(map(repr, map(str, weak)), ' and ')}. Simulate more there before you rely on it."
        )
        doubts.append(Doubt(text, ExtrapolationWarning))
    frame = engine.designs.frame.select_dtypes("number")
    free = [name for name in frame if name not in assessment.cost.names and frame[name].nunique() > 1]
    if free and not engine.asked and not engine.on_grid:
        text = (
            f"The choice is among the simulated designs, and takes {listing(free, ' and ')} as yours to choose at no "
            "cost. If that is a condition, such as demand, use at(levels, over=conditions).choose(...)."
        )
        doubts.append(Doubt(text, DataWarning))
    return doubts
