"""The designs of a study: their values, their coordinates, and finding one from a description."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.spelling import Key, as_list, describe, is_blank, key, listing, show, text_key, to_number


@dataclass(frozen=True, eq=False)
class Designs:
    """One row of `frame` for each design, and one column for each design variable."""

    frame: pd.DataFrame
    verbatim: frozenset[str] = frozenset()  # the variables that the user says are text, though they look like numbers

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.frame.columns)

    @property
    def categorical(self) -> np.ndarray:
        """For each variable, whether it is text (or Boolean), so that distances in it mean nothing."""
        return np.array([dtype.kind not in "iuf" for dtype in self.frame.dtypes])

    @property
    def coordinates(self) -> np.ndarray:
        """(designs, variables) floats. A text variable is coded by its label's rank in sorted order."""
        coordinates = np.empty(self.frame.shape)
        for v, text in enumerate(self.categorical):
            if text:
                keys = [row[v] for row in self.keys]
                ranks = {k: rank for rank, k in enumerate(sorted(set(keys), key=sort_order))}
                coordinates[:, v] = [ranks[k] for k in keys]
            else:
                coordinates[:, v] = self.frame.iloc[:, v]
        return coordinates

    @cached_property
    def keys(self) -> list[tuple[Key, ...]]:
        """Each design in the form in which designs are compared."""
        return [self._keys_of(row) for row in self.frame.itertuples(index=False, name=None)]

    def _keys_of(self, values: Sequence[object]) -> tuple[Key, ...]:
        return tuple(self.level(name, value) for name, value in zip(self.names, values, strict=True))

    def level(self, name: str, value: object) -> Key:
        """A variable's value in the form in which it is compared. A number may stand for the one label like it."""
        if name not in self.verbatim:
            return key(value)
        alike = [] if isinstance(value, str) else [x for x in self.frame[name].unique() if key(x) == key(value)]
        if len(alike) > 1:
            raise SimcalError(
                f"{name} is given as the number {show(value)}, which could be {listing(map(repr, alike), ' or ')}. "
                f"Give it as text: in quotation marks, or for a table with formats={{{name!r}: 'text'}}."
            )
        return text_key(alike[0] if alike else value)

    def label(self, j: int | np.integer) -> str:
        return describe(self.names, [self.frame[name].iloc[int(j)] for name in self.names])

    def listing(self) -> str:
        return listing(map(self.label, range(len(self))), "; ")

    def find(self, spec: Any) -> int:
        """The position of one design, given as a bare value, a tuple or a mapping."""
        if isinstance(spec, Mapping | pd.Series):
            given = {self._variable(name): value for name, value in spec.items()}
            values = [given[v] for v in sorted(given)]
        else:
            values = as_list(spec)
        if len(values) != len(self.names):
            raise SimcalError(f"{spec!r} does not name one design. Give one value for each of: {listing(self.names)}.")
        if (wanted := self._keys_of(values)) not in self.keys:
            raise self._absent(describe(self.names, values))
        return self.keys.index(wanted)

    def select(self, spec: Any) -> list[int]:
        """The positions of a list of designs, or of all that have the levels given in a mapping."""
        if isinstance(spec, pd.DataFrame):
            spec = spec.to_dict("records")
        if isinstance(spec, tuple) and len(self.names) > 1 and all(map(np.isscalar, spec)):
            spec = [spec]
        if not isinstance(spec, Mapping):
            return list(dict.fromkeys(self.find(item) for item in as_list(spec)))
        chosen = set(range(len(self))) if spec else set()
        for name, levels in spec.items():
            v = self._variable(name)
            for level in as_list(levels):
                if all(row[v] != self.level(self.names[v], level) for row in self.keys):
                    raise self._absent(describe([name], [level]))
            wanted = {self.level(self.names[v], level) for level in as_list(levels)}
            chosen = {j for j in chosen if self.keys[j][v] in wanted}
        if not chosen and spec and all(map(as_list, spec.values())):
            raise self._absent(repr(dict(spec)))
        return sorted(chosen)

    def _variable(self, name: Any) -> int:
        if name in self.names:
            return self.names.index(name)
        keys = [key(known) for known in self.names]
        if key(name) not in keys:
            raise SimcalError(f"{name!r} is not a design variable. Use: {listing(self.names)}.")
        return keys.index(key(name))

    def _absent(self, description: str) -> SimcalError:
        return SimcalError(f"There is no design with {description}. The designs are: {self.listing()}.")


def sort_order(level: Key) -> tuple[bool, Key]:
    """Numbers ascending, then text."""
    return isinstance(level, str), level


def make_designs(values: Any, size: int, verbatim: Collection[str] = ()) -> Designs:
    """`size` designs, in the given order, from an array, mappings or columns. None numbers them from 0."""
    if isinstance(values, Designs):
        values = values.frame
    frame = _as_frame(range(size) if values is None else values)
    if len(frame) != size:
        raise SimcalError(
            f"There are {len(frame)} designs, but the counts have {size} rows. Give one design for each row."
        )
    names = [str(name) for name in frame.columns]
    if not names or len(set(names)) < len(names):
        raise SimcalError(f"The design variables are {names}. Give one or more, each with its own name.")
    columns = {name: _variable(name, list(frame.iloc[:, v].array), name in verbatim) for v, name in enumerate(names)}
    designs = Designs(pd.DataFrame(columns), frozenset(verbatim))
    seen: dict[tuple[Key, ...], int] = {}
    for j, row in enumerate(designs.keys):
        if seen.setdefault(row, j) != j:
            raise SimcalError(
                f"The design {designs.label(j)} is given twice, in rows {seen[row]} and {j}. "
                "Add their counts together, or add the variable that tells them apart."
            )
    return designs


def _as_frame(values: Any) -> pd.DataFrame:
    if isinstance(values, pd.DataFrame):
        return values
    if isinstance(values, pd.Series) and values.name is not None:
        return values.to_frame()
    if isinstance(values, Mapping):
        columns = {name: as_list(column) for name, column in values.items()}
        if len({len(column) for column in columns.values()}) > 1:
            lengths = listing(f"{name} has {len(column)}" for name, column in columns.items())
            raise SimcalError(f"Each design variable needs one value for each design, but {lengths}.")
        return pd.DataFrame(columns, dtype=object)
    items = as_list(values)
    if all(isinstance(item, Mapping) for item in items):
        return pd.DataFrame(items, dtype=object)
    rows = [as_list(item) for item in items]
    if len(widths := {len(row) for row in rows}) > 1:
        raise SimcalError(f"The designs have {listing(sorted(widths), ' or ')} values. Give each as many.")
    width = widths.pop()
    names = ["design"] if width == 1 else [f"design_{v + 1}" for v in range(width)]
    return pd.DataFrame(rows, columns=names, dtype=object)


def _variable(name: str, values: list[Any], verbatim: bool) -> Any:
    """One variable's values as integers, floats or Booleans if they all are, and otherwise as text."""
    for j, value in enumerate(values):
        if is_blank(value) or pd.api.types.is_list_like(value):
            raise SimcalError(f"Row {j} of the designs has {name} = {value}. Give it one number or label.")
    if all(isinstance(value, bool | np.bool_) for value in values):
        return np.array(values, dtype=bool)
    numbers = np.array([to_number(value) for value in values], dtype=float)
    if verbatim or np.isnan(numbers).any():
        return [show(value) for value in values]
    if np.isinf(numbers).any():
        raise SimcalError(
            f"The design variable {name} has an infinite value, which is at no distance from the others "
            "that a prior could use. Give a large number in its place, or a label such as 'unlimited'."
        )
    whole = (numbers == numbers.round()).all() and (abs(numbers) < 2**63).all()
    return numbers.astype(np.int64) if whole else numbers
