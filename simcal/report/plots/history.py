"""Plots along time: observations against the ranges that were forecast for them, and the simulator's error."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator

from simcal.analysis.result import Kind, Result
from simcal.arrays import Array
from simcal.errors import SimcalError
from simcal.report.plots import canvas
from simcal.report.plots.canvas import BLUE, GREY, RED, plain
from simcal.report.words import wording
from simcal.report.words.labels import basis, with_unit
from simcal.report.words.names import plural
from simcal.report.words.rounding import percent


def _time_axis(ax: Axes, times: Iterable[Any]) -> Array:
    """Where the times lie on the axis. Those with a zone are shown by their own clock."""
    values, most = np.array(list(times)), max(int(canvas.figure_width(ax) * 1.3), 5)
    canvas.tidy(ax)
    ax.grid(color="0.92")
    if values.dtype.kind in "iuf":
        ax.xaxis.set_major_locator(MaxNLocator(most, integer=True))
        return values
    locator = AutoDateLocator(minticks=2, maxticks=most)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return date2num([pd.Timestamp(value).tz_localize(None) for value in values.tolist()])


def forecasts(ax: Axes, result: Result) -> None:
    if not result.forecasts:
        raise SimcalError("The table has lost its attrs['forecasts'], which are what its plot shows. Ask for it again.")
    rows, noun = pd.DataFrame(dict(result.forecasts)), plural(result.observation)
    x = _time_axis(ax, rows["time"] if "time" in rows else rows.index + 1)
    width = float(np.clip(0.8 * 72 * canvas.inches(ax)[0] / len(np.unique(x)), 1, 8))
    ranges = rows.assign(x=x).drop_duplicates(["x", "lower", "upper"])
    ax.vlines(ranges["x"], ranges["lower"], ranges["upper"], BLUE, alpha=0.3, linewidth=width, label="predicted range")
    for inside, colour, marker, label in ((True, GREY, "o", "inside"), (False, RED, "X", "outside")):
        if (some := (rows["inside"] == inside).to_numpy()).any():
            ax.scatter(
                x[some], rows["observed"][some], 9 if inside else 30, colour, marker=marker, linewidths=0, label=label
            )
    ax.set_xlabel("" if "time" in rows else plain(f"new {noun}, in order"))
    ax.set_ylabel(plain(with_unit(wording.response(result), result.unit), 40))
    title = f"Past {noun}, predicted in advance" if result.kind is Kind.BACKTEST else f"New {noun} and their ranges"
    canvas.heading(ax, title, f"{percent(result.level)} ranges" + "; synthetic data" * bool(result.synthetic))


def error_over_time(ax: Axes, result: Result) -> None:
    rows = result.rows.sort_values("time")
    x = _time_axis(ax, rows["time"])
    ax.fill_between(x, rows["lower"], rows["upper"], color=BLUE, alpha=0.35, linewidth=0, label="error in the mean")
    ax.plot(x, rows["estimate"], color=BLUE, linewidth=1.2)
    ax.scatter(x, rows["observed"], 9, RED, alpha=0.7, linewidths=0, label="observed")
    ax.axhline(0, color="black", linewidth=1, label="no error")
    ax.set_ylabel(plain(with_unit(f"{wording.response(result)}, real − simulated", result.unit), 40))
    canvas.heading(ax, "The simulator's error over time", basis(result))
