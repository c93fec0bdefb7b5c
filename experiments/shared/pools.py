"""Large pools of runs from the bundled models, whose frequencies stand for the models' distributions.

The runs are kept in `.cache/`, so each is simulated once. Every model has a root seed of its own.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import simcal
from experiments.harness import Settings
from experiments.shared.scenarios import REFERENCE, Scenario
from simcal.arrays import Array

ROOT = Path(__file__).parents[2]


@dataclass(frozen=True)
class Case:
    """One of the paper's two examples. `replications` and `outcome_correlation` are the paper's settings."""

    model: str
    design: str
    levels: tuple[int, ...]
    cuts: tuple[int, ...]
    replications: int
    outcome_correlation: float
    seed: int
    full_pool: int
    quick_pool: int

    def pool_size(self, settings: Settings) -> int:
        return settings.pick(self.full_pool, self.quick_pool)

    def simulator_pool(self, settings: Settings) -> pd.DataFrame:
        return self._runs(self.model, self.pool_size(settings), self.seed)

    def true_pool(self, settings: Settings) -> pd.DataFrame:
        return self._runs(f"{self.model}-true", self.pool_size(settings), self.seed + 1)

    def study_runs(self, settings: Settings) -> pd.DataFrame:
        """The simulator's first runs: as many as the paper made, if the pool has them."""
        pool = self.simulator_pool(settings)
        return pool[pool["replication"] < self.replications]

    def scenario(self, settings: Settings, response: str, below: int) -> Scenario:
        """From the pools' frequencies of `response`."""
        simulator, truth = self.simulator_pool(settings), self.true_pool(settings)
        return self.scenario_from(self._frequencies(simulator, response), self._frequencies(truth, response), below)

    def scenario_from(self, simulator: Array, truth: Array, below: int) -> Scenario:
        """The event is that the response is below a cut point, and there are no observations yet."""
        return Scenario(
            self.model,
            np.array(self.levels),
            self.replications,
            np.zeros(len(self.levels), dtype=int),
            np.arange(self.cuts.index(below) + 1),
            self.outcome_correlation,
            simulator,
            truth,
        )

    def _frequencies(self, runs: pd.DataFrame, response: str) -> Array:
        table = pd.crosstab(runs[self.design], np.digitize(runs[response], self.cuts), normalize="index")
        return table.reindex(columns=range(len(self.cuts) + 1), fill_value=0.0).to_numpy()

    def _runs(self, model: str, replications: int, seed: int) -> pd.DataFrame:
        return _simulate(model, self.design, self.levels, replications, seed)


@cache
def _simulate(model: str, design: str, levels: tuple[int, ...], replications: int, seed: int) -> pd.DataFrame:
    return simcal.simulate(simcal.load_model(model), {design: levels}, replications, seed=seed, store=ROOT / ".cache")


CALL_CENTER = Case("call-center", "servers", (5, 6, 7, 8, 9), (1, 2, 3), 250, 0.75, 101, 10_000, 250)
PRODUCTION_LINE = Case("production-line", "workers", (1, 2, 3, 4, 5, 6), tuple(range(48, 72, 2)), 75, 0.9, 201, 300, 15)

# The settings of the paper's Figure 3: the total numbers of observations, and where they fall.
SIZES = (5, 10, 20, 200, 2000)
SCHEMES = {"6 to 8 servers": (6, 7, 8), "5 to 9 servers": CALL_CENTER.levels}


def short_waits(settings: Settings) -> Scenario:
    """The call centre, and the event that the mean wait is below one minute."""
    return CALL_CENTER.scenario(settings, "mean_wait", below=1)


def reference_short_waits() -> Scenario:
    """`short_waits` from stored frequencies, for tests, which cannot afford the pools."""
    stored = json.loads((REFERENCE / "call_center.json").read_text(encoding="utf-8"))
    tables = np.array([stored[model]["probabilities"] for model in ("simulator", "true_system")])
    simulator, truth = tables / tables.sum(axis=2, keepdims=True)
    return CALL_CENTER.scenario_from(simulator, truth, below=1)


def scatter(
    scenario: Scenario, total: int, trials: int, rng: np.random.Generator, among: tuple[int, ...] | None = None
) -> tuple[Array, Array]:
    """Simulated and observed counts, each observation falling with equal chance on one of `among` (or of all)."""
    inside = np.isin(scenario.designs, scenario.designs if among is None else among)
    observed = rng.multinomial(rng.multinomial(total, inside / inside.sum(), trials), scenario.truth)
    return rng.multinomial(scenario.replications, scenario.simulator, observed.shape[:2]), observed
