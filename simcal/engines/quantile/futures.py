"""Bounds on data that have not been collected: those that a plan foresees, and those of a coverage study."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from simcal.arrays import Array, parts, solving
from simcal.dataset.rows import Rows
from simcal.engines.curves.sample import Sample
from simcal.engines.grouping import split
from simcal.engines.interface import Option, Sampling, Scope, Trials
from simcal.engines.quantile.alone import alone
from simcal.engines.quantile.data import Observations, plain_simulator, samples
from simcal.engines.quantile.evidence import Site
from simcal.engines.quantile.fit import Fit
from simcal.engines.quantile.posterior import QUICK
from simcal.engines.quantile.setting import Setting
from simcal.engines.quantile.statistic import Statistic
from simcal.errors import SimcalError

_MOST_FITS = 20_000_000  # fits × designs in one call, which take some ten hours
_MOST_ROWS = 10_000_000  # in one trial
_MOST_NEW = 2000  # new observations that are drawn one by one; more are stood for by as many, with less noise
_WORTH_WORKERS = 2000  # fits × designs: about four seconds on one core
_CANDIDATES = 256  # of the parameters' values, in a plan's many fits


def in_workers(task: Callable[[int], Array], count: int, designs: int, n_jobs: int) -> Array:
    """The results of `count` fits. They do not depend on the number of workers."""
    if count * designs > _MOST_FITS:
        raise SimcalError(
            f"This needs {count:,} fits of {designs:,} designs, and the limit on the product is {_MOST_FITS:,}. "
            "Ask for fewer draws, trials or candidates."
        )

    def several(numbers: Array) -> Array:
        with solving():
            return np.array([task(int(number)) for number in numbers])

    if n_jobs == 1 or count * designs < _WORTH_WORKERS:
        return several(np.arange(count))
    from joblib import Parallel, delayed, effective_n_jobs

    batches = parts(count, -(-count // (4 * effective_n_jobs(n_jobs))))
    return np.concatenate(Parallel(n_jobs=n_jobs)(delayed(several)(batch) for batch in batches))


def future_bounds(
    fit: Fit, statistic: Statistic, scope: Scope, options: Sequence[Option], draws: int, seed: int, n_jobs: int
) -> Array:
    """Draw possible truths from the posterior, collect each option's data from each, and fit again.

    The new fits take few draws, so each is corrected by how today's quick fit differs from the full one, in
    proportion to the width that it leaves.
    """
    simulator = fit.simulator
    if simulator.changes is not None and simulator.log_prior is not None:
        simulator = replace(
            simulator, changes=simulator.changes[:_CANDIDATES], log_prior=simulator.log_prior[:_CANDIDATES]
        )
    quick = replace(fit, simulator=simulator, effort=QUICK)
    truths = {option.design: fit.model(option.design) for option in options if option.design is not None}
    chosen, total = np.random.default_rng(seed).integers(fit.effort.draws, size=draws), len(options) * draws

    def future(number: int) -> Array:
        option, rng = options[number // draws], np.random.default_rng([seed, number % draws])
        if option.design is None:
            return statistic.bounds(_simulated_more(quick, option.amount, rng), scope)[1:]
        old = quick.observations.at(option.design)
        amount = option.amount * _worth(quick.observations)
        count = int(np.clip(round(amount), 1, _MOST_NEW))
        even = (np.arange(count) + 0.5) / count
        levels = even + (np.sort(rng.random(count)) - even) * np.sqrt(min(count / amount, 1))
        new = _joined(old, truths[option.design].sample(chosen[number % draws], levels), amount)
        return statistic.bounds(replace(quick, observations=_with(quick.observations, option, new)), scope)[1:]

    ends = in_workers(future, total, len(fit.runs), n_jobs)
    today = statistic.bounds(fit, scope)[1:]
    if not np.isfinite(today).all():
        raise SimcalError("Today's bounds are infinite, so no plan can be weighed. Simulate more runs first.")
    rough = statistic.bounds(replace(quick), scope)[1:]
    left = np.minimum(np.diff(ends, axis=1) / np.maximum(np.diff(rough, axis=0), 1e-300), 1)
    ends = np.sort(ends + left * (today - rough), axis=1)
    return np.moveaxis(ends, 1, 0).reshape(2, len(options), draws, -1)


def _worth(observations: Observations) -> float:
    """How many independent values one new observation is worth. If the rows are grouped, it is a whole group."""
    grouped = [(x.size, x.groups) for site in observations.sites if (x := site.sample).grouped]
    return float(np.divide(*np.sum(grouped, axis=0))) if grouped else 1.0


def _joined(old: Sample | None, values: Array, size: float) -> Sample:
    weights = np.full(len(values), size / len(values))
    if old is not None:
        values = np.clip(values, *np.where(old.censored, old.values[[0, -1]], [-np.inf, np.inf]))
        values, weights = np.append(values, old.values), np.append(weights, old.counts * old.size / old.count)
    distinct, place = np.unique(values, return_inverse=True)
    return Sample(distinct, np.bincount(place, weights), weights.sum(), old.censored if old else (False, False))


def _with(observations: Observations, option: Option, sample: Sample) -> Observations:
    """The observations with this sample in place of the option's design's."""
    assert option.design is not None
    kept = [i for i, x in enumerate(observations.sites) if x.design != option.design or x.place is not None]
    correlation = observations.correlation
    return Observations(
        [*(observations.sites[i] for i in kept), Site(option.design, sample)],
        None if correlation is None else block_diag(correlation[np.ix_(kept, kept)], 1),
        observations.freedom + option.amount,
    )


def _simulated_more(fit: Fit, amount: float, rng: np.random.Generator) -> Fit:
    """More runs reveal a part of each curve's Monte Carlo error, and leave the rest."""
    simulator, left = fit.simulator, (fit.replications / (fit.replications + amount))[:, None]
    revealed = simulator.errors[np.arange(len(left)), rng.integers(simulator.errors.shape[1], size=len(left))]
    curves = np.sort(simulator.curves + revealed * np.sqrt(1 - left))
    more = replace(simulator, curves=curves, errors=simulator.errors * np.sqrt(left)[:, None])
    return replace(fit, simulator=more, runs=fit.runs / np.maximum(left[:, 0], 1e-9))


@dataclass(frozen=True, eq=False)
class _Pool:
    """The rows at one design, from which single rows are drawn or, if they are grouped, whole groups."""

    rows: Rows

    def draw(self, count: int, rng: np.random.Generator) -> Rows:
        rows = self.rows
        if rows.group is None:
            tallies = rng.multinomial(count, rows.weight / rows.weight.sum())
            return replace(rows.take(tallies > 0), weight=tallies[tallies > 0])
        starts = np.flatnonzero(np.diff(rows.group, prepend=-1, append=-1))
        chosen = rng.integers(len(starts) - 1, size=count)
        sizes = np.diff(starts)[chosen]
        if sizes.sum() > _MOST_ROWS:
            raise SimcalError(f"A trial would hold more than {_MOST_ROWS:,} rows. Ask for fewer observations or runs.")
        places = np.repeat(starts[chosen] - sizes.cumsum() + sizes, sizes) + np.arange(sizes.sum())
        return replace(rows.take(places), group=np.repeat(np.arange(count), sizes))


class UnbinnedTrials(Trials):
    """The pools are taken as the two distributions. `template` is a fit with the prior, the scale and the designs."""

    def __init__(self, setting: Setting, template: Fit, statistic: Statistic, exact: bool) -> None:
        self.template, self.statistic, self.exact, designs = template, statistic, exact, len(template.runs)
        self.pools = [
            [_Pool(x if x.group is None else x.take(np.argsort(x.group, kind="stable"))) for x in split(rows, designs)]
            for rows in (setting.rows["simulated"], setting.rows["observed"])
        ]
        self.truth = np.array([alone(x, statistic, j, 0.5)[0] for j, x in enumerate(setting.samples["observed"])])

    def _draw(self, sampling: Sampling, trial: int) -> list[Rows]:
        """The runs and the observations."""
        rng = np.random.default_rng([sampling.seed, sampling.observations, trial, *np.flatnonzero(sampling.shares)])
        observed = rng.multinomial(sampling.observations, sampling.shares)
        return [
            Rows.joined([pool.draw(count, rng) for pool, count in zip(pools, x, strict=True)])
            for pools, x in zip(self.pools, (np.full(len(observed), sampling.replications), observed), strict=True)
        ]

    def bounds(self, sampling: Sampling, level: float, n_jobs: int) -> Array:
        template, designs = self.template, len(self.truth)
        scope = Scope(np.arange(designs), None, level)

        def trial(number: int) -> Array:
            runs, real = self._draw(sampling, number)
            simulated = samples(runs, designs)
            changes: dict[str, Any] = {
                "simulator": plain_simulator(simulated, template.scale, self.exact),
                "runs": np.array([sample.size for sample in simulated]),
                "observations": Observations.of(real, template.geometry, template.scale),
            }
            return self.statistic.bounds(replace(template, **changes, effort=QUICK, seed=number), scope)[1:]

        return np.moveaxis(in_workers(trial, sampling.trials, designs, n_jobs), 1, 0)

    def alone(self, sampling: Sampling, level: float) -> tuple[Array, Array]:
        designs = len(self.truth)
        ends = [
            [[alone(x, self.statistic, j, level)[1:] for j, x in enumerate(samples(rows, designs))] for rows in tables]
            for tables in (self._draw(sampling, trial) for trial in range(sampling.trials))
        ]
        runs, real = np.transpose(ends, (1, 3, 0, 2))
        return runs, real
