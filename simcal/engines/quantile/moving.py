"""Observations whose settings lie between the simulated designs, moved to the nearest one. Both engines use them."""

from dataclasses import replace

import numpy as np

from simcal.arrays import Array
from simcal.dataset.dataset import Dataset
from simcal.dataset.rows import Rows
from simcal.engines.quantile.data import plain_simulator
from simcal.engines.quantile.grid import WEIGHTS, spread
from simcal.engines.quantile.hidden import latent_ranges, truncated_normal
from simcal.engines.quantile.setting import Setting

_FURTHEST = 2.5  # standard deviations. A value further out moves as one there does, since the runs say little of it


def on_the_grid(counts: Dataset) -> Dataset:
    """Each observation moves by the change that the simulator predicts between its settings and the design's."""
    if counts.real is None or counts.held is None:
        return counts
    if not (off := [rows for rows in (counts.real, counts.held) if rows.settings is not None]):
        return counts
    grid, cuts = counts.designs.coordinates, counts.bins.cuts
    number = sum(rows.weight[rows.off_grid(grid)].sum() for rows in off)
    between = f"{number:,} observations have settings between the simulated levels."
    if cuts is None or counts.cell_means is None:
        doubt = (
            f"{between} A label cannot be adjusted for that, so each was counted at the nearest design, and the bounds "
            "do not allow for the difference. Simulate levels close to the real ones."
        )
        return replace(counts, warnings=(*counts.warnings, doubt))
    setting = Setting.of(counts, None)
    curves = plain_simulator(setting.samples["simulated"], setting.scale, exact=True).curves
    moments = np.column_stack([curves @ WEIGHTS, spread(curves)])
    real, held = (_moved(rows, moments, setting, cuts) for rows in (counts.real, counts.held))
    observed, held_out = (_by_cell(rows, rows.weight, counts) for rows in (real, held))
    both = Rows.joined([real, held])
    exact = both.take(np.isfinite(both.value) & (True if both.censored is None else both.censored == 0))
    sums, totals = (_by_cell(exact, x, counts) for x in (exact.weight * exact.value, exact.weight))
    means = np.stack([counts.cell_means[0], sums / np.where(totals > 0, totals, np.nan)])
    note = (
        f"{between} Each was counted at the nearest design, with its {counts.response} changed by as much as the "
        "simulator's changes between the two settings."
    )
    counts = replace(counts, real=real, held=held, observed=observed, held_out=held_out, cell_means=means)
    return replace(counts, notes=(*counts.notes, note))


def _moved(rows: Rows, moments: Array, setting: Setting, cuts: tuple[float, ...]) -> Rows:
    if rows.settings is None or rows.bin is None:
        return rows
    geometry, scale = setting.geometry, setting.scale
    off = rows.off_grid(geometry.coordinates) & np.isfinite(rows.value)
    some = replace(rows.take(off), censored=None)  # a censored value's bound moves like any value
    mean, deviation = geometry.interpolate(moments, rows.settings[off]).T
    deviation = np.maximum(deviation, max(moments[:, 1].min() / 2, 1e-12))
    latent = truncated_normal(mean, deviation, *latent_ranges(some, scale), np.random.default_rng(6))
    scores = np.clip((latent - mean) / deviation, -_FURTHEST, _FURTHEST)
    latent += moments[some.design, 0] - mean + (moments[some.design, 1] - deviation) * scores
    values = rows.value.copy()
    values[off] = scale.snap(scale.response(latent))
    settled = ~off if rows.censored is None else ~off | (rows.censored != 0)
    bins = np.where(settled, rows.bin, np.searchsorted(cuts, values, side="right"))
    return replace(rows, value=values, unmoved=rows.value, bin=bins)


def _by_cell(rows: Rows, amounts: Array, counts: Dataset) -> Array:
    """Totals by design and bin."""
    table = np.zeros(counts.simulated.shape, dtype=amounts.dtype)
    np.add.at(table.reshape(-1), rows.design * len(counts.bins) + rows.bin, amounts)
    return table
