"""Naming a result's designs, levels and numbers."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from simcal.analysis.planning import best_first
from simcal.analysis.result import Kind, Result
from simcal.data.cells import show
from simcal.engine.quantity import Measure
from simcal.errors import SimcalError


def kind(table: pd.DataFrame) -> Kind:
    return Result.read(table).kind


def showable(table: Any) -> Result:
    """A user's table, ready to be shown. A plan goes back into its order, which is part of what it says."""
    result = Result.read(table)
    if result.rows.empty:
        raise SimcalError("The table has no rows, so there is nothing to show. Keep one or more.")
    return replace(result, rows=best_first(result)) if result.kind is Kind.PLAN else result


def design_names(result: Result, chosen: Any = slice(None), named: bool = True) -> list[str]:
    """The design of each `chosen` row, as "servers = 5" or just "5". A row with no design gives ""."""
    columns = [
        [("" if pd.isna(value) else f"{name} = " * named + show(value)) for value in result.rows.loc[chosen, name]]
        for name in result.design
    ]
    return [", ".join(filter(None, row)) for row in zip(*columns, strict=True)]


def option_names(plan: Result) -> list[str]:
    """Each row of a plan, in words."""
    return [
        f"{amount:,.0f} more observations at {design}"
        if design
        else ("unlimited simulation" if math.isinf(amount) else f"{amount:,.0f} more simulated runs at each design")
        for design, amount in zip(design_names(plan), plan.rows["amount"], strict=True)
    ]


def quantity_name(result: Result) -> str:
    """What the numbers measure, with any baseline and unit."""
    name = result.quantity if result.is_probability else result.words
    against = "" if result.baseline is None else f", minus that at {result.baseline}"
    return with_unit(f"{name}{against}", value_unit(result))


def value_unit(result: Result) -> str | None:
    """The response's unit, if the quantity is in it: a mean or a quantile, but no probability or cost."""
    return result.unit if result.measure in (Measure.MEAN, Measure.QUANTILE) else None


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"


def basis(result: Result) -> str:
    """The level and the prior behind the bounds, and whether the data is synthetic."""
    parts = [f"{percent(result.level)} bounds, {'for all designs together' if result.simultaneous else 'each'}"]
    if result.has("prior") and result.rows["prior"].nunique() == 1:
        parts.append(f"{result.constant('prior')} prior")
    return "; ".join(parts + ["sampled"] * (result.method == "sampling") + ["synthetic data"] * bool(result.synthetic))
