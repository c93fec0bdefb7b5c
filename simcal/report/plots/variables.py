"""Plots with a panel for each variable: a profile with the real days, and tables of too many designs to label."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simcal.analysis.result import Kind, Result
from simcal.arrays import Array
from simcal.reading.cells.spelling import show
from simcal.report.plots import canvas
from simcal.report.plots.canvas import BLUE, GREEN, GREY, RED, SMALL, plain
from simcal.report.words import wording
from simcal.report.words.answers import verdicts
from simcal.report.words.labels import basis, quantity_name
from simcal.report.words.names import plural

_MOST_LABELLED = 40  # designs
_GOOD, _BAD = (GREEN, "o"), (RED, "v")
_LOOKS = {"meets": _GOOD, "best": _GOOD, "could be best": _GOOD, "misses": _BAD, "depends on the prior": _BAD}
_LOOKS |= {"higher": (BLUE, "^"), "lower": _BAD, "estimate, with its bounds": (BLUE, "o")}


def crowded(result: Result) -> bool:
    return len(set(result.settings)) > _MOST_LABELLED


def _names(result: Result) -> list[str]:
    if result.kind is Kind.PROFILE:
        return list(result.rows["along"].unique())
    return [name for name in result.design if result.rows[name].nunique() > 1]


def grid(result: Result, width: float) -> tuple[int, int]:
    """The rows and columns of panels that suit a figure so many inches wide."""
    count = len(_names(result))
    rows = math.ceil(count / max(int(width / 2.4), 1))
    return rows, math.ceil(count / rows)


def _panels(ax: Axes, result: Result) -> dict[str, Axes]:
    names, columns = _names(result), grid(result, canvas.figure_width(ax))[1]
    made = canvas.panels(ax, len(names), columns, own_scales=True)
    for name, panel in zip(names, made, strict=True):
        panel.set_xlabel(plain(wording.variable(result, name), 40), fontsize=SMALL, labelpad=1)
        panel.grid(color="0.92")
    return dict(zip(names, made, strict=True))


def _positions(panel: Axes, *columns: pd.Series) -> list[Array]:
    """Where some columns of one variable lie on a panel's axis. Labels take the places 0, 1, 2 and so on."""
    if columns[0].dtype.kind in "iuf":
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=columns[0].dtype.kind != "f"))
        return [column.to_numpy(dtype=float) for column in columns]
    labels = pd.Index(list(dict.fromkeys(show(x) for column in columns for x in column)))
    canvas.label_ticks(panel, list(labels))
    return [labels.get_indexer(pd.Index(list(map(show, column)))) for column in columns]


def profile(ax: Axes, result: Result) -> None:
    made = _panels(ax, result)
    for name, panel in made.items():
        rows = result.rows[result.rows["along"] == name]
        days = result.days.get(name, pd.DataFrame(columns=["setting", "value", "likeness"]))
        x, at = _positions(panel, rows[name], days["setting"])
        line: dict[str, Any] = {"linestyle": "--"}
        if rows[name].dtype.kind in "iuf" and len(rows) > 1:
            panel.fill_between(x, rows["lower"], rows["upper"], color=BLUE, alpha=0.35, linewidth=0, label="real mean")
            panel.plot(x, rows["estimate"], color=BLUE, linewidth=1.2)
        else:
            panel.vlines(x, rows["lower"], rows["upper"], BLUE, alpha=0.5, linewidth=12, label="real mean")
            line = {"linestyle": "none", "marker": "_", "markersize": 18}
        panel.plot(x, rows["simulated"], color="black", linewidth=1.4, label="simulator", zorder=3, **line)
        if len(days):
            panel.scatter(at, days["value"], 9, RED, alpha=0.1 + 0.7 * days["likeness"].to_numpy(), linewidths=0)  # type: ignore[arg-type]
            panel.scatter([], [], 12, RED, linewidths=0, label=plain(f"real {plural(result.observation)}"))
    canvas.heading(
        ax, f"{wording.capital(quantity_name(result))}, along each variable", basis(result), [*made.values()]
    )


def along_each(ax: Axes, result: Result) -> None:
    """Every row is in every panel, at its value of that panel's variable."""
    rows, found = result.rows, verdicts(result)
    if result.kind is Kind.SENSITIVITY:
        rows = rows[rows["setting"] == rows["setting"].iloc[0]]
        found = np.where(rows["sensitive"], "depends on the prior", "steady")
    found = np.full(len(rows), "estimate, with its bounds") if found is None else found
    made = _panels(ax, result)
    for name, panel in made.items():
        (x,) = _positions(panel, rows[name])
        if len(levels := np.unique(x)) < len(x) / 2:  # rows that share a level stand side by side
            ranks = pd.Series(x).groupby(x).rank(method="first", pct=True).to_numpy()
            x = x + 0.7 * np.diff(levels).min() * (ranks - 0.5)
        for verdict in sorted(set(found)):
            (colour, marker), some = _LOOKS.get(verdict, (GREY, "s")), found == verdict
            panel.vlines(x[some], rows["lower"][some], rows["upper"][some], colour, alpha=0.35, linewidth=0.7)
            panel.plot(x[some], rows["estimate"][some], marker, color=colour, markersize=2.5, label=verdict)
        canvas.reference_lines(panel, result)
    canvas.heading(ax, quantity_name(result), f"{len(rows):,} designs; {basis(result)}", [*made.values()])
