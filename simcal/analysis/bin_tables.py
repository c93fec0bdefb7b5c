"""Tables with a row for every bin of every design. They come from a calibration's binned companion."""

from typing import Any

import numpy as np

from simcal.analysis.result import Kind, Result
from simcal.analysis.tables import caution_column, fit_result, interval_columns
from simcal.analysis.validation import holm, observed_rows
from simcal.arguments import fraction, random_seed
from simcal.arrays import Array
from simcal.engines.binned.engine import BinnedEngine
from simcal.engines.binned.estimators import alone_columns
from simcal.engines.binned.validation import fisher_p_values, permutation_p_value
from simcal.engines.quantity import Measure


def _by_bin(kind: Kind, engine: BinnedEngine, designs: Array, columns: dict[str, Any], **facts: Any) -> Result:
    labels = list(engine.counts.bins.labels)
    columns = {"bin": np.tile(labels, len(designs))} | columns
    return fit_result(kind, engine, np.repeat(designs, len(labels)), columns, bins=labels, **facts)


def _bounds_by_bin(kind: Kind, engine: BinnedEngine, columns: dict[str, Any], level: float, **facts: Any) -> Result:
    cautions = np.repeat(caution_column(engine.cautions()), len(engine.counts.bins))
    columns |= {"caution": cautions, "confidence": level, "prior": engine.prior.name}
    return _by_bin(kind, engine, np.arange(len(engine.designs)), columns, **facts)


def distribution_table(engine: BinnedEngine, level: float) -> Result:
    designs, events = engine.positions, np.eye(len(engine.counts.bins))
    row, outcome = np.indices((len(designs), len(events))).reshape(2, -1)
    columns = interval_columns(engine.fit.event_bounds(designs, events, level))
    columns |= alone_columns(engine.fit, designs[row], events[outcome], level)
    return _bounds_by_bin(Kind.DISTRIBUTION, engine, columns, level, quantity="probability", measure=Measure.OUTCOME)


def discrepancy_table(engine: BinnedEngine, level: float) -> Result:
    counts, designs = engine.fit.tallied, engine.positions
    columns = interval_columns(engine.fit.ratio_bounds(level).reshape(3, *counts.simulated.shape)[:, designs])
    simulated, observed = counts.simulated[designs], counts.observed[designs]
    with np.errstate(all="ignore"):
        raw = observed / observed.sum(axis=1, keepdims=True) * simulated.sum(axis=1, keepdims=True) / simulated
    columns["observed"] = np.where(np.isfinite(raw), raw, np.nan).ravel()
    return _bounds_by_bin(Kind.DISCREPANCY, engine, columns, level, quantity="real / simulated")


def simulator_table(engine: BinnedEngine, level: float, seed: int) -> Result:
    """Fisher's exact test in each bin, and a permutation test over all of them. Neither uses the prior.

    It has every observed design, whatever the engine's places.
    """
    engine = engine.at(None)
    level, counts, rows = fraction("level", level), engine.fit.tallied, observed_rows(engine.counts)
    real, runs = (counts.observed + counts.held_out)[rows], counts.simulated[rows]
    worth = engine.fit.counts  # grouped rows are tested as the independent ones that they are worth
    seen = np.round((worth.observed + worth.held_out)[rows]).astype(np.int64)
    pooled = seen + np.round(worth.simulated[rows]).astype(np.int64)
    p_values = fisher_p_values(seen, pooled)
    p_values[pooled > 0] = holm(p_values[pooled > 0])
    columns = {
        "simulated": (runs / runs.sum(axis=1, keepdims=True)).ravel(),
        "observed": (real / real.sum(axis=1, keepdims=True)).ravel(),
        "p_value": p_values.ravel(),
        "differs": p_values.ravel() < 1 - level,
        "overall_p_value": permutation_p_value(seen, pooled, np.random.default_rng(random_seed(seed))),
        "confidence": level,
    }
    return _by_bin(Kind.SIMULATOR_CHECK, engine, rows, columns, prior=None)
