"""Drawing any of simcal's tables."""

from collections.abc import Callable, Sequence
from io import BytesIO
from warnings import catch_warnings, filterwarnings

import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcal.analysis.result import ANSWERS, Kind, Result
from simcal.errors import SimcalError
from simcal.report.plots import bands, bins, choices, designs, history, studies, variables
from simcal.report.plots.fonts import fonts_for
from simcal.report.words.labels import design_names, showable

DRAWINGS = {
    **dict.fromkeys((*ANSWERS, Kind.ERROR, Kind.SPREAD), designs.by_design),
    Kind.SENSITIVITY: designs.sensitivity,
    Kind.DISTRIBUTION: bins.distribution,
    Kind.DISCREPANCY: bins.discrepancy,
    Kind.BAND: bands.band,
    Kind.PROFILE: variables.profile,
    Kind.PARAMETERS: bands.parameters,
    Kind.BACKTEST: history.forecasts,
    Kind.NEW_OBSERVATIONS: history.forecasts,
    Kind.ERROR_OVER_TIME: history.error_over_time,
    Kind.CHOICE: choices.choice,
    Kind.CHOICE_STUDY: choices.choice_study,
    Kind.PLAN: studies.plan,
    Kind.COVERAGE: studies.coverage,
}
_PHONE = 4.0  # inches
# An SVG's labels stay text, for the browser to draw with its own fonts. Its ids are the same on every run.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "simcal"}
_UNDATED = {"png": {"Software": None}, "svg": dict.fromkeys(["Creator", "Date", "Format", "Type"])}


def plot(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw any of simcal's tables, except those of `validate()` and `check_simulator`.

    Parameters
    ----------
    table : DataFrame
        As simcal returned it, or filtered, sorted or with columns added. Any unit that you have given the table goes
        on the axes (see docs/reference/tables.md). A band of many designs shows eight of them,
        so choose its rows to see others. Bounds at more than 40 designs are drawn along each variable.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn in. Where a plot has several panels, they divide its area and are its ``child_axes``.

    Raises
    ------
    SimcalError
        If the table is not one of simcal's, has lost a column or all its rows, or is a table of tests.

    Examples
    --------
    >>> fit = simcal.calibrate_counts([[80, 20], [40, 60]], [[15, 5], [6, 14]], designs=[1, 2], bins=[5])
    >>> ax = simcal.plot(fit.probability(below=5))
    >>> ax.get_ylabel()
    'P(response < 5)'
    """
    return draw(showable(table), ax)


def _drawing(result: Result) -> Callable[[Axes, Result], None]:
    labelled = DRAWINGS[result.kind] in (designs.by_design, designs.sensitivity)
    return variables.along_each if labelled and variables.crowded(result) else DRAWINGS[result.kind]


def draw(result: Result, ax: Axes | None) -> Axes:
    if result.kind not in DRAWINGS:
        raise SimcalError("A table of tests has no plot. Print it, or plot the distribution, which shows the data.")
    if ax is not None and not isinstance(ax, Axes):
        raise SimcalError(f"ax is of type {type(ax).__name__}. Give one Matplotlib Axes, or None for a new figure.")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_size(result), layout="constrained").add_subplot()
    families = fonts_for(result)[0]
    with rc_context({"font.family": families}):
        ax.tick_params(labelfontfamily=families)
        _drawing(result)(ax, result)
    return ax


def render(result: Result, forms: Sequence[str], narrow: bool = False) -> dict[str, bytes]:
    """The plot as "png", "svg" or both, and if `narrow` for a phone. It needs no pyplot, and so no display."""
    images = {}
    with catch_warnings(), rc_context(_SVG | {"font.family": fonts_for(result)[0]}):  # type: ignore[arg-type]
        filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # the caller says so once
        figure = Figure(figsize=_size(result, narrow), layout="constrained")
        _drawing(result)(figure.add_subplot(), result)
        for form in forms:
            figure.savefig(image := BytesIO(), format=form, dpi=130, metadata=_UNDATED[form])
            figure.set_layout_engine(None)
            images[form] = image.getvalue()
    return images


def _size(result: Result, narrow: bool = False) -> tuple[float, float]:
    """Width and height in inches."""
    width = _PHONE if narrow else 8.0
    if _drawing(result) in (variables.profile, variables.along_each):
        return width, 1.4 + 0.5 * narrow + 2.3 * variables.grid(result, width)[0]
    match result.kind:
        case Kind.DISTRIBUTION | Kind.DISCREPANCY:
            shape = bins.grid(result, width)
            return (width, 2.2 + 1.7 * shape[0]) if shape else (9, 9)
        case Kind.BAND:
            return width, 1.3 + 0.4 * narrow + 1.9 * bands.grid(result, width)[0]
        case Kind.PARAMETERS:
            return min(width, 6.5), 1 + 0.3 * narrow + 1.05 * len(result.rows)
        case Kind.BACKTEST | Kind.NEW_OBSERVATIONS | Kind.ERROR_OVER_TIME:
            return width, 3.6
        case Kind.CHOICE:
            return min(width, 5.6), 3.8 + 0.3 * narrow
        case Kind.CHOICE_STUDY:
            return 9, 4
        case Kind.COVERAGE:
            return min(4 + 2 * result.rows["scheme"].nunique(), 14), 6
        case Kind.PLAN:
            return 8, 2 + 0.36 * min(len(result.rows), studies.MOST_TRIALS + 2)
    count = len(set(design_names(result)))
    return width if narrow else min(max(7, 0.2 * count, 0.05 * len(result.rows)), 12), 4.2 if count <= 12 else 5.2
