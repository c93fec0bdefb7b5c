"""One Newton step on the optimality conditions, for a batch of problems.

With g the slope of the log posterior, the step Δ and the change δ in its multiplier solve

    W·Δ − g·δ = residual,    gᵀΔ + slack_ratio·δ = shortfall,    normalsᵀΔ = 0.

At a bound W is often indefinite along the objective's gradient, where the constraint holds the step back.
So the matrix factorised is that of an augmented Lagrangian: W plus a quadratic penalty on that gradient in each
design, which stays inside the band. A small dense system then takes the penalties out again, exactly, by the
Woodbury identity. The equalities are held by penalties too, and the posterior's `move`, a retraction, removes what
little gets past them. The factorisation and the small system together tell whether W is positive definite on the
steps allowed: the second-order test of a maximum against a saddle. If it is not, a growing multiple of a diagonal
is added until it is, which is known as inertia correction.
"""

from dataclasses import dataclass

import numpy as np

from simcal.arrays import Array
from simcal.engines.binned.solver.band import Band
from simcal.engines.binned.solver.batches import Batch
from simcal.engines.binned.solver.elimination import Condensed, Whole
from simcal.engines.binned.solver.posterior import Expansion

# A damping of 1 outweighs the indefinite part, and these steps reach it at the third try. Far past it, W is not finite.
_FIRST_DAMPING, _DAMPING_GROWTH, _MOST_DAMPING = 0.04, 5.0, 1e4


@dataclass
class Constraint(Batch):
    """The linearised floor on the log posterior. With no designs involved there is none."""

    slack_ratio: Array
    shortfall: Array
    involved: Array


@dataclass
class Step(Batch):
    direction: Array
    multiplier: Array  # δ
    damping: Array  # the share of `regulariser` that W needed; 0 if it was definite as it stood
    found: Array


def newton_step(band: Band, local: Expansion, constraint: Constraint, damping: Array) -> Step:
    """Solve with the least damping, from `damping` up, that makes W definite."""
    step = _solve(band, local, constraint, damping.copy())
    while (again := np.flatnonzero(~step.found & (step.damping < _MOST_DAMPING))).size:
        more = np.maximum(step.damping[again] * _DAMPING_GROWTH, _FIRST_DAMPING)
        step.put(again, _solve(band, local.take(again), constraint.take(again), more))
    return step


def _solve(band: Band, local: Expansion, constraint: Constraint, damping: Array) -> Step:
    count, problems = constraint.involved.shape
    fields, designs = local.gradient.shape[:2]
    vectors = local.residual[None]
    if count:
        chosen = (constraint.involved[:, None] == np.arange(designs)[:, None])[:, None, :, None]
        vectors = np.concatenate([vectors, local.slope[None], chosen * local.gradient])
    diagonal = local.diagonal + damping * local.regulariser if damping.any() else local.diagonal
    solver = (Whole if band.fields == fields else Condensed)(band, local, diagonal, vectors)
    if not count:
        return Step(solver.finish(np.ones((1, problems))), np.zeros(problems), damping, solver.definite)
    penalties = local.penalty[constraint.involved, 0, np.arange(problems)]
    shares, found = _remove_penalties(solver.gram, penalties, local.rank_one, constraint)
    found &= solver.definite & np.isfinite(shares.sum(axis=0))
    shares[:, ~found] = 0.0
    return Step(solver.finish(shares), shares[1], damping, found)


def _remove_penalties(gram: Array, penalties: Array, rank_one: Array, constraint: Constraint) -> tuple[Array, Array]:
    """How much of the residual, the slope and each design's gradient goes into the step, and if W is definite."""
    pivot = gram[1, 1] + constraint.slack_ratio
    coupling = gram[2:, 1]
    change = (constraint.shortfall - gram[0, 1]) / pivot
    moved = gram[2:, 0] + coupling * change
    schur = gram[2:, 2:] - coupling[:, None] * (coupling / pivot)

    # The correction is (diag(penalties) + rank_one·11ᵀ) times the change in each design's objective.
    root = np.sqrt(penalties)
    cancel = rank_one / (1 + rank_one * (1 / penalties).sum(axis=0))
    outer = root[:, None] * root
    small = np.eye(len(penalties))[:, :, None] - cancel / outer - outer * schur
    if len(penalties) == 1:
        definite, correction = small[0, 0] > 0, penalties * moved / small[0]
    else:
        values, axes = np.linalg.eigh(np.nan_to_num(small, posinf=0.0, neginf=0.0).T)
        along = np.einsum("pji,jp->pi", axes, root * moved) / values
        definite, correction = values[:, 0] > 0, root * np.einsum("pji,pi->jp", axes, along)
    change -= (coupling * correction).sum(axis=0) / pivot
    return np.vstack([np.ones_like(change), change, correction]), definite
