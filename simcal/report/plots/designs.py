"""Plots with the designs along the horizontal axis: bounds, and their sensitivity to the prior."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simcal.analysis.result import Kind, Result
from simcal.arrays import Array
from simcal.engines.cautions import Caution
from simcal.report.plots import canvas
from simcal.report.plots.canvas import BESIDE, BLUE, plain
from simcal.report.words.labels import basis, design_names, quantity_name, variable_names

BOUNDS = ["estimate", "lower", "upper"]


def draw_bounds(ax: Axes, result: Result, span: tuple[float, float], x: Array, places: int) -> None:
    """Each row at its `x`: its bounds, dashed without observations, beside the simulator and the data."""
    size, unseen = canvas.mark_size(ax, 3 * places), result.cautioned(Caution.UNOBSERVED)
    bounds, name = result.rows[BOUNDS].to_numpy(), "range" if result.kind is Kind.PREDICTION else "bounds"
    canvas.draw_intervals(ax, x[~unseen], bounds[~unseen], span, size, color=BLUE, marker="o", label=name)
    hollow = {"markerfacecolor": "white", "linestyle": ":", "label": f"{name}, no data used"}
    canvas.draw_intervals(ax, x[unseen], bounds[unseen], span, size, color=BLUE, marker="o", **hollow)
    for column, style in BESIDE.items():
        if result.has(column) and result.rows[column].notna().any():
            shift = -0.24 if column == "simulated" else 0.24
            values = result.rows[column]
            look: dict[str, Any] = {"linestyle": "none", "markersize": 0.85 * size} | style
            ax.plot(x + shift, values.where(values.between(*span)), **look)
            for end, beyond, marker in ((span[0], values < span[0], "v"), (span[1], values > span[1], "^")):
                if beyond.any():
                    off: dict[str, Any] = {"marker": marker, "label": f"{style['label']}, off the scale"}
                    ax.plot(x[beyond] + shift, np.full(beyond.sum(), end), **look | off)


def by_design(ax: Axes, result: Result) -> None:
    if result.kind is Kind.ERROR:  # its `simulated` is no difference, but the value that the line at 0 stands for
        result = replace(result, rows=result.rows.drop(columns="simulated", errors="ignore"))
    _design_axes(ax, result)
    draw_bounds(ax, result, _span(result), np.arange(len(result.rows)), len(result.rows))
    if result.kind is Kind.BEST:
        _star(ax, result.rows["could_be_best"], f"could be the {result.goal or 'best'}")
    elif result.kind is Kind.TARGET:
        _star(ax, result.rows["verdict"] == "meets", "meets the target")
    _finish(ax, result, quantity_name(result))


def sensitivity(ax: Axes, result: Result) -> None:
    place, designs = pd.factorize(pd.Series(design_names(result)))
    leading = result.rows.iloc[np.unique(place, return_index=True)[1]]
    _design_axes(ax, replace(result, rows=leading))
    settings = result.rows.groupby(["prior", "setting"], sort=False).indices
    size, span = canvas.mark_size(ax, (len(settings) + 2) * len(designs)), _span(result)
    priors = list(result.rows["prior"].unique())
    for i, (prior, setting) in enumerate(result.rows[["prior", "setting"]].drop_duplicates().itertuples(index=False)):
        rows = settings[prior, setting]
        canvas.draw_intervals(
            ax,
            place[rows] + 0.75 * ((i + 0.5) / len(settings) - 0.5),
            result.rows[BOUNDS].iloc[rows],
            span,
            size,
            color=canvas.COLOURS[priors.index(prior)],
            marker=canvas.SHAPES[i % len(canvas.SHAPES)],
            label=plain(f"{prior}, {setting}"),
        )
    _star(ax, leading["sensitive"], "depends on the prior")
    _finish(ax, result, f"{quantity_name(result)}, under other priors")


def _span(result: Result) -> tuple[float, float]:
    """A range that holds every finite number to be drawn, with room for an open end's arrow."""
    drawn = result.rows[[name for name in (*BOUNDS, *BESIDE) if result.has(name)]].to_numpy(dtype=float)
    drawn = drawn[np.isfinite(drawn)]
    low, high = (drawn.min(), drawn.max()) if drawn.size else (0.0, 1.0)
    margin = 0.15 * ((high - low) or 1)
    return low - margin, high + margin


def _design_axes(ax: Axes, designs: Result) -> None:
    """With several variables, bands set apart the levels of the first."""
    names = designs.design
    canvas.tidy(ax)
    ax.grid(axis="y", color="0.9")
    canvas.label_ticks(ax, design_names(designs, named=False))
    ax.set_xlabel(plain(variable_names(designs), 80))
    if len(names) > 1:
        levels = designs.rows[names[0]].to_numpy()
        edges = np.flatnonzero([True, *(levels[1:] != levels[:-1]), True]) - 0.5
        for left, right in zip(edges[1:-1:2], edges[2::2], strict=True):
            ax.axvspan(left, right, color="0.95", linewidth=0, zorder=0)


def _star(ax: Axes, chosen: pd.Series, label: str) -> None:
    """Mark designs along the top."""
    if (x := np.flatnonzero(chosen)).size:
        style: dict[str, Any] = {"marker": "*", "color": "black", "markersize": 1.5 * canvas.mark_size(ax, len(chosen))}
        ax.plot(x, np.full(len(x), 0.97), linestyle="none", transform=ax.get_xaxis_transform(), label=label, **style)
        ax.margins(y=0.1)


def _finish(ax: Axes, result: Result, title: str) -> None:
    canvas.reference_lines(ax, result)
    ax.set_ylabel(plain(quantity_name(result), 42))
    canvas.heading(ax, title, basis(result))
