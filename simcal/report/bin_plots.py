"""Plots of every bin at every design: a panel for each design, or heat maps when there are too many."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, PowerNorm

from simcal.report import canvas
from simcal.report.canvas import SMALL, plain
from simcal.report.design_plots import draw_bounds
from simcal.report.labels import basis, design_names, results, with_unit

_RATIOS = (1 / 20, 20.0)
_RATIO_TICKS = ([0.1, 1 / 3, 1, 3, 10], ["1/10", "1/3", "1", "3", "10"])


def grid(table: pd.DataFrame) -> tuple[int, int] | None:
    """The rows and columns of panels, or None for heat maps."""
    designs, bins = len(set(design_names(table))), table["bin"].nunique()
    columns = min(designs, 3 if bins <= 6 else 2 if bins <= 16 else 1)
    rows = math.ceil(designs / columns)
    return (rows, columns) if rows <= 5 and bins <= 50 else None


def distribution(ax: Axes, table: pd.DataFrame) -> None:
    title = f"Distribution of {table.attrs.get('response')}"
    if grid(table):
        made = _panels(ax, table, "probability", (-1, 2))
        top = table[[name for name in ("upper", *canvas.BESIDE) if name in results(table)]].max().max()
        for panel in made:
            panel.set_ylim(-0.04 * top, 1.06 * top)
        canvas.heading(ax, title, basis(table), made)
        return
    held = table["held_out"] if "held_out" in results(table) else np.nan
    layers = {
        "lower bound": table["lower"],
        "upper bound": table["upper"],
        "simulator alone": table["simulated"],
        "observed": table["observed"].fillna(held),
    }
    scale = PowerNorm(0.5, 0, max(layer.max() for layer in layers.values() if layer.notna().any()))
    made = canvas.panels(ax, len(layers), 2)
    for panel, (name, layer) in zip(made, layers.items(), strict=True):
        _heat_map(panel, table, layer, scale, "cividis")
        panel.set_title(name, fontsize=SMALL)
    if "held_out" in results(table):
        _mark_cells(
            made[-1], table, table["held_out"].notna(), marker="D", color="white", label="held out", mec=canvas.RED
        )
    _name_axes(made, 2, table, ", ".join(table.attrs["design"]))
    ax.figure.colorbar(made[0].images[0], cax=ax.inset_axes((1.01, 0.25, 0.02, 0.5)), label="probability")
    canvas.heading(ax, f"{title}; blank where there is no data", basis(table), made)


def discrepancy(ax: Axes, table: pd.DataFrame) -> None:
    title = "Real probability ÷ simulated probability (1 is agreement)"
    if grid(table):
        made = _panels(ax, table, "real ÷ simulated", _RATIOS)
        for panel in made:
            panel.set_yscale("log")
            panel.set_ylim(_RATIOS[0] / 1.3, _RATIOS[1] * 1.3)
            panel.set_yticks(*_RATIO_TICKS)
            panel.minorticks_off()
            panel.axhline(1, color="black", linewidth=0.8)
        canvas.heading(ax, title, basis(table), made)
        return
    _heat_map(ax, table, table["estimate"].clip(0.1, 10), LogNorm(0.1, 10), "PuOr_r")
    black = {"color": "black", "markeredgecolor": "white", "markeredgewidth": 0.4}
    _mark_cells(ax, table, table["lower"] > 1, marker="^", label="bounds above 1", **black)
    _mark_cells(ax, table, table["upper"] < 1, marker="v", label="bounds below 1", **black)
    _name_axes([ax], 1, table, ", ".join(table.attrs["design"]))
    bar = ax.figure.colorbar(ax.images[0], cax=ax.inset_axes((1.02, 0.25, 0.02, 0.5)), label="estimate", extend="both")
    bar.set_ticks(_RATIO_TICKS[0], labels=_RATIO_TICKS[1])
    bar.minorticks_off()
    canvas.heading(ax, title, basis(table))


def _panels(ax: Axes, table: pd.DataFrame, quantity: str, span: tuple[float, float]) -> list[Axes]:
    groups = table.groupby(np.array(design_names(table)), sort=False)
    _, columns = grid(table) or (1, 1)
    made = canvas.panels(ax, len(groups), columns)
    for panel, (name, rows) in zip(made, groups, strict=True):
        draw_bounds(panel, rows, span)
        canvas.label_ticks(panel, list(rows["bin"]))
        panel.grid(axis="y", color="0.9")
        panel.set_title(plain(name, 96 // columns), fontsize=SMALL, pad=3)
    _name_axes(made, columns, table, quantity)
    return made


def _name_axes(made: list[Axes], columns: int, table: pd.DataFrame, vertical: str) -> None:
    response = with_unit(str(table.attrs.get("response")), table.attrs.get("unit"))
    for panel in made[::columns]:
        panel.set_ylabel(plain(vertical, 30), fontsize=SMALL)
    for panel in made[-columns:]:
        panel.set_xlabel(plain(response, 90 // columns), fontsize=SMALL)


def _cells(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, list[str], list[str]]:
    """Each row's place in a heat map, and the labels down and across it."""
    down, designs = pd.factorize(pd.Series(design_names(table, named=False)))
    across, bins = pd.factorize(table["bin"])
    return down, across, list(designs), list(bins)


def _heat_map(ax: Axes, table: pd.DataFrame, values: pd.Series, scale: Normalize, colours: str) -> None:
    down, across, designs, bins = _cells(table)
    image = np.full((len(designs), len(bins)), np.nan)
    image[down, across] = values
    ax.imshow(image, cmap=colours, norm=scale, aspect="auto", interpolation="nearest")
    ax.tick_params(labelsize=SMALL)
    canvas.label_ticks(ax, bins)
    canvas.label_ticks(ax, designs, vertical=True)


def _mark_cells(ax: Axes, table: pd.DataFrame, chosen: pd.Series, **style: Any) -> None:
    if (rows := np.flatnonzero(chosen)).size:
        down, across, _, _ = _cells(table)
        ax.plot(across[rows], down[rows], linestyle="none", markersize=4, **style)
