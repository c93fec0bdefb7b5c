"""Where the search for a bound begins."""

import numpy as np

from simcal.arrays import Array
from simcal.engines.binned.solver.batches import bin_sum, inner, leaders
from simcal.engines.binned.solver.interior import Solution, Start, maximise
from simcal.engines.binned.solver.newton import Constraint, newton_step
from simcal.engines.binned.solver.posterior import BinnedPosterior, Goal, count_margin
from simcal.engines.binned.solver.ratio import RatioPosterior

_FEW_RUNS = 25  # times ℓ²/2. With fewer, a bound can move a bin of q by 0.14 or more.


def from_mode(posterior: BinnedPosterior, goal: Goal, mode: Array, share: float = 1.0) -> Start:
    """`share` of the way to the bound that a quadratic log posterior would give, pulled back if infeasible."""
    ones, counts = np.ones_like(goal.drop), posterior.counts()
    barred = 1 - np.sign(counts)
    barrier = goal.drop / 2 / (barred.sum(axis=(0, 1, 2)) + 1)
    x, barrier_weights = posterior.inward(mode, barrier), barrier * barred
    local = posterior.expand(x, Goal.mode(posterior.observed), ones, barrier_weights, counts + barrier_weights)
    local.residual = posterior.expand(x, goal, ones, barrier_weights, counts + barrier_weights).gradient
    direction = newton_step(posterior.band, local, Constraint(ones, ones, goal.involved[:0]), 0 * ones).direction
    multiplier = np.sqrt(np.abs(inner(local.residual, direction)) / (2 * goal.drop)) + 1e-100
    if posterior.positive:  # an empty bin's probability costs log posterior in proportion, not as a square
        sizes = bin_sum(posterior.simulated + posterior.observed)
        multiplier = np.maximum(multiplier, (goal.weights / sizes).max(axis=(0, 1)))
    length = share * ones
    for _ in range(12):
        step = length / multiplier * direction
        moved = posterior.move(x, np.maximum(step, -0.9) if posterior.positive else step)
        fall = 1 + (goal.floor - posterior.evaluate(moved, goal)[0]) / goal.drop
        far = ~(fall < 2 * share)
        if not far.any():
            break
        length = np.where(far, length * np.fmax(np.sqrt(share / fall), 0.3), length)
    return Start(moved, multiplier, goal.drop / 2)


def restart_cells(posterior: BinnedPosterior, goal: Goal, mode: Array, found: Solution) -> tuple[Array, Array]:
    """Cells, and their problems, that might give a wider bound than the one found.

    Raising a sum of probabilities rewards putting all the effort into one bin, so there can be a local
    optimum for each. A candidate is a cell that could supply much of its design's gain, or of the average
    design's, alone, and that the solution leaves almost unused. The thresholds trade time against the few
    wider bounds that escape, which `python -m experiments robustness` counts.
    """
    before, after = posterior.distributions(mode)[0], posterior.distributions(found.x)[0]
    observations = bin_sum(posterior.observed)
    by_data = before + count_margin(observations * before, goal.drop) / (observations + 1e-9)
    reach = np.minimum(posterior.reach(mode, goal.drop), by_data)
    worth = _worth(goal, before)
    gained = worth * (after - before)
    to_beat = np.minimum(gained.sum(axis=(0, 1)) / len(goal.involved), np.maximum(bin_sum(gained), 1e-4))
    potential = worth * (reach - before) / (1 - before + 1e-9) / (to_beat + 1e-12)
    unused = (after < (0.1 if posterior.positive else 0.25) * reach) & (gained < gained.max(axis=1, keepdims=True))
    most = min(4 + 2 * len(goal.involved), 16)
    return leaders(np.where(unused & _has_room(goal, after), potential, 0.0), 0.6, most)


def from_cell(posterior: BinnedPosterior, goal: Goal, mode: Array, cells: Array, alone: bool) -> Start:
    """The bound for weights that reward only one cell in its own design and, if `alone`, no other design."""
    (design, outcome), each = np.divmod(cells, goal.weights.shape[1]), np.arange(len(cells))
    weights = goal.weights * (not alone)
    weights[design, :, each] = 0.0
    weights[design, outcome, each] = goal.weights.max(axis=1)[design, each]
    return _by_way_of(posterior, goal, mode, weights)


def restart_designs(posterior: BinnedPosterior, goal: Goal, mode: Array, found: Solution) -> list[Array]:
    """For weights on several designs, each problem's design that has gained the least, and the one the most.

    In a difference between correlated designs the shared discrepancy can go either way, and each way
    suits one of the designs.
    """
    if len(goal.involved) < 2:
        return []
    before, after = posterior.distributions(mode)[0], posterior.distributions(found.x)[0]
    gained = np.take_along_axis((goal.weights * (after - before)).sum(axis=1), goal.involved, axis=0)
    return list(np.take_along_axis(goal.involved, gained.argsort(axis=0)[[0, -1]], axis=0))


def from_design(posterior: BinnedPosterior, goal: Goal, mode: Array, designs: Array) -> Start:
    """The bound for the weights of one design alone."""
    chosen = np.arange(len(goal.weights))[:, None, None] == designs
    return _by_way_of(posterior, goal, mode, goal.weights * chosen)


def _by_way_of(posterior: BinnedPosterior, goal: Goal, mode: Array, weights: Array) -> Start:
    detour = Goal.bound(weights, goal.floor + goal.drop, goal.drop)
    there: Start | Solution = from_mode(posterior, detour, mode)
    if isinstance(there, Start) and posterior.positive:  # the quadratic guess cannot fill an empty bin
        there = maximise(posterior, detour, there)

    # The multiplier that fits the true objective best, given the one that fits the detour.
    ones, counts = np.ones_like(goal.drop), posterior.counts()
    wanted, taken = (posterior.expand(there.x, aim, ones, 0 * counts, counts + 1).gradient[0] for aim in (goal, detour))
    scale = 1 / (posterior.distributions(there.x)[0] + 1e-12)
    exchange = inner(wanted * scale, taken) / (inner(taken * scale, taken) + 1e-300)
    return _resume(posterior, goal, there.x, there.multiplier * np.maximum(exchange, 0.01))


def restart_ratios(posterior: BinnedPosterior, goal: Goal, mode: Array, found: Solution) -> tuple[Array, Array]:
    """Cells, and their problems, whose discrepancy might give a wider bound than the one found.

    Under the paper's prior with few runs, p = d·q can move far through either factor. The less one moves,
    the less the other is worth moving, so each way can be a local optimum.
    """
    if not isinstance(posterior, RatioPosterior) or posterior.exact:
        return np.empty(0, dtype=int), np.empty(0, dtype=int)
    d, q = mode
    worth = _worth(goal, d * q)
    spread = np.sqrt(2 * goal.drop * posterior.ratio_prior.variance())
    potential = worth * q * np.where(worth > 0, spread, -np.minimum(spread, d))
    few = bin_sum(posterior.simulated) < _FEW_RUNS * goal.drop
    room = _has_room(goal, posterior.distributions(found.x)[0])
    return leaders(np.where(few & room, potential, 0.0), 1e-4, most=4)


def from_ratio(posterior: BinnedPosterior, goal: Goal, mode: Array, cells: Array, multiplier: Array) -> Start:
    """The bound on one cell's discrepancy, on the side that helps the goal."""
    (design, outcome), each = np.divmod(cells, goal.weights.shape[1]), np.arange(len(cells))
    weights = np.zeros_like(goal.weights)
    weights[design, outcome, each] = np.sign(_worth(goal, posterior.distributions(mode)[0])[design, outcome, each])
    detour = Goal(weights, design[None], goal.floor, goal.drop, on_ratio=True)
    there = maximise(posterior, detour, from_mode(posterior, detour, mode))
    return _resume(posterior, goal, there.x, np.maximum(multiplier, 1e-6))


def _worth(goal: Goal, p: Array) -> Array:
    """What the goal gains for each unit of probability that a cell takes from the rest of its design."""
    return goal.weights - bin_sum(goal.weights * p)


def _has_room(goal: Goal, p: Array) -> Array:
    """Whether the goal is still short of the end of its range."""
    return inner(p, goal.weights) < 1 - 1e-6


def _resume(posterior: BinnedPosterior, goal: Goal, x: Array, multiplier: Array) -> Start:
    """With a barrier too light to pull `x` back to where the search began."""
    gap = goal.drop / 50
    return Start(posterior.inward(x, gap / x[..., 0].size), multiplier, gap)
