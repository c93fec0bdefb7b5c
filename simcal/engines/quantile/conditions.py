"""Answers over many conditions: a day's distribution is then a mixture, with a part for each cell of conditions."""

from dataclasses import dataclass

import numpy as np

from simcal.arrays import Array
from simcal.engines.curves.grid import EDGES, WEIGHTS
from simcal.engines.quantile.cells import averaging, central, distinct_rows, partition
from simcal.engines.quantile.error.timeline import Ticks
from simcal.engines.quantile.space import Space

_MOST_MEMBERS = 120
_CELLS = (1, 6, 12, 32)  # by how many things vary
_ROUGH_CELLS = 4
_TICKS_PER_STEP = 3  # so that the days of a month are told apart, and their streaks average out


@dataclass(frozen=True, eq=False)
class Conditions:
    """The error is drawn at each cell's centre. Its `members` say how the simulator's curves differ within it."""

    centres: Array  # (cells, variables), with NaN in the variables that are not conditions
    times: Array | None
    weights: Array
    members: Array
    cell: Array  # of each member
    shares: Array  # of each member in its cell

    @classmethod
    def of(
        cls, over: Array, times: Array | None, space: Space, ticks: Ticks | None, rough: bool = False
    ) -> "Conditions":
        absent = np.isnan(over[0])
        table, place = distinct_rows(
            np.column_stack([np.where(absent, space.least, over), *([] if times is None else [times])])
        )
        weights, variables = np.bincount(place) / len(place), over.shape[1]

        def merged(table: Array, weights: Array, most: int) -> tuple[Array, Array, Array]:
            when = table[:, variables:] / (ticks.gap * _TICKS_PER_STEP if ticks else 1)
            positions = np.column_stack([space.steps(table[:, :variables]), when])
            cells = partition(positions, most)
            centres, typical = averaging(cells, weights) @ table, table[central(cells, positions)]
            exact = (
                np.append(space.categorical, np.zeros(when.shape[1], dtype=bool)) | (np.bincount(cells) == 1)[:, None]
            )
            return np.where(exact, typical, centres), np.bincount(cells, weights), cells

        labels = len(np.unique(table[:, :variables][:, space.categorical], axis=0))
        varying = np.count_nonzero(np.ptp(table[:, :variables][:, ~space.categorical], axis=0)) + 3 * (
            times is not None
        )
        most = min(labels * (_ROUGH_CELLS if rough else _CELLS[min(int(varying), 3)]), _MOST_MEMBERS)
        members, weights, _ = merged(table, weights, most if rough else _MOST_MEMBERS)
        centres, totals, cell = merged(members, weights, most)
        points = (np.where(absent, np.nan, x[:, :variables]) for x in (centres, members))
        return cls(
            next(points), None if times is None else centres[:, -1], totals, next(points), cell, weights / totals[cell]
        )

    @property
    def extremes(self) -> Array:
        """The members that lie furthest out in each variable."""
        values = np.nan_to_num(self.members)
        return self.members[np.unique([values.argmin(axis=0), values.argmax(axis=0)])]

    @property
    def merged(self) -> bool:
        return len(self.members) > len(self.centres)

    def widening(self, centres: Array, offsets: Array) -> Array:
        """What turns each centre's curve into that of its whole cell.

        `centres` are (rows, cells, scores), and `offsets` (rows, members, scores) each member's from its centre's.
        """
        found = np.zeros(centres.shape)
        for cell in np.flatnonzero(np.bincount(self.cell) > 1):
            own = self.cell == cell
            values = (centres[:, cell, None] + offsets[:, own]).reshape(len(centres), -1)
            order = np.argsort(values, axis=1)
            masses = np.outer(self.shares[own], WEIGHTS).ravel()[order]
            levels, sums = masses.cumsum(axis=1), (masses * np.take_along_axis(values, order, axis=1)).cumsum(axis=1)
            for row, (level, total) in enumerate(zip(levels, sums, strict=True)):
                integrals = np.interp(EDGES, np.append(0, level), np.append(0, total))
                found[row, cell] = np.diff(integrals) / WEIGHTS - centres[row, cell]
        return found


def filled(points: Array, conditions: Array) -> Array:
    """Every point under every one of some conditions, with the conditions changing fastest."""
    return np.where(np.isnan(points[:, None]), conditions, points[:, None]).reshape(-1, points.shape[1])
