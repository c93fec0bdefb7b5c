"""Tables of bounds: on a quantity at each design, on every bin, on the discrepancy and on a quantile."""

from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.binning import check_binning
from simcal.analysis.doubts import cautions
from simcal.analysis.fit import Fit
from simcal.analysis.quantity import Quantity
from simcal.arguments import flag, fraction
from simcal.errors import SimcalError
from simcal.inference.arrays import Array, parts
from simcal.inference.classical import classical_interval

_MOST_WEIGHTS = 4_000_000  # numbers held at a time


def level_for_each(level: float, count: int, simultaneous: bool) -> float:
    """Bonferroni's level, at which `count` intervals hold together with a chance of at least `level`."""
    return 1 - (1 - fraction("level", level)) / (max(count, 1) if flag("simultaneous", simultaneous) else 1)


def quantity_bounds(fit: Fit, quantity: Quantity, rows: Any, baseline: int | None, level: float) -> Array:
    """Estimate, lower and upper, as (3, rows)."""
    pieces = parts(len(rows), max(1, _MOST_WEIGHTS // quantity.values.size))
    return np.hstack([fit.bounds(quantity.weights(np.asarray(rows)[i], baseline), level) for i in pieces])


def _event_bounds(fit: Fit, events: Array, level: float) -> Array:
    """The same for every event at every design, as (3, designs · events)."""
    designs, bins = fit.counts.simulated.shape
    design, event = np.indices((designs, len(events))).reshape(2, -1)
    answers = []
    for i in parts(len(design), max(1, _MOST_WEIGHTS // (designs * bins))):
        weights = np.zeros((len(i), designs, bins))
        weights[np.arange(len(i)), design[i]] = events[event[i]]
        answers.append(fit.bounds(weights, level))
    return np.hstack(answers)


def _beside(fit: Fit, rows: Array, values: Array, level: float) -> dict[str, Any]:
    """What the simulator alone, the data alone and any held-out data say, for a row of `values` each."""
    counts = fit.counts
    columns: dict[str, Any] = {}
    tables = {"simulated": counts.simulated, "observed": counts.observed}
    if counts.held_out.any():
        tables["held_out"] = counts.held_out
    for name, table in tables.items():
        mean, lower, upper = classical_interval(table[rows], values, level)
        columns |= {name: mean, f"{name}_lower": lower, f"{name}_upper": upper}
        columns[f"{name}_count"] = table[rows].sum(axis=1)
    return columns


def interval_columns(bounds: Any) -> dict[str, Array]:
    return dict(zip(("estimate", "lower", "upper"), bounds, strict=True))


def quantity_table(fit: Fit, quantity: Quantity, rows: Any, columns: dict[str, Any]) -> pd.DataFrame:
    """A table about a quantity, which says what it is and what stood for each bin."""
    frame = fit.table(rows, columns, quantity=quantity.name)
    if quantity.bin_values is not None:
        frame["bin_values"] = "; ".join(f"{label}: {value:.6g}" for label, value in quantity.bin_values.items())
        frame.attrs["bin_values"] = quantity.bin_values
    return frame


def bounds_table(fit: Fit, quantity: Quantity, level: float, simultaneous: bool) -> pd.DataFrame:
    rows = np.arange(len(fit.counts.designs))
    each = level_for_each(level, len(rows), simultaneous)
    columns = interval_columns(quantity_bounds(fit, quantity, rows, None, each))
    columns |= _beside(fit, rows, quantity.values, each)
    fit, caution = check_binning(fit, quantity, rows, None, columns["upper"] - columns["lower"])
    marks = {"caution": caution, "confidence": level, "simultaneous": bool(simultaneous)}
    return quantity_table(fit, quantity, rows, columns | marks)


def _by_cell(fit: Fit, columns: dict[str, Any], level: float, quantity: str) -> pd.DataFrame:
    design, outcome = np.indices(fit.counts.simulated.shape).reshape(2, -1)
    marks = {"caution": cautions(fit.counts)[design], "confidence": level}
    return fit.table(design, {"bin": np.array(fit.counts.bins.labels)[outcome]} | columns | marks, quantity=quantity)


def distribution_table(fit: Fit, level: float) -> pd.DataFrame:
    design, outcome = np.indices(fit.counts.simulated.shape).reshape(2, -1)
    events = np.eye(len(fit.counts.bins))
    columns = interval_columns(_event_bounds(fit, events, level)) | _beside(fit, design, events[outcome], level)
    return _by_cell(fit, columns, level, "probability")


def discrepancy_table(fit: Fit, level: float) -> pd.DataFrame:
    columns = interval_columns(part.ravel() for part in fit.ratio_bounds(level))
    simulated, observed = fit.counts.simulated, fit.counts.observed
    with np.errstate(all="ignore"):
        raw = observed / observed.sum(axis=1, keepdims=True) * simulated.sum(axis=1, keepdims=True) / simulated
    columns["observed"] = np.where(np.isfinite(raw), raw, np.nan).ravel()
    return _by_cell(fit, columns, level, "real / simulated")


def quantile_table(fit: Fit, share: float, level: float) -> pd.DataFrame:
    """Inverts the bounds on P(response < cut), so the ends are cut points, or infinite."""
    share, counts = fraction("The quantile", share), fit.counts
    if counts.bins.cuts is None or counts.bins.values is None:
        raise SimcalError(f"The bins of {counts.response} are labels, which have no quantiles. Ask for an outcome.")
    edges, values = np.array([-np.inf, *counts.bins.cuts, np.inf]), np.array(counts.bins.values)
    below = _event_bounds(fit, np.tri(len(values))[:-1], level).reshape(3, len(counts.designs), -1)
    # The quantile lies in the first bin whose upper cut has `share` of the probability below it.
    likely = (below[0] < share).sum(axis=1)
    last = ((below[1] < share) * np.arange(1, len(values))).max(axis=1)
    first = np.cumprod(below[2] < share, axis=1).sum(axis=1)

    def alone(table: Array) -> Array:
        short = table.cumsum(axis=1)[:, :-1] < share * table.sum(axis=1, keepdims=True)
        return np.where(table.any(axis=1), values[short.sum(axis=1)], np.nan)

    columns = interval_columns((values[likely], edges[first], edges[last + 1])) | {
        "bin": np.array(counts.bins.labels)[likely],
        "simulated": alone(counts.simulated),
        "observed": alone(counts.observed),
        "caution": cautions(counts),
        "confidence": level,
    }
    return fit.table(range(len(likely)), columns, quantity=f"{share:g} quantile of {counts.response}")
