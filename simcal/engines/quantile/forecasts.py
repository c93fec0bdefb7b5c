"""The bounds that more data would give, foreseen from today's draws.

Each draw is a possible truth, and gives a possible outcome of the new experiment. The draws with outcomes like one
truth's then stand for the posterior after it, with a linear adjustment as in Beaumont, Zhang and Balding.
"""

from collections.abc import Callable, Sequence

import numpy as np

from simcal.arrays import Array
from simcal.engines.interface import Option, Scope
from simcal.engines.quantile.answers import Answers
from simcal.engines.quantile.draws.distributions import Distributions
from simcal.engines.quantile.draws.intervals import joint_tail
from simcal.engines.quantile.draws.statistic import Statistic
from simcal.errors import SimcalError

_WINDOWS = 4  # of the outcome, in each of which the answers have their own regression and their own spread
_REPEATS = 2  # outcomes from each draw
_MOST_FORESEEN = 40_000_000  # options × truths × rows: 320 MB
_MOST_REVEALED = 24  # rows whose runs stand for all, since a regression on many more would fit the draws' noise


def future_bounds(
    answers: Answers,
    statistic: Statistic,
    draws: Callable[[Sequence[int] | Array], Array],
    scope: Scope,
    today: Array,
    options: Sequence[Option],
    count: int,
    seed: int,
) -> Array:
    """The bounds after each option under `count` truths, as (2, options, truths, rows)."""
    if not np.isfinite(today).all():
        raise SimcalError("Today's bounds are infinite, so no plan can be weighed. Simulate more runs first.")
    if len(options) * count * len(scope.rows) > _MOST_FORESEEN:
        raise SimcalError(
            f"A plan with {len(options):,} options, {count:,} draws and {len(scope.rows):,} designs is past the limit "
            f"of {_MOST_FORESEEN:,} on their product. Name fewer candidates or designs, or ask for fewer draws."
        )
    baseline = 0 if scope.baseline is None else draws([scope.baseline])
    asked, tail = draws(scope.rows) - baseline, (1 - scope.level) / 2
    tail = joint_tail(draws(scope.together) - baseline, scope.level) if scope.together else tail
    truths = np.resize(np.random.default_rng(seed).permutation(asked.shape[1]), count)
    some = np.unique(np.linspace(0, len(answers) - 1, _MOST_REVEALED).round().astype(int))
    emulated = np.array(list(map(statistic.draws, answers.fit.emulated(answers.spots.take(some)), some)))
    replications = answers.inputs.runs.replications.mean()

    def after(option: Option) -> Array:
        if (row := option.design) is None:
            return after_simulating(asked, emulated, replications / (replications + option.amount), tail, truths, seed)
        size = option.amount * worth_of_one(answers)
        error = sampling_error(statistic, next(answers.real([row])), row, size)
        return after_observing(asked, draws([row])[0], error, tail, truths, seed)

    ends = np.stack([after(option) for option in options], axis=1)
    # Today's bounds also allow for what no draw reaches. That allowance shrinks with the width.
    plain = np.quantile(asked, [tail, 1 - tail], axis=1)
    left = np.minimum((ends[1] - ends[0]) / np.maximum(plain[1] - plain[0], 1e-300), 1)
    return np.sort(ends + left * (today[1:] - plain)[:, None, None], axis=0)


def worth_of_one(answers: Answers) -> float:
    """How many independent values one new observation is worth. If the rows are grouped, it is a whole group."""
    real = answers.inputs.real
    if real.rows.group is None or not len(real.rows):
        return 1.0
    return sum(sample.size for sample in real.samples) / sum(sample.groups for sample in real.samples)


def sampling_error(statistic: Statistic, drawn: Distributions, row: int, size: float) -> Array:
    """The standard error of the statistic in a sample of this size, in each draw."""
    if (level := statistic.quantile) is not None:
        low, high = max(level - 0.08, level / 3), min(level + 0.08, (2 + level) / 3)
        return (drawn.quantile(high) - drawn.quantile(low)) / (high - low) * np.sqrt(level * (1 - level) / size)
    if statistic.ranges:
        chance = statistic.draws(drawn, row)
        return np.sqrt((np.maximum(chance * (1 - chance), 0) + 0.5 / size) / size)
    if statistic.table is None:
        return drawn.deviation() / np.sqrt(size)
    row *= statistic.each
    mean = drawn.expect(lambda values: statistic.apply(values, row))
    squares = drawn.expect(lambda values: np.square(statistic.apply(values, row) - mean.mean()))
    return np.sqrt(np.maximum(squares - np.square(mean - mean.mean()), 0) / size)


def after_observing(answers: Array, observed: Array, error: Array, tail: float, truths: Array, seed: int) -> Array:
    """The lower and upper bounds on the `answers` (rows, draws), as (2, truths, rows).

    In each draw, the experiment estimates `observed` with a standard `error`. `truths` are the positions of draws.
    """
    noise = np.random.default_rng(seed).standard_normal((_REPEATS, len(observed)))
    outcomes, answers = (observed + error * noise).ravel(), np.tile(answers, _REPEATS)
    ends = np.empty((2, len(outcomes), len(answers)), dtype=np.float32)
    for window in np.array_split(np.argsort(outcomes), _WINDOWS):
        centred, own = outcomes[window] - outcomes[window].mean(), answers[:, window]
        expected = np.outer(own @ centred / (centred @ centred or 1), centred)
        ends[:, window] = np.quantile(own - expected, [tail, 1 - tail], axis=1)[:, None] + expected.T
    return ends[:, truths]


def after_simulating(answers: Array, errors: Array, left: float, tail: float, truths: Array, seed: int) -> Array:
    """The same after more runs, which leave the share `left` of the variance of the runs' `errors` (some, draws)."""
    errors = errors - errors.mean(axis=1, keepdims=True)
    if not errors.any():
        return np.quantile(answers, [tail, 1 - tail], axis=1)[:, None].repeat(len(truths), axis=1)
    noise = np.random.default_rng(seed).standard_normal(errors.shape) * errors.std(axis=1, keepdims=True)
    revealed = (np.sqrt(1 - left) * errors + np.sqrt(left) * noise).T
    expected = revealed @ np.linalg.lstsq(revealed, (answers - answers.mean(axis=1, keepdims=True)).T, rcond=1e-4)[0]
    return np.quantile(answers.T - expected, [tail, 1 - tail], axis=0)[:, None] + expected[truths]
