"""Plots with the designs along the horizontal axis: bounds, and their sensitivity to the prior."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simcal.report import canvas
from simcal.report.canvas import BESIDE, BLUE, plain
from simcal.report.labels import basis, design_names, first, kind, quantity_name, results

BOUNDS = ["estimate", "lower", "upper"]


def draw_bounds(ax: Axes, table: pd.DataFrame, span: tuple[float, float]) -> None:
    """A row at each position: its bounds, dashed without observations, beside the simulator and the data."""
    x, size = np.arange(len(table)), canvas.mark_size(ax, 3 * len(table))
    unseen = table["caution"].str.startswith("no observations").to_numpy(dtype=bool)
    bounds = table[BOUNDS].to_numpy()
    canvas.draw_intervals(ax, x[~unseen], bounds[~unseen], span, size, color=BLUE, marker="o", label="bounds")
    hollow = {"markerfacecolor": "white", "linestyle": ":", "label": "bounds, no data used"}
    canvas.draw_intervals(ax, x[unseen], bounds[unseen], span, size, color=BLUE, marker="o", **hollow)
    for column, style in BESIDE.items():
        if column in results(table) and table[column].notna().any():
            shift = -0.24 if column == "simulated" else 0.24
            values = table[column]
            look: dict[str, Any] = {"linestyle": "none", "markersize": 0.85 * size} | style
            ax.plot(x + shift, values.where(values.between(*span)), **look)
            for end, beyond, marker in ((span[0], values < span[0], "v"), (span[1], values > span[1], "^")):
                if beyond.any():
                    off: dict[str, Any] = {"marker": marker, "label": f"{style['label']}, off the scale"}
                    ax.plot(x[beyond] + shift, np.full(beyond.sum(), end), **look | off)


def by_design(ax: Axes, table: pd.DataFrame) -> None:
    _design_axes(ax, table)
    draw_bounds(ax, table, _span(table))
    if kind(table) == "best":
        _star(ax, table["could_be_best"], f"could be the {table.attrs.get('goal', 'best')}")
    elif kind(table) == "target":
        _star(ax, table["verdict"] == "meets", "meets the target")
    _finish(ax, table, quantity_name(table))


def sensitivity(ax: Axes, table: pd.DataFrame) -> None:
    place, designs = pd.factorize(pd.Series(design_names(table)))
    leading = table.iloc[np.unique(place, return_index=True)[1]]
    _design_axes(ax, leading)
    settings = table.groupby(["prior", "setting"], sort=False).indices
    size, span = canvas.mark_size(ax, (len(settings) + 2) * len(designs)), _span(table)
    priors = list(table["prior"].unique())
    for i, (prior, setting) in enumerate(table[["prior", "setting"]].drop_duplicates().itertuples(index=False)):
        rows = settings[prior, setting]
        canvas.draw_intervals(
            ax,
            place[rows] + 0.75 * ((i + 0.5) / len(settings) - 0.5),
            table[BOUNDS].iloc[rows],
            span,
            size,
            color=canvas.COLOURS[priors.index(prior)],
            marker=canvas.SHAPES[i % len(canvas.SHAPES)],
            label=plain(f"{prior}, {setting}"),
        )
    _star(ax, leading["sensitive"], "depends on the prior")
    _finish(ax, table, f"{quantity_name(table)}, under other priors")


def _span(table: pd.DataFrame) -> tuple[float, float]:
    """A range that holds every finite number to be drawn, with room for an open end's arrow."""
    drawn = table[[name for name in (*BOUNDS, *BESIDE) if name in results(table)]].to_numpy(dtype=float)
    low, high = drawn[np.isfinite(drawn)].min(), drawn[np.isfinite(drawn)].max()
    margin = 0.15 * ((high - low) or 1)
    return low - margin, high + margin


def _design_axes(ax: Axes, designs: pd.DataFrame) -> None:
    """With several variables, bands set apart the levels of the first."""
    names = designs.attrs["design"]
    canvas.tidy(ax)
    ax.grid(axis="y", color="0.9")
    canvas.label_ticks(ax, design_names(designs, named=False))
    ax.set_xlabel(plain(", ".join(names), 80))
    if len(names) > 1:
        levels = designs[names[0]].to_numpy()
        edges = np.flatnonzero([True, *(levels[1:] != levels[:-1]), True]) - 0.5
        for left, right in zip(edges[1:-1:2], edges[2::2], strict=True):
            ax.axvspan(left, right, color="0.95", linewidth=0, zorder=0)


def _star(ax: Axes, chosen: pd.Series, label: str) -> None:
    """Mark designs along the top."""
    if (x := np.flatnonzero(chosen)).size:
        style: dict[str, Any] = {"marker": "*", "color": "black", "markersize": 1.5 * canvas.mark_size(ax, len(chosen))}
        ax.plot(x, np.full(len(x), 0.97), linestyle="none", transform=ax.get_xaxis_transform(), label=label, **style)
        ax.margins(y=0.1)


def _finish(ax: Axes, table: pd.DataFrame, title: str) -> None:
    if first(table, "baseline") is not None:
        ax.axhline(0, color="0.5", linewidth=0.8)
    for limit in table.attrs.get("limits", ()):
        ax.axhline(limit, color="black", linestyle="--", linewidth=1, label=f"target: {first(table, 'target')}")
    ax.set_ylabel(plain(quantity_name(table), 42))
    canvas.heading(ax, title, basis(table))
