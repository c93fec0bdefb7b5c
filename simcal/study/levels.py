"""The levels of variables as a study file writes them: a list, or a range such as { from = 10, to = 30 }."""

import math
from collections.abc import Mapping
from typing import Any

from simcal.arguments import finite
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import as_list, listing
from simcal.simulation.designs import DIGITS, MAX_DESIGNS

# As `scatter` takes them, with a tuple for a continuous range.
LevelsByName = dict[str, list[Any] | range | tuple[float, float]]


def read_levels(table: Mapping[str, Any]) -> LevelsByName:
    return {name: _range(name, given) if isinstance(given, dict) else as_list(given) for name, given in table.items()}


def _range(name: str, given: dict[str, Any]) -> list[Any] | range | tuple[float, float]:
    """Whole numbers have a step of 1 unless another is given. Other numbers without a step are continuous."""
    if not {"from", "to"} <= given.keys() <= {"from", "to", "step"}:
        raise SimcalError(
            f"{name} has the keys {listing(given) or 'of no range'}. Give a list of levels, or a range such as "
            "{ from = 10, to = 30 }, which may also have a step."
        )
    low, high, step = (finite(f"{key} in the range of {name}", given.get(key, 1)) for key in ("from", "to", "step"))
    if low >= high or step <= 0:
        raise SimcalError(f"The range of {name} is empty. Give a from that is below its to, and a step above 0.")
    if all(isinstance(value, int) for value in given.values()):
        return range(given["from"], given["to"] + 1, given.get("step", 1))
    if "step" not in given:
        return low, high
    if (steps := (high - low) / step) > MAX_DESIGNS:
        raise SimcalError(f"The range of {name} has more than {MAX_DESIGNS:,} steps. Leave out its step.")
    return [float(f"{low + i * step:.{DIGITS}g}") for i in range(math.floor(steps + 1e-9) + 1)]


def without_continuous(space: LevelsByName, remedy: str) -> LevelsByName:
    for name, levels in space.items():
        if isinstance(levels, tuple):
            raise SimcalError(f"{name} is a continuous range, whose values cannot all be listed. {remedy}")
    return space
