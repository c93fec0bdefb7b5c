"""The trials of a coverage study, each a fit to data drawn from two pools of runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simcal.arrays import Array, parts, solving
from simcal.dataset.rows import Rows
from simcal.engines.curves.sample import Sample
from simcal.engines.grouping import dependence, split
from simcal.engines.interface import Sampling, Scope, Trials
from simcal.engines.quantile.draws.classical import alone
from simcal.engines.quantile.draws.statistic import Statistic
from simcal.engines.quantile.error.weighing import QUICK
from simcal.engines.quantile.fit import Fit, Spots
from simcal.engines.quantile.inputs import Inputs
from simcal.engines.quantile.observations import Observations
from simcal.engines.quantile.simulator.learning import Runs, learn_simulator
from simcal.engines.quantity import Quantity
from simcal.errors import SimcalError

_MOST_FITS = 20_000_000  # fits × designs in one call, which take some ten hours
_MOST_ROWS = 10_000_000  # in one trial
_WORTH_WORKERS = 2000  # fits × designs: about four seconds on one core


def in_workers(task: Callable[[int], Array], count: int, designs: int, n_jobs: int) -> Array:
    """The results of `count` fits. They do not depend on the number of workers."""
    if count * designs > _MOST_FITS:
        raise SimcalError(
            f"This needs {count:,} fits of {designs:,} designs, and the limit on the product is {_MOST_FITS:,}. "
            "Ask for fewer trials."
        )

    def several(numbers: Array) -> Array:
        with solving():
            return np.array([task(int(number)) for number in numbers])

    if n_jobs == 1 or count * designs < _WORTH_WORKERS:
        return several(np.arange(count))
    from joblib import Parallel, delayed, effective_n_jobs

    batches = parts(count, -(-count // (4 * effective_n_jobs(n_jobs))))
    return np.concatenate(Parallel(n_jobs=n_jobs)(delayed(several)(batch) for batch in batches))


@dataclass(frozen=True, eq=False)
class _Pool:
    """The rows at one design, from which single rows are drawn or, if they are grouped, whole groups."""

    rows: Rows

    @classmethod
    def of(cls, rows: Rows) -> "_Pool":
        return cls(rows if rows.group is None else rows.take(np.argsort(rows.group, kind="stable")))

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


class QuantileTrials(Trials):
    """The pools are taken as the two distributions. `size` and `reach` are the prior's."""

    def __init__(self, inputs: Inputs, quantity: Quantity, size: float, reach: float, exact: bool) -> None:
        self.space, self.scale, self.prior, self.exact = inputs.space, inputs.scale, (size, reach), exact
        self.spots = Spots(inputs.inward(inputs.data.designs.coordinates))
        self.design = inputs.design_at(self.spots.points)
        runs, real = [inputs.runs.parts[j] for j in self.design], split(inputs.real.rows, len(self.design))
        self.pools = [[_Pool.of(rows) for rows in table] for table in (runs, real)]
        samples = [[Sample.of(replace(rows, group=None)) for rows in table] for table in (runs, real)]
        ends = np.concatenate([sample.values[[0, -1]] for table in samples for sample in table])
        further = np.linspace(ends.min() - np.ptp(ends), ends.max() + np.ptp(ends), 500)

        def support(wary: bool) -> list[Array]:
            return [inputs.support(list(both), further, wary) for both in zip(*samples, strict=True)]

        self.statistic = Statistic.of(quantity, inputs.scale, inputs.data, inputs.data.designs, support)
        self.truth = np.array([alone(sample, self.statistic, j, 0.5)[0] for j, sample in enumerate(samples[1])])

    def _draw(self, sampling: Sampling, trial: int) -> list[list[Rows]]:
        """The runs and the observations, at each design."""
        rng = np.random.default_rng([sampling.seed, sampling.observations, trial, *np.flatnonzero(sampling.shares)])
        observed = rng.multinomial(sampling.observations, sampling.shares)
        return [
            [pool.draw(count, rng) for pool, count in zip(pools, counts, strict=True)]
            for pools, counts in zip(self.pools, (np.full(len(observed), sampling.replications), observed), strict=True)
        ]

    def bounds(self, sampling: Sampling, level: float, n_jobs: int) -> Array:
        scope = Scope(np.arange(len(self.spots)), None, level)

        def trial(number: int) -> Array:
            runs, real = map(Rows.joined, self._draw(sampling, number))
            simulator = learn_simulator(Runs(runs, len(self.spots)), self.space, self.scale, self.exact)
            observations = Observations(real)
            fit = Fit(observations.model(simulator, self.scale), observations, self.scale, *self.prior, QUICK, number)
            draws = np.array([self.statistic.draws(drawn, j) for j, drawn in enumerate(fit.real(self.spots))])
            return self.statistic.bounds(lambda rows: draws[rows], scope, fit.resolutions(self.spots))[1:]

        return np.moveaxis(in_workers(trial, sampling.trials, len(self.spots), n_jobs), 1, 0)

    def alone(self, sampling: Sampling, level: float) -> tuple[Array, Array]:
        def classical(table: list[Rows]) -> list[Array]:
            samples = map(Sample.of, table, dependence(table, across=False).inflation)
            return [alone(sample, self.statistic, j, level)[1:] for j, sample in enumerate(samples)]

        ends = [list(map(classical, self._draw(sampling, trial))) for trial in range(sampling.trials)]
        runs, real = np.transpose(ends, (1, 3, 0, 2))
        return runs, real
