"""One validator for each kind of plain argument. Each returns the value in its plain Python type."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from simcal.errors import SimcalError

MAX_COUNT = 10**9


def fraction(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1:
        raise SimcalError(f"{name} is {value!r}. Give a number between 0 and 1, such as 0.95 for 95%.")
    return float(value)


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise SimcalError(f"{name} is {value!r}. Give a finite number.")
    return float(value)


def whole(name: str, value: Any, least: int, most: int = MAX_COUNT) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise SimcalError(f"{name} is {value!r}. Give a whole number from {least:,} to {most:,}.")
    return int(value)


def random_seed(value: Any) -> int:
    return whole("seed", value, 0, 2**63)


def numbers(name: str, values: Any) -> np.ndarray:
    """A number or an array of them, as a new array of floats."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise SimcalError(f"{name} must be a number, or an array of numbers with rows of equal length.") from None
    refuse_any(name, array, ~np.isfinite(array), "Give finite numbers.")
    return array


def refuse_any(name: str, array: np.ndarray, bad: np.ndarray, remedy: str) -> None:
    """Name the first entry that is `bad`, if there is one."""
    if bad.any():
        place = tuple(map(int, np.argwhere(bad)[0]))
        raise SimcalError(f"{name}{list(place) or ''} is {array[place]:g}. {remedy}")


def value_range(limits: Any) -> tuple[float | None, float | None]:
    """The least and the greatest value, with None for no limit."""
    if isinstance(limits, str) or not isinstance(limits, Sequence | np.ndarray) or len(limits) != 2:
        raise SimcalError(f"limits is {limits!r}. Give (least, greatest), with None for no limit, such as (0, None).")
    least, greatest = (
        None if end is None or end == unlimited else finite("A limit", end)
        for end, unlimited in zip(limits, (-math.inf, math.inf), strict=True)
    )
    if least is not None and greatest is not None and least >= greatest:
        raise SimcalError(f"limits is {limits!r}. Put the least value first, below the greatest.")
    return least, greatest


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise SimcalError(f"{name} is {value!r}. Give True or False.")
    return bool(value)


def workers(n_jobs: Any) -> int:
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise SimcalError(f"n_jobs is {n_jobs!r}. Give a number of workers, or -1 for one on each core.")
    return int(n_jobs)
