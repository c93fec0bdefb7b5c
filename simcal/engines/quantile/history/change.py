"""Noticing that the simulator's error has changed over time, by a scan for a step in it."""

import numpy as np
from scipy.special import ndtr, ndtri, owens_t, stdtr

from simcal.arrays import Array
from simcal.dataset.clock import group_times
from simcal.engines.history import Change
from simcal.engines.quantile.cells import averaging
from simcal.engines.quantile.history.record import Record, basis, unexplained, with_squares

_FALSE_CHANGES = 0.04  # a bound on the chance of finding a step in a steady history
_FEWEST_DAYS, _SHORTEST = 12, 4  # in the history beyond one for each control, and on each side of a step
_MOST_STEPS = 150
_MOST_INDICATORS = 24  # repeated settings that may each have a level of their own
_OUTLIER = 3.5  # mean absolute deviations, past which a day has no further say


def find_change(record: Record, times: Array) -> Change | None:
    """`times` are those of the rows. Whatever the settings can explain is no change, since they may follow a season."""
    rows = record.real.rows
    if (shared := group_times(times, rows.group, rows.weight)) is not None:
        times = shared
    if len(np.unique(np.floor(times))) >= 2 * _FEWEST_DAYS:
        times = np.floor(times)
    when, day = np.unique(times, return_inverse=True)
    if len(when) < _FEWEST_DAYS:
        return None
    of_rows, place, equal = averaging(day, rows.weight.astype(float)), record.real.place, np.ones(len(when))
    controls = np.column_stack([of_rows @ column[place] for column in _controls(record).T])
    spanned = basis(controls, equal)
    errors = unexplained(of_rows @ (record.values - record.simulated[place]), spanned, equal)
    if (freedom := len(when) - spanned.shape[1] - 1) < _FEWEST_DAYS or np.abs(errors).max() < 1e-9:
        return None
    furthest = _OUTLIER * np.abs(errors).mean()
    errors = unexplained(errors.clip(-furthest, furthest), spanned, equal)

    starts = np.unique(np.linspace(_SHORTEST, len(when) - _SHORTEST, _MOST_STEPS).round().astype(int))
    steps = unexplained((np.arange(len(when))[:, None] >= starts).astype(float), spanned, equal)
    lengths = np.linalg.norm(steps, axis=0)
    if not (telling := lengths > 0.5).any():
        return None
    starts, steps = starts[telling], steps[:, telling] / lengths[telling]
    sizes = errors @ steps
    scores = np.abs(sizes) / _standard_errors(errors[:, None] - sizes * steps, steps, freedom)
    if _chance_of_any(-ndtri(stdtr(freedom, -scores.max())), steps) > _FALSE_CHANGES:
        return None
    clearest = np.abs(sizes).argmax()
    return Change(float(when[starts[clearest]]), bool(sizes[clearest] > 0))


def _controls(record: Record) -> Array:
    count = len(record.real.points)
    if record.real.repeated and count <= _MOST_INDICATORS:
        return np.eye(count)
    simulated = (record.simulated - record.simulated.mean()) / (record.simulated.std() + 1e-9)
    return with_squares(np.column_stack([record.columns[0], simulated]))


def _standard_errors(residuals: Array, steps: Array, freedom: int) -> Array:
    """Of each step's size, from its own residuals. They allow for unequal spreads, and for any clear streaks."""
    squares, days = np.square(residuals), len(residuals)
    total = squares.sum(axis=0) + 1e-300
    variances = np.maximum(total, days * (squares * np.square(steps)).sum(axis=0)) / freedom
    streaks = np.clip((residuals[1:] * residuals[:-1]).sum(axis=0) / total - days**-0.5, 0, 0.8)
    return np.sqrt(variances * (1 + streaks) / (1 - streaks))


def _chance_of_any(score: float, steps: Array) -> float:
    """Hunter and Worsley's bound on the chance that any of these steps has so large a normal score."""
    alike = np.abs((steps[:, 1:] * steps[:, :-1]).sum(axis=0)).clip(max=1)
    return float(2 * ndtr(-score) + 4 * owens_t(min(score, 30), np.sqrt((1 - alike) / (1 + alike))).sum())
