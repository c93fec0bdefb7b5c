"""A design variable, and the coordinate of any value of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simcal.dataset.clock import days_since_1970
from simcal.dataset.levels import Levels, column_levels, sort_order
from simcal.errors import SimcalError
from simcal.reading.cells.dates import looks_like_date
from simcal.reading.cells.spelling import Key, describe, key, listing, show, text_key
from simcal.reading.cells.units import to_measure
from simcal.reading.table import RawTable, distinct_cells


class Magnitudes(NamedTuple):
    """What labels such as "90 s", "5%" or "2024-03-01" come to: in seconds, as fractions, or in days since 1970."""

    kind: str
    numbers: np.ndarray


@dataclass(frozen=True, eq=False)
class Variable:
    """A number is its own coordinate. Labels have their `magnitudes` if they all have one, and else their ranks."""

    name: str
    values: np.ndarray  # the different ones that were simulated
    verbatim: bool  # whether the user says that it is text, though it looks like numbers

    @cached_property
    def _plain(self) -> bool:
        return self.values.dtype.kind in "iuf"

    @cached_property
    def _magnitudes(self) -> Magnitudes | None:
        return None if self._plain or self.verbatim else distinct_magnitudes(self.values.tolist())

    @property
    def categorical(self) -> bool:
        """Whether distances in it mean nothing."""
        return not self._plain and self._magnitudes is None

    def key(self, value: object) -> Key:
        """A value in the form in which it is compared. A number may stand for the one label like it."""
        if not self.verbatim:
            return key(value)
        alike = [] if isinstance(value, str) else [x for x in self.values if key(x) == key(value)]
        if len(alike) > 1:
            raise SimcalError(
                f"{self.name} is given as the number {show(value)}, which could be {listing(map(repr, alike), ' or ')}"
                f". Give it as text: in quotation marks, or for a table with formats={{{self.name!r}: 'text'}}."
            )
        return text_key(alike[0] if alike else value)

    @cached_property
    def _coding(self) -> dict[Key, float]:
        """The coordinate of each simulated level."""
        keys = [self.key(value) for value in self.values.tolist()]
        if self.categorical:
            return {level: rank for rank, level in enumerate(sorted(set(keys), key=sort_order))}
        numbers = self.values if self._magnitudes is None else self._magnitudes.numbers
        return dict(zip(keys, numbers.tolist(), strict=True))

    def locate(self, values: Sequence[Any]) -> np.ndarray:
        """The coordinate of each value, or NaN if it has none. Values with one key have exactly one coordinate."""
        keys = [self.key(value) for value in values]
        if self._plain:
            return np.array([np.nan if isinstance(k, str) else self._coding.get(k, k) for k in keys], dtype=float)
        coordinates = np.array([self._coding.get(k, np.nan) for k in keys], dtype=float)
        if self._magnitudes is not None and (new := np.flatnonzero(np.isnan(coordinates))).size:
            coordinates[new] = self._measure([values[i] for i in new.tolist()])
        return coordinates

    def _measure(self, labels: list[Any]) -> np.ndarray:
        """The magnitudes of further labels, which are read with the simulated ones so that all are read alike."""
        assert self._magnitudes is not None
        kind, simulated = self._magnitudes
        both = magnitudes([*self.values, *labels])
        if both is not None and both.kind == kind and np.array_equal(both.numbers[: len(simulated)], simulated):
            return both.numbers[len(simulated) :]
        if len(labels) == 1:
            return np.array([np.nan])
        half = len(labels) // 2  # to find which of them are at fault
        return np.concatenate([self._measure(labels[:half]), self._measure(labels[half:])])

    def read(self, table: RawTable, decimal: str) -> tuple[Levels, np.ndarray]:
        """The variable's levels in a table, and the coordinate of each."""
        levels = column_levels(table, self.name, distinct_cells(table.columns[self.name]), decimal, self.verbatim)
        coordinates = self.locate(levels.values)
        if not (valid := np.isfinite(coordinates)).all():
            row = valid[levels.codes].argmin()
            setting = describe([self.name], [levels.values[levels.codes[row]]])
            raise table.error(row, f"there is a row at {setting}, which {self._fault()}")
        return levels, coordinates

    def _fault(self) -> str:
        if self._plain:
            return "is not a finite number. Mend or remove it."
        simulated = f"Simulated: {listing(self.values)}."
        if self.categorical:
            return f"was not simulated. Simulate that label too, or mend or remove its rows. {simulated}"
        return f"cannot be placed among the simulated levels. Write it as they are, with its unit. {simulated}"

    def column(self, table: RawTable, decimal: str) -> np.ndarray:
        """The variable's values in a table, with those that were simulated written as they were."""
        levels, coordinates = self.read(table, decimal)
        if self._plain:
            return self.written(coordinates)[levels.codes]
        simulated = dict(zip(self.locate(self.values.tolist()), self.values, strict=True))
        labels = [simulated.get(x, show(value)) for x, value in zip(coordinates, levels.values, strict=True)]
        return np.array(labels, dtype=bool if self.values.dtype == bool else object)[levels.codes]

    def written(self, coordinates: np.ndarray) -> np.ndarray:
        """The values that have these coordinates."""
        if self._plain:
            return coordinates if self.values.dtype.kind == "f" else whole_if_possible(coordinates)
        simulated = dict(zip(self.locate(self.values.tolist()), self.values, strict=True))
        labels = [simulated[x] if x in simulated else self._label(x) for x in coordinates]
        return np.array(labels, dtype=bool if self.values.dtype == bool else object)

    def _label(self, magnitude: float) -> str:
        assert self._magnitudes is not None
        if (kind := self._magnitudes.kind) == "date":
            return show(pd.Timestamp(magnitude, unit="D").round("s"))
        forms = {"duration": f"{magnitude:.6g} s", "percentage": f"{100 * magnitude:.6g}%"}
        return forms.get(kind, f"{kind}{magnitude:.6g}")


def distinct_magnitudes(labels: Sequence[Any]) -> Magnitudes | None:
    """`magnitudes`, if they tell the labels apart. "60 min" and "1 h" as two designs must be names."""
    found = magnitudes(labels)
    return found if found is not None and len(pd.unique(found.numbers)) == len(labels) else None


def magnitudes(labels: Sequence[Any]) -> Magnitudes | None:
    """If the labels are all dates, or all durations, percentages or sums in one currency."""
    texts = [show(label) for label in labels]
    if all(re.search(r"\d{4}", text) and looks_like_date(text) for text in texts):  # 1.2.10 is likelier a version
        table = RawTable("", "", {"labels": np.array(texts, dtype=object)}, np.arange(len(texts)))
        try:
            return Magnitudes("date", days_since_1970(table, "labels"))
        except SimcalError:  # the day and the month cannot be told apart
            return None
    marks, numbers = set(), []
    for text in texts:
        amount = to_measure(text, ".", "hh:mm") or to_measure(text, ",", "hh:mm")
        if amount is None or amount.relation or not np.isfinite(amount.number):
            return None
        if amount.mark or amount.number:  # a bare zero is zero in any unit
            marks.add(amount.mark)
        numbers.append(key(amount.number))
    return Magnitudes(marks.pop(), np.array(numbers)) if len(marks) == 1 and all(marks) else None


def whole_if_possible(numbers: np.ndarray) -> np.ndarray:
    whole = (numbers == numbers.round()).all() and (abs(numbers) < 2**63).all()
    return numbers.astype(np.int64) if whole else numbers
