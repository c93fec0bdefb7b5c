"""Turning what a model returns into named plain values."""

import inspect
import math
import numbers
import re
import sys
import unicodedata
from array import array
from collections import deque
from collections.abc import Container, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np

from simcal.errors import ModelError
from simcal.simulation.designs import Design, Value

# None stands for something that a study did not ask for and that was too large or too strange to keep.
RunResponses = dict[str, Value | list[Value] | None]

_REMEDY = (
    'Return a number, a mapping such as {"mean_wait": 2.5}, or a list with a value for each customer; '
    "or give `response=` a function that takes the numbers out of what the model returns."
)


def read_responses(result: Any, design: Design, seed: int, wanted: Container[str] | None) -> RunResponses:
    """The responses in a model's result. A `ModelError` here is the end of the sentence "The model ..."."""
    responses: RunResponses = {}
    for key, value in _items(result):
        name = str(key)
        if wanted is not None and comparable_name(name) not in wanted:
            if name not in design and name not in ("seed", "replication"):
                responses[name] = None
                with suppress(ModelError):
                    responses[name] = _plain(key, value)  # Kept, for a later study that does ask for it.
            continue
        value = _values(key, value)
        if name in design or name in ("seed", "replication"):
            given = {**design, "seed": seed}.get(name)
            if all(item == given for item in (value if isinstance(value, list) else [value])):
                continue  # The model only echoes its input.
            raise ModelError(
                f"returned {name}={value!r:.60}, but the table of runs has its own column {name!r}. "
                "Rename that response, or leave it out."
            )
        if name in responses:
            raise ModelError(f"returned two responses called {name!r}. Give each its own name.")
        responses[name] = value
    if not responses and not getattr(result, "empty", False):  # An empty table is a run without customers.
        raise ModelError(f"returned no responses. {_REMEDY}")
    return responses


@lru_cache(maxsize=1024)
def comparable_name(name: str) -> str:
    """The form in which a response's name is compared with those that a study asks for."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def values_of(response: Any) -> list[Any]:
    """The values of an array, or a single value as a list of one."""
    return response if type(response) is list else [response]


def extreme_rows(runs: Mapping[int, RunResponses]) -> list[int]:
    """The rows with the largest value of each numeric response, then those with the smallest."""
    sizes: dict[str, dict[int, float]] = {}
    for row, responses in runs.items():
        for name, value in responses.items():
            size: Any = value
            if isinstance(value, list):
                size = max((item for item in value if not isinstance(item, str)), default=None)
            if isinstance(size, int | float) and size == size:
                sizes.setdefault(name, {})[row] = size
    largest = [max(by_row, key=by_row.__getitem__) for by_row in sizes.values()]
    smallest = [min(by_row, key=by_row.__getitem__) for by_row in sizes.values()]
    return list(dict.fromkeys(largest + smallest))


def _items(result: Any) -> list[tuple[Any, Any]]:
    if isinstance(result, Mapping):
        return list(result.items())
    if result is None:
        raise ModelError(f"returned None: is a `return` missing? {_REMEDY}")
    if inspect.isgenerator(result):
        raise ModelError(
            "returned a generator, so it is probably a SimPy process. The model is the function that "
            f"makes the Environment, starts the processes and calls env.run(). {_REMEDY}"
        )
    if pd := sys.modules.get("pandas"):  # A worker need not import it if the model has not.
        if isinstance(result, pd.Series):
            is_column = isinstance(result.name, str) and result.index.name is None and result.index.dtype.kind == "i"
            return [(result.name, result)] if is_column else list(result.items())
        if isinstance(result, pd.DataFrame):
            return [(name, column.iloc[0] if len(result) == 1 else column) for name, column in result.items()]
    if isinstance(result, tuple) and hasattr(result, "_fields"):
        return list(zip(result._fields, result, strict=True))
    if isinstance(result, tuple):  # `return wait, utilisation` is not a sample of one quantity.
        raise ModelError(f"returned a tuple, whose items have no names. {_REMEDY}")
    return [("response", result)]


def _values(name: object, value: Any) -> Value | list[Value]:
    if isinstance(value, list | tuple | deque | array):
        return [item if type(item) is float else _plain(name, item) for item in value]
    if getattr(value, "ndim", 0) == 1:
        if np.ma.isMaskedArray(value):
            return _values(name, value.tolist())
        values = np.asarray(value)
        return values.tolist() if values.dtype.kind in "biuf" else [_plain(name, item) for item in values]
    return _plain(name, value)


def _plain(name: object, value: Any) -> Value:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, float):
        return float(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str):
        return "".join(value)  # The text itself, also of an enum whose str() is its name.
    if isinstance(value, numbers.Integral) and not isinstance(value, np.timedelta64):
        return int(value)
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, np.timedelta64):
        return float(value)
    if value is None or value is getattr(sys.modules.get("pandas"), "NA", None):
        return math.nan
    raise ModelError(
        f"returned an object of type {type(value).__name__} for {name!r}, which is not a number, a label or a flat "
        f"list of them. {_REMEDY}"
    )
