"""Naming a result's designs, levels and numbers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from simcal.analysis.planning import best_first
from simcal.analysis.result import Kind, Result
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import show
from simcal.report.words import wording
from simcal.report.words.names import plural, singular
from simcal.report.words.rounding import percent


def showable(table: Any) -> Result:
    """A user's table, ready to be shown. A plan goes back into its order, which is part of what it says."""
    result = Result.read(table)
    if result.rows.empty:
        raise SimcalError("The table has no rows, so there is nothing to show. Keep one or more.")
    return replace(result, rows=best_first(result)) if result.kind is Kind.PLAN else result


def design_names(result: Result, chosen: Any = slice(None), named: bool = True) -> list[str]:
    """The design of each `chosen` row, as "servers = 5" or just "5". A row with no design gives ""."""
    if not result.design:
        return [result.where] * len(result.rows.loc[chosen])
    columns = [
        [("" if pd.isna(value) else f"{name} = " * named + show(value)) for value in result.rows.loc[chosen, name]]
        for name in result.design
    ]
    return [", ".join(filter(None, row)) for row in zip(*columns, strict=True)]


def option_names(plan: Result) -> list[str]:
    """Each row of a plan, in words."""
    return [
        f"{amount:,.0f} more {singular(plan.observation) if amount == 1 else plural(plan.observation)} "
        f"with {wording.place(plan, row)}"
        if action == "observe"
        else ("unlimited simulation" if math.isinf(amount) else f"{amount:,.0f} more simulated runs at each design")
        for row, (action, amount) in enumerate(zip(plan.rows["action"], plan.rows["amount"], strict=True))
    ]


def variable_names(result: Result, names: Sequence[str] = ()) -> str:
    """The design variables, or some of them, for an axis."""
    return ", ".join(wording.variable(result, name) for name in names or result.design)


def quantity_name(result: Result) -> str:
    """What the numbers measure, with any baseline and unit."""
    name = result.quantity if result.is_probability else result.words
    if result.kind is Kind.PREDICTION:
        name = wording.subject(result).removeprefix("the ")
    if result.response in result.everyday and result.asked is not None:
        name = wording.subject(result).removeprefix("the ")
    against = "" if result.baseline is None else f", minus that at {result.baseline}"
    against = ", real − simulated" if result.kind is Kind.ERROR else against
    return with_unit(f"{name}{against}", wording.value_unit(result))


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def basis(result: Result) -> str:
    """The level and the prior behind the bounds, and whether the data is synthetic."""
    parts = [f"{percent(result.level)} bounds, {'for all designs together' if result.simultaneous else 'each'}"]
    if result.kind is Kind.PREDICTION:
        parts = [f"{percent(result.level)} range"]
    parts += [wording.fixed(result)] * bool(result.fixed)
    if result.over and result.where == Result.where:
        parts.append(f"over the given {wording.series([wording.variable(result, x) for x in result.over], 'and')}")
    if result.has("prior") and result.rows["prior"].nunique() == 1:
        parts.append(f"{result.constant('prior')} prior")
    return "; ".join(parts + ["sampled"] * (result.method == "sampling") + ["synthetic data"] * bool(result.synthetic))
