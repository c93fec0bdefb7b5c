"""The look that the experiments' figures share. The colours are Okabe and Ito's, which are colour-blind safe."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#999999"


def panels(rows: int, columns: int, size: tuple[float, float], **sharing: Any) -> tuple[Figure, Any]:
    """A figure of `size` inches, and its axes as an array of shape (rows, columns)."""
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **sharing)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def boxes(ax: Axes, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, width: float, colour: str, label: str) -> None:
    """Intervals as rectangles, as the paper draws them. The edge keeps a very short one visible."""
    ax.bar(x, np.subtract(upper, lower), width, bottom=lower, color=colour, edgecolor=colour, label=label)
    ax.use_sticky_edges = False


def legend(figure: Figure, columns: int = 6) -> None:
    """One legend below all the panels, with each label once."""
    handles = {
        label: handle for ax in figure.axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=columns, frameon=False)
