"""How many digits to show, and which way to round."""

import math

import numpy as np

from simcal.analysis.result import Result


def decimals(result: Result, row: int | None = None) -> int:
    """Enough to give two digits to the width of a typical interval, or of one `row`'s."""
    rows = result.rows if row is None else result.rows.iloc[[row]]
    widths = (rows["width"] if result.has("width") else rows["upper"] - rows["lower"]).to_numpy(dtype=float)
    if not (np.isfinite(widths) & (widths > 0)).any():
        widths = rows["estimate" if result.has("estimate") else "width"].abs().to_numpy(dtype=float) / 10
    widths = widths[np.isfinite(widths) & (widths > 0)]
    needed = 1 - math.floor(math.log10(np.median(widths))) if widths.size else 2
    return min(max(needed, 2), 5) if result.is_probability else min(max(needed, 0), 15)


def number(value: float, places: int, direction: int = 0) -> str:
    """A lower bound is rounded down (-1) and an upper bound up (1), so that no interval is shown too narrow."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else f"{value}"
    if direction and math.isfinite(scaled := direction * value * 10**places):
        value = direction * math.ceil(scaled - 1e-4) / 10**places
    return f"{round(value, places) + 0.0:.{places}f}"


def p_value(chance: float) -> str:
    return "< 0.001" if chance < 0.001 else f"{chance:.3f}"


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"
