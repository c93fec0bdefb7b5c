"""Telling simcal's tables apart, and naming their designs, levels and numbers."""

import math
import re
from typing import Any

import pandas as pd

from simcal.data.cells import show
from simcal.errors import SimcalError

# The first column that a table has, other than its design variables, decides.
_KINDS = {
    "coverage": "coverage",
    "width_today": "plan",
    "sensitive": "sensitivity",
    "consistent": "validation",
    "overall_p_value": "simulator_check",
    "could_be_best": "best",
    "verdict": "target",
    "baseline": "comparison",
}
_WITH_CAUTIONS = ("bounds", "target", "best", "comparison", "quantile", "distribution", "discrepancy")


def kind(table: pd.DataFrame) -> str:
    """Which question made this table."""
    if not isinstance(table, pd.DataFrame) or "design" not in table.attrs:
        raise SimcalError(
            "This is not one of simcal's tables. Give a DataFrame that a question returned, with its attrs."
        )
    columns = results(table)
    for column, name in _KINDS.items():
        if column in columns:
            return name
    if not {"estimate", "lower", "upper"} <= columns:
        raise SimcalError("The table lacks estimate, lower or upper. Keep all of its columns.")
    if "bin" not in columns:
        return "bounds"
    if "simulated_count" in columns:
        return "distribution"
    return "quantile" if "simulated" in columns else "discrepancy"


def check_table(table: pd.DataFrame) -> None:
    """A user may pass some of a table's rows, but showing it takes all of its columns."""
    name = kind(table)
    needed = [*table.attrs["design"], "confidence"] + ["caution", "prior"] * (name in _WITH_CAUTIONS)
    if missing := [column for column in needed if column not in table]:
        raise SimcalError(f"The table lacks the column {missing[0]!r}. Choose rows if you like, but keep every column.")
    if table.empty:
        raise SimcalError("The table has no rows, so there is nothing to show. Keep one or more.")


def results(table: pd.DataFrame) -> set[str]:
    """The columns that are not design variables."""
    return set(table.columns) - set(table.attrs["design"])


def first(table: pd.DataFrame, column: str, default: Any = None) -> Any:
    """The value of a column that is the same in every row."""
    return table[column].iloc[0] if column in results(table) and len(table) else default


def design_names(table: pd.DataFrame, named: bool = True) -> list[str]:
    """Each row's design, as "servers = 5" or just "5". A row with no design gives ""."""
    columns = [
        [("" if pd.isna(value) else f"{name} = " * named + show(value)) for value in table[name]]
        for name in table.attrs["design"]
    ]
    return [", ".join(filter(None, row)) for row in zip(*columns, strict=True)]


def option_names(plan: pd.DataFrame) -> list[str]:
    """Each row of a plan, in words."""
    return [
        f"{amount:,.0f} more observations at {design}"
        if design
        else ("unlimited simulation" if math.isinf(amount) else f"{amount:,.0f} more simulated runs at each design")
        for design, amount in zip(design_names(plan), plan["amount"], strict=True)
    ]


def quantity_name(table: pd.DataFrame) -> str:
    """What the table's numbers measure, with any baseline and unit."""
    name, baseline = str(table.attrs.get("quantity", "")), first(table, "baseline")
    return with_unit(name if baseline is None else f"{name}, minus that at {baseline}", value_unit(table))


def value_unit(table: pd.DataFrame) -> str | None:
    """The response's unit, if the quantity is in it: a mean or a quantile, but no probability or cost."""
    name = str(table.attrs.get("quantity", ""))
    in_unit = name == f"mean of {table.attrs.get('response')}" or re.match(r"[\d.e-]+ quantile of ", name)
    return table.attrs.get("unit") if in_unit else None


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def is_probability(table: pd.DataFrame) -> bool:
    return str(table.attrs.get("quantity", "")).startswith(("P(", "probability"))


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"


def basis(table: pd.DataFrame) -> str:
    """The level and the prior behind a table's bounds, and whether its data is synthetic."""
    scope = "for all designs together" if first(table, "simultaneous") else "each"
    parts = [f"{percent(first(table, 'confidence'))} bounds, {scope}"]
    if "prior" in results(table) and table["prior"].nunique() == 1:
        parts.append(f"{first(table, 'prior')} prior")
    if table.attrs.get("method") == "sampling":
        parts.append("sampled")
    if table.attrs.get("synthetic"):
        parts.append("synthetic data")
    return "; ".join(parts)
