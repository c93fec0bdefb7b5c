"""Noticing that the history and the simulator disagree on which way a variable moves the response.

The real values and the simulator's means are regressed alike on the variable, with the other variables held fixed.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from simcal.arrays import Array
from simcal.engines.quantile.cells import distinct_rows
from simcal.engines.quantile.history.record import Record, basis, unexplained, with_squares

_FALSE_ALARMS = 0.02  # the chance of a dispute when no variable has any real effect
_CLEAR = 3.0  # standard errors of the simulator's own slope
_ONE_WAY = 0.8  # of the simulator's slopes on the days, by their size, must point the same way
_DAYS_PER_SQUARE = 8  # with fewer days for each column, the other variables are held fixed only in a straight line
_DAYS_PER_PERIOD, _MOST_PERIODS = 30, 40
_SOME_SETTINGS = 100  # at which the doubt about the simulator is worked out


@dataclass(frozen=True)
class Dispute:
    variable: int  # in the engine's order
    label: int | None  # of a text variable, which is compared with the others
    raises: bool  # whether the history has a higher response with more of the variable, or with the label


def find_disputes(record: Record, planned: Collection[int]) -> list[Dispute]:
    """At most one for each variable that was not `planned`."""
    if len(record.real.points) < 2:
        return []
    columns, variables = record.columns
    tested = [int(c) for c in np.flatnonzero(np.ptp(columns, axis=0) > 0) if variables[c] not in planned]
    cells, found = _Cells(record), {}
    for column in tested:
        variable = int(variables[column])
        contrast, chance = cells.slope(column)
        if chance < _FALSE_ALARMS / len(tested) and _simulator_falls(record, contrast, column):
            text = record.simulator.space.categorical[variable]
            label = int(column - np.argmax(variables == variable)) if text else None
            found[variable] = Dispute(variable, label, bool(contrast @ columns[:, column] > 0))
    return list(found.values())


class _Cells:
    """Rows with the same settings and, if the fit allows for drift, in the same period."""

    def __init__(self, record: Record) -> None:
        self.record, rows = record, record.real.rows
        self.independent = rows.weight.sum() if rows.group is None else rows.group.max() + 1
        self.cell, self.place = record.real.place, np.arange(len(record.real.points))
        period = np.zeros(len(self.place), dtype=int)
        if rows.time is not None:
            when, order = np.unique(rows.time, return_inverse=True)
            count = np.clip(min(len(when), self.independent) // _DAYS_PER_PERIOD, 1, _MOST_PERIODS)
            keys, self.cell = distinct_rows(np.column_stack([record.real.place, order * count // len(when)]))
            self.place, period = keys.T.astype(int)
        self.periods = period[:, None] == np.arange(period.max() + 1)
        self.weights = np.bincount(self.cell, rows.weight)
        self.means = np.bincount(self.cell, rows.weight * record.values) / self.weights

    def slope(self, column: int) -> tuple[Array, float]:
        """Weights on the settings under which the history's slope is positive, and its one-sided p-value."""
        (columns, variables), rows, weights = self.record.columns, self.record.real.rows, self.weights
        others = columns[self.place][:, variables != variables[column]]
        if self.independent >= _DAYS_PER_SQUARE * len(variables):
            others = with_squares(others)
        spanned = basis(np.hstack([others, self.periods]), weights)
        own = unexplained(columns[self.place, column], spanned, weights)
        freedom, length = self.independent - spanned.shape[1] - 1, np.sqrt(weights @ np.square(own))
        if freedom < 3 or length < 1e-5 * np.sqrt(weights.sum()):
            return np.zeros(len(columns)), 1.0
        own /= length
        spanned, slope = np.column_stack([spanned, own]), weights @ (own * self.means)
        residuals = self.record.values - (self.means - unexplained(self.means, spanned, weights))[self.cell]
        # The sandwich's variance, with each row or group as if it had been left out of the fit.
        leverage, pulls = np.square(spanned).sum(axis=1)[self.cell], own[self.cell] * residuals
        if rows.group is None:
            variance = rows.weight @ np.square(pulls / (1 - leverage.clip(max=0.9)))
        else:
            rest = 1 - np.bincount(rows.group, rows.weight * leverage).clip(max=0.9)
            variance = np.square(np.bincount(rows.group, rows.weight * pulls) / rest).sum()
        contrast = np.sign(slope) * np.bincount(self.place, weights * own)
        return contrast, float(stdtr(freedom, -abs(slope) / np.sqrt(variance + 1e-18)))


def _simulator_falls(record: Record, contrast: Array, column: int) -> bool:
    """Whether the simulator clearly falls under a contrast by which the history rises, and does so on most days."""
    if (slope := contrast @ record.simulated) > -1e-9:
        return False
    if column < record.local.rises.shape[1]:
        rises = record.local.rises[:, column] * np.sign(contrast @ record.columns[0][:, column])
        if np.maximum(-rises, 0).sum() < _ONE_WAY * np.abs(rises).sum():
            return False
    some = np.arange(0, len(contrast), len(contrast) // _SOME_SETTINGS + 1)
    local, own = record.local.take(some), contrast[some] - contrast[some].mean()
    versions = record.mean_of(local.curves[:, None] + record.simulator.versions(record.real.points[some], local))
    return bool(-slope > _CLEAR * (own @ versions).std() * len(contrast) / len(some))
