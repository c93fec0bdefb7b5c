"""Observations whose settings lie between the simulated designs, moved to the nearest one."""

from dataclasses import replace

import numpy as np

from simcal.arrays import Array
from simcal.dataset.dataset import Dataset
from simcal.dataset.designs import Designs
from simcal.dataset.rows import Rows, with_finite_values
from simcal.engines.curves.grid import WEIGHTS, spread
from simcal.engines.curves.hidden import latent_ranges, truncated_normal
from simcal.engines.curves.sample import Latent, Sample
from simcal.engines.curves.scale import Scale, choose_scale
from simcal.engines.grouping import split
from simcal.reading.cells.spelling import describe

_FURTHEST = 2.5  # standard deviations. A value further out moves as one there does, since the runs say little of it


def at_nearest(dataset: Dataset) -> Dataset:
    """With each observation at the nearest design. One that does not lie between designs is refused."""
    if dataset.real is None or dataset.held is None:
        return dataset
    both = Rows.joined([dataset.real, dataset.held])
    if not len(off := both.take(both.design < 0)):
        return dataset
    _refuse_outside(off, dataset)
    real, held = (replace(rows, design=dataset.designs.nearest(rows.settings)) for rows in (dataset.real, dataset.held))
    return replace(dataset, real=real, held=held)


def _refuse_outside(rows: Rows, dataset: Dataset) -> None:
    designs, inside = dataset.designs, np.zeros(len(rows), dtype=bool)
    for own in _by_labels(designs):
        grid = designs.coordinates[own]
        inside |= ((rows.settings >= grid.min(axis=0)) & (rows.settings <= grid.max(axis=0))).all(axis=1)
    if inside.all():
        return
    assert dataset.origin is not None
    outside = rows.take(~inside)
    first, settings = outside.row.argmin(), len(np.unique(outside.settings, axis=0))
    table = dataset.origin.observed
    values = [table.columns[name][outside.row[first]] for name in designs.names]
    others = f" There are {settings:,} such settings, in {len(outside):,} rows." if settings > 1 else ""
    raise table.error(
        outside.row[first],
        f"there is an observation at {describe(designs.names, values)}, which was not simulated and does not lie "
        f"between designs that were. Simulate that design too, or mend or remove its rows.{others} "
        f"Simulated: {designs.listing()}.",
    )


def _by_labels(designs: Designs) -> list[Array]:
    """For each combination of the text variables' labels, which designs have it."""
    labels = designs.coordinates[:, designs.categorical]
    return [(labels == own).all(axis=1) for own in np.unique(labels, axis=0)]


def on_the_grid(dataset: Dataset) -> Dataset:
    """Each observation moves by the change that the simulator predicts between its settings and the design's."""
    if dataset.real is None or dataset.held is None:
        return dataset
    if not (number := sum(rows.weight[rows.design < 0].sum() for rows in (dataset.real, dataset.held))):
        return dataset
    dataset = at_nearest(dataset)
    assert dataset.real is not None and dataset.held is not None
    cuts = dataset.bins.cuts
    between = f"{number:,} observations have settings between the simulated levels."
    if cuts is None:
        doubt = (
            f"{between} A label cannot be adjusted for that, so each was counted at the nearest design, and the bounds "
            "do not allow for the difference. Simulate levels close to the real ones."
        )
        return replace(dataset, warnings=(*dataset.warnings, doubt))
    scale, moments = _simulated_moments(dataset)
    real, held = (_moved(rows, moments, dataset.designs, scale, cuts) for rows in (dataset.real, dataset.held))
    note = (
        f"{between} Each was counted at the nearest design, with its {dataset.response} changed by as much as the "
        "simulator's changes between the two settings."
    )
    return replace(dataset, real=real, held=held, notes=(*dataset.notes, note))


def _simulated_moments(dataset: Dataset) -> tuple[Scale, Array]:
    """The latent scale, and on it the mean and the standard deviation of the runs at each design."""
    tables = with_finite_values([rows for rows in (dataset.runs, dataset.real, dataset.held) if rows is not None])
    runs, real, held = ([Sample.of(part) for part in split(rows, len(dataset.designs))] for rows in tables)
    # Held-out rows have no say in the lattice or the limits, unless they lie outside them.
    ends = [sample.values[[0, -1]] for sample in (*runs, *real, *held) if len(sample.values)]
    scale = choose_scale([sample.exact() for sample in (*runs, *real)], np.min(ends), np.max(ends), dataset.limits)
    latents = [Latent(sample, scale) for sample in runs]
    typical = float(np.mean([latent.deviation for latent in latents]))
    slope = typical if typical > 1e-13 else 0.5  # latent values are of order 1, so anything less is rounding
    curves = np.array([latent.curve(slope) for latent in latents])
    return scale, np.column_stack([curves @ WEIGHTS, spread(curves)])


def _interpolate(designs: Designs, values: Array, points: Array) -> Array:
    """Values (designs, k) at other points, by a cubic spline through the designs that have the same labels."""
    from scipy.interpolate import RBFInterpolator

    changes = np.concatenate([[True], (points[1:] != points[:-1]).any(axis=1)])  # a log repeats each day's settings
    points, text = points[changes], designs.categorical
    result = np.empty((len(points), values.shape[1]))
    for known in _by_labels(designs):
        wanted = (points[:, text] == designs.coordinates[known.argmax(), text]).all(axis=1)
        if not wanted.any():
            continue
        places = designs.coordinates[known][:, ~text]
        centre, span = places.mean(axis=0), np.where(np.ptp(places, axis=0) > 0, np.ptp(places, axis=0), 1)
        _, extents, axes = np.linalg.svd((places - centre) / span, full_matrices=False)
        axes = (axes[extents > 1e-9] / span).T  # the designs may lie along a line, or in a plane
        spline = RBFInterpolator((places - centre) @ axes, values[known], kernel="cubic")
        result[wanted] = spline((points[wanted][:, ~text] - centre) @ axes)
    return result[changes.cumsum() - 1]


def _moved(rows: Rows, moments: Array, designs: Designs, scale: Scale, cuts: tuple[float, ...]) -> Rows:
    rows = rows.untallied(rows.off_grid(designs.coordinates))  # equal values may move to different bins
    off = rows.off_grid(designs.coordinates) & np.isfinite(rows.value)
    if not off.any() or rows.bin is None:
        return rows
    some = replace(rows.take(off), censored=None)  # a censored value's bound moves like any value
    mean, deviation = _interpolate(designs, moments, rows.settings[off]).T
    deviation = np.maximum(deviation, max(moments[:, 1].min() / 2, 1e-12))
    latent = truncated_normal(mean, deviation, *latent_ranges(some, scale), np.random.default_rng(6))
    scores = np.clip((latent - mean) / deviation, -_FURTHEST, _FURTHEST)
    latent += moments[some.design, 0] - mean + (moments[some.design, 1] - deviation) * scores
    values = rows.value.copy()
    values[off] = scale.snap(scale.response(latent))
    settled = ~off if rows.censored is None else ~off | (rows.censored != 0)
    bins = np.where(settled, rows.bin, np.searchsorted(cuts, values, side="right"))
    return replace(rows, value=values, unmoved=rows.value, bin=bins)
