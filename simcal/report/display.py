"""Tables cut down and rounded for reading, on a terminal or on a page."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.result import Kind, Result
from simcal.engine.cautions import Caution
from simcal.report.labels import design_names, option_names

_SIGNS = "*+#!^~"
# A caution has the same mark in every table. Past the last sign, the signs are doubled.
_MARKS: dict[str, str] = {x: _SIGNS[i % len(_SIGNS)] * (1 + i // len(_SIGNS)) for i, x in enumerate(Caution)}


@dataclass(frozen=True)
class Display:
    """Columns of text under their headings, and the notes that marks in them refer to."""

    columns: list[tuple[str, list[str]]]
    notes: list[str]

    @property
    def headings(self) -> list[str]:
        return [heading for heading, _ in self.columns]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(cells for _, cells in self.columns), strict=True))


def decimals(result: Result) -> int:
    """Enough to give a typical interval's width two digits."""
    widths = (result.rows["width"] if result.has("width") else result.rows["upper"] - result.rows["lower"]).to_numpy(
        dtype=float
    )
    if result.kind is Kind.QUANTILE or not (np.isfinite(widths) & (widths > 0)).any():
        widths = result.rows["estimate" if result.has("estimate") else "width"].abs().to_numpy(dtype=float) / 10
    widths = widths[np.isfinite(widths) & (widths > 0)]
    needed = 1 - math.floor(math.log10(np.median(widths))) if widths.size else 2
    return min(max(needed, 2), 5) if result.is_probability else min(max(needed, 0), 15)


def number(value: float, places: int, direction: int = 0) -> str:
    """A lower bound is rounded down (-1) and an upper bound up (1), so that no interval is shown too narrow."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else f"{value}"
    if direction and math.isfinite(scaled := direction * value * 10**places):
        value = direction * math.ceil(scaled - 1e-4) / 10**places
    return f"{round(value, places) + 0.0:.{places}f}"


def p_value(chance: float) -> str:
    return "< 0.001" if chance < 0.001 else f"{chance:.3f}"


def display(result: Result) -> Display:
    shown = {Kind.VALIDATION: _validation, Kind.SIMULATOR_CHECK: _check, Kind.PLAN: _plan, Kind.COVERAGE: _coverage}
    return shown.get(result.kind, _intervals)(result)


def _designs(result: Result, marks: Any = "") -> tuple[str, list[str]]:
    names = pd.Series(design_names(result, named=False), index=result.rows.index, dtype=object)
    return ", ".join(result.design), list(names + marks)


def _numbers(values: Any, places: int, direction: int = 0) -> list[str]:
    return [number(value, places, direction) for value in values]


def _words(flags: Any, true: str, false: str = "") -> list[str]:
    return [true if flag else false for flag in flags]


def _intervals(result: Result) -> Display:
    places, cautions = max(decimals(result), 3 * result.is_probability), result.cautions
    used = dict.fromkeys(caution for row in cautions for caution in row)
    marks = {caution: _MARKS.get(caution, f"[{i}]") for i, caution in enumerate(used, 1)}  # the user's own get numbers
    columns = [_designs(result, ["".join(f" {marks[caution]}" for caution in row) for row in cautions])]
    notes = [f"{mark} {caution}" for caution, mark in marks.items()]
    if result.has("setting"):
        columns.append(("prior", list(result.rows["prior"] + ", " + result.rows["setting"])))
    if result.has("bin"):
        columns.append(("bin", list(result.rows["bin"])))
    columns += [
        (name, _numbers(result.rows[name], places, way)) for name, way in (("estimate", 0), ("lower", -1), ("upper", 1))
    ]
    if result.has("verdict"):
        columns.append(("target", list(result.rows["verdict"])))
    if result.has("could_be_best"):
        columns.append(("best?", _words(result.rows["could_be_best"], "could be", "no")))
    for name in ("simulated", "observed", "held_out"):
        if result.has(name) and result.rows[name].notna().any():
            columns.append((name.replace("_", " "), _numbers(result.rows[name], places)))
    return Display(columns, notes)


def _validation(result: Result) -> Display:
    columns = [
        _designs(result),
        ("observations", [f"{count:,}" for count in result.rows["observed_count"]]),
        ("how", _words(result.rows["held_out"], "held out", "left out in turn")),
        ("p-value", list(map(p_value, result.rows["p_value"]))),
        ("prediction", _words(result.rows["consistent"], "consistent", "FAILED")),
    ]
    return Display(columns, [])


def _check(result: Result) -> Display:
    columns = [_designs(result), ("bin", list(result.rows["bin"]))]
    columns += [(name, _numbers(result.rows[name], 3)) for name in ("simulated", "observed")]
    columns += [
        ("p-value", list(map(p_value, result.rows["p_value"]))),
        ("differs", _words(result.rows["differs"], "yes")),
    ]
    return Display(columns, [])


def _plan(result: Result) -> Display:
    columns = [
        ("option", option_names(result)),
        ("width", _numbers(result.rows["width"], decimals(result) + 1)),
        ("narrower by", [f"{number(100 * share, 0)}%" for share in result.rows["reduction"]]),
    ]
    if result.has("chance_of_settling") and result.rows["chance_of_settling"].notna().any():
        columns.append(("settles", [f"{chance:.0%}" for chance in result.rows["chance_of_settling"]]))
    return Display(columns, [])


def _coverage(result: Result) -> Display:
    """A row for each sample size and method of one scheme: the worst design, and means over the designs."""
    groups = result.rows.reset_index(drop=True).groupby(["observations", "method"], sort=False)
    worst, places = result.rows.iloc[groups["coverage"].idxmin().to_numpy()], decimals(result) + 1
    columns = [
        ("n", [f"{size:,}" for size in worst["observations"]]),
        ("method", list(worst["method"])),
        ("coverage", _numbers(groups["coverage"].mean(), 3)),
        ("worst", _numbers(worst["coverage"], 3)),
        ("± se", _numbers(worst["coverage_se"], 3)),
        ("at", design_names(replace(result, rows=worst), named=False)),
        ("width", _numbers(groups["width"].mean(), places)),
        ("score", _numbers(groups["interval_score"].mean(), places)),
    ]
    note = (
        "n is the real observations in all. Coverage, width and interval score (lower is better) are means over the "
        f"designs; worst is the lowest coverage, at that value of {', '.join(result.design)}."
    )
    return Display(columns, [note])
