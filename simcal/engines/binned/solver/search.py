"""The mode and the bounds of a batch of posteriors, with retries and with restarts against local optima."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simcal.arrays import Array, parts
from simcal.engines.binned.solver.batches import inner
from simcal.engines.binned.solver.interior import TOLERANCE, Solution, Start, maximise
from simcal.engines.binned.solver.modes import other_starts
from simcal.engines.binned.solver.posterior import BinnedPosterior, Goal
from simcal.engines.binned.solver.problem import Problem
from simcal.engines.binned.solver.starts import (
    from_cell,
    from_design,
    from_mode,
    from_ratio,
    restart_cells,
    restart_designs,
    restart_ratios,
)

# A beam search for modes: each round goes on from the best few new ones that are within `_NEARLY` of the highest log
# posterior. These trade time against missed modes, which the robustness experiment counts.
_MODE_ROUNDS, _BEAM, _NEARLY = 12, 3, 3.0


@dataclass
class Modes:
    """Each data set's highest mode, and any lower ones, whose surroundings a bound must search too."""

    best: Solution
    owners: Array
    others: Solution


def find_modes(problem: Problem, posterior: BinnedPosterior) -> Modes:
    """Find a mode, then look for more beside it, and beside each new one that is nearly the highest."""
    best = _mode_from(problem, posterior, posterior.guess(), 1.0)
    owners = fresh = np.arange(len(best.verified))
    every = best.take(owners)
    for _ in range(_MODE_ROUNDS):
        local, starts = other_starts(posterior.take(owners[fresh]), every.x[..., fresh])
        if not local.size:
            break
        owner, known = owners[fresh][local], len(owners)
        candidates = _in_batches(problem, posterior, owner, starts)
        _keep_best(best, _score(best, best.log_posterior) + 1e-6, owner, candidates, candidates.log_posterior)
        owners, every = np.concatenate([owners, owner]), Solution.join([every, candidates])
        fresh = _distinct(owners, every, best, within=_NEARLY)
        fresh = fresh[fresh >= known]
        fresh = fresh[np.lexsort((-every.log_posterior[fresh], owners[fresh]))]
        fresh = fresh[np.arange(len(fresh)) - np.searchsorted(owners[fresh], owners[fresh]) < _BEAM]
        if not fresh.size:
            break
    lower = _distinct(owners, every, best, within=np.inf)
    lower = lower[every.log_posterior[lower] < best.log_posterior[owners[lower]] - 1e-5]
    return Modes(best, owners[lower], every.take(lower))


def _distinct(owners: Array, every: Solution, best: Solution, within: float) -> Array:
    """The first of each owner's verified modes of one height, among those `within` of its highest."""
    below = best.log_posterior[owners] - every.log_posterior
    near = np.flatnonzero(every.verified & (below < within))
    return near[np.unique(np.column_stack([owners, below.round(4) + 0.0])[near], axis=0, return_index=True)[1]]


def _in_batches(problem: Problem, posterior: BinnedPosterior, owner: Array, starts: Array) -> Solution:
    pieces = parts(len(owner), problem.batch_size())
    return Solution.join([_mode_from(problem, posterior.take(owner[i]), starts[..., i], 1e-3) for i in pieces])


def _mode_from(problem: Problem, posterior: BinnedPosterior, x: Array, gap: float) -> Solution:
    def start(some: Array, _: float) -> Start:
        ones = np.ones(len(some))
        return Start(posterior.take(some).inward(x[..., some], gap / x[..., 0].size * ones), ones, gap * ones)

    return _solve(problem, posterior, Goal.mode(posterior.observed), start)


def upper_bounds(problem: Problem, posterior: BinnedPosterior, modes: Modes, owner: Array, goal: Goal) -> Array:
    """For each goal, put to the data set `owner`, the most that it can reach; NaN if that was not verified."""
    posterior, mode = posterior.take(owner), modes.best.x.take(owner, axis=-1)
    best = _bound_from(problem, posterior, goal, mode)
    values = _score(best, _value(posterior, goal, best.x))

    def offer(jobs: Array, candidates: Solution) -> None:
        _keep_best(best, values, jobs, candidates, _value(posterior.take(jobs), goal.take(jobs), candidates.x))

    size = problem.batch_size(len(goal.involved))
    jobs, lower = np.nonzero((owner[:, None] == modes.owners) & (goal.floor[:, None] < modes.others.log_posterior))
    for i in parts(len(jobs), size):
        some = jobs[i]
        near = replace(goal.take(some), drop=modes.others.log_posterior[lower[i]] - goal.floor[some])
        offer(some, _bound_from(problem, posterior.take(some), near, modes.others.x[..., lower[i]]))

    if not goal.on_ratio and not (posterior.exact and posterior.positive):  # the latter is convex
        cells, jobs = restart_cells(posterior, goal, mode, best)
        for i in parts(len(jobs), size):
            part, aim = posterior.take(jobs[i]), goal.take(jobs[i])
            for alone in (True, False)[: len(goal.involved)]:  # the two are the same for one design
                offer(jobs[i], maximise(part, aim, from_cell(part, aim, mode[..., jobs[i]], cells[i], alone)))
        cells, jobs = restart_ratios(posterior, goal, mode, best)
        for i in parts(len(jobs), size):
            part, aim, multiplier = posterior.take(jobs[i]), goal.take(jobs[i]), best.multiplier[jobs[i]]
            offer(jobs[i], maximise(part, aim, from_ratio(part, aim, mode[..., jobs[i]], cells[i], multiplier)))
        for designs in restart_designs(posterior, goal, mode, best):
            offer(np.arange(len(owner)), maximise(posterior, goal, from_design(posterior, goal, mode, designs)))
    return np.where(best.verified & modes.best.verified[owner], values + 2 * TOLERANCE, np.nan)


def _bound_from(problem: Problem, posterior: BinnedPosterior, goal: Goal, mode: Array) -> Solution:
    def start(some: Array, share: float) -> Start:
        return from_mode(posterior.take(some), goal.take(some), mode.take(some, axis=-1), share)

    return _solve(problem, posterior, goal, start)


def _solve(
    problem: Problem, posterior: BinnedPosterior, goal: Goal, start: Callable[[Array, float], Start]
) -> Solution:
    """Try the fast way; then twice more with the whole Newton matrix, a slow barrier and a nearer start."""
    solution = maximise(posterior, goal, start(np.arange(len(goal.drop)), 1.0))
    for share in (0.5, 0.1):
        if not (again := np.flatnonzero(~solution.verified)).size:
            break
        careful = replace(posterior.take(again), band=problem.whole_band)
        begin = start(again, share)
        if not goal.is_bound:  # a mode that ran out of iterations is still the best place to carry on from
            begin.x = careful.inward(solution.x[..., again], share * begin.gap / begin.x[..., 0].size)
        solution.put(again, maximise(careful, goal.take(again), begin, patient=True))
    return solution


def _value(posterior: BinnedPosterior, goal: Goal, x: Array) -> Array:
    return inner(posterior.ratio(x) if goal.on_ratio else posterior.distributions(x)[0], goal.weights)


def _score(solution: Solution, values: Array) -> Array:
    return np.where(solution.verified, values, -np.inf)


def _keep_best(best: Solution, scores: Array, owner: Array, candidates: Solution, values: Array) -> Array:
    """Let verified candidates that beat `scores` replace their owners' solutions, and say whose they were."""
    values = _score(candidates, values)
    ranked = np.argsort(-values, kind="stable")
    winners = ranked[np.unique(owner[ranked], return_index=True)[1]]
    winners = winners[values[winners] > scores[owner[winners]]]
    best.put(owner[winners], candidates.take(winners))
    scores[owner[winners]] = values[winners]
    return owner[winners]
