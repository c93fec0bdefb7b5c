"""Where the search for a bound begins."""

import numpy as np

from simcal.inference.arrays import Array, bin_sum, inner, leaders
from simcal.inference.interior import Solution, Start, climb
from simcal.inference.newton import Constraint, newton_step
from simcal.inference.posterior import Goal, Posterior, count_margin


def from_mode(posterior: Posterior, goal: Goal, mode: Array, share: float = 1.0) -> Start:
    """`share` of the way to the bound that a quadratic log posterior would give, pulled back if infeasible."""
    ones, counts = np.ones_like(goal.drop), posterior.counts()
    walls = 1 - np.sign(counts)
    barrier = goal.drop / 2 / (walls.sum(axis=(0, 1, 2)) + 1)
    x, push = posterior.inward(mode, barrier), barrier * walls
    local = posterior.expand(x, Goal.mode(posterior.observed), ones, push, counts + push)
    local.residual = posterior.expand(x, goal, ones, push, counts + push).gain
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


def rival_cells(posterior: Posterior, goal: Goal, mode: Array, found: Solution) -> tuple[Array, Array]:
    """Cells, and their problems, that might give a wider bound than the one found.

    Raising a sum of probabilities rewards putting all the effort into one bin, so there can be a local
    optimum for each. A rival is a cell that could supply much of the gain alone, and that the solution
    leaves almost unused. The thresholds trade time against the few wider bounds that escape,
    which `python -m experiments robustness` counts.
    """
    before, after = posterior.distributions(mode)[0], posterior.distributions(found.x)[0]
    observations = bin_sum(posterior.observed)
    by_data = before + count_margin(observations * before, goal.drop) / (observations + 1e-9)
    reach = np.minimum(posterior.reach(mode, goal.drop), by_data)
    worth = goal.weights - bin_sum(goal.weights * before)
    gained = worth * (after - before)
    potential = worth * (reach - before) / (1 - before + 1e-9) * len(goal.involved)
    potential /= gained.sum(axis=(0, 1)) + 1e-12
    unused = (after < (0.1 if posterior.positive else 0.25) * reach) & (gained < gained.max(axis=1, keepdims=True))
    room = inner(after, goal.weights) < 1 - 1e-6
    return leaders(np.where(unused & room, potential, 0.0), 0.6, most=min(4 + 2 * len(goal.involved), 16))


def from_cell(posterior: Posterior, goal: Goal, mode: Array, cells: Array, alone: bool) -> Start:
    """The bound for weights that reward only one cell in its own design and, if `alone`, no other design."""
    (design, outcome), each = np.divmod(cells, goal.weights.shape[1]), np.arange(len(cells))
    weights = goal.weights * (not alone)
    weights[design, :, each] = 0.0
    weights[design, outcome, each] = goal.weights.max(axis=1)[design, each]
    detour = Goal.bound(weights, goal.floor + goal.drop, goal.drop)
    there: Start | Solution = from_mode(posterior, detour, mode)
    if isinstance(there, Start) and posterior.positive:  # the quadratic guess cannot fill an empty bin
        there = climb(posterior, detour, there)

    # The multiplier that fits the true objective best, given the one that fits the detour.
    ones, counts = np.ones_like(goal.drop), posterior.counts()
    wanted, taken = (posterior.expand(there.x, aim, ones, 0 * counts, counts + 1).gain[0] for aim in (goal, detour))
    scale = 1 / (posterior.distributions(there.x)[0] + 1e-12)
    exchange = inner(wanted * scale, taken) / (inner(taken * scale, taken) + 1e-300)
    gap = goal.drop / 50
    return Start(posterior.inward(there.x, gap / mode[..., 0].size), there.multiplier * np.maximum(exchange, 0.01), gap)
