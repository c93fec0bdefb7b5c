"""Checks on the numbers and arrays that users pass."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from simcal.arguments import MAX_COUNT, numbers, refuse_any
from simcal.arrays import Array
from simcal.errors import SimcalError

_COLUMNS = ("estimate", "lower", "upper", "simulated", "observed", "bin", "caution", "confidence", "prior")
_PLAN_COLUMNS = ("action", "amount", "width", "reduction")


def check_names(names: Iterable[str], columns: Iterable[str] = (), *, planning: bool = False) -> None:
    """A design variable shares its table with the usual columns, and with `columns`."""
    taken = {*columns, *_COLUMNS, *(_PLAN_COLUMNS if planning else ())}
    if clash := [name for name in names if name in taken]:
        raise SimcalError(f"The design variable {clash[0]!r} has the name of a column of results. Rename the variable.")


def count_arrays(simulated: Any, observed: Any, axes: tuple[str, ...]) -> tuple[Array, Array]:
    """Both tables of counts as integers. `observed` may be None, for no observations."""
    runs = numbers("simulated", simulated)
    real = np.zeros_like(runs) if observed is None else numbers("observed", observed)
    if runs.ndim != len(axes) or not runs.size or runs.shape[-1] < 2:
        raise SimcalError(
            f"simulated has shape {runs.shape}. Give counts of shape ({', '.join(axes)}), with two bins or more."
        )
    if real.shape != runs.shape:
        raise SimcalError(
            f"simulated has shape {runs.shape} but observed has shape {real.shape}. They must match: "
            "give a row of zeros for a design without observations."
        )
    for name, counts in (("simulated", runs), ("observed", real)):
        refuse_any(name, counts, counts < 0, "A count cannot be negative.")
        refuse_any(name, counts, counts % 1 != 0, "A count cannot be fractional: give whole numbers, not frequencies.")
        refuse_any(name, counts, counts > MAX_COUNT, f"The limit on a count is {MAX_COUNT:,}.")
    totals = runs.sum(axis=-1)
    refuse_any("The total of simulated", totals, totals == 0, "Every design needs at least one simulated run.")
    return runs.astype(np.int64), real.astype(np.int64)


def weight_array(weights: Any, shape: tuple[int, ...]) -> Array:
    """One set of weights or several, as given."""
    array = numbers("weights", weights)
    if array.shape[-2:] != shape or array.ndim > 3 or not array.size:
        raise SimcalError(
            f"weights has shape {array.shape}. Give (designs, bins) = {shape}, or a stack of such arrays."
        )
    return array
