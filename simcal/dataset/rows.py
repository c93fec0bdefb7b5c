"""Runs or observations one by one, each at its own settings."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
import pandas as pd

from simcal.errors import SimcalError

MISSING = -1  # the bin of a row that has no response
_MOST_PARTS = 100_000  # into which tallies are split


@dataclass(frozen=True, eq=False)
class Rows:
    """Each array has one entry for each row, in the table's order. A dataset has only the rows that are `counted`."""

    design: np.ndarray  # the position of the simulated design that the row is exactly at, or -1
    value: np.ndarray  # the response; for a text response, the position of its label among the bins
    weight: np.ndarray  # how many runs or observations the row stands for
    group: np.ndarray | None = None  # codes from 0: rows that share one are dependent. None if all are independent
    censored: np.ndarray | None = None  # 1: the response is `value` or more. -1: it is less. None if all are 0
    settings: np.ndarray = field(kw_only=True)  # (rows, variables), coded like `Designs.coordinates`
    row: np.ndarray = field(kw_only=True)  # the row's position in its table, by which responses can be matched
    time: np.ndarray | None = None  # as the dataset's `Clock` reads it, if it has one
    parameters: np.ndarray | None = None  # (rows, uncertain parameters), for runs
    bin: np.ndarray | None = None  # the position of the row's bin, which `value` does not tell if it is censored
    labelled: np.ndarray | None = None  # where a number was given as its bin's label, so that `value` only stands in
    unmoved: np.ndarray | None = None  # the response as it was, if rows off the grid have been moved onto it

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        """One after another. Their groups stay apart, and a part with none has a group for each row."""
        if any(part.group is not None for part in parts):
            codes = [np.arange(len(part)) if part.group is None else part.group for part in parts]
            starts = np.cumsum([0, *(own.max(initial=-1) + 1 for own in codes)])
            parts = [replace(part, group=own + start) for part, own, start in zip(parts, codes, starts, strict=False)]
        if any(part.censored is not None for part in parts):
            parts = [replace(x, censored=np.zeros(len(x), np.int8)) if x.censored is None else x for x in parts]
        arrays = {own.name: [getattr(part, own.name) for part in parts] for own in fields(cls)}
        return cls(**{name: np.concatenate(x) for name, x in arrays.items() if all(part is not None for part in x)})

    def __len__(self) -> int:
        return len(self.design)

    def totals(self, designs: int) -> np.ndarray:
        """The weight of the rows exactly at each design."""
        totals = np.zeros(designs + 1, dtype=self.weight.dtype)  # the last takes those at none
        np.add.at(totals, self.design, self.weight)
        return totals[:-1]

    def counted(self, chosen: np.ndarray | bool = True) -> "Rows":
        """Those of the chosen rows that have a response and a tally, without the fields that say nothing of them."""
        rows = self
        if not (keep := chosen & (self.bin != MISSING) & (self.weight > 0)).all():
            rows = rows.take(np.flatnonzero(keep))
            rows = rows if rows.group is None else replace(rows, group=pd.factorize(rows.group)[0])
        if rows.group is not None and rows.group.max(initial=-1) + 1 == rows.weight.sum():
            rows = replace(rows, group=None)
        if rows.censored is not None and not rows.censored.any():
            rows = replace(rows, censored=None)
        return rows

    def untallied(self, chosen: np.ndarray) -> "Rows":
        """With a row for each count of the chosen rows, so that each can be given a value of its own.

        Very large tallies are split into parts of equal size instead.
        """
        if not (self.weight[chosen] > 1).any():
            return self
        size = np.ceil(self.weight[chosen].sum() / _MOST_PARTS)
        parts = np.where(chosen, np.ceil(self.weight / size), 1).astype(np.intp)
        whole = np.repeat(np.arange(len(self)), parts)
        position = np.arange(len(whole)) - (parts.cumsum() - parts)[whole]
        each, spare = np.divmod(self.weight[whole], parts[whole])
        return replace(self.take(whole), weight=each + (position < spare))

    def off_grid(self, grid: np.ndarray) -> np.ndarray:
        """Which rows have other settings than their design, whose coordinates are in `grid`."""
        return (self.settings != grid[self.design]).any(axis=1)

    def take(self, chosen: np.ndarray) -> "Rows":
        """Some of the rows, by a mask or by their positions."""
        arrays = {own.name: getattr(self, own.name) for own in fields(self)}
        return replace(self, **{name: array[chosen] for name, array in arrays.items() if array is not None})


def with_finite_values(tables: list[Rows]) -> list[Rows]:
    """An infinite response counts as censored, past the most extreme of the finite ones."""
    if all(np.isfinite(rows.value).all() for rows in tables):
        return tables
    values = np.concatenate([rows.value[np.isfinite(rows.value)] for rows in tables])
    if not len(values):
        raise SimcalError("Every response is infinite. Mend the model.")

    def censor(rows: Rows) -> Rows:
        side = np.where(np.isinf(rows.value), np.sign(rows.value), 0 if rows.censored is None else rows.censored)
        return replace(rows, value=np.clip(rows.value, values.min(), values.max()), censored=side.astype(np.int8))

    return list(map(censor, tables))
