"""Forecasts of observations that a fit has not seen: new ones, or each stretch of its own history."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from simcal.arrays import Array
from simcal.dataset.rows import Rows
from simcal.engines.curves.grid import WEIGHTS, at
from simcal.engines.history import FEWEST_TO_REPLAY, RECENT_DAYS, Forecasts, NewCheck, Replay
from simcal.engines.quantile.cells import distinct_rows
from simcal.engines.quantile.draws.distributions import predictive_quantile
from simcal.engines.quantile.error.weighing import QUICK
from simcal.engines.quantile.fit import Fit, Spots
from simcal.engines.quantile.inputs import Inputs
from simcal.engines.quantile.observations import Observations
from simcal.engines.quantile.reach import too_far, what_to_simulate
from simcal.engines.quantile.validation import normal_scores, score_tests, shift_chance
from simcal.errors import DataWarning, Doubt, SimcalError

_MOST_NEW_SPOTS, _MOST_SPOTS = 2000, 90  # different settings and times: of new observations, and in one stretch
_MOST_STRETCHES, _LONGEST = 8, 30
_FEWEST_BEFORE = 30  # days from which the first stretch is predicted


def check_new(inputs: Inputs, fit: Fit, rows: Rows, level: float) -> NewCheck:
    """Rows that lie far outside the runs are left out, with a warning."""
    rows, doubts = replace(rows, settings=inputs.inward(rows.settings)), []
    if (far := too_far(inputs, rows.settings)).any():
        advice = what_to_simulate(inputs, rows.settings[far])
        if far.all():
            raise SimcalError(f"The runs reach none of the new observations. The one at {advice}")
        text = f"{rows.weight[far].sum():,} of the new observations could not be checked. The one at {advice}"
        rows, doubts = rows.take(~far), [Doubt(text, DataWarning)]
    checked = _thinned(_at_ticks(fit, rows), _MOST_NEW_SPOTS)
    if len(checked) < len(rows):
        text = f"An even sample of {checked.weight.sum():,} of the {rows.weight.sum():,} new observations was checked."
        doubts.append(Doubt(text, DataWarning))
    scores, group = normal_scores(fit, checked)
    forecasts = Forecasts(checked, _ranges(fit, checked, level))
    return NewCheck(forecasts, shift_chance(scores, group), score_tests(scores, group)[-1], doubts)


def replay(fit: Fit, level: float, stretch: int | None) -> Replay:
    """The latest stretches of so many observed days. The error is fitted anew for each, but not the simulator."""
    days = fit.observations.days
    assert days.ticks is not None and days.times is not None
    day = np.unique(days.ticks(days.times), return_inverse=True)[1][days.day]  # of each row, counted from 0
    if (count := day.max() + 1) < FEWEST_TO_REPLAY:
        raise SimcalError(f"The history has {count} days or periods, and a backtest needs at least {FEWEST_TO_REPLAY}.")
    if stretch is None:
        stretch = int(np.clip((count - _FEWEST_BEFORE) // 6, 5, _LONGEST))
    if stretch > count - _FEWEST_BEFORE:
        raise SimcalError(
            f"A stretch of {stretch} leaves fewer than {_FEWEST_BEFORE} of the {count} days before it. Give at most "
            f"{count - _FEWEST_BEFORE}."
        )
    parts, ours, recent = [], [], []
    for start in np.arange(count - stretch, _FEWEST_BEFORE - 1, -stretch)[:_MOST_STRETCHES][::-1]:
        past = Observations(days.rows.counted(day < start))
        then = replace(fit, observations=past, model=past.model(fit.simulator, fit.scale), budget=QUICK)
        coming = _thinned(_at_ticks(fit, days.rows.take((day >= start) & (day < start + stretch))), _MOST_SPOTS)
        lately = days.rows.take((day >= start - RECENT_DAYS) & (day < start))
        parts.append(coming)
        ours.append(_ranges(replace(then, other_evidence=0.0), coming, level))
        recent.append(np.tile(_quantiles(lately, _tails(level))[:, None], len(coming)))
    rows, scale = Rows.joined(parts), fit.scale
    points, place = distinct_rows(rows.settings)
    curves = fit.simulator.at(points).curves
    return Replay(
        Forecasts(rows, np.hstack(ours)),
        Forecasts(rows, scale.snap(scale.response(at(curves, ndtri(_tails(level)))))[place].T),
        Forecasts(rows, np.hstack(recent)),
        simulated=(scale.response(curves) @ WEIGHTS)[place],
        stretches=np.repeat(range(len(parts)), list(map(len, parts))),
        length=stretch,
    )


def _tails(level: float) -> Array:
    return np.array([1 - level, 1 + level]) / 2


def _at_ticks(fit: Fit, rows: Rows) -> Rows:
    """In order of time. A time counts only to the nearest tick, so the customers of one day share a forecast."""
    if rows.time is None or (timeline := fit.model.timeline) is None:
        return rows
    order = np.argsort(rows.time, kind="stable")
    return replace(rows, time=timeline.ticks.time(timeline.ticks(rows.time))).take(order)


def _spots(rows: Rows) -> tuple[Spots, Array]:
    """The different settings and times, and the position among them of each row's."""
    if rows.time is None:
        points, place = distinct_rows(rows.settings)
        return Spots(points), place
    keys, place = distinct_rows(np.column_stack([rows.time, rows.settings]))
    return Spots(keys[:, 1:], keys[:, 0]), place


def _thinned(rows: Rows, most: int) -> Rows:
    spots, place = _spots(rows)
    return rows.take(np.isin(place, np.linspace(0, len(spots) - 1, most).round()))


def _ranges(fit: Fit, rows: Rows, level: float) -> Array:
    spots, place = _spots(rows)
    ends = [[predictive_quantile(drawn, tail, fit.scale) for tail in _tails(level)] for drawn in fit.real(spots)]
    return np.array(ends)[place].T


def _quantiles(rows: Rows, levels: Array) -> Array:
    """At Weibull's positions, with which a further independent value falls between two as often as it should."""
    order = np.argsort(rows.value)
    last = rows.weight[order].cumsum()
    ranks = np.column_stack([last - rows.weight[order] + 1, last]).ravel()
    return np.interp(levels * (last[-1] + 1), ranks, rows.value[order].repeat(2))
