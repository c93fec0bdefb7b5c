"""Tables cut down and rounded for reading, on a terminal or on a page."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simcal.report.labels import design_names, is_probability, kind, option_names, results

_MARKS = "*+#^"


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


def decimals(table: pd.DataFrame) -> int:
    """Enough to give a typical interval's width two digits."""
    widths = (table["width"] if "width" in results(table) else table["upper"] - table["lower"]).to_numpy(dtype=float)
    if kind(table) == "quantile" or not (np.isfinite(widths) & (widths > 0)).any():
        widths = table["estimate" if "estimate" in results(table) else "width"].abs().to_numpy(dtype=float) / 10
    widths = widths[np.isfinite(widths) & (widths > 0)]
    needed = 1 - math.floor(math.log10(np.median(widths))) if widths.size else 2
    return min(max(needed, 2), 5) if is_probability(table) else min(max(needed, 0), 15)


def number(value: float, places: int, direction: int = 0) -> str:
    """A lower bound is rounded down (-1) and an upper bound up (1), so that no interval is shown too narrow."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else f"{value}"
    if direction and math.isfinite(scaled := direction * value * 10**places):
        value = direction * math.ceil(scaled - 1e-4) / 10**places
    return f"{round(value, places) + 0.0:.{places}f}"


def p_value(chance: float) -> str:
    return "< 0.001" if chance < 0.001 else f"{chance:.3f}"


def display(table: pd.DataFrame) -> Display:
    shown = {"validation": _validation, "simulator_check": _check, "plan": _plan, "coverage": _coverage}
    return shown.get(kind(table), _intervals)(table)


def _designs(table: pd.DataFrame, marks: Any = "") -> tuple[str, list[str]]:
    names = pd.Series(design_names(table, named=False), index=table.index, dtype=object)
    return ", ".join(table.attrs["design"]), list(names + marks)


def _numbers(values: Any, places: int, direction: int = 0) -> list[str]:
    return [number(value, places, direction) for value in values]


def _words(flags: Any, true: str, false: str = "") -> list[str]:
    return [true if flag else false for flag in flags]


def _intervals(table: pd.DataFrame) -> Display:
    has, places = results(table), max(decimals(table), 3 * is_probability(table))
    cautions = table["caution"] if "caution" in has else pd.Series("", index=table.index)
    marks = dict(zip(filter(None, cautions.unique()), _MARKS, strict=False))
    columns = [_designs(table, [f" {marks[caution]}" if caution else "" for caution in cautions])]
    notes = [f"{mark} {caution}" for caution, mark in marks.items()]
    if "setting" in has:
        columns.append(("prior", list(table["prior"] + ", " + table["setting"])))
    if "bin" in has:
        columns.append(("bin", list(table["bin"])))
    columns += [
        (name, _numbers(table[name], places, way)) for name, way in (("estimate", 0), ("lower", -1), ("upper", 1))
    ]
    if "verdict" in has:
        columns.append(("target", list(table["verdict"])))
    if "could_be_best" in has:
        columns.append(("best?", _words(table["could_be_best"], "could be", "no")))
    for name in ("simulated", "observed", "held_out"):
        if name in has and table[name].notna().any():
            columns.append((name.replace("_", " "), _numbers(table[name], places)))
    return Display(columns, notes)


def _validation(table: pd.DataFrame) -> Display:
    columns = [
        _designs(table),
        ("observations", [f"{count:,}" for count in table["observed_count"]]),
        ("how", _words(table["held_out"], "held out", "left out in turn")),
        ("p-value", list(map(p_value, table["p_value"]))),
        ("prediction", _words(table["consistent"], "consistent", "FAILED")),
    ]
    return Display(columns, [])


def _check(table: pd.DataFrame) -> Display:
    columns = [_designs(table), ("bin", list(table["bin"]))]
    columns += [(name, _numbers(table[name], 3)) for name in ("simulated", "observed")]
    columns += [("p-value", list(map(p_value, table["p_value"]))), ("differs", _words(table["differs"], "yes"))]
    return Display(columns, [])


def _plan(table: pd.DataFrame) -> Display:
    columns = [
        ("option", option_names(table)),
        ("width", _numbers(table["width"], decimals(table) + 1)),
        ("narrower by", [f"{number(100 * share, 0)}%" for share in table["reduction"]]),
    ]
    if "chance_of_settling" in results(table) and table["chance_of_settling"].notna().any():
        columns.append(("settles", [f"{chance:.0%}" for chance in table["chance_of_settling"]]))
    return Display(columns, [])


def _coverage(table: pd.DataFrame) -> Display:
    """A row for each sample size and method of one scheme: the worst design, and means over the designs."""
    groups = table.reset_index(drop=True).groupby(["observations", "method"], sort=False)
    worst, places = table.iloc[groups["coverage"].idxmin().to_numpy()], decimals(table) + 1
    columns = [
        ("n", [f"{size:,}" for size in worst["observations"]]),
        ("method", list(worst["method"])),
        ("coverage", _numbers(groups["coverage"].mean(), 3)),
        ("worst", _numbers(worst["coverage"], 3)),
        ("± se", _numbers(worst["coverage_se"], 3)),
        ("at", design_names(worst, named=False)),
        ("width", _numbers(groups["width"].mean(), places)),
        ("score", _numbers(groups["interval_score"].mean(), places)),
    ]
    note = (
        "n is the real observations in all. Coverage, width and interval score (lower is better) are means over the "
        f"designs; worst is the lowest coverage, at that value of {', '.join(table.attrs['design'])}."
    )
    return Display(columns, [note])
