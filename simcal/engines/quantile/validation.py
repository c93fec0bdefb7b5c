"""Testing each part of the observations against a prediction that was made without it."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from simcal.arrays import Array
from simcal.dataset.rows import Rows
from simcal.engines.interface import Validation
from simcal.engines.places import places_at
from simcal.engines.quantile.cells import central, distinct_rows, partition
from simcal.engines.quantile.error.checks import predictions
from simcal.engines.quantile.fit import Fit, Spots
from simcal.engines.quantile.inputs import Inputs
from simcal.engines.quantile.observations import Observations

_MOST_ROWS = 2000  # that are scored one by one; more are thinned evenly
_MOST_REGIONS, _DAYS_PER_REGION = 6, 50
_FURTHEST = 4.0  # normal scores: no one day decides a test


def validation(inputs: Inputs, fit: Fit) -> Validation:
    """A row for each setting that was observed or, if each day had its own, for each region of settings."""
    sites = fit.model.sites
    points, counts, tests = [sites.points], [sites.counts], [predictions(fit.weighed, fit.model)]
    for point, rows in _held_parts(inputs):
        points.append(point[None])
        counts.append(rows.weight.sum(keepdims=True))
        tests.append(_held_test(fit, point, rows)[None])
    where = inputs.outward(np.vstack(points))
    position = inputs.data.designs.positions(where)
    order = np.argsort(np.where(position < 0, len(inputs.data.designs), position), kind="stable")
    statistic, freedom, shift, chance = np.vstack(tests)[order].T
    return Validation(
        places_at(inputs.data, where[order]).designs,
        np.concatenate(counts)[order].round().astype(int),
        order >= len(sites.points),
        {"statistic": statistic, "degrees_of_freedom": freedom.astype(int), "shift_statistic": shift},
        chance,
    )


def _held_parts(inputs: Inputs) -> list[tuple[Array, Rows]]:
    held = inputs.held
    if held.repeated:
        return list(zip(held.points, held.parts, strict=True))
    steps = inputs.space.steps(held.points)
    region = partition(steps, int(np.clip(len(steps) // _DAYS_PER_REGION, 1, _MOST_REGIONS)))
    return [(held.points[j], held.rows.take(region[held.place] == k)) for k, j in enumerate(central(region, steps))]


def _held_test(fit: Fit, point: Array, rows: Rows) -> Array:
    """The same four numbers as `predictions` gives."""
    used = fit.observations.rows
    both = Observations(Rows.joined([used, rows]) if len(used) else rows)
    if fit.observations.by_day or both.by_day or (rows.settings != point).any():
        return score_tests(*normal_scores(fit, rows))
    refitted = replace(fit, observations=both, model=both.model(fit.simulator, fit.scale))
    return predictions(refitted.weighed, refitted.model)[both.position(point)]


def normal_scores(fit: Fit, rows: Rows) -> tuple[Array, Array | None]:
    """Where some new rows lie in each drawn distribution, as (rows, draws); and their groups.

    If a draw is the truth, its scores are standard normal. A value that many share, or a censored one, is spread over
    its range.
    """
    total = rows.weight.sum()
    count = int(min(total, _MOST_ROWS))
    rows = rows.take(np.searchsorted(rows.weight.cumsum(), (np.arange(count) + 0.5) * total / count))
    timed = rows.time is not None and fit.model.timeline is not None
    keys, place = distinct_rows(
        np.column_stack([rows.settings, *([rows.time] if timed and rows.time is not None else [])])
    )
    spots = Spots(keys[:, : rows.settings.shape[1]], keys[:, -1] if timed else None)
    censored = np.zeros(count) if rows.censored is None else rows.censored
    within, nudge = np.random.default_rng(0).random(count), fit.scale.step / 2 or fit.scale.unit * 1e-9
    levels = np.empty((count, fit.budget.draws))
    for key, drawn in enumerate(fit.real(spots)):
        for i in np.flatnonzero(place == key):
            below = drawn.below(rows.value[i])
            low = 0.0 if censored[i] < 0 else below
            high = 1.0 if censored[i] > 0 else below if censored[i] < 0 else drawn.below(rows.value[i] + nudge)
            levels[i] = low + within[i] * (high - low)
    return np.clip(ndtri(np.clip(levels, 0, 1)), -_FURTHEST, _FURTHEST), rows.group


def shift_chance(scores: Array, group: Array | None) -> float:
    """The chance that days drawn from the posterior would lie lower on average than these do."""
    return float(ndtr(scores.mean(axis=0) * np.sqrt(_worth(scores, group))).mean())


def _worth(scores: Array, group: Array | None) -> float:
    """How many independent rows these are worth, by how alike the rows of one group are."""
    if group is None:
        return len(scores)
    codes = np.unique(group, return_inverse=True)[1]
    own, sizes = scores.mean(axis=1), np.bincount(codes)
    within = np.square(own - (np.bincount(codes, own) / sizes)[codes]).sum() / max(len(own) - len(sizes), 1)
    likeness = np.clip(1 - within, 0.05, 1)
    return len(own) / (1 + likeness * (sizes @ sizes / len(own) - 1))


def score_tests(scores: Array, group: Array | None) -> Array:
    """χ², its degrees of freedom, the squared z of a shift, and a p-value for either."""
    worth, lower = _worth(scores, group), shift_chance(scores, group)
    shifted = max(2 * min(lower, 1 - lower), 1e-300)
    distances = np.square(scores).mean(axis=0) * worth
    chance = min(2 * min(chdtrc(worth, distances).mean(), shifted), 1)
    return np.array([distances.mean(), round(worth), np.square(ndtri(shifted / 2)), chance])
