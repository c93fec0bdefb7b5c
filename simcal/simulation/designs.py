"""The designs to simulate, as plain Python values."""

import itertools
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simcal.errors import SimcalError

Value = bool | int | float | str
Design = dict[str, Value]

MAX_DESIGNS = 100_000
DIGITS = 12  # Numbers that agree to this many digits are the same level.
RESERVED = ("replication", "seed", "rng")


def read_designs(designs: Any) -> list[Design]:
    """Check a mapping of levels, a list of mappings or a DataFrame, and list its designs."""
    import pandas as pd

    rows: list[Any]
    if isinstance(designs, pd.DataFrame):
        if designs.columns.has_duplicates:
            raise SimcalError(f"The designs repeat a column: {list(designs.columns)}. Keep one of each.")
        _check_count(len(designs))
        columns = [column.to_numpy() for _, column in designs.items()]
        rows = [dict(zip(designs.columns, row, strict=True)) for row in zip(*columns, strict=True)]
    elif isinstance(designs, Mapping):
        levels = [listed(values) for values in designs.values()]
        _check_count(math.prod(map(len, levels)))
        rows = [dict(zip(designs, row, strict=True)) for row in itertools.product(*levels)]
    else:
        rows = listed(designs)
    for row in rows:
        if not isinstance(row, Mapping):
            raise SimcalError(
                f"A design must name its variables, but {row!r} does not. Give a mapping of levels such as "
                '{"servers": [5, 6, 7]}, a list of mappings, or a DataFrame.'
            )
        if row.keys() != rows[0].keys():
            raise SimcalError(
                f"Every design must have the same variables, but {dict(row)} differs from {dict(rows[0])}."
            )
    if not rows or not rows[0]:
        raise SimcalError('There are no designs. Give at least one level, as in {"servers": [5]}.')
    for name in rows[0]:
        check_name(name)
    result = [{name: plain_level(name, row[name]) for name in rows[0]} for row in rows]
    _check_distinct(result)
    return result


def check_name(name: Any) -> None:
    if not isinstance(name, str) or name in RESERVED:
        raise SimcalError(
            f"A design variable cannot be called {name!r}. Its name must be text, and "
            f"{', '.join(RESERVED)} are reserved. Rename it."
        )


def design_key(design: Design, digits: int = DIGITS) -> str:
    """The name from which a design's seeds are made, and under which its runs are stored. It must never change."""
    return json.dumps({name: _rounded(value, digits) for name, value in design.items()}, sort_keys=True)


def _rounded(value: Value, digits: int) -> Value:
    if isinstance(value, float) and not value.is_integer():
        value = float(f"{value:.{digits}g}")
    return int(value) if isinstance(value, float) and value.is_integer() else value


def describe(design: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in design.items())


def listed(values: Any) -> list[Any]:
    if isinstance(values, str) or not np.iterable(values):
        return [values]
    items = list(itertools.islice(values, MAX_DESIGNS + 1))
    _check_count(len(items))
    return items


def _check_count(count: int) -> None:
    if count > MAX_DESIGNS:
        raise SimcalError(f"There are more designs than the limit of {MAX_DESIGNS:,}. Use fewer levels, or `scatter`.")


def plain_level(name: str, value: Any) -> Value:
    if isinstance(value, np.floating):
        value = float(str(value))  # float32(0.1) means 0.1, not 0.10000000149.
    elif isinstance(value, np.integer | np.bool_ | np.str_):
        value = value.item()
    if not isinstance(value, Value) or value != value:
        raise SimcalError(
            f"The design variable {name!r} has the value {value!r}, but a level must be a number, text or "
            "a bool, and not missing. For anything else, pass a label and look the object up in the model."
        )
    return value


def _check_distinct(designs: list[Design]) -> None:
    """Designs are the same if a table of runs could not tell them apart."""
    from simcal.reading.cells.spelling import text_key  # which imports pandas, and workers do without that

    seen: dict[tuple[float | str, ...], Design] = {}
    for design in designs:
        first = seen.setdefault(tuple(text_key(_rounded(value, DIGITS)) for value in design.values()), design)
        if first is not design:
            spelling = "" if first == design else f" (also as {describe(first)})"
            raise SimcalError(
                f"The design {describe(design)} is listed twice{spelling}, and its runs could not be told apart. "
                "List it once, and raise `replications` for more runs."
            )
