"""Finding the few candidates that matter to a choice, without judging them all.

A judge gives some designs their costs and their margins: how far inside each target they lie, in standard errors.
Radial basis functions through the designs judged so far say which others are worth judging next.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import RBFInterpolator
from scipy.special import log_ndtr, ndtri_exp

from simcal.arrays import Array
from simcal.searching.candidates import Candidates

Judge = Callable[[pd.DataFrame], tuple[Array, Array]]  # costs (designs,) and margins (designs, targets)

_LISTED = 3000  # candidates that are all considered; of more, only a sample and the neighbours of the best
_FIRST, _BATCH = 48, 24
_GENERATIONS = 3
_NEIGHBOURS = 1500
_SURE = 8.0  # standard errors, past which a margin adds nothing


@dataclass(frozen=True, eq=False)
class Judged:
    positions: Array
    costs: Array
    margins: Array

    def joined(self, other: "Judged") -> "Judged":
        pairs = (self.positions, other.positions), (self.costs, other.costs), (self.margins, other.margins)
        return Judged(*map(np.concatenate, pairs))

    @property
    def safety(self) -> Array:
        """The normal score of the chance of meeting every target, were they independent."""
        return ndtri_exp(log_ndtr(np.minimum(self.margins, _SURE)).sum(axis=1))

    def contenders(self, demands: Array, count: int) -> Array:
        return self.positions[cheapest_reaching(self.costs, self.safety, demands, count)]


def cheapest_reaching(costs: Array, safety: Array, demands: Array, count: int) -> Array:
    """The cheapest row whose safety reaches each of the `demands`, then the next cheapest, and so on.

    Where no more reach a demand, those that come closest follow.
    """
    orders = [np.lexsort((costs, np.maximum(demand - safety, 0)))[:count] for demand in demands]
    return pd.unique(np.column_stack(orders).ravel())[:count]


def explore(candidates: Candidates, judge: Judge, demands: Array, known: Array, seed: int) -> Judged:
    """The designs that were judged. They include those `known` to be of interest."""

    def judged(positions: Array) -> Judged:
        return Judged(positions, *judge(candidates.frame(positions)))

    rng, sample = np.random.default_rng(seed), candidates.sample(_LISTED, seed)
    listed = candidates.combinations <= _LISTED
    seen = judged(distinct(known, sample[:_FIRST]))
    for _ in range(_GENERATIONS if listed else _GENERATIONS + len(candidates.names)):
        neighbours = [] if listed else [candidates.near(seen.contenders(demands, _BATCH // 3), _NEIGHBOURS, rng)]
        fresh = distinct(seen.positions, sample, *neighbours)[len(seen.positions) :]
        if len(fresh) > _BATCH:
            fresh = _guessed(candidates, seen, fresh).contenders(demands, _BATCH)
        if len(fresh):
            seen = seen.joined(judged(fresh))
    return seen


def distinct(*positions: Array) -> Array:
    """In their order."""
    return pd.DataFrame(np.vstack(positions)).drop_duplicates().to_numpy()


def _guessed(candidates: Candidates, seen: Judged, positions: Array) -> Judged:
    """Margins are squashed first, since those of hopeless designs would swamp the others."""
    points, wanted = candidates.shares(seen.positions), candidates.shares(positions)
    _, sizes, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    axes = axes[sizes > 1e-8 * sizes[0]].T  # a rule may hold all the designs on a plane
    values = np.column_stack([seen.costs, np.arcsinh(np.clip(seen.margins, -1e3, 1e3) / 3)])
    found = RBFInterpolator(points @ axes, values, kernel="cubic", smoothing=1e-7)(wanted @ axes)
    return Judged(positions, found[:, 0], 3 * np.sinh(np.clip(found[:, 1:], -10, 10)))
