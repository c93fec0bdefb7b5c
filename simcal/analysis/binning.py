"""What binning loses. The bounds cannot see it, so a table of means says where it matters."""

import numpy as np

from simcal.analysis.doubts import cautions
from simcal.analysis.fit import Fit
from simcal.analysis.quantity import Quantity
from simcal.data.cells import listing
from simcal.errors import warn
from simcal.inference.arrays import Array


def check_binning(
    fit: Fit, quantity: Quantity, rows: Array, baseline: int | None, widths: Array
) -> tuple[Fit, list[str]]:
    """The fit with any further warning, and a caution for each of `rows`."""
    counts, marks = fit.counts, cautions(fit.counts)
    against = "" if baseline is None or not marks[baseline] else f"baseline: {marks[baseline]}"
    notes = [str(marks[j] or against) for j in rows]
    if quantity.unbinned is None:
        return fit, notes
    tables = np.stack([counts.simulated, counts.observed])
    shares = tables / np.maximum(tables.sum(axis=2, keepdims=True), 1)
    lost = np.nansum(shares * (quantity.unbinned - quantity.values), axis=2)
    lost = lost[:, rows] - (0.0 if baseline is None else lost[:, [baseline]])
    coarse = np.abs(lost) > widths / 4 + 1e-9 * np.abs(quantity.values).max()
    for table, name in enumerate(("runs", "observations")):
        if not (where := np.flatnonzero(coarse[table])).size:
            continue
        shifts = (f"{lost[table, i]:+.3g} at {counts.designs.label(rows[i])}" for i in where)
        message = (
            f"The bins are too coarse for the {quantity.name}. Without binning, what the {name} say would differ by "
            f"{listing(shifts, '; ', 8)}, and the bounds do not allow for that. Add cut points where those {name} lie."
        )
        warn(message)
        fit = fit.doubting([message])
    return fit, [
        "; ".join(filter(None, [note, "bins too coarse" * bool(bad)]))
        for note, bad in zip(notes, coarse.any(axis=0), strict=True)
    ]
