"""Tables of a fit's track record: on new observations, on its own history, and of the simulator's error over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.result import Kind, Result
from simcal.analysis.tables import interval_columns
from simcal.arguments import fraction, whole
from simcal.arrays import Array
from simcal.dataset.clock import Clock
from simcal.dataset.dataset import read_rows
from simcal.dataset.rows import Rows
from simcal.engines.history import FEWEST_TO_REPLAY, Forecasts, Replay
from simcal.engines.interface import Engine
from simcal.errors import DataWarning, Doubt, SimcalError
from simcal.reading.sources import Source

CALIBRATED, SIMULATOR, RECENT = "calibrated", "simulator alone", "recent days alone"
WORTHWHILE = 0.95  # times the score of the recent days alone, below which a forecast is better than theirs
_FOLLOWS = 2.0  # the normal score of a correlation at which the real days clearly follow the simulator's
_MOST_SHOWN = 400


def new_observations_table(engine: Engine, source: Source, level: float) -> Result:
    level = fraction("level", level)
    if not engine.has_band:
        raise SimcalError("With bins there is no range for a new observation to fall in. Leave out the bins.")
    rows, warnings = read_rows(engine.counts, source)
    if not len(rows):
        raise SimcalError(f"The new observations have no value of {engine.counts.response}. Give one row or more.")
    if (seen := _seen(rows, engine.counts.real)).all():
        raise SimcalError("The fit was made from all of these observations, so they cannot check it. Give later ones.")
    if seen.any():
        warnings.append(f"{rows.weight[seen].sum():,} of the new observations are the fit's own, and were left out.")
    found = engine.check_new(rows.counted(~seen), level)
    doubts = [*(Doubt(text, DataWarning) for text in warnings), *found.doubts]
    for doubt in doubts:
        doubt.issue()
    weights, misses = found.forecasts.rows.weight, found.forecasts.misses
    shifted = 4 * min(found.higher, 1 - found.higher) < 1 - level  # two sides, and one of the p-value's two tests
    consistent = found.p_value >= 1 - level
    columns = {
        "observed_count": weights.sum(),
        "inside": weights[misses == 0].sum(),
        "above": weights[misses > 0].sum(),
        "below": weights[misses < 0].sum(),
        "share_inside": found.forecasts.average(misses == 0),
        "ran": ("high" if found.higher > 0.5 else "low") if shifted else "as predicted",
        "p_value": found.p_value,
        "consistent": consistent,
        "verdict": "holds" if consistent else "fails",
    }
    days = _days(found.forecasts, engine.counts.clock)
    return _table(Kind.NEW_OBSERVATIONS, engine, [columns], level, forecasts=days, doubts=[*engine.doubts, *doubts])


def _seen(new: Rows, used: Rows | None) -> Array:
    """The fit's own rows, in a file that has grown since. Without times, only a start with all of them shows that."""

    def keys(rows: Rows) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([*rows.settings.T, rows.value, *([] if rows.time is None else [rows.time])])

    if used is not None and used.time is not None:
        return keys(new).isin(keys(used))
    repeats = used is not None and len(used) > 1 and keys(new)[: len(used)].equals(keys(used))
    return np.arange(len(new)) < (len(used) if used is not None and repeats else 0)


def can_backtest(engine: Engine) -> bool:
    return engine.periods >= FEWEST_TO_REPLAY


def backtest_table(engine: Engine, level: float, stretch: int | None = None) -> Result:
    level, clock = fraction("level", level), _clock(engine, "A backtest")
    found = engine.replay(level, None if stretch is None else whole("stretch", stretch, 1))
    methods = {CALIBRATED: found.calibrated, SIMULATOR: found.simulator, RECENT: found.recent}
    rows = [{"method": name, **_marks(forecasts, level)} for name, forecasts in methods.items()]
    helps = rows[0]["score"] < WORTHWHILE * rows[2]["score"] and _follows_simulator(found)
    facts = {"forecasts": _days(found.calibrated, clock), "stretch": found.length, "simulator_helps": bool(helps)}
    return _table(Kind.BACKTEST, engine, rows, level, **facts)


def error_over_time_table(engine: Engine, level: float) -> Result:
    level, clock = fraction("level", level), _clock(engine, "The error over time")
    found = engine.course(level)
    columns = {"time": clock.show(found.times), **interval_columns(found.bounds), "observed": found.observed}
    change = found.change and {"around": clock.words(found.change.time), "rose": found.change.rose}
    return _table(Kind.ERROR_OVER_TIME, engine, columns, level, change=change)


def _clock(engine: Engine, what: str) -> Clock:
    if engine.counts.clock is None:
        raise SimcalError(
            f"{what} needs the observations' times. Name their column when you calibrate, as in time='date', and "
            "leave out any bins."
        )
    return engine.counts.clock


def _table(kind: Kind, engine: Engine, cells: Any, level: float, **facts: Any) -> Result:
    rows, response = pd.DataFrame(cells).assign(confidence=level, prior=engine.prior.name), engine.counts.response
    facts = {"prior": repr(engine.prior), "method": engine.method, "doubts": engine.doubts} | facts
    return Result(rows, kind, [], response, fit=engine.identity, size=len(rows), words=response, **facts)


def _marks(forecasts: Forecasts, level: float) -> dict[str, Any]:
    """The score is Gneiting and Raftery's interval score, which no method can improve by claiming too much."""
    misses, width = forecasts.misses, forecasts.average(np.ptp(forecasts.ranges, axis=0))
    return {
        "observed_count": forecasts.rows.weight.sum(),
        "share_inside": forecasts.average(misses == 0),
        "width": width,
        "score": width + 2 / (1 - level) * forecasts.average(np.abs(misses)),
    }


def _follows_simulator(found: Replay) -> bool:
    """Whether the real values rise and fall with the simulator's means within stretches, where drift is slight."""
    rows = found.calibrated.rows

    def centred(values: Array) -> Array:
        ranks = pd.Series(values).rank().to_numpy()
        return ranks - (np.bincount(found.stretches, ranks) / np.bincount(found.stretches))[found.stretches]

    products = centred(rows.value) * centred(found.simulated)
    if rows.group is not None:
        products = np.bincount(rows.group, products)
    return bool(products.sum() > _FOLLOWS * np.linalg.norm(products))


def _days(forecasts: Forecasts, clock: Clock | None) -> Mapping[str, list[Any]]:
    """The observations and their ranges as plain lists. Very many are thinned evenly."""
    rows = forecasts.rows
    some = np.unique(np.linspace(0, len(rows) - 1, _MOST_SHOWN).round().astype(int))
    lower, upper = forecasts.ranges[:, some].tolist()
    days = {"observed": rows.value[some].tolist(), "lower": lower, "upper": upper}
    days["inside"] = (forecasts.misses[some] == 0).tolist()
    return days if clock is None or rows.time is None else {"time": clock.plain(rows.time[some]), **days}
