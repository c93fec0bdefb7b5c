"""Tables of runs that stand for the simulator and for the true system, and the trials that are drawn from them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simcal.analysis.default_prior import chosen_prior
from simcal.arrays import Array
from simcal.coverage.terms import StudyTerms
from simcal.dataset.dataset import Dataset, make_dataset
from simcal.dataset.designs import Designs
from simcal.engines.interface import Engine, Prior
from simcal.engines.places import asked_places
from simcal.engines.quantile.prior import QuantilePrior
from simcal.engines.quantile.trials import in_workers
from simcal.engines.quantity import Measure, Quantity, tabulate
from simcal.errors import DataWarning, Doubt, SimcalError
from simcal.reading.cells.spelling import listing
from simcal.reading.headers import heading
from simcal.reading.read import read
from simcal.reading.sources import Source

_FIT = 500  # a whole fit takes as long as so many designs of a study on a grid
_TRUTH_PER_OBSERVATION = 4  # the truth's own standard error is then an eighth of a classical interval's width


class Pool:
    """A table whose runs can be drawn. A run is a row or, with `groups`, the rows of one group at one design."""

    def __init__(self, role: str, source: Source, design: list[str], others: list[str], groups: list[str]) -> None:
        table = source if isinstance(source, pd.DataFrame) else read(source)
        known = {heading(str(column)): column for column in table}
        if missing := [name for name in (*design, *others) if heading(name) not in known]:
            raise SimcalError(f"{role} has no column {missing[0]!r}. Its columns are {listing(table.columns)}.")
        groups = [name for name in groups if heading(name) in known]
        columns = {name: table[known[heading(name)]] for name in (*design, *others, *groups)}
        self.table = pd.DataFrame(columns).dropna(subset=design).reset_index(drop=True)
        self.run = self.numbered([*design, *groups]) if groups else np.arange(len(self.table))
        if groups:  # groups of one name at two designs are two runs, which share nothing
            self.table[groups] = np.tile(self.run[:, None], len(groups))

    def numbered(self, columns: Sequence[str]) -> Array:
        """For each row, the position of its values of some columns among the different ones, in order."""
        if not columns:
            return np.zeros(len(self.table), dtype=np.intp)
        return self.table.groupby(list(columns), dropna=False).ngroup().to_numpy()

    def draw(self, count: int, strata: Array, rng: np.random.Generator) -> pd.DataFrame:
        """So many different runs from each stratum, or all that it has. Rows in stratum -1 are never drawn."""
        stratum = np.empty(self.run.max() + 1, dtype=np.intp)
        stratum[self.run] = strata
        shuffled = rng.permutation(np.flatnonzero(stratum >= 0))
        rank = pd.Series(shuffled).groupby(stratum[shuffled]).cumcount().to_numpy()
        return self.table[np.isin(self.run, shuffled[rank < count])]


class Arm(NamedTuple):
    """One way of collecting observations, at one sample size."""

    scheme: str
    size: int
    days: Array  # whether each row of the history can be drawn
    in_scheme: Array  # whether each setting can be observed


@dataclass(frozen=True, eq=False)
class Pools:
    """The `settings` are the different values of the `decisions` in the truth. Its other variables are conditions."""

    simulated: Pool
    truth: Pool
    history: Pool | None
    design: list[str]
    decisions: list[str]
    reading: dict[str, dict[str, Any]]  # for each response, the options of `make_dataset`
    terms: StudyTerms

    @cached_property
    def setting(self) -> Array:
        """Of each row of the truth."""
        return self.truth.numbered(self.decisions)

    @cached_property
    def settings(self) -> pd.DataFrame:
        firsts = np.unique(self.setting, return_index=True)[1]
        return self.truth.table[self.decisions].iloc[firsts].reset_index(drop=True)

    @cached_property
    def over(self) -> pd.DataFrame | None:
        conditions = [name for name in self.design if name not in self.decisions]
        return self.truth.table[conditions] if conditions else None

    @property
    def days(self) -> Pool:
        return self.history or self.truth

    def true_values(self, response: str, quantity: Quantity) -> Array:
        """The quantity among the truth's runs at each setting."""
        known = self.truth.table[response].notna().to_numpy()
        values = pd.Series(self.truth.table[response][known].to_numpy(dtype=float))
        samples = [values[self.setting[known] == j].to_numpy() for j in range(len(self.settings))]
        if empty := [Designs(self.settings).label(j) for j, sample in enumerate(samples) if not len(sample)]:
            raise SimcalError(f"The true system has no value of {response} at {empty[0]}. Simulate it there again.")
        return np.array([_statistic(sample, quantity, self.settings.iloc[[j]]) for j, sample in enumerate(samples)])

    def priors(self) -> dict[str, Prior]:
        named = self.terms.named_priors([QuantilePrior()])
        if not named or not all(isinstance(prior, QuantilePrior) for prior in named.values()):
            raise SimcalError(
                "Only QuantilePrior answers at settings that were not simulated, or chooses a design. Leave out the "
                "priors, or simulate both models at the same designs."
            )
        return named

    def arms(self) -> Iterator[Arm]:
        if self.history is None:
            observable = self.terms.observable(Designs(self.settings))
            schemes = {name: (inside[self.setting], inside) for name, inside in observable.items()}
        elif self.terms.schemes is not None:
            raise SimcalError("Give history or schemes, and not both: each says where the observations fall.")
        else:
            seen = set(map(tuple, self.history.table[self.decisions].to_numpy(dtype=object)))
            inside = np.array([tuple(row) in seen for row in self.settings.to_numpy(dtype=object)])
            schemes = {"the history": (np.ones(len(self.history.table), dtype=bool), inside)}
        for (scheme, (days, inside)), size in product(schemes.items(), self.terms.sizes):
            if size > (available := len(np.unique(self.days.run[days]))):
                raise SimcalError(
                    f"A trial needs {size:,} observations, and the true system has only {available:,} runs for "
                    f"{scheme}. Simulate at least {10 * size:,}, or ask for fewer observations."
                )
            yield Arm(scheme, size, days, inside)

    def datasets(self, arm: Arm, trial: int) -> list[Dataset]:
        """One trial's runs and observations, for each response."""
        rng = np.random.default_rng([self.terms.seed, arm.size, trial, *np.flatnonzero(arm.in_scheme)])
        runs = self.simulated.draw(self.terms.replications, self._simulated_design, rng)
        days = self.days.draw(arm.size, np.where(arm.days, 0, -1), rng) if arm.size else None
        return [make_dataset(runs, days, design=self.design, response=name, **x) for name, x in self.reading.items()]

    @cached_property
    def _simulated_design(self) -> Array:
        return self.simulated.numbered(self.design)

    def asked(self, engine: Engine) -> Engine:
        """A trial's fit at the `settings`, over any conditions."""
        return engine.at(asked_places(engine.counts, self.settings if self.decisions else None, self.over))

    def run(self, arm: Arm, prior: Prior, judge: Callable[[Sequence[Engine]], Array]) -> Array:
        """What `judge` makes of each trial's engines. It is NaN for a trial that fails, unless the first does."""

        def attempt(trial: int) -> Array:
            datasets = self.datasets(arm, trial)
            return judge(chosen_prior(datasets[0], prior).fit_together(datasets, self.terms.exact))

        first = attempt(0)

        def later(trial: int) -> Array:
            try:
                return attempt(trial + 1)
            except SimcalError:
                return np.full(first.shape, np.nan)

        if self.terms.trials == 1:
            return first[None]
        return np.concatenate([[first], in_workers(later, self.terms.trials - 1, _FIT, self.terms.n_jobs)])

    def doubts(self) -> list[Doubt]:
        """About pools so small that their own luck would show in the results."""
        largest, found = max(self.terms.sizes), []
        smallest = np.bincount(self.setting[np.unique(self.truth.run, return_index=True)[1]]).min()
        if smallest < _TRUTH_PER_OBSERVATION * largest:
            found.append(
                f"The true system has only {smallest:,} runs at a setting, for trials of {largest:,} observations, so "
                f"its own noise may be mistaken for a miss. Simulate at least {_TRUTH_PER_OBSERVATION * largest:,}."
            )
        if self.history is not None and (days := self.history.run.max() + 1) < _TRUTH_PER_OBSERVATION * largest:
            found.append(
                f"The history has only {days:,} runs, so trials of {largest:,} observations are much alike. "
                f"Simulate at least {_TRUTH_PER_OBSERVATION * largest:,}."
            )
        return [Doubt(text, DataWarning) for text in found]


def _statistic(values: Array, quantity: Quantity, setting: pd.DataFrame) -> float:
    if quantity.quantile is not None:
        return float(np.quantile(values, quantity.quantile, method="inverted_cdf"))
    if quantity.function is not None:
        return float(tabulate(quantity.function, [values], Designs(setting)).mean())
    if quantity.measure is Measure.RANGE:
        least = -np.inf if quantity.at_least is None else quantity.at_least
        return float(((values >= least) & (values < (np.inf if quantity.below is None else quantity.below))).mean())
    return float(values.mean())
