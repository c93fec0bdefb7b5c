"""Which bin each row's response falls in, and the bins to use when none are given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simcal.data.bins import MAX_BINS, TRUTH, Bins, make_bins
from simcal.data.cells import Key, is_missing, key, listing, show
from simcal.data.cuts import choose_cuts
from simcal.data.levels import spellings
from simcal.data.numbers import distinct_cells, to_numbers
from simcal.data.table import Table
from simcal.errors import SimcalError

MISSING = -1


@dataclass(frozen=True, eq=False)
class Responses:
    """The response column of a table, with how many runs or observations each row stands for."""

    table: Table
    name: str
    decimal: str
    weights: np.ndarray

    @property
    def cells(self) -> np.ndarray:
        return self.table.columns[self.name]

    @property
    def numbers(self) -> np.ndarray:
        """NaN where the cell is missing or holds a label."""
        return self._parsed[0]

    @cached_property
    def _parsed(self) -> tuple[np.ndarray, np.ndarray]:
        return to_numbers(self.cells, self.decimal)

    def finite(self, rows: np.ndarray | bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The distinct finite responses in these rows, ascending, and the weight of each."""
        keep = rows & np.isfinite(self.numbers) & (self.weights > 0)
        values, codes = np.unique(self.numbers[keep], return_inverse=True)
        return values, np.bincount(codes, self.weights[keep], len(values))

    def cell_means(self, at: np.ndarray, designs: int, cuts: Sequence[float]) -> np.ndarray:
        """The mean of the finite responses at each design and in each bin; NaN where there are none."""
        keep, shape = np.isfinite(self.numbers), (designs, len(cuts) + 1)
        values, weights = self.numbers[keep], self.weights[keep]
        cells = at[keep].astype(np.intp) * shape[1] + np.searchsorted(cuts, values, side="right")
        totals, sums = (np.bincount(cells, x, shape[0] * shape[1]) for x in (weights, values * weights))
        return (sums / np.where(totals > 0, totals, np.nan)).reshape(shape)

    def labels(self) -> dict[Key, str]:
        codes, cells = distinct_cells(self.cells)
        if len(cells) > 10 * MAX_BINS:
            raise self.table.error(0, self._not_a_number(self.cells[0]))
        found = spellings(list(cells), np.bincount(codes), self.decimal)
        return {meaning: show(label) for meaning, label in found.items() if not is_missing(label)}

    def positions(self, bins: Bins) -> np.ndarray:
        """Each row's bin, or MISSING."""
        if bins.cuts is None:
            positions, labelled = np.full(len(self.cells), MISSING), np.arange(len(self.cells))
        else:
            positions = np.searchsorted(bins.cuts, self.numbers, side="right")
            positions[np.isnan(self.numbers)] = MISSING
            labelled = np.flatnonzero(self._parsed[1])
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

    def _not_a_number(self, cell: object) -> str:
        mark = "point" if self.decimal == "." else "comma"
        return (
            f"{self.name} is {show(cell)!r}, which is neither a number (with a decimal {mark}, like the rest "
            "of the table) nor the label of a bin. Write a plain number, with no unit and not as a date or "
            "time, or leave the cell empty. If the responses are labels or ranges, give the bins."
        )

    def _not_a_label(self, cell: object, bins: Bins) -> str:
        return (
            f"{self.name} is {show(cell)!r}, which is not one of the bins: {listing(bins.labels)}. "
            "Mend it, or add it to the bins."
        )


def choose_bins(simulated: Responses, observed: Responses, thresholds: Sequence[float]) -> tuple[Bins, str]:
    """Round cut points for a numeric response, or the labels seen for any other; and a note that says which."""
    name = simulated.name
    order = simulated.table.orders.get(name) or observed.table.orders.get(name)
    first = next((cell for cell in simulated.cells if not is_missing(cell)), None)
    has_numbers = not np.isnan(simulated.numbers).all()
    if first is None or (has_numbers and (key(first) not in TRUTH or thresholds)):
        bins = make_bins(choose_cuts(*simulated.finite(), thresholds))
        return bins, (
            f"No bins were given, so cut points for {name} were chosen from the simulated runs: "
            f"{listing(bins.cuts or (), most=MAX_BINS)}."
        )
    seen = simulated.labels()
    if seen.keys() <= TRUTH.keys():
        labels = ["False", "True"]
    elif order:
        labels = [show(label) for label in order]
    else:
        unseen = {meaning: label for meaning, label in observed.labels().items() if meaning not in seen}
        labels = sorted((seen | unseen).values(), key=str.casefold)
        if len(labels) > MAX_BINS:
            raise SimcalError(
                f"{name} has {len(labels):,} different labels ({listing(labels, most=3)}), and the limit is "
                f"{MAX_BINS}. If they are measurements, write them as plain numbers, with no unit."
            )
        if unseen:
            observed.table.warnings.append(
                f"{observed.table.name}: {name} has labels that no simulated run has, and each got its own "
                f"bin: {listing(map(repr, unseen.values()))}. Mend them if they are misspelt."
            )
    bins = make_bins(labels)
    for threshold in thresholds:
        bins.event(below=threshold)  # says that text has no thresholds
    note = f"No bins were given, so they are the labels of {name}: {listing(labels)}."
    if order or bins.values is not None:
        return bins, note
    advice = " They are taken to have no order. If they have one, list them in that order as the bins."
    return replace(bins, ordered=False), note + (advice if len(bins) > 2 else "")


def with_means(bins: Bins, *samples: tuple[np.ndarray, np.ndarray]) -> Bins:
    """The bins, each standing for its mean in the first sample (values, weights) that reaches it."""
    if bins.cuts is None:
        return bins
    means = np.array(bins.values)
    for values, weights in reversed(samples):
        positions = np.searchsorted(bins.cuts, values, side="right")
        totals = np.bincount(positions, weights, len(bins))
        sums = np.bincount(positions, values * (weights / totals[positions]), len(bins))
        means = np.where(totals > 0, sums, means)
    return replace(bins, values=tuple(means.tolist()))
