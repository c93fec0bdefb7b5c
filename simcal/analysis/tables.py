"""Laying out a result: the designs, the columns, and the description of the fit and the quantity behind them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from simcal.analysis.checks import check_names
from simcal.analysis.result import Kind, Result
from simcal.arrays import Array
from simcal.dataset.designs import Designs
from simcal.engines.cautions import Cautions
from simcal.engines.interface import Engine, Estimator, Scope
from simcal.engines.quantity import Measure, Quantity
from simcal.errors import Doubt
from simcal.reading.cells.spelling import as_list, listing, to_number


def row_designs(engine: Engine) -> Designs:
    """The engine's rows as its tables name them, with any times as one more variable."""
    designs, clock, times = engine.designs, engine.counts.clock, engine.places.times
    if clock is None or times is None:
        return designs
    return Designs(designs.frame.assign(**{clock.name: clock.show(times)}), designs.verbatim)


def design_rows(designs: Designs, rows: Any, columns: Mapping[str, Any]) -> pd.DataFrame:
    check_names(designs.names, columns)
    frame = designs.frame.iloc[list(rows)].reset_index(drop=True)
    return pd.concat([frame, pd.DataFrame(columns, index=frame.index)], axis=1)


def interval_columns(bounds: Array) -> dict[str, Any]:
    return dict(zip(("estimate", "lower", "upper"), bounds.reshape(3, -1), strict=True))


def caution_column(cautions: Sequence[Cautions]) -> list[str]:
    return ["; ".join(marks) for marks in cautions]


def scope_columns(engine: Engine, scope: Scope, cautions: Sequence[Cautions] | None = None) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    if scope.baseline is not None:
        columns["baseline"] = row_designs(engine).label(scope.baseline)
    if cautions is not None:
        columns["caution"] = caution_column(cautions)
    return columns | {"confidence": scope.level, "simultaneous": bool(scope.together)}


def baseline_facts(engine: Engine, scope: Scope) -> dict[str, Any]:
    """The fields of a `Result` that say what its rows are compared with."""
    if scope.baseline is None:
        return {}
    designs = row_designs(engine)
    (design,) = designs.frame.iloc[[scope.baseline]].to_dict("records")
    return {"baseline": designs.label(scope.baseline), "baseline_design": design}


def quantity_facts(quantity: Quantity, response: str, binned: bool) -> dict[str, Any]:
    """The fields of a `Result` that say what it measures."""
    if quantity.measure.is_probability:
        words = quantity.event(response)
    else:
        words = quantity.name(f"{'the ' * (quantity.measure is Measure.MEAN)}binned {response}" if binned else response)
    facts: dict[str, Any] = {"quantity": quantity.name(response), "measure": quantity.measure, "words": words}
    facts["binned"] = binned and not quantity.measure.is_probability
    if quantity.outcome is not None:
        facts["outcome"] = listing(as_list(quantity.outcome), " or ")
    numbers = {"at_least": quantity.at_least, "below": quantity.below, "quantile": quantity.quantile}
    return facts | {name: to_number(number) for name, number in numbers.items() if number is not None}


def fit_result(
    kind: Kind, engine: Engine, rows: Any, columns: Mapping[str, Any], where: Designs | None = None, **facts: Any
) -> Result:
    """A table for some `rows` of the engine's designs, or of those given as `where`. `facts` are further fields."""
    counts = engine.counts
    if where is None:
        where, facts = row_designs(engine), {"over": _conditions(engine)} | facts
    facts = {"prior": repr(engine.prior), "method": engine.method, "doubts": engine.doubts} | facts
    frame = design_rows(where, rows, columns)
    return Result(frame, kind, list(where.names), counts.response, fit=engine.identity, size=len(frame), **facts)


def _conditions(engine: Engine) -> dict[str, float | None] | None:
    """The variables that the answers are averaged over, each with its mean if it is a plain number."""
    places, data = engine.places, engine.counts
    if places.over is None:
        return None
    means = zip(data.designs.names, places.over.mean(axis=0).tolist(), strict=True)
    plain = data.designs.frame.select_dtypes("number")
    over = {name: mean if name in plain else None for name, mean in means if not math.isnan(mean)}
    return over | ({data.clock.name: None} if data.clock and places.over_times is not None else {})


def quantity_result(
    kind: Kind, estimator: Estimator, rows: Any, columns: dict[str, Any], doubts: Sequence[Doubt], **facts: Any
) -> Result:
    """The same for a table about a quantity, with any `doubts` beyond the engine's."""
    engine, stand_ins = estimator.engine, estimator.bin_values
    columns = {**columns, "prior": columns.get("prior", engine.prior.name)}
    if stand_ins is not None or estimator.quantity.measure in (Measure.MEAN, Measure.FUNCTION):
        columns["bin_values"] = "; ".join(f"{label}: {value:.6g}" for label, value in (stand_ins or {}).items())
    flag = engine.counts.bins.cuts is None and engine.counts.bins.values is not None  # whose mean binning leaves exact
    facts |= quantity_facts(estimator.quantity, engine.counts.response, stand_ins is not None and not flag)
    facts |= {"doubts": [*engine.doubts, *doubts], "asked": estimator.identity, "bin_values": stand_ins}
    return fit_result(kind, engine, rows, columns, **facts)
