"""One Newton step on the optimality conditions, for a batch of problems.

With g the slope of the log posterior, the step Δ and the change δ in its multiplier solve

    W·Δ − g·δ = residual,    gᵀΔ + softness·δ = shortfall,    normalsᵀΔ = 0.

At a bound W is often indefinite along the objective's gradient, where the constraint holds the step back.
So the matrix factorised is W plus a stiff spring on that gradient in each design, which stays inside the
band; a small dense system then takes the springs out again, exactly. The equalities are held by springs
too, and the posterior's `move` removes what little gets past them. The factorisation and the small system
together tell whether W is positive definite on the steps allowed: the test of a maximum against a saddle.
"""

from dataclasses import dataclass

import numpy as np

from simcal.inference.arrays import Array, Batch
from simcal.inference.band import Band
from simcal.inference.elimination import Condensed, Whole
from simcal.inference.posterior import Expansion

_FIRST_DAMPING, _DAMPING_GROWTH, _MOST_DAMPING = 0.04, 5.0, 1e4


@dataclass
class Constraint(Batch):
    """The linearised floor on the log posterior. With no designs involved there is none."""

    softness: Array
    shortfall: Array
    involved: Array


@dataclass
class Step(Batch):
    direction: Array
    multiplier: Array  # δ
    damping: Array  # the share of `relief` that W needed; 0 if it was definite as it stood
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
    fields, designs = local.gain.shape[:2]
    vectors = local.residual[None]
    if count:
        chosen = (constraint.involved[:, None] == np.arange(designs)[:, None])[:, None, :, None]
        vectors = np.concatenate([vectors, local.slope[None], chosen * local.gain])
    diagonal = local.diagonal + damping * local.relief if damping.any() else local.diagonal
    solver = (Whole if band.fields == fields else Condensed)(band, local, diagonal, vectors)
    if not count:
        return Step(solver.finish(np.ones((1, problems))), np.zeros(problems), damping, solver.definite)
    springs = local.gain_spring[constraint.involved, 0, np.arange(problems)]
    shares, found = _release(solver.gram, springs, local.bend, constraint)
    found &= solver.definite & np.isfinite(shares.sum(axis=0))
    shares[:, ~found] = 0.0
    return Step(solver.finish(shares), shares[1], damping, found)


def _release(gram: Array, springs: Array, bend: Array, constraint: Constraint) -> tuple[Array, Array]:
    """How much of the residual, the slope and each design's gain goes into the step, and if W is definite."""
    pivot = gram[1, 1] + constraint.softness
    coupling = gram[2:, 1]
    change = (constraint.shortfall - gram[0, 1]) / pivot
    moved = gram[2:, 0] + coupling * change
    yielding = gram[2:, 2:] - coupling[:, None] * (coupling / pivot)

    # The force to give back is (diag(springs) + bend·11ᵀ) times the change in each design's objective.
    root = np.sqrt(springs)
    cancel = bend / (1 + bend * (1 / springs).sum(axis=0))
    outer = root[:, None] * root
    small = np.eye(len(springs))[:, :, None] - cancel / outer - outer * yielding
    if len(springs) == 1:
        definite, force = small[0, 0] > 0, springs * moved / small[0]
    else:
        values, axes = np.linalg.eigh(np.nan_to_num(small, posinf=0.0, neginf=0.0).T)
        along = np.einsum("pji,jp->pi", axes, root * moved) / values
        definite, force = values[:, 0] > 0, root * np.einsum("pji,pi->jp", axes, along)
    change -= (coupling * force).sum(axis=0) / pivot
    return np.vstack([np.ones_like(change), change, force]), definite
