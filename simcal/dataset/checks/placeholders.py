"""Noticing a number, such as -1 or 9999, that was written where there is no value."""

import numpy as np

from simcal.dataset.responses import Responses
from simcal.reading.cells.spelling import show

_NINES = 10.0 ** np.arange(2, 11) - 1
_USUAL = np.array([-1, -9, *-_NINES, *_NINES])
_FAR = 3  # times the size of any other value
_FEWEST_OTHERS = 3  # different values


def placeholder_warnings(
    runs: Responses, real: Responses, limits: tuple[float | None, float | None] | None
) -> list[str]:
    """Only the two ends of each table are suspected, and only where the user gave no limit."""
    warnings = []
    for responses in (runs, real):
        values, counts = responses.finite
        for end, limit in zip((0, -1), limits or (None, None), strict=True):
            if limit is None and len(values) and _stands_apart(values[end], counts[end], runs, real):
                warnings.append(_warning(responses, values[end], counts[end]))
    return warnings


def _stands_apart(value: float, count: float, runs: Responses, real: Responses) -> bool:
    simulated = runs.finite[0]
    if value not in _USUAL and not (value < 0 and count > 1 and value not in simulated):  # -1 in another unit, say
        return False
    others = np.concatenate([simulated, real.finite[0]])
    others = others[(others != value) & ~np.isin(others, _USUAL)]
    if len(others) < _FEWEST_OTHERS:
        return False
    if value < 0 <= others.min():
        next_whole_number = value + 1 == others.min() and (others == others.round()).all()
        return not (next_whole_number and value in simulated)
    return abs(value) in _NINES and abs(value) > _FAR * np.abs(others).max()


def _warning(responses: Responses, value: float, count: float) -> str:
    name, cell = responses.name, responses.cells[int(np.argmax(responses.numbers == value))]
    written = show(value) if show(cell) == show(value) else repr(show(cell))
    return (
        f"{responses.table.name}: {name} is {show(cell)} in {count:,.0f} of {responses.finite[1].sum():,.0f} rows, "
        "well apart from all its other values. That may stand for no value, but it was counted as a number. If so, "
        f"make those cells blank, or give drop={{{name!r}: {written}}} to simcal.read or in a study file. If it is a "
        f"real value, give limits with {'a least' if value < 0 else 'a greatest'} value that allows it."
    )
