"""Tables cut down and rounded for reading, on a terminal or on a page."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from simcal.analysis.result import Kind, Result
from simcal.engines.cautions import Caution
from simcal.report.shortlist import notes, shortlist, shown_rows
from simcal.report.words.choosing import cost_text
from simcal.report.words.labels import design_names, option_names
from simcal.report.words.rounding import decimals, number, p_value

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


def display(result: Result) -> Display:
    shown = {Kind.VALIDATION: _validation, Kind.SIMULATOR_CHECK: _check, Kind.PLAN: _plan, Kind.COVERAGE: _coverage}
    shown |= {Kind.PARAMETERS: _parameters, Kind.BACKTEST: _backtest, Kind.CHOICE: _choice, Kind.CHOICE_STUDY: _choices}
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
    if result.influence and result.has("simulated"):
        notes.append("untuned: from all the runs, whatever values their parameters had")
    if result.has("setting"):
        columns.append(("prior", list(result.rows["prior"] + ", " + result.rows["setting"])))
    if result.kind is Kind.BAND:
        columns.append(("quantile", [f"{share:g}" for share in result.rows["quantile"]]))
    columns += [(name, list(result.rows[name])) for name in ("bin", "along") if result.has(name)]
    columns += [
        (name, _numbers(result.rows[name], places, way)) for name, way in (("estimate", 0), ("lower", -1), ("upper", 1))
    ]
    if result.has("verdict"):
        columns.append(("target", list(result.rows["verdict"])))
    if result.has("could_be_best"):
        columns.append(("best?", _words(result.rows["could_be_best"], "could be", "no")))
    for name in ("simulated", "observed", "held_out"):
        if result.has(name) and result.rows[name].notna().any():
            heading = "observed − simulated" if (result.kind, name) == (Kind.ERROR, "observed") else name
            heading = "untuned" if name == "simulated" and result.influence else heading
            columns.append((heading.replace("_", " "), _numbers(result.rows[name], places)))
    return Display(columns, notes)


def _choice(result: Result) -> Display:
    table = shown_rows(result, shortlist(result))
    return Display([(str(name), list(cells)) for name, cells in table.items()], notes(result, len(table)))


def _choices(result: Result) -> Display:
    rows = result.rows
    columns = [("n", [f"{size:,}" for size in rows["observations"]]), ("method", list(rows["method"]))]
    shares = {"makes a choice": "makes_choice", "which meets": "meets", "± se": "meets_se"}
    columns += [(words, _numbers(rows[name], 3)) for words, name in shares.items()]
    columns.append(("extra cost", ["" if pd.isna(x) else cost_text(float(f"{x:.3g}")) for x in rows["extra_cost"]]))
    cheapest = result.constant("cheapest")
    note = "n is the real observations in all. " + (
        "No candidate truly meets the targets."
        if pd.isna(cheapest)
        else f"The extra cost is over {cost_text(cheapest)}, that of the cheapest that truly meets the targets."
    )
    return Display(columns, [note])


def _parameters(result: Result) -> Display:
    """Each row is rounded on its own, since each has its own unit."""

    def cells(name: str, direction: int = 0) -> list[str]:
        return [number(value, decimals(result, row), direction) for row, value in enumerate(result.rows[name])]

    columns = [("parameter", list(result.rows["parameter"]))]
    columns += [(name, cells(name, way)) for name, way in (("estimate", 0), ("lower", -1), ("upper", 1))]
    for name in ("assumed", "suggested"):
        if result.has(f"{name}_lower") and result.has(f"{name}_upper"):
            ends = zip(cells(f"{name}_lower", -1), cells(f"{name}_upper", 1), strict=True)
            columns.append((name, [f"{low} to {high}" for low, high in ends]))
    return Display(columns, [])


def _validation(result: Result) -> Display:
    columns = [
        _designs(result),
        ("observations", [f"{count:,}" for count in result.rows["observed_count"]]),
        ("how", _words(result.rows["held_out"], "held out", "left out in turn")),
        ("p-value", list(map(p_value, result.rows["p_value"]))),
        ("prediction", _words(result.rows["consistent"], "consistent", "FAILED")),
    ]
    return Display(columns, [])


def _backtest(result: Result) -> Display:
    rows, places = result.rows, decimals(result) + 1
    columns = [("method", list(rows["method"])), ("inside", [f"{share:.0%}" for share in rows["share_inside"]])]
    columns += [(name, _numbers(rows[name], places)) for name in ("width", "score")]
    return Display(columns, ["The score is a range's mean width plus a penalty for each miss, so lower is better."])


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
