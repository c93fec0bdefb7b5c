"""Drawing any of simcal's tables."""

from io import BytesIO
from warnings import catch_warnings, filterwarnings

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcal.analysis.result import ANSWERS, Kind, Result
from simcal.errors import SimcalError
from simcal.report import bin_plots, design_plots, study_plots
from simcal.report.labels import design_names, showable

DRAWINGS = {
    **dict.fromkeys(ANSWERS, design_plots.by_design),
    Kind.SENSITIVITY: design_plots.sensitivity,
    Kind.DISTRIBUTION: bin_plots.distribution,
    Kind.DISCREPANCY: bin_plots.discrepancy,
    Kind.PLAN: study_plots.plan,
    Kind.COVERAGE: study_plots.coverage,
}


def plot(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw a table of bounds, a distribution, a discrepancy, a sensitivity, a plan or a coverage study.

    Args:
        table: As simcal returned it, or filtered, sorted or with columns added. Its `unit` attribute, if you
            set one, goes on the axes.
        ax: Where to draw; by default, in a new pyplot figure. Several panels divide its area, as its
            `child_axes`.
    """
    result = showable(table)
    if result.kind not in DRAWINGS:
        raise SimcalError("A table of tests has no plot. Print it, or plot the distribution, which shows the data.")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_size(result), layout="constrained").add_subplot()
    elif not isinstance(ax, Axes):
        raise SimcalError(f"ax is of type {type(ax).__name__}. Give one Matplotlib Axes, or None for a new figure.")
    DRAWINGS[result.kind](ax, result)
    return ax


def png(result: Result) -> bytes:
    """The plot as an image. It never touches pyplot, so it needs no display."""
    figure, image = Figure(figsize=_size(result), layout="constrained"), BytesIO()
    with catch_warnings():
        filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # the tables have the text
        DRAWINGS[result.kind](figure.add_subplot(), result)
        figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return image.getvalue()


def _size(result: Result) -> tuple[float, float]:
    """Width and height in inches."""
    match result.kind:
        case Kind.DISTRIBUTION | Kind.DISCREPANCY:
            shape = bin_plots.grid(result)
            return (8, 2.2 + 1.7 * shape[0]) if shape else (9, 9)
        case Kind.COVERAGE:
            return min(4 + 2 * result.rows["scheme"].nunique(), 14), 6
        case Kind.PLAN:
            return 8, 2 + 0.36 * min(len(result.rows), study_plots.MOST_TRIALS + 2)
    designs = len(set(design_names(result)))
    return min(max(7, 0.2 * designs, 0.05 * len(result.rows)), 12), 4.2 if designs <= 12 else 5.2
