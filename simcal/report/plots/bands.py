"""Plots of a fit without bins: the real distribution's band over the simulator's, and the uncertain parameters."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simcal.analysis.result import Result
from simcal.engines.cautions import Caution
from simcal.report.plots import canvas
from simcal.report.plots.canvas import BESIDE, BLUE, GREY, SMALL, plain
from simcal.report.words import wording
from simcal.report.words.labels import basis, design_names, with_unit

_MOST_PANELS = 8
_CURVES = ["quantile", "lower", "upper", "estimate", "simulated"]


def _shown(result: Result) -> tuple[list[np.ndarray], int]:
    """The rows of each design to draw, and how many designs there are. Those with observations are chosen first."""
    design, names = pd.factorize(pd.Series(design_names(result)))
    unseen = np.isin(np.arange(len(names)), design[result.cautioned(Caution.UNOBSERVED)])
    held = np.isin(np.arange(len(names)), design[result.rows["held_out"].notna()] if result.has("held_out") else [])
    chosen: list[int] = []
    for group in map(np.flatnonzero, (~unseen, unseen & held, unseen & ~held)):
        room = min(_MOST_PANELS - len(chosen), len(group))
        chosen += list(group[np.linspace(0, len(group) - 1, room).round().astype(int)])
    return [np.flatnonzero(design == j) for j in sorted(chosen)], len(names)


def grid(result: Result, width: float) -> tuple[int, int]:
    """The rows and columns of panels that suit a figure so many inches wide."""
    count = len(_shown(result)[0])
    rows = math.ceil(count / max(int(width / 1.9), 1))
    return rows, math.ceil(count / rows)


def band(ax: Axes, result: Result) -> None:
    """Each panel has its own scale, since one design's response may be a hundred times another's."""
    (shown, designs), columns = _shown(result), grid(result, canvas.figure_width(ax))[1]
    made, unseen = canvas.panels(ax, len(shown), columns, own_scales=True), result.cautioned(Caution.UNOBSERVED)
    for panel, rows in zip(made, shown, strict=True):
        table = result.rows.iloc[rows].sort_values("quantile")
        share, lower, upper, estimate, simulated = table[_CURVES].to_numpy(dtype=float).T
        x, hollow = 100 * share, unseen[rows[0]]
        label = "real, no data used" if hollow else "real: bounds"
        panel.fill_between(x, lower, upper, color=BLUE, alpha=0.12 if hollow else 0.3, linewidth=0, label=label)
        panel.plot(x, estimate, color=BLUE, linewidth=1.2, linestyle=":" if hollow else "-")
        panel.plot(x, simulated, color="black", linewidth=1.4, linestyle="--", label="simulator")
        for column, size in (("observed", 2.5), ("held_out", 3.2)):
            if result.has(column) and table[column].notna().any():
                # One observation is one point, however many quantiles it is.
                ties = pd.Series(x).groupby(table[column].to_numpy(dtype=float)).median()
                panel.plot(ties, ties.index, markersize=size, linestyle="none", **BESIDE[column])
        panel.set(xlim=(0, 100), xticks=[10, 50, 90])
        panel.yaxis.set_major_locator(MaxNLocator(4))
        panel.grid(color="0.92")
        name, room = wording.place(result, rows[0]), int(13 * canvas.inches(panel)[0]) + 8
        name = name if len(name) < 1.5 * room else design_names(result, named=False)[rows[0]]
        panel.set_title(plain(name, room, lines=2), fontsize=SMALL, pad=3)
    for panel in made[-columns:]:
        panel.set_xlabel("percentile", fontsize=SMALL)
    title = f"Real and simulated {with_unit(wording.response(result), result.unit)}"
    canvas.heading(ax, title + f", at {len(shown)} of {designs} designs" * (len(shown) < designs), basis(result), made)


def parameters(ax: Axes, result: Result) -> None:
    made = canvas.panels(ax, len(result.rows), 1, own_scales=True)
    for panel, row in zip(made, result.rows.to_dict("records"), strict=True):
        assumed = [row["assumed_lower"], row["assumed_upper"]]
        panel.plot(assumed, [1, 1], color="0.72", linewidth=6, solid_capstyle="butt", label="assumed before")
        panel.plot([row["lower"], row["upper"]], [0, 0], color=BLUE, linewidth=6, solid_capstyle="butt", label="fitted")
        panel.plot(row["estimate"], 0, marker="o", color="white", markeredgecolor=BLUE, markersize=8)
        if "suggested_lower" in row and "suggested_upper" in row:
            suggested = [row["suggested_lower"], row["suggested_upper"]]
            panel.plot(suggested, [-1, -1], color=GREY, marker="|", linewidth=1, label="range to run next")
        panel.set(ylim=(-1.8, 1.8), yticks=[])
        panel.spines["left"].set_visible(False)
        panel.xaxis.set_major_locator(MaxNLocator(5))
        name = result.everyday.get(row["parameter"], row["parameter"])
        panel.set_title(plain(name, 60), fontsize=SMALL, loc="left", pad=2)
    canvas.heading(ax, "Uncertain parameters", basis(result), made)
