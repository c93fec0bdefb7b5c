"""Designs spread evenly over several variables, where a grid would have too many."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import qmc

from simcal.arguments import finite, random_seed, whole
from simcal.errors import SimcalError
from simcal.simulation.designs import DIGITS, MAX_DESIGNS, Value, check_name, design_key, listed, plain_level

_EARLY = 8  # Among this many first points, each variable takes both of its ends. A power of two.
_RANGE_DIGITS = 6  # A continuous range has at least a million steps.


@dataclass(frozen=True)
class Axis:
    """The values of one variable in order, each made only when it is asked for."""

    size: int
    value: Callable[[int], Value]
    dtype: type | None = None  # None leaves it to pandas


def scatter(space: Mapping[str, Any], count: int, *, seed: int = 1) -> pd.DataFrame:
    """Spread distinct designs evenly over a space, for `simulate`.

    The designs follow a scrambled Sobol sequence, and each variable takes both of its ends within the first eight.

    Parameters
    ----------
    space : mapping
        For each variable, a list or range of levels (numbers or text), or a tuple `(low, high)` for a continuous
        range. The order of the variables decides only the order of the columns.
    count : int
        The number of designs, up to 100,000. A larger count only adds rows at the end, so saved runs are reused.
    seed : int
        Another seed gives other designs, spread as evenly.

    Returns
    -------
    DataFrame
        A row for each design and a column for each variable. If the space has fewer than `count` designs, it
        holds them all.

    Raises
    ------
    SimcalError
        If a variable has no levels, a tuple is not a range, or `count` or `seed` is wrong.

    Examples
    --------
    >>> designs = simcal.scatter({"agents": range(10, 31), "calls": (900, 1500), "rule": ["fifo", "skill"]}, 200)
    >>> designs.shape
    (200, 3)
    >>> designs["calls"].agg(["min", "max"]).tolist()
    [900.0, 1500.0]
    >>> len(simcal.scatter({"agents": [10, 11, 12], "rule": ["fifo", "skill"]}, 200))
    6
    """
    count, seed = whole("count", count, 1, MAX_DESIGNS), random_seed(seed)
    axes = read_space(space)
    return designs_at(axes, spread_positions(axes, count, seed))


def spread_positions(axes: Mapping[str, Axis], count: int, seed: int) -> NDArray[np.float64]:
    """As (designs, variables). The sequence takes the variables in order of their names."""
    names = sorted(axes)
    positions = _distinct_positions([axes[name].size for name in names], count, seed)
    return positions[:, [names.index(name) for name in axes]]


def designs_at(axes: Mapping[str, Axis], positions: NDArray[np.float64]) -> pd.DataFrame:
    columns = {}
    for (name, axis), along in zip(axes.items(), positions.T, strict=True):
        # A position in a huge range is a rounded float, which may lie just past the end.
        values = [axis.value(min(int(position), axis.size - 1)) for position in along]
        columns[name] = pd.Series(values, dtype=axis.dtype)
    return pd.DataFrame(columns)


def read_space(space: Any) -> dict[str, Axis]:
    """Check a mapping of levels and ranges."""
    if not isinstance(space, Mapping) or not space:
        raise SimcalError(
            'Give levels or a range for each variable, as in {"agents": [5, 6, 7], "calls": (900, 1500)}.'
        )
    axes = {}
    for name, values in space.items():
        check_name(name)
        axes[name] = _continuous(name, values) if isinstance(values, tuple) else _levels(name, values)
    return axes


def _levels(name: str, values: Any) -> Axis:
    if isinstance(values, range) and values:
        rising = values if values.step > 0 else values[::-1]
        return Axis(rising.index(rising[-1]) + 1, rising.__getitem__)  # `len` overflows on a huge range.
    given = [plain_level(name, value) for value in listed(values)]
    if not given:
        raise SimcalError(f"The variable {name!r} has no levels. Give at least one.")
    distinct = {design_key({name: level}): level for level in given}
    levels = sorted(distinct.values(), key=lambda level: (isinstance(level, str), level))
    kinds = set(map(type, levels))
    if len(kinds) == 1:
        return Axis(len(levels), levels.__getitem__)
    return Axis(len(levels), levels.__getitem__, float if kinds == {int, float} else object)


def _continuous(name: str, ends: tuple[Any, ...]) -> Axis:
    """A range in fine steps, whose values are short enough to be written to a file and stay distinct designs."""
    if len(ends) != 2 or any(isinstance(end, str | bool) for end in ends):
        raise SimcalError(
            f"The variable {name!r} is {ends!r}, but a tuple is a continuous range (low, high). "
            f"For levels, give a list: {list(ends)!r}."
        )
    low, high = (finite(f"An end of the range of {name!r}", end) for end in ends)
    width = high - low
    if not 0 < width < math.inf:
        raise SimcalError(f"The range of {name!r} is {ends!r}. Put the low end first, below the high end.")
    wanted_decimals = _RANGE_DIGITS - math.floor(math.log10(width))
    distinct_decimals = DIGITS - 2 - math.floor(math.log10(max(abs(low), abs(high))))
    decimals = min(wanted_decimals, distinct_decimals)
    steps = math.floor(width / 10.0**-decimals)
    if steps < 1:
        raise SimcalError(f"The ends of {name!r}, {ends!r}, are too close to tell apart. Widen the range.")

    def value(step: int) -> float:
        if step in (0, steps):
            return high if step else low
        return round(low + width * step / steps, decimals)

    return Axis(steps + 1, value)


def _distinct_positions(sizes: list[int], count: int, seed: int) -> NDArray[np.float64]:
    """The first `count` cells that the sequence visits, or all of them, as a position along each axis."""
    count = min(count, math.prod(sizes))
    sequence = qmc.Sobol(len(sizes), seed=seed)
    points = sequence.random(_EARLY)
    variables = np.arange(len(sizes))
    points[points.argmin(axis=0), variables] = 0
    points[points.argmax(axis=0), variables] = 1
    lengths = np.array(sizes, dtype=float)
    found = np.empty((0, len(sizes)))
    while True:
        cells = np.minimum(np.floor(points * lengths), lengths - 1)
        found = pd.DataFrame(np.vstack([found, cells])).drop_duplicates().to_numpy()
        if len(found) >= count:
            return found[:count]
        points = sequence.random(sequence.num_generated)  # Doubling keeps the sequence balanced.
