"""A primal-dual interior-point method for the mode and for the bounds, on a batch of problems at once.

For a bound it maximises  objective + μ·Σ log(x) + μ·log(slack)  with  log posterior − floor = slack,  while
the barrier μ falls to 0; ν is that equation's multiplier. For the mode there is no objective and no floor,
and ν stays at 1. A posterior without positive variables needs no barrier, and its floor always binds.

A problem leaves the batch as verified only if, at the point returned, it is feasible, the optimality
conditions hold to `TOLERANCE`, and the Newton matrix is definite without help, so that it is no saddle.
"""

from dataclasses import dataclass

import numpy as np

from simcal.arrays import Array
from simcal.engines.binned.solver.batches import Batch, inner
from simcal.engines.binned.solver.newton import Constraint, Step, newton_step
from simcal.engines.binned.solver.posterior import BinnedPosterior, Goal

TOLERANCE = 1e-7  # on the objective, whose range is 1; a tenth of it on the log posterior at the mode
_KEEP = 0.01  # the fraction-to-the-boundary rule: no positive quantity falls below this share of itself in one step
_ARMIJO = 1e-4  # the usual share of the promised rise that a step must deliver
_HALVINGS = 25  # of the step, which takes it below `_STALLED`
_STALLED = 1e-7  # a step this short changes nothing at `TOLERANCE`
_ITERATIONS, _PATIENT_ITERATIONS = 60, 500  # the first is short, since the few that need more are tried again
_FEASIBLE = 1e-6  # how far the log posterior may end below its floor


@dataclass
class Start(Batch):
    x: Array
    multiplier: Array
    gap: Array  # the barrier's first total weight, in units of the log posterior


@dataclass
class Solution(Batch):
    x: Array
    log_posterior: Array
    multiplier: Array
    verified: Array

    @classmethod
    def join(cls, pieces: "list[Solution]") -> "Solution":
        return cls(*(np.concatenate([vars(piece)[name] for piece in pieces], axis=-1) for name in vars(pieces[0])))


class _Iterate(Batch):
    def __init__(self, posterior: BinnedPosterior, goal: Goal, start: Start) -> None:
        self.problem = np.arange(len(start.gap))
        self.x, self.multiplier = start.x.copy(), start.multiplier.copy()
        self.log_posterior, self.objective = posterior.evaluate(self.x, goal)
        counts = posterior.counts()
        # The rounding error of the log posterior: about ten units in the last place for each of its terms.
        self.rounding = 2e-15 * (counts.sum(axis=(0, 1, 2)) + np.abs(self.log_posterior))
        self.counts = counts if posterior.positive else counts[:0]
        self.barred = 1 - np.sign(self.counts)  # 1 where only the barrier keeps a variable positive
        # The barrier leans unevenly on them, by the golden ratio, or bins that are alike could meet at a saddle.
        uneven = np.arange(self.barred[..., 0].size) * 0.618034 % 1
        self.shares = self.barred * (1 - uneven / 2).reshape(*self.barred.shape[:-1], 1)
        self.inequalities = self.barred.sum(axis=(0, 1, 2)) + (posterior.positive and goal.is_bound)
        self.barrier = np.sign(self.inequalities) * start.gap * self.multiplier / np.maximum(self.inequalities, 1)
        self.slack = np.maximum(self.log_posterior - goal.floor, self.barrier / self.multiplier)
        self.duals = self.multiplier * self.counts + self.barrier * self.shares  # each times its variable
        self.damping = np.zeros_like(self.multiplier)
        self.stalled = self.problem < 0


@dataclass
class _Progress(Batch):
    """What a Newton step promises."""

    step: Step
    rise: Array  # of the log posterior, to first order
    aim: Array  # the slack, likewise
    curvature: Array  # ΔᵀWΔ
    gap: Array  # complementarity
    error: Array  # all that is unsettled, in units of the objective
    stationary: Array


def maximise(posterior: BinnedPosterior, goal: Goal, start: Start, *, patient: bool = False) -> Solution:
    """Solve each problem from its start. `patient` lowers the barrier slowly and allows more iterations."""
    at = _Iterate(posterior, goal, start)
    solution = Solution(at.x.copy(), at.log_posterior.copy(), at.multiplier.copy(), at.problem < 0)
    tolerance = TOLERANCE if goal.is_bound else TOLERANCE / 10
    for left in reversed(range(_PATIENT_ITERATIONS if patient else _ITERATIONS)):
        progress = _newton(posterior, goal, at, tolerance)
        verified = progress.stationary & progress.step.found & (progress.step.damping == 0)
        if goal.is_bound:
            verified |= at.objective > posterior.limit(goal, TOLERANCE)
            verified &= at.log_posterior >= goal.floor - _FEASIBLE - at.rounding
        finished = verified | ~progress.step.found | at.stalled | (left == 0)
        if finished.any():
            done, going = np.flatnonzero(finished), np.flatnonzero(~finished)
            solution.put(at.problem[done], Solution(at.x, at.log_posterior, at.multiplier, verified).take(done))
            if not going.size:
                break
            at, goal, posterior, progress = (
                at.take(going),
                goal.take(going),
                posterior.take(going),
                progress.take(going),
            )
        length, taken = _line_search(posterior, goal, at, progress)
        at.stalled, damping = length < _STALLED, progress.step.damping
        at.damping = np.where(progress.stationary | (damping < 0.02), 0.0, damping / 5)
        if posterior.positive:
            _update_duals(goal, at, progress, length, taken)
            _update_barrier(at, progress, length, 0.5 if patient else _KEEP, tolerance)
        else:  # near the mode the step is linear in 1/ν
            at.multiplier = at.multiplier / np.clip(1 - length * progress.step.multiplier / at.multiplier, 0.2, 5)
    return solution


def _newton(posterior: BinnedPosterior, goal: Goal, at: _Iterate, tolerance: float) -> _Progress:
    nu, excess = at.multiplier, (at.log_posterior - goal.floor) * goal.is_bound
    local = posterior.expand(at.x, goal, nu, at.barrier * at.shares, at.duals)
    if posterior.positive:
        constraint = Constraint(at.slack / nu, at.barrier / nu - excess, goal.involved)
        gap = np.maximum(inner(at.duals, at.barred), at.barrier * at.inequalities)
    else:  # linearise the root of the fall from the mode, which is exact for a quadratic
        fall, gap = np.maximum(goal.drop - excess, 0.0), np.zeros_like(nu)
        constraint = Constraint(gap, 2 * (fall - np.sqrt(fall * goal.drop)), goal.involved)
    step = newton_step(posterior.band, local, constraint, at.damping)
    rise = inner(local.slope, step.direction)
    curvature = inner(local.residual, step.direction) + step.multiplier * rise
    error = np.abs(curvature) + gap + np.maximum(nu, nu + step.multiplier) * np.abs(excess)
    stationary = error < tolerance + nu * at.rounding * goal.is_bound
    if posterior.positive and stationary.any():  # a variable near 0 that wants to grow adds little to `error`
        stationary &= (at.barred * at.duals * step.direction <= at.barrier * at.shares).all(axis=(0, 1, 2))
    return _Progress(step, rise, excess + rise, curvature, gap, error, stationary)


def _line_search(posterior: BinnedPosterior, goal: Goal, at: _Iterate, progress: _Progress) -> tuple[Array, Array]:
    """Move `at` along the step until an augmented Lagrangian rises; gives the length and the step taken.

    The penalty is on the log posterior's distance from where the step aims it. A variable that would turn
    negative is held back on its own, so that one bound does not stall the rest.
    """
    step, rise = progress.step, progress.rise
    nu = np.maximum(at.multiplier + step.multiplier, 0.1 * at.multiplier)
    ascent = progress.curvature + (nu - at.multiplier - step.multiplier) * rise
    penalty = np.maximum(np.maximum(nu, at.multiplier) / goal.drop, -2 * ascent / (rise**2 + 1e-300))
    penalty *= goal.is_bound
    ascent += penalty * rise**2
    noise = 1e-13 + 4 * nu * at.rounding

    length, taken = np.ones_like(nu), np.zeros_like(step.direction)
    trying = np.arange(len(nu))
    x, direction, shares = at.x, step.direction, at.shares
    for _ in range(_HALVINGS):
        move = length[trying] * direction
        if posterior.positive:
            move = np.maximum(move, _KEEP - 1)
        trial = posterior.move(x, move)
        log_posterior, objective = posterior.evaluate(trial, goal)
        risen = log_posterior - at.log_posterior[trying]
        merit = objective - at.objective[trying] + risen * (nu[trying] - penalty[trying] * (risen / 2 - rise[trying]))
        if posterior.positive:
            merit += at.barrier[trying] * inner(shares, np.log(trial / x))
        good = merit >= _ARMIJO * length[trying] * ascent[trying] - noise[trying]
        if goal.is_bound:  # and never stray much further below the floor
            good &= log_posterior - goal.floor > 2 * np.minimum(at.log_posterior[trying] - goal.floor, -goal.drop)
        if len(good) == len(nu) and good.all():
            at.x, at.log_posterior, at.objective = trial, log_posterior, objective
            return length, move
        kept, bad = trying[good], np.flatnonzero(~good)
        at.x[..., kept], taken[..., kept] = trial[..., good], move[..., good]
        at.log_posterior[kept], at.objective[kept] = log_posterior[good], objective[good]
        if not bad.size:
            break
        trying, posterior, goal = trying[bad], posterior.take(bad), goal.take(bad)
        x, direction, shares = (part.take(bad, axis=-1) for part in (x, direction, shares))
        length[trying] = np.minimum(length[trying] / 2, 10 / np.abs(direction).max(axis=(0, 1, 2)))
    return length, taken


def _update_duals(goal: Goal, at: _Iterate, progress: _Progress, length: Array, taken: Array) -> None:
    """Newton's step for the multipliers and the slack."""
    target = at.multiplier * at.counts + at.barrier * at.shares
    at.duals = np.maximum(target - at.duals * taken, _KEEP * at.duals) * (1 + taken)
    if goal.is_bound:
        growth = np.clip(1 + length * progress.step.multiplier / at.multiplier, 0.1, 10)
        at.multiplier = at.multiplier * growth
        at.duals *= growth + at.barred * (1 - growth)  # a count's logarithm is weighed by ν
        at.slack = np.maximum(at.slack + length * (progress.aim - at.slack), _KEEP * at.slack)


def _update_barrier(at: _Iterate, progress: _Progress, length: Array, rate: float, tolerance: float) -> None:
    """The barrier falls fast, but not far below what the last step shows is still unsettled."""
    inequalities = np.maximum(at.inequalities, 1)
    wanted = np.maximum((progress.error - 2 * progress.gap) / 10, tolerance / 5) / inequalities
    wanted = np.minimum(wanted, np.maximum(at.barrier, wanted / 10))  # it rises only if it fell far too soon
    held_up = (length < 1) & (progress.curvature > progress.gap)
    at.barrier = np.clip(wanted, np.where(held_up, 1 - length / 2, rate) * at.barrier, 10 * at.barrier)
