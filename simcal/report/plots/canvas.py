"""What all plots share: colours and shapes, plain text, ticks, panels, intervals and headings."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from rich.cells import cell_len

from simcal.analysis.result import Kind, Result
from simcal.report.messages import printable

# Okabe and Ito's colours, each with a shape of its own.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#555555", "#CC79A7", "#E69F00", "#56B4E9")
SHAPES = ("o", "s", "^", "D", "v", "P", "X")
BLUE, RED, GREEN, GREY = COLOURS[:4]
BESIDE: dict[str, dict[str, Any]] = {
    "simulated": {"label": "simulator alone", "color": GREY, "marker": "x"},
    "observed": {"label": "observed", "color": RED, "marker": "s"},
    "held_out": {"label": "observed, held out", "color": RED, "marker": "D", "markerfacecolor": "white"},
}
SMALL = 9


def plain(text: object, width: int | None = None, lines: int = 3) -> str:
    """Text that Matplotlib draws as it is: not as mathtext, and not hidden from a legend."""
    words = " ".join(printable(text).split())
    words = textwrap.fill(words, width, max_lines=lines, placeholder="…") if width else words
    return " " * words.startswith("_") + words.replace("$", r"\$")


def inches(ax: Axes) -> tuple[float, float]:
    box = ax.get_window_extent()
    return box.width / ax.figure.dpi, box.height / ax.figure.dpi


def figure_width(ax: Axes) -> float:
    """In inches: that of the figure, or of the share of it that `ax` and its margins take."""
    spec = ax.get_subplotspec()
    share = len(spec.colspan) / spec.get_gridspec().ncols if spec else ax.get_position().width
    return share * ax.figure.bbox.width / ax.figure.dpi


def label_ticks(ax: Axes, labels: Sequence[str], vertical: bool = False) -> None:
    """Label the positions 0, 1, 2 and so on, turning and then thinning the labels until they fit."""
    labels = [label if len(label) <= 28 else f"{label[:13]}…{label[-14:]}" for label in labels]
    room, longest = inches(ax)[vertical], max(map(cell_len, labels))
    turned = not vertical and longest > 3 and len(labels) * (longest + 1) * 0.062 > room
    step = math.ceil(len(labels) * (0.14 if turned or vertical else (longest + 1) * 0.062) / room)
    axis = ax.yaxis if vertical else ax.xaxis
    axis.set_ticks(range(0, len(labels), step), [plain(label) for label in labels[::step]], rotation=90 * turned)
    if vertical:
        ax.set_ylim(len(labels) - 0.5, -0.5)
    else:
        ax.set_xlim(-0.6, len(labels) - 0.4)


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=SMALL)
    ax.set_axisbelow(True)


def panels(ax: Axes, count: int, columns: int, own_scales: bool = False) -> list[Axes]:
    """Divide the area of `ax`, row by row, with room for a title over each panel.

    With `own_scales`, every panel has its own tick labels.
    """
    rows = math.ceil(count / columns)
    width, height = inches(ax)
    across, down = min(0.15 / width, 0.1 / columns), min(0.45 / height, 0.3 / rows)
    if own_scales:
        across, down = min(0.5 / width, 0.35 / columns) * (columns > 1), min(0.6 / height, 0.55 / rows)
    ax.set_axis_off()
    made = []
    for i in range(count):
        row, column = divmod(i, columns)
        wide, top = (1 + across) / columns, down / 2  # no gap follows the last column, and only a title tops a panel
        high = (1 + down - top) / rows
        panel = ax.inset_axes((column * wide, (rows - 1 - row) * high, wide - across, high - down))
        tidy(panel)
        panel.tick_params(labelleft=own_scales or column == 0, labelbottom=own_scales or i >= count - columns)
        made.append(panel)
    return made


def mark_size(ax: Axes, count: int) -> float:
    """The size in points of each of `count` marks side by side."""
    return float(np.clip(72 * inches(ax)[0] / count, 2.5, 7))


def draw_intervals(ax: Axes, x: Any, bounds: Any, span: tuple[float, float], size: float, **style: Any) -> None:
    """Estimates and their bounds, as rows of (estimate, lower, upper). An arrow ends what passes `span`."""
    if not len(x):
        return
    x, (estimate, lower, upper) = np.asarray(x), np.asarray(bounds, dtype=float).T
    dashes = style.pop("linestyle", "-")
    ax.vlines(x, np.clip(lower, *span), np.clip(upper, *span), style["color"], dashes, linewidth=size / 3.2)
    # The ends are wider than the estimate's marker, and lie over it, so that it cannot hide a narrow interval.
    ends = np.concatenate([lower, upper])
    inside = (ends >= span[0]) & (ends <= span[1])
    ax.scatter(
        np.tile(x, 2)[inside], ends[inside], (1.7 * size) ** 2, style["color"], marker="_", linewidths=1, zorder=4
    )
    ax.plot(x, np.clip(estimate, *span), linestyle="none", markersize=0.65 * size, zorder=3, **style)
    for beyond, end, arrow in ((lower < span[0], span[0], 7), (upper > span[1], span[1], 6)):
        if beyond.any():
            look = {"linestyle": "none", "marker": arrow, "color": style["color"], "label": "bound off the scale"}
            ax.plot(x[beyond], np.full(beyond.sum(), end), **look)


def reference_lines(ax: Axes, result: Result) -> None:
    """At no difference, and at the ends of a target."""
    if result.baseline is not None:
        ax.axhline(0, color="0.5", linewidth=0.8)
    if result.kind in (Kind.ERROR, Kind.SPREAD):
        ax.axhline(int(result.kind is Kind.SPREAD), color="black", linewidth=1, label="the simulator is right")
    if result.target:
        for limit in result.target.limits():
            ax.axhline(limit, color="black", linestyle="--", linewidth=1, label=f"target: {result.target.describe()}")


def heading(ax: Axes, title: str, subtitle: str, sources: Sequence[Axes] = ()) -> None:
    """A title over a legend of everything labelled in `ax` and `sources`."""
    entries: dict[str, Any] = {}
    for source in (ax, *sources):
        handles, labels = source.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    width, rows = inches(ax)[0], 0
    if entries:
        columns = int(np.clip(width / (0.45 + 0.065 * max(map(len, entries))), 1, len(entries)))
        rows = math.ceil(len(entries) / columns)
        ax.legend(
            list(entries.values()),
            list(entries),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            frameon=False,
            fontsize=SMALL,
            borderaxespad=0.2,
            columnspacing=1.2,
            handletextpad=0.4,
        )
    letters = max(int(width * 12.5), 20)
    text = f"{plain(title, letters)}\n{plain(subtitle, letters)}"
    ax.set_title(text, loc="left", fontsize=10.5, y=1, pad=10 + 14 * rows)
