"""Plots of a choice: cost against the chance of meeting the targets, and how often a study's choices were right."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from simcal.analysis.result import Result
from simcal.report.plots import canvas
from simcal.report.plots.canvas import BLUE, COLOURS, GREEN, RED, SHAPES, SMALL, plain
from simcal.report.shortlist import named_rows, shortlist
from simcal.report.words.labels import design_names, variable_names
from simcal.report.words.rounding import percent

_NAMED = {
    "chosen": {"label": "chosen", "marker": "*", "s": 260, "color": GREEN},
    "closest": {"label": "closest", "marker": "*", "s": 260, "facecolor": "white", "edgecolor": "black"},
    "simulator": {"label": "simulator's pick", "marker": "X", "s": 90, "color": RED},
    "trial": {"label": "to try next", "marker": "D", "s": 70, "facecolor": "none", "edgecolor": "black"},
}


def choice(ax: Axes, result: Result) -> None:
    assert result.choice is not None
    canvas.tidy(ax)
    ax.grid(color="0.92")
    x, y = (_against_chance if result.choice.requirements else _by_cost)(ax, result)
    for name, row in named_rows(result).items():
        ax.scatter(x[row], y[row], zorder=5, **_NAMED[name])  # type: ignore[arg-type]
    title = (
        "Cost against chance"
        if result.choice.requirements
        else f"The best designs, with {percent(result.level)} bounds"
    )
    canvas.heading(ax, title, f"{len(result.rows):,} designs" + "; synthetic data" * bool(result.synthetic))


def _against_chance(ax: Axes, result: Result) -> tuple[np.ndarray, np.ndarray]:
    cost, chance = (result.rows[name].to_numpy(dtype=float) for name in ("cost", "chance"))
    ax.scatter(cost, chance, 22, BLUE, alpha=0.55, linewidths=0, label="a design")
    ax.axhline(result.level, color="black", linestyle="--", linewidth=1, label=f"{percent(result.level)} needed")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="expected cost" if result.has("cost_lower") else "cost", ylim=(-0.06, 1.06))
    ax.set_ylabel("chance of meeting the targets")
    return cost, chance


def _by_cost(ax: Axes, result: Result) -> tuple[np.ndarray, np.ndarray]:
    """The short list from the top down. A cost that is always negative is drawn as a profit."""
    shown = shortlist(result)
    rows, height = result.rows.iloc[shown], np.full(len(result.rows), np.nan)
    sign, height[shown] = -1 if (rows["cost"] < 0).all() else 1, range(len(shown))
    ax.hlines(height[shown], sign * rows["cost_lower"], sign * rows["cost_upper"], BLUE, linewidth=2)
    ax.scatter(sign * rows["cost"], height[shown], 22, BLUE, label="a design")
    canvas.label_ticks(ax, design_names(replace(result, rows=rows), named=False), vertical=True)
    ax.set(xlabel="expected cost" if sign > 0 else "expected profit", ylabel=plain(variable_names(result), 40))
    return sign * result.rows["cost"].to_numpy(dtype=float), height


def choice_study(ax: Axes, result: Result) -> None:
    sizes, titles = sorted(result.rows["observations"].unique()), ("makes a choice", "which meets", "extra cost")
    made, several = canvas.panels(ax, 3, 3, own_scales=True), result.rows["scheme"].nunique() > 1
    for i, ((scheme, method), rows) in enumerate(result.rows.groupby(["scheme", "method"], sort=False)):
        style = {"color": COLOURS[i % len(COLOURS)], "marker": SHAPES[i % len(SHAPES)]}
        label = plain(f"{method}, observed at: {scheme}" if several else method)
        for panel, column in zip(made, ("makes_choice", "meets", "extra_cost"), strict=True):
            panel.plot(np.searchsorted(sizes, rows["observations"]), rows[column], label=label, **style)  # type: ignore[arg-type]
    for panel, title in zip(made, titles, strict=True):
        panel.set_title(title, fontsize=SMALL)
        panel.set_xlabel("real observations in all", fontsize=SMALL)
        panel.grid(axis="y", color="0.9")
        canvas.label_ticks(panel, [f"{size:,}" for size in sizes])
    for panel in made[:2]:
        panel.set_ylim(-0.04, 1.04)
    made[1].axhline(result.level, color="black", linestyle="--", linewidth=1, label=f"nominal {percent(result.level)}")
    canvas.heading(ax, "Choices against the true system", f"{result.constant('trials'):,} trials", made)
