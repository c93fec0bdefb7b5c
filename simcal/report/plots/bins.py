"""Plots of every bin at every design: a panel for each design, or heat maps when there are too many."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, PowerNorm

from simcal.analysis.result import Result
from simcal.report.plots import canvas
from simcal.report.plots.canvas import SMALL, plain
from simcal.report.plots.designs import draw_bounds
from simcal.report.words import wording
from simcal.report.words.labels import basis, design_names, with_unit

_RATIOS = (1 / 20, 20.0)
_RATIO_TICKS = ([0.1, 1 / 3, 1, 3, 10], ["1/10", "1/3", "1", "3", "10"])


def grid(result: Result, width: float = 8) -> tuple[int, int] | None:
    """The rows and columns of panels, in a figure so many inches wide, or None for heat maps."""
    designs, bins = len(set(design_names(result))), result.rows["bin"].nunique()
    columns = min(designs, 3 if bins <= 6 else 2 if bins <= 16 else 1)
    if math.ceil(designs / columns) > 5 or bins > 50:
        return None
    columns = columns if width > 5 else min(designs, 2 if bins <= 6 else 1)
    return math.ceil(designs / columns), columns


def distribution(ax: Axes, result: Result) -> None:
    title = f"Distribution of {wording.response(result)}"
    if grid(result):
        made = _panels(ax, result, "probability", (-1, 2))
        top = result.rows[[name for name in ("upper", *canvas.BESIDE) if result.has(name)]].max().max()
        for panel in made:
            panel.set_ylim(-0.04 * top, 1.06 * top)
        canvas.heading(ax, title, basis(result), made)
        return
    held = result.rows["held_out"] if result.has("held_out") else np.nan
    layers = {
        "lower bound": result.rows["lower"],
        "upper bound": result.rows["upper"],
        "simulator alone": result.rows["simulated"],
        "observed": result.rows["observed"].fillna(held),
    }
    scale = PowerNorm(0.5, 0, max(layer.max() for layer in layers.values() if layer.notna().any()))
    made = canvas.panels(ax, len(layers), 2)
    for panel, (name, layer) in zip(made, layers.items(), strict=True):
        _heat_map(panel, result, layer, scale, "cividis")
        panel.set_title(name, fontsize=SMALL)
    if result.has("held_out"):
        _mark_cells(
            made[-1],
            result,
            result.rows["held_out"].notna(),
            marker="D",
            color="white",
            label="held out",
            mec=canvas.RED,
        )
    _name_axes(made, 2, result, ", ".join(result.design))
    ax.figure.colorbar(made[0].images[0], cax=ax.inset_axes((1.01, 0.25, 0.02, 0.5)), label="probability")
    canvas.heading(ax, f"{title}; blank where there is no data", basis(result), made)


def discrepancy(ax: Axes, result: Result) -> None:
    title = "Real probability ÷ simulated probability (1 is agreement)"
    if grid(result):
        made = _panels(ax, result, "real ÷ simulated", _RATIOS)
        for panel in made:
            panel.set_yscale("log")
            panel.set_ylim(_RATIOS[0] / 1.3, _RATIOS[1] * 1.3)
            panel.set_yticks(*_RATIO_TICKS)
            panel.minorticks_off()
            panel.axhline(1, color="black", linewidth=0.8)
        canvas.heading(ax, title, basis(result), made)
        return
    _heat_map(ax, result, result.rows["estimate"].clip(0.1, 10), LogNorm(0.1, 10), "PuOr_r")
    black = {"color": "black", "markeredgecolor": "white", "markeredgewidth": 0.4}
    _mark_cells(ax, result, result.rows["lower"] > 1, marker="^", label="bounds above 1", **black)
    _mark_cells(ax, result, result.rows["upper"] < 1, marker="v", label="bounds below 1", **black)
    _name_axes([ax], 1, result, ", ".join(result.design))
    bar = ax.figure.colorbar(ax.images[0], cax=ax.inset_axes((1.02, 0.25, 0.02, 0.5)), label="estimate", extend="both")
    bar.set_ticks(_RATIO_TICKS[0], labels=_RATIO_TICKS[1])
    bar.minorticks_off()
    canvas.heading(ax, title, basis(result))


def _panels(ax: Axes, result: Result, quantity: str, span: tuple[float, float]) -> list[Axes]:
    down, across, _, bins = _cells(result)
    names = list(dict.fromkeys(design_names(result)))
    _, columns = grid(result, canvas.figure_width(ax)) or (1, 1)
    made = canvas.panels(ax, len(names), columns)
    for i, (panel, name) in enumerate(zip(made, names, strict=True)):
        draw_bounds(panel, replace(result, rows=result.rows[down == i]), span, across[down == i], len(bins))
        canvas.label_ticks(panel, bins)
        panel.grid(axis="y", color="0.9")
        panel.set_title(plain(name, int(12 * canvas.figure_width(ax)) // columns), fontsize=SMALL, pad=3)
    _name_axes(made, columns, result, quantity)
    return made


def _name_axes(made: list[Axes], columns: int, result: Result, vertical: str) -> None:
    response = with_unit(wording.response(result), result.unit)
    for panel in made[::columns]:
        panel.set_ylabel(plain(vertical, 30), fontsize=SMALL)
    for panel in made[-columns:]:
        panel.set_xlabel(plain(response, 90 // columns), fontsize=SMALL)


def _cells(result: Result) -> tuple[np.ndarray, np.ndarray, list[str], list[str]]:
    """Each row's design and bin by position, and the labels of both. Bins keep their order however rows are sorted."""
    down, designs = pd.factorize(pd.Series(design_names(result, named=False)))
    shown = result.rows["bin"]
    bins = [label for label in dict.fromkeys([*(result.bins or ()), *shown]) if label in set(shown)]
    return down, pd.Index(bins).get_indexer(pd.Index(shown)), list(designs), bins


def _heat_map(ax: Axes, result: Result, values: pd.Series, scale: Normalize, colours: str) -> None:
    down, across, designs, bins = _cells(result)
    image = np.full((len(designs), len(bins)), np.nan)
    image[down, across] = values
    ax.imshow(image, cmap=colours, norm=scale, aspect="auto", interpolation="nearest")
    ax.tick_params(labelsize=SMALL)
    canvas.label_ticks(ax, bins)
    canvas.label_ticks(ax, designs, vertical=True)


def _mark_cells(ax: Axes, result: Result, chosen: pd.Series, **style: Any) -> None:
    if (rows := np.flatnonzero(chosen)).size:
        down, across, _, _ = _cells(result)
        ax.plot(across[rows], down[rows], linestyle="none", markersize=4, **style)
