"""Drawing any of simcal's tables."""

from io import BytesIO
from warnings import catch_warnings, filterwarnings

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcal.errors import SimcalError
from simcal.report import bin_plots, design_plots, study_plots
from simcal.report.labels import check_table, design_names, kind

DRAWINGS = {
    **dict.fromkeys(("bounds", "target", "best", "comparison", "quantile"), design_plots.by_design),
    "sensitivity": design_plots.sensitivity,
    "distribution": bin_plots.distribution,
    "discrepancy": bin_plots.discrepancy,
    "plan": study_plots.plan,
    "coverage": study_plots.coverage,
}


def plot(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw a table of bounds, a distribution, a discrepancy, a sensitivity, a plan or a coverage study.

    Args:
        table: As simcal returned it, or some of its rows. Set `attrs["unit"]` to put the response's unit on
            the axes.
        ax: Where to draw; by default, in a new pyplot figure. Several panels divide its area, as its
            `child_axes`.
    """
    check_table(table)
    if kind(table) not in DRAWINGS:
        raise SimcalError("A table of tests has no plot. Print it, or plot the distribution, which shows the data.")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_size(table), layout="constrained").add_subplot()
    elif not isinstance(ax, Axes):
        raise SimcalError(f"ax is of type {type(ax).__name__}. Give one Matplotlib Axes, or None for a new figure.")
    DRAWINGS[kind(table)](ax, table)
    return ax


def png(table: pd.DataFrame) -> bytes:
    """The plot as an image. It never touches pyplot, so it needs no display."""
    figure, image = Figure(figsize=_size(table), layout="constrained"), BytesIO()
    with catch_warnings():
        filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # the tables have the text
        plot(table, figure.add_subplot())
        figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return image.getvalue()


def _size(table: pd.DataFrame) -> tuple[float, float]:
    """Width and height in inches."""
    match kind(table):
        case "distribution" | "discrepancy":
            shape = bin_plots.grid(table)
            return (8, 2.2 + 1.7 * shape[0]) if shape else (9, 9)
        case "coverage":
            return min(4 + 2 * table["scheme"].nunique(), 14), 6
        case "plan":
            return 8, 2 + 0.36 * min(len(table), study_plots.MOST_TRIALS + 2)
    designs = len(set(design_names(table)))
    return min(max(7, 0.2 * designs, 0.05 * len(table)), 12), 4.2 if designs <= 12 else 5.2
