"""A simulator and a truth as tables of quantiles, so that every true answer is known exactly."""

import gzip
import json
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from experiments.shared.scenarios import REFERENCE
from simcal.arrays import Array

POOL = 20_000
Limits = tuple[float | None, float | None]


@dataclass(frozen=True, eq=False)
class System:
    """`simulator` and `truth` hold sorted values for each design, joined by steps or else by straight lines."""

    name: str
    designs: pd.DataFrame
    simulator: list[Array]
    truth: list[Array]
    observations: Array  # at each design
    threshold: float
    limits: Limits
    steps: bool = True
    replications: int = 250

    def seed(self, *keys: int) -> list[int]:
        """A seed of this system's own, so that its luck is independent of the other systems'."""
        return [*keys, *self.name.encode()]

    def draw(self, rng: np.random.Generator) -> tuple[list[Array], list[Array]]:
        """The runs and the observations of one trial, at each design."""
        runs = [self._at(table, rng.random(self.replications)) for table in self.simulator]
        return runs, [self._at(table, rng.random(n)) for table, n in zip(self.truth, self.observations, strict=True)]

    def population(self) -> list[Array]:
        """At each design, values whose statistics are the true answers."""
        if self.steps:
            return self.truth
        return [self._at(table, (np.arange(POOL) + 0.5) / POOL) for table in self.truth]

    def table(self, samples: list[Array]) -> pd.DataFrame:
        """A row for each value, with its design and the response `y`."""
        rows = self.designs.iloc[np.repeat(np.arange(len(samples)), list(map(len, samples)))]
        return rows.reset_index(drop=True).assign(y=np.concatenate(samples))

    @property
    def places(self) -> Array:
        """A design is between the observed ones if each of its settings lies within the range of theirs."""
        seen = self.designs[self.observations > 0]
        inside = [
            column.between(seen[name].min(), seen[name].max()) if is_number(column) else column.isin(seen[name])
            for name, column in self.designs.items()
        ]
        return np.select([self.observations > 0, np.all(inside, axis=0)], ["observed", "between"], "beyond")

    @property
    def labels(self) -> list[str]:
        return [", ".join(map(str, row)) for row in self.designs.itertuples(index=False)]

    def _at(self, table: Array, levels: Array) -> Array:
        if self.steps:
            return table[(levels * len(table)).astype(int)]
        return np.interp(levels, (np.arange(len(table)) + 0.5) / len(table), table)


def is_number(column: "pd.Series[float]") -> bool:
    return pd.api.types.is_numeric_dtype(column)


def halving(samples: Iterable[Array]) -> float:
    """The threshold, midway between two values, that comes nearest to halving all the samples together."""
    values, counts = np.unique(np.concatenate(list(samples)), return_counts=True)
    nearest = np.abs(counts.cumsum()[:-1] / counts.sum() - 0.5).argmin()
    return float(values[nearest : nearest + 2].mean())


def reference_systems() -> list[System]:
    """Twenty synthetic pairs from eight kinds of system."""
    return [
        System(
            case["name"],
            pd.DataFrame({"x": case["designs"]}),
            list(np.array(case["simulator"])),
            list(np.array(case["truth"])),
            np.array(case["observed_per_design"]),
            case["threshold"],
            (case["least"], case["greatest"]),
            case["whole_numbers"],
            case["replications"],
        )
        for case in json.loads(gzip.decompress((REFERENCE / "systems.json.gz").read_bytes()))
    ]
