"""The response column of a table: its values, and the bin that each falls in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from simcal.dataset.bins.bins import MAX_BINS, Bins
from simcal.dataset.levels import spellings
from simcal.dataset.rows import Rows
from simcal.reading.cells.numbers import Measures
from simcal.reading.cells.spelling import Key, is_missing, listing, show
from simcal.reading.cells.units import AT_MOST
from simcal.reading.table import Column, RawTable, blank_cells, distinct_cells

MISSING = -1


@dataclass(frozen=True, eq=False)
class Responses:
    """The response column of a table, with each row's design and how many runs or observations it stands for."""

    table: RawTable
    name: str
    decimal: str
    weights: np.ndarray
    measures: Measures
    at: np.ndarray

    @property
    def cells(self) -> Column:
        return self.table.columns[self.name]

    @property
    def order(self) -> list[str]:
        """The labels of an ordered Categorical, in their order."""
        ordered = isinstance(self.cells, pd.Categorical) and self.cells.ordered
        return [show(label) for label in self.cells.categories] if ordered else []  # type: ignore[union-attr]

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

    def finite(self, rows: np.ndarray | bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The distinct finite responses in these rows, ascending, and the weight of each."""
        keep = rows & np.isfinite(self.numbers) & (self.weights > 0)
        if self.weights.max(initial=0) <= 1:
            values, counts = np.unique(self.numbers[keep], return_counts=True)
            return values, counts.astype(float)
        values, codes = np.unique(self.numbers[keep], return_inverse=True)
        return values, np.bincount(codes, self.weights[keep], len(values))

    def cell_means(self, positions: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        """The mean of the finite responses at each design and in each bin; NaN where there are none."""
        cells, values, weights = self.at * shape[1] + positions, self.numbers, self.weights
        if not (keep := np.isfinite(values)).all():
            cells, values, weights = cells[keep], values[keep], weights[keep]
        totals, sums = (np.bincount(cells, x, shape[0] * shape[1]) for x in (weights, values * weights))
        return (sums / np.where(totals > 0, totals, np.nan)).reshape(shape)

    def within(self, limits: tuple[float | None, float | None]) -> "Responses":
        """Refuses a value past a limit. One that is past it only by rounding goes onto it."""
        least, greatest = (sign * np.inf if end is None else end for end, sign in zip(limits, (-1, 1), strict=True))
        numbers = self.measures.numbers
        if not (outside := np.flatnonzero((numbers < least) | (numbers > greatest))).size:
            return self
        inside = np.clip(numbers, least, greatest)
        if (far := outside[np.abs(numbers - inside)[outside] > 1e-12 * np.nanmax(np.abs(inside))]).size:
            raise self.table.error(
                far[0],
                f"{self.name} is {show(self.cells[far[0]])}, which is past the limit of {show(inside[far[0]])}. "
                "Mend the value or the limits, and check that they are in the same unit.",
            )
        return replace(self, measures=replace(self.measures, numbers=inside))

    def accounted_for(self) -> bool:
        """Whether the warnings that came with the table already account for all its empty cells."""
        return self.name in self.table.gaps and blank_cells(self.cells).sum() <= self.table.gaps[self.name]

    def unpadded(self) -> "Responses":
        """With no weight on the empty cells that only fill a run out to the length of its longest response."""
        if self.table.group is None or not (blank := blank_cells(self.cells)).any():
            return self
        runs, rows = distinct_cells(self.table.columns[self.table.group])[0], np.arange(len(blank))
        first = (np.diff(runs, prepend=-1) != 0) | (np.diff(self.at, prepend=-1) != 0)
        last = np.maximum.reduceat(np.where(blank & ~first, 0, rows), np.flatnonzero(first))
        return replace(self, weights=self.weights * (rows <= last[first.cumsum() - 1]))

    def labelled(self, bins: Bins) -> bool:
        """Whether any cell holds a bin's label in place of a number."""
        cells = distinct_cells(self.cells[np.flatnonzero(self.measures.text)])[1]
        return any(bins.position(cell, self.decimal) is not None for cell in cells)

    def labels(self) -> dict[Key, str]:
        codes, cells = distinct_cells(self.cells)
        if len(cells) > 10 * MAX_BINS:
            raise self.table.error(0, self._not_a_number(self.cells[0]))
        found = spellings(list(cells), np.bincount(codes), self.decimal)
        return {meaning: show(label) for meaning, label in found.items() if not is_missing(label)}

    def positions(self, bins: Bins, strict: bool) -> np.ndarray:
        """Each row's bin, or MISSING. If `strict`, a censored value that could be in several bins is an error."""
        if bins.cuts is None:
            positions, labelled = np.full(len(self.cells), MISSING), np.arange(len(self.cells))
        else:
            positions, labelled = self._between(bins.cuts, strict), np.flatnonzero(self.measures.text)
        codes, cells = distinct_cells(self.cells[labelled])
        found = np.full(len(cells), MISSING)
        for code, cell in enumerate(cells):
            if (position := bins.position(cell, self.decimal)) is not None:
                found[code] = position
            elif not is_missing(cell):
                problem = self._not_a_number(cell) if bins.cuts else self._not_a_label(cell, bins)
                raise self.table.error(labelled[(codes == code).argmax()], problem)
        positions[labelled] = found[codes]
        return positions

    def rows(self, positions: np.ndarray, bins: Bins, design: np.ndarray, settings: np.ndarray) -> Rows:
        """Every row, those without a response too. A bin's label has the value that stands for its bin."""
        row = np.arange(len(positions))
        if bins.cuts is None:
            return Rows(design, positions.astype(float), self.weights, settings=settings, row=row, bin=positions)
        value, censored = self.censoring
        if self.measures.text.any():
            value = np.where(self.measures.text, np.array(bins.values)[positions], value)
        return Rows(design, value, self.weights, censored=censored, settings=settings, row=row, bin=positions)

    def _between(self, cuts: Sequence[float], strict: bool) -> np.ndarray:
        # Parsers differ in the last digit, which must not move 1/3 below a cut point of 1/3.
        edges = np.array(cuts) - np.where(np.mod(cuts, 1) > 0, 4 * np.spacing(np.abs(cuts)), 0)
        positions = np.zeros(len(self.at), dtype=np.uint8)  # which holds MAX_BINS
        for edge in edges:  # several times as fast as a binary search, at the usual number of bins
            positions += self.measures.numbers >= edge
        positions = positions.astype(np.intp)
        if (relations := self.measures.relations) is not None:
            least, greatest = (np.searchsorted(cuts, end, side="right") for end in self.measures.extremes())
            positions = np.where(relations == 0, positions, np.where(relations > 0, least, greatest))
            if (unsettled := np.flatnonzero((least != greatest) & (self.weights > 0))).size:
                row = unsettled[0]
                doubt = self.table.error(
                    row,
                    f"{self.name} is {show(self.cells[row])!r}, which could be on either side of the cut point "
                    f"{show(cuts[least[row]])}. "
                    + (
                        "Use only cut points that such values settle, or give no bins. Do not remove these rows: "
                        "they are the most extreme ones."
                        if strict
                        else "No bins settle all the censored values, so tables by bin count each at its bound."
                    ),
                )
                if strict:
                    raise doubt
                self.table.warnings.append(str(doubt))
        positions[np.isnan(self.measures.numbers)] = MISSING
        return positions

    def _not_a_number(self, cell: object) -> str:
        mark = "point" if self.decimal == "." else "comma"
        return (
            f"{self.name} is {show(cell)!r}, which is neither a number (with a decimal {mark}, like the rest "
            "of the table) nor the label of a bin. Write a number, a duration, a percentage or a bound such as "
            ">60, or leave the cell empty. If the responses are labels or ranges, give the bins."
        )

    def _not_a_label(self, cell: object, bins: Bins) -> str:
        if bins.values is not None:
            return (
                f"{self.name} is {show(cell)!r}, but it must be true or false, which may also be written yes or no, "
                "Y or N, and 1 or 0. Mend it, or have the model return the same labels as the observations have."
            )
        return (
            f"{self.name} is {show(cell)!r}, which is not one of the bins: {listing(bins.labels)}. "
            "Mend it, or add it to the bins."
        )
