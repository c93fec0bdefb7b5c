"""Pairs of a simulator and a truth, for measuring coverage: the reference set, and a seeded family."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from simcal.arrays import Array
from simcal.dataset.designs import make_designs
from simcal.engines.binned.priors import make_problem
from simcal.engines.binned.solver.problem import Problem
from simcal.engines.interface import Prior

REFERENCE = Path(__file__).parents[2] / "tests" / "reference"


@dataclass(frozen=True)
class Scenario:
    name: str
    designs: Array
    replications: int
    observed_per_design: Array
    event_bins: Array
    paper_outcome_correlation: float
    simulator: Array
    truth: Array

    @property
    def weights(self) -> Array:
        """The event's probability at each design in turn."""
        designs, bins = self.truth.shape
        return np.eye(designs)[:, :, None] * np.isin(np.arange(bins), self.event_bins)

    @property
    def answers(self) -> Array:
        return self.truth[:, self.event_bins].sum(axis=1)

    def problem(self, prior: Prior) -> Problem:
        return make_problem(make_designs(self.designs, len(self.truth)), self.truth.shape[1], prior, False)

    def draw(self, trials: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Simulated and observed counts for each trial."""
        size = (trials, len(self.truth))
        return (
            rng.multinomial(self.replications, self.simulator, size),
            rng.multinomial(self.observed_per_design, self.truth, size),
        )


def reference_scenarios() -> list[Scenario]:
    """Twelve with the call centre's shape and five with the production line's."""
    scenarios = []
    for entry in json.loads((REFERENCE / "scenarios.json").read_text(encoding="utf-8")):
        fields = entry | {key: np.array(value) for key, value in entry.items() if isinstance(value, list)}
        for key in ("simulator", "truth"):
            fields[key] /= fields[key].sum(axis=1, keepdims=True)
        scenarios.append(Scenario(**fields))
    return scenarios


_LAYOUTS = {
    "3 designs": np.arange(3.0),
    "5 designs": np.arange(5.0),
    "8 designs": np.arange(8.0),
    "17 close designs": np.linspace(0, 1, 17),
    "doubling designs": 2.0 ** np.arange(6),
    "3 × 3 grid": np.indices((3, 3)).reshape(2, -1).T * 1.0,
}
_FAULTS = ("exact", "shifted", "wider", "narrower", "design effect misjudged", "bad days missed", "wavy shift")


def varied_scenario(index: int) -> Scenario:
    """A normal response, in standard deviations, whose mean moves with the design; and one kind of fault."""
    rng = np.random.default_rng([5, index])
    layout, fault = list(_LAYOUTS)[index % len(_LAYOUTS)], _FAULTS[index % len(_FAULTS)]
    designs, bins = _LAYOUTS[layout], int(rng.choice([2, 3, 4, 6, 9, 16]))
    effect = np.log(designs) if layout == "doubling designs" else designs.reshape(len(designs), -1).sum(axis=1)
    place = (effect - effect.min()) / np.ptp(effect) - 0.5
    mean, size = rng.uniform(1, 3) * place, rng.uniform(0.3, 1) * rng.choice([-1, 1])
    cuts = np.linspace(-2.5, 2.5, bins + 1)[1:-1]

    def binned(centre: Array, spread: float = 1.0) -> Array:
        return np.diff(ndtr((cuts - centre[:, None]) / spread), axis=1, prepend=0, append=1)

    truth = {
        "exact": binned(mean),
        "shifted": binned(mean + size),
        "wider": binned(mean, 1 + 0.7 * abs(size)),
        "narrower": binned(mean, 1 / (1 + 0.7 * abs(size))),
        "design effect misjudged": binned(mean * (1 + 0.6 * size)),
        "bad days missed": 0.88 * binned(mean) + 0.12 * binned(mean + 2.5 * size),
        "wavy shift": binned(mean + 0.6 * size * np.sin(6 * place + rng.uniform(0, 6))),
    }[fault]
    seen = rng.choice(len(designs), int(rng.integers(1, 3 + (len(designs) > 3))), replace=False)
    observed = np.isin(np.arange(len(designs)), seen) * rng.choice([8, 30, 200])
    event = np.arange(rng.integers(max(1, bins // 4), max(2, bins - bins // 4)))
    name = f"{layout}, {bins} bins: {fault}"
    replications = int(rng.choice([50, 250, 2000]))
    return Scenario(name, designs, replications, observed, event, 0.75 ** (4 / bins), binned(mean), truth)
