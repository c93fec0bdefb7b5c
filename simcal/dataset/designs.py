"""The designs of a study: their values, their coordinates, and finding one from a description."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from simcal.dataset.levels import combinations
from simcal.dataset.variables import Variable, whole_if_possible
from simcal.errors import SimcalError
from simcal.reading.cells.numbers import decimal_mark
from simcal.reading.cells.spelling import Key, as_list, describe, is_blank, key, listing, show, to_number
from simcal.reading.formats.dataframes import from_frame
from simcal.reading.headers import Request
from simcal.reading.table import RawTable

_MOST_LISTED = 20
_LABELS_APART = 1000.0  # ranges of a numeric variable, so that a design with the same labels is always nearer


@dataclass(frozen=True, eq=False)
class Designs:
    """One row of `frame` for each design, and one column for each design variable."""

    frame: pd.DataFrame
    verbatim: frozenset[str] = frozenset()  # the variables that the user says are text, though they look like numbers
    origin: "Designs | None" = None  # for asked rows, the simulated designs, whose coding of labels they share

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.frame.columns)

    @cached_property
    def _variables(self) -> dict[str, Variable]:
        if self.origin is not None:
            return {name: self.origin._variables[name] for name in self.names}
        return {
            name: Variable(name, np.asarray(self.frame[name].unique()), name in self.verbatim) for name in self.names
        }

    @cached_property
    def categorical(self) -> np.ndarray:
        """For each variable, whether it is text (or Boolean), so that distances in it mean nothing."""
        return np.array([variable.categorical for variable in self._variables.values()], dtype=bool)

    @cached_property
    def coordinates(self) -> np.ndarray:
        """(designs, variables) floats, not to be changed.

        A text variable is coded by its label's rank in sorted order. Durations are in seconds, percentages are
        fractions and dates are days since 1970, though the `frame` has them all as text.
        """
        coordinates = np.empty(self.frame.shape)
        for v, (name, variable) in enumerate(self._variables.items()):
            if self.frame[name].dtype.kind in "iuf":
                coordinates[:, v] = self.frame[name]
            else:
                codes, values = pd.factorize(self.frame[name])
                coordinates[:, v] = variable.locate(values.tolist())[codes]
        return coordinates

    @cached_property
    def keys(self) -> list[tuple[Key, ...]]:
        """Each design in the form in which designs are compared."""
        columns = []
        for name, variable in self._variables.items():
            codes, values = pd.factorize(self.frame[name])
            levels = [variable.key(value) for value in values.tolist()]
            columns.append([levels[code] for code in codes])
        return list(zip(*columns, strict=True)) if columns else [()] * len(self)

    def points(self, frame: pd.DataFrame, names: Sequence[str] | None = None) -> np.ndarray:
        """The coordinates of any table's rows, in all the variables or in `names`. Other columns are ignored."""
        names = self.names if names is None else [self.names[self._position(name)] for name in names]
        table = from_frame(frame, "given", Request(tuple(names)))
        points, rows = self.read(table, names, self._decimal(table, names))
        return points[rows]

    def at(self, frame: pd.DataFrame) -> "Designs":
        """Any table's rows as designs, in their order and with any repeats, in those variables that it has."""
        table = from_frame(frame, "given", Request(optional=self.names))
        names = [name for name in self.names if name in table.columns]
        decimal = self._decimal(table, names)
        columns = {name: self._variables[name].column(table, decimal) for name in names}
        return Designs(pd.DataFrame(columns, index=pd.RangeIndex(len(frame))), self.verbatim, origin=self)

    def through(self, points: np.ndarray) -> "Designs":
        """The designs that have these coordinates."""
        columns = {name: own.written(points[:, v]) for v, (name, own) in enumerate(self._variables.items())}
        return Designs(pd.DataFrame(columns), self.verbatim, origin=self)

    def _decimal(self, table: RawTable, names: Sequence[str]) -> str:
        return decimal_mark(table, [name for name in names if name not in self.verbatim], None)

    def read(self, table: RawTable, names: Sequence[str], decimal: str) -> tuple[np.ndarray, np.ndarray]:
        """The coordinates of the different settings in a table, and the position among them of each row's."""
        if not names:
            return np.empty((1, 0)), np.zeros(len(table), dtype=np.intp)
        columns = [self._variables[name].read(table, decimal) for name in names]
        rows, firsts = combinations([levels for levels, _ in columns])
        return np.column_stack([coordinates[levels.codes[firsts]] for levels, coordinates in columns]), rows

    def positions(self, points: np.ndarray) -> np.ndarray:
        """The design that each point is exactly at, or -1. Levels with one `key` were given one coordinate."""
        known = {tuple(point): j for j, point in reversed(list(enumerate(self.coordinates.tolist())))}
        return np.array([known.get(tuple(point), -1) for point in points.tolist()], dtype=np.intp)

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """The design nearest to each point, with the same labels if there is one. Of equally near ones, the first.

        Each numeric variable is measured against its simulated range, so that its unit does not matter.
        """
        nearest, grid = self.positions(points), self.coordinates
        if not (off := np.flatnonzero(nearest < 0)).size:
            return nearest
        least, span = grid.min(axis=0), np.ptp(grid, axis=0)
        span = np.where(self.categorical, 1 / _LABELS_APART, np.where(span > 0, span, 1))
        tree, scaled = KDTree((grid - least) / span), np.clip((points[off] - least) / span, -1e100, 1e100)
        distances, closest = tree.query(scaled, k=2)
        nearest[off] = closest[:, 0]
        reach = distances[:, 0] * (1 + 1e-9)
        for i in np.flatnonzero(distances[:, 1] <= reach):  # ties, which the tree breaks in no stated order
            tied = np.sort(tree.query_ball_point(scaled[i], reach[i]))
            nearest[off[i]] = tied[np.square((points[off[i]] - grid[tied]) / span).sum(axis=1).argmin()]
        return nearest

    def level(self, name: str, value: object) -> Key:
        """A variable's value in the form in which it is compared."""
        return self._variables[name].key(value)

    def label(self, j: int | np.integer) -> str:
        return describe(self.names, [self.frame[name].iloc[int(j)] for name in self.names])

    def listing(self) -> str:
        shown = [self.label(j) if j < _MOST_LISTED else "" for j in range(len(self))]
        return listing(shown, "; ", _MOST_LISTED)

    def find(self, spec: Any) -> int:
        """The position of one design, given as a bare value, a tuple or a mapping."""
        if isinstance(spec, Mapping | pd.Series):
            given = {self._position(name): value for name, value in spec.items()}
            values = [given[v] for v in sorted(given)]
        else:
            values = as_list(spec)
        if len(values) != len(self.names):
            raise SimcalError(f"{spec!r} does not name one design. Give one value for each of: {listing(self.names)}.")
        if (wanted := tuple(map(self.level, self.names, values))) not in self.keys:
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
            v = self._position(name)
            known, wanted = {row[v] for row in self.keys}, set()
            for level in as_list(levels):
                if (meaning := self.level(self.names[v], level)) not in known:
                    raise self._absent(describe([name], [level]))
                wanted.add(meaning)
            chosen = {j for j in chosen if self.keys[j][v] in wanted}
        if not chosen and spec and all(map(as_list, spec.values())):
            raise self._absent(repr(dict(spec)))
        return sorted(chosen)

    def _position(self, name: Any) -> int:
        if name in self.names:
            return self.names.index(name)
        keys = [key(known) for known in self.names]
        if key(name) not in keys:
            raise SimcalError(f"{name!r} is not a design variable. Use: {listing(self.names)}.")
        return keys.index(key(name))

    def _absent(self, description: str) -> SimcalError:
        return SimcalError(f"There is no design with {description}. The designs are: {self.listing()}.")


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
    columns = {name: _column(name, list(frame.iloc[:, v].array), name in verbatim) for v, name in enumerate(names)}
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


def _column(name: str, values: list[Any], verbatim: bool) -> Any:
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
    return whole_if_possible(numbers)
