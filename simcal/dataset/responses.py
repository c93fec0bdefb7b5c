"""The response column of a table: its values, and the rows that they make."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from simcal.dataset.bins.bins import MAX_BINS, Bins
from simcal.dataset.levels import spellings
from simcal.dataset.placing import Placement
from simcal.dataset.rows import MISSING, Rows
from simcal.reading.cells.numbers import Measures
from simcal.reading.cells.spelling import Key, is_missing, key, show
from simcal.reading.cells.units import AT_MOST
from simcal.reading.table import Column, RawTable, blank_cells, distinct_cells


@dataclass(frozen=True, eq=False)
class Responses:
    """The response column of a table, with each row's settings and how many runs or observations it stands for."""

    table: RawTable
    name: str
    decimal: str
    weights: np.ndarray
    measures: Measures
    placed: Placement

    @property
    def at(self) -> np.ndarray:
        """Each row's design, or the nearest one."""
        return self.placed.nearest

    @property
    def cells(self) -> Column:
        return self.table.columns[self.name]

    @property
    def order(self) -> list[str]:
        """The labels of an ordered Categorical, in their order."""
        cells = self.cells
        return (
            [show(label) for label in cells.categories] if isinstance(cells, pd.Categorical) and cells.ordered else []
        )

    @cached_property
    def numbers(self) -> np.ndarray:
        """NaN where the cell is missing, censored or holds a label."""
        numbers, relations = self.measures.numbers, self.measures.relations
        return numbers if relations is None else np.where(relations == 0, numbers, np.nan)

    @cached_property
    def censoring(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's value, and 1 where the response is that or more, -1 where it is less, and otherwise 0."""
        numbers, relations = self.measures.numbers, self.measures.relations
        if relations is None:
            return numbers, np.zeros(len(numbers), dtype=np.int8)
        return np.where(relations == AT_MOST, np.nextafter(numbers, np.inf), numbers), np.sign(relations)

    @cached_property
    def finite(self) -> tuple[np.ndarray, np.ndarray]:
        return self.finite_in(True)

    def finite_in(self, rows: np.ndarray | bool) -> tuple[np.ndarray, np.ndarray]:
        """The distinct finite responses in these rows, ascending, and the weight of each."""
        keep = rows & np.isfinite(self.numbers) & (self.weights > 0)
        if self.weights.max(initial=0) <= 1:
            values, counts = np.unique(self.numbers[keep], return_counts=True)
            return values, counts.astype(float)
        values, codes = np.unique(self.numbers[keep], return_inverse=True)
        return values, np.bincount(codes, self.weights[keep], len(values))

    def within(self, limits: tuple[float | None, float | None]) -> "Responses":
        """Refuses a value past a limit. One that is past it only by rounding goes onto it."""
        least = -np.inf if limits[0] is None else limits[0]
        greatest = np.inf if limits[1] is None else limits[1]
        numbers = self.measures.numbers
        if not (outside := np.flatnonzero((numbers < least) | (numbers > greatest))).size:
            return self
        inside = np.clip(numbers, least, greatest)
        if (far := outside[np.abs(numbers - inside)[outside] > 1e-12 * np.nanmax(np.abs(inside))]).size:
            raise self.table.error(
                far[0],
                f"{self.name} is {show(self.cells[far[0]])}, which is past the limit of {show(inside[far[0]])}. "
                "Mend the value or the limits, and check that they are in the same unit. If it stands for no value, "
                "make the cell blank.",
            )
        return replace(self, measures=replace(self.measures, numbers=inside))

    def unpadded(self) -> "Responses":
        """With no weight on the empty cells that only fill a run out to the length of its longest response."""
        if self.table.group is None or not (blank := blank_cells(self.cells)).any():
            return self
        runs, rows = distinct_cells(self.table.columns[self.table.group])[0], np.arange(len(blank))
        starts_run = (np.diff(runs, prepend=-1) != 0) | (np.diff(self.at, prepend=-1) != 0)
        may_pad = blank & ~starts_run
        last_of_run = np.maximum.reduceat(np.where(may_pad, 0, rows), np.flatnonzero(starts_run))
        return replace(self, weights=self.weights * (rows <= last_of_run[starts_run.cumsum() - 1]))

    def labels(self) -> dict[Key, str]:
        codes, cells = distinct_cells(self.cells)
        if len(cells) > 10 * MAX_BINS:
            raise self.table.error(0, self.not_a_number(self.cells[0]))
        found = spellings(list(cells), [key(cell, self.decimal) for cell in cells], np.bincount(codes), self.decimal)
        return {meaning: show(label) for meaning, label in found.items() if not is_missing(label)}

    def rows(self, positions: np.ndarray, bins: Bins) -> Rows:
        """Every row, given the positions of their bins. A bin's label has the value that stands for its bin."""
        placed, numbered = self.placed, np.arange(len(positions))
        value, censored = (positions.astype(float), None) if bins.cuts is None else self.censoring
        rows = Rows(
            placed.design, value, self.weights, censored=censored, settings=placed.settings, row=numbered, bin=positions
        )
        if bins.cuts is None or not (labelled := self.measures.text & (positions != MISSING)).any():
            return rows
        return replace(rows, value=np.where(labelled, np.array(bins.values)[positions], value), labelled=labelled)

    def not_a_number(self, cell: object) -> str:
        mark = "point" if self.decimal == "." else "comma"
        return (
            f"{self.name} is {show(cell)!r}, which is neither a number (with a decimal {mark}, like the rest "
            "of the table) nor the label of a bin. Write a number, a duration, a percentage or a bound such as "
            ">60, or leave the cell empty. If the responses are labels or ranges, give the bins."
        )
