"""Plots of simulated studies: what each next experiment would buy, and how often each method covers."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from simcal.analysis.result import Result
from simcal.report.plots import canvas
from simcal.report.plots.canvas import COLOURS, SHAPES, SMALL, plain
from simcal.report.words.labels import basis, option_names, quantity_name
from simcal.report.words.rounding import percent

MOST_TRIALS = 12


def plan(ax: Axes, result: Result) -> None:
    real = result.rows["action"] == "observe"
    shown = result.rows[~real | (real.cumsum() <= MOST_TRIALS)]
    chances = list(shown["chance_of_settling"].dropna()) if result.has("chance_of_settling") else []
    y, observing = np.arange(len(shown)), (shown["action"] == "observe").to_numpy()
    canvas.tidy(ax)
    for rows, style in (
        (observing, {"color": canvas.BLUE, "label": "real data"}),
        (~observing, {"color": "0.8", "hatch": "//", "edgecolor": canvas.GREY, "label": "simulation"}),
    ):
        if rows.any():
            ax.barh(y[rows], shown["width"][rows], 0.6, xerr=shown["width_se"][rows], **style)  # type: ignore[arg-type]
    ax.axvline(result.constant("width_today"), color="black", linestyle="--", linewidth=1, label="width today")
    labels = [plain(name, 36) for name in option_names(replace(result, rows=shown))]
    ax.set_yticks(y, labels)
    ax.set_ylim(len(y) - 0.5, -0.5)
    if chances:
        right = ax.secondary_yaxis("right")
        right.set_yticks(y, [f"{chance:.0%}" for chance in chances], fontsize=SMALL)
        right.set_ylabel("chance of settling the target")
    ax.set_xlabel(plain(f"expected width of the bounds on {quantity_name(result)}", 55))
    title = "What to collect next, best first" + f" ({MOST_TRIALS} of {real.sum()} trials)" * (
        len(shown) < len(result.rows)
    )
    canvas.heading(ax, title, basis(result))


def coverage(ax: Axes, result: Result) -> None:
    """For each scheme, the coverage at the worst design and the mean width over the designs."""
    schemes, methods = list(result.rows["scheme"].unique()), list(result.rows["method"].unique())
    sizes, level = sorted(result.rows["observations"].unique()), result.level
    groups = result.rows.groupby(["scheme", "method", "observations"])
    summary = groups.agg(coverage=("coverage", "min"), width=("width", "mean")).reset_index()
    summary["width"] = summary["width"].where(np.isfinite(summary["width"]))  # the data alone may bound nothing
    made = canvas.panels(ax, 2 * len(schemes), len(schemes))
    for scheme, top, bottom in zip(schemes, made, made[len(schemes) :], strict=False):
        for i, method in enumerate(methods):
            rows = summary[(summary["scheme"] == scheme) & (summary["method"] == method)]
            x = np.searchsorted(sizes, rows["observations"])
            for panel, column in ((top, "coverage"), (bottom, "width")):
                style = {"color": COLOURS[i % len(COLOURS)], "marker": SHAPES[i % len(SHAPES)], "label": plain(method)}
                panel.plot(x, rows[column], markersize=5, **style)  # type: ignore[arg-type]
        top.axhline(level, color="black", linestyle="--", linewidth=1, label=f"nominal {percent(level)}")
        top.set_ylim(-0.04, 1.04)
        bottom.set_ylim(0, 1.08 * (np.nan_to_num(summary["width"].max()) or 1))
        top.set_title(plain(f"observed at: {scheme}", 90 // len(schemes)), fontsize=SMALL)
        bottom.set_xlabel("real observations in all", fontsize=SMALL)
        for panel in (top, bottom):
            canvas.label_ticks(panel, [f"{size:,}" for size in sizes])
            panel.grid(axis="y", color="0.9")
    made[0].set_ylabel("coverage at the worst design", fontsize=SMALL)
    made[len(schemes)].set_ylabel("mean width", fontsize=SMALL)
    canvas.heading(
        ax, f"Coverage of {quantity_name(result)}", f"{basis(result)}; {result.constant('trials'):,} trials", made
    )
