"""Completing a stored table whose attrs lack some fields of `Result`. Only here are they read back from text.

A table rebuilt from results.json has only the documented attrs. One saved whole from release 0.2.0 also knows its
kind and measure, but has its thresholds, baseline and target only in words.
"""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from simcal.engines.quantity import Measure
from simcal.reading.cells.spelling import to_number


def completed(own: Mapping[str, Any], table: pd.DataFrame) -> dict[str, Any]:
    """The private attrs as `Result.frame` writes them, from those that the table has. Its kind may stay unknown."""
    if "target" in own:
        return dict(own)
    own = dict(own) or _from_documented(table)
    name, response = str(table.attrs.get("quantity", "")), str(table.attrs.get("response"))
    is_probability = own["measure"] in (Measure.RANGE, Measure.OUTCOME)
    own["binned"] = not is_probability and own["words"] != name
    own |= _terms(own["measure"], name, re.escape(response))

    def first_cell(column: str) -> Any:
        present = column in table and column in own["columns"] and column not in table.attrs["design"]
        return table[column].iloc[0] if present and len(table) else None

    if (label := first_cell("baseline")) is not None:
        own |= {"baseline": str(label), "baseline_design": _design(str(label), table)}
    own["target"] = _target(str(first_cell("target")), table.attrs.get("limits"))
    return own


def _from_documented(table: pd.DataFrame) -> dict[str, Any]:
    name = str(table.attrs.get("quantity", ""))
    forms = {
        Measure.RANGE: r"P\((.* [<≥] .*)\)",
        Measure.OUTCOME: r"P\((.*)\)|probability",
        Measure.QUANTILE: r"\S+ quantile of .*",
        Measure.MEAN: re.escape(f"mean of {table.attrs.get('response')}"),
    }
    own = {"kind": table.attrs.get("kind"), "columns": list(table), "measure": None, "words": name}
    for measure, form in forms.items():
        if match := re.fullmatch(form, name):
            return own | {"measure": measure, "words": match[1] if match.lastindex else name}
    return own


def _terms(measure: str | None, name: str, response: str) -> dict[str, Any]:
    """The thresholds, outcome or level in a name such as "P(1 ≤ wait < 2)". `response` is a pattern."""
    if measure == Measure.QUANTILE:
        return {"quantile": float(name.split()[0])}
    if match := re.fullmatch(rf"P\({response} is (.*)\)", name, re.DOTALL):
        return {"outcome": match[1]}
    if match := re.fullmatch(rf"P\({response} ≥ (\S+)\)", name):
        return {"at_least": to_number(match[1])}
    if match := re.fullmatch(rf"P\((?:(\S+) ≤ )?{response} < (\S+)\)", name):
        return {"at_least": to_number(match[1]), "below": to_number(match[2])}
    return {}


def _design(label: str, table: pd.DataFrame) -> dict[str, Any] | None:
    """The values in a label such as "nurses = 3, rule = A"."""
    names = [name for name in table.attrs["design"] if name in table]
    numeric = [table[name].dtype.kind in "iuf" for name in names]
    form = ", ".join(f"{re.escape(name)} = (.*)" for name in names)
    if not (match := re.fullmatch(form, label, re.DOTALL)):
        return None
    values = zip(names, match.groups(), numeric, strict=True)
    return {name: float(text) if is_number else text for name, text, is_number in values}


def _target(words: str, limits: list[float] | None) -> list[float | None] | None:
    """The two ends in words such as "at least 2". The words are rounded, and `limits`, which a plan lacks, are not."""
    match = re.fullmatch(r"(?:at least (\S+))?(?: and )?(?:at most (\S+))?", words)
    if not match or not match.lastindex:
        return None
    exact = limits or [float(end) for end in match.groups() if end]
    return [exact[0] if match[1] else None, exact[-1] if match[2] else None]
