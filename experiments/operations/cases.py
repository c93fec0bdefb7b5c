"""One of the later operations with one of its truths: its histories, its future, and what is really so."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numba import njit

from experiments.operations.sites import SITES
from simcal.arrays import Array

GROWTH = 1.1  # of the first condition, from the history to the future
NAMES = [(site, truth) for site, spec in SITES.items() for truth in spec["truths"]]


@njit
def _days(day: Any, settings: Array, physics: Array, seed: int) -> Array:
    np.random.seed(seed)
    found = np.empty((len(settings), 2))
    for row in range(len(settings)):
        found[row] = day(settings[row], physics)
    return found


@dataclass
class Case:
    site: str
    truth: str
    _futures: dict[tuple[Any, ...], pd.DataFrame] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.spec = spec = SITES[self.site]
        self.levels, self.cost, self.today = ({name: x[k] for name, x in spec["decisions"].items()} for k in range(3))
        self.limits, self.targets = ({name: x[k] for name, x in spec["responses"].items()} for k in range(2))
        self.design = [*self.levels, *spec["conditions"]]
        changes, self.varied, self.days = spec["truths"][self.truth]
        self._physics = [np.array(list(x.values()), float) for x in (spec["physics"], spec["physics"] | changes)]

    def run(self, settings: pd.DataFrame, seed: int, real: bool = True) -> pd.DataFrame:
        points = np.ascontiguousarray(settings[self.design], dtype=float)
        found = _days(self.spec["day"], points, self._physics[real], seed)
        return settings.reset_index(drop=True).assign(**dict(zip(self.limits, found.T, strict=True)))

    def model(self, seed: int, **setting: float) -> dict[str, float]:
        point = np.array([[setting[name] for name in self.design]], dtype=float)
        return dict(zip(self.limits, _days(self.spec["day"], point, self._physics[0], seed)[0], strict=True))

    def _conditions(self, count: int, rng: np.random.Generator) -> pd.DataFrame:
        spreads = self.spec["conditions"].items()
        return pd.DataFrame({x: m * np.exp(sd * rng.standard_normal(count).clip(-2.5, 2.5)) for x, (m, sd) in spreads})

    @cached_property
    def future(self) -> pd.DataFrame:
        days = self._conditions(40, np.random.default_rng(0))
        days.iloc[:, 0] *= GROWTH
        return days

    def settings(self, count: int, rng: np.random.Generator) -> pd.DataFrame:
        """Past days. If the decisions varied, they followed the first condition loosely."""
        days = self._conditions(count, rng)
        demand = days.iloc[:, 0] / next(iter(self.spec["conditions"].values()))[0]
        for name, levels in self.levels.items():
            wanted = self.today[name] * demand**0.6 + rng.normal(0, 0.4 + 0.05 * self.today[name], count)
            days[name] = wanted.round().clip(levels[0], levels[-1]).astype(int) if self.varied else self.today[name]
        return days

    def history(self, trial: int) -> pd.DataFrame:
        return self.run(self.settings(self.days, np.random.default_rng(trial)), trial)

    def coming(self, design: Any, repeats: int = 100, real: bool = True) -> pd.DataFrame:
        """So many runs of each future day."""
        key = (*(design[name] for name in self.levels), repeats, real)
        if key not in self._futures:
            days = self.future.loc[self.future.index.repeat(repeats)].assign(**{x: design[x] for x in self.levels})
            self._futures[key] = self.run(days, 10_000 + repeats, real)[list(self.limits)]
        return self._futures[key]

    def margin(self, design: Any, repeats: int = 100, real: bool = True) -> float:
        """How far inside its tightest target a design lies, in standard deviations of a day."""
        days, margins = self.coming(design, repeats, real), []
        for name, target in self.targets.items():
            values = (days[name] >= target["at_least"]).astype(float) if "at_least" in target else days[name]
            value = values.quantile(target["quantile"]) if "quantile" in target else values.mean()
            inside = min(value - target.get("minimum", -np.inf), target.get("maximum", np.inf) - value)
            margins.append(inside / (values.std() + 1e-9))
        return min(margins)

    def price(self, design: Any) -> float:
        return sum(price * design[name] for name, price in self.cost.items())

    def cheapest(self, count: int, real: bool = True) -> pd.DataFrame:
        """The cheapest designs that meet the targets, by brute force with ever more runs."""
        designs = [dict(zip(self.levels, values, strict=True)) for values in product(*self.levels.values())]
        found = []
        for design in sorted(designs, key=self.price):
            if all(self.margin(design, repeats, real) >= least for repeats, least in ((1, -1), (10, -0.2), (100, 0))):
                found.append(design)
            if len(found) == count:
                break
        return pd.DataFrame(found)
