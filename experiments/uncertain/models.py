"""Synthetic models with one to five uncertain parameters, and the trials that the studies share.

Each function gives `n` responses at the design `x`. With `flawed` it is a truth that has something which the simulator
lacks at any value of its parameters; the docstring says what.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator

import simcal
from experiments.unbinned.scoring import answers
from experiments.unbinned.systems import halving
from simcal.arrays import Array

OBSERVED, OBSERVATIONS = [1, 3, 4], 30  # positions among the seven designs, and the number at each
UNOBSERVED = [0, 2, 5, 6]
CONDITIONS = {"right": False, "lacks something": True}


def machines(rng: Generator, n: int, flawed: bool, x: float, repair: float) -> Array:
    """Hours that x machines lose in a week. In truth, one week in five has a wait for a spare part."""
    lost = rng.gamma(2 * rng.poisson(1.5 * x, n), repair / 2)
    return lost + (rng.random(n) < 0.2) * rng.gamma(4, x, n) if flawed else lost


def counter(rng: Generator, n: int, flawed: bool, x: float, service: float, variation: float) -> Array:
    """The mean wait of 20 customers who come at x an hour. In truth, the server is called away now and then."""
    work = rng.gamma(variation**-2, service * variation**2, (20, n))
    if flawed:
        work += 10 * (rng.random((20, n)) < 0.04)
    walk = np.cumsum(work - rng.exponential(60 / x, (20, n)), axis=0)
    return (walk - np.minimum(np.minimum.accumulate(walk), 0)).mean(axis=0)


def bakery(rng: Generator, n: int, flawed: bool, x: float, demand: float, spread: float, salvage: float) -> Array:
    """A day's profit on x loaves. In truth, a full shelf draws more buyers."""
    wanted = demand * rng.lognormal(-(spread**2) / 2, spread, n) * ((x / 90) ** 0.3 if flawed else 1)
    sold = np.minimum(wanted, x)
    return 3 * sold + salvage * (x - sold) * rng.beta(8, 2, n) - 1.2 * x


def theatre(
    rng: Generator,
    n: int,
    flawed: bool,
    x: float,
    surgery: float,
    spread: float,
    turnover: float,
    cancelled: float,
    late: float,
) -> Array:
    """Minutes to finish a list of x operations. In truth, each takes 3% longer than the one before."""
    shape = int(x), n
    pace = 1.03 ** np.arange(int(x))[:, None] if flawed else 1
    each = surgery * pace * rng.lognormal(-(spread**2) / 2, spread, shape) + rng.gamma(4, turnover / 4, shape)
    return rng.exponential(late, n) + (each * (rng.random(shape) > cancelled)).sum(axis=0)


@dataclass(frozen=True)
class Trial:
    """True values drawn from the ranges, observations at them, and the true answers at every design."""

    values: dict[str, float]
    observed: pd.DataFrame
    threshold: float
    truth: Array
    unit: Array


@dataclass(frozen=True)
class Model:
    function: Callable[..., Array]
    designs: tuple[int, ...]
    ranges: dict[str, tuple[float, float]]
    least: float | None = 0

    @property
    def name(self) -> str:
        return self.function.__name__

    def runs(self, replications: int, seed: int, tuned: bool = True) -> pd.DataFrame:
        """With the parameters uncertain, or else fixed at the middle of their ranges."""
        if not tuned:
            middle = {name: (low + high) / 2 for name, (low, high) in self.ranges.items()}
            return self._table(np.random.default_rng(seed), replications, False, list(self.designs), middle)

        def one(rng: Generator, x: int, **values: float) -> dict[str, float]:
            return {"y": self.function(rng, 1, False, x, **values)[0]}

        return simcal.simulate(one, {"x": self.designs}, replications, seed=seed, uncertain=self.ranges, n_jobs=1)

    def trial(self, index: int, flawed: bool) -> Trial:
        rng = np.random.default_rng([13, len(self.ranges), index])
        values = {name: rng.uniform(*ends) for name, ends in self.ranges.items()}
        observed = self._table(rng, OBSERVATIONS, flawed, [self.designs[j] for j in OBSERVED], values)
        population = [self.function(rng, 20_000, flawed, x, **values) for x in self.designs]
        threshold = halving(population)
        return Trial(values, observed, threshold, *answers(population, threshold))

    def calibrate(self, runs: pd.DataFrame, trial: Trial) -> "simcal.Calibration":
        uncertain = [name for name in self.ranges if name in runs] or None
        limits = (self.least, None)
        return simcal.calibrate(runs, trial.observed, design="x", response="y", limits=limits, uncertain=uncertain)

    def _table(
        self, rng: Generator, n: int, flawed: bool, designs: list[int], values: dict[str, float]
    ) -> pd.DataFrame:
        responses = [self.function(rng, n, flawed, x, **values) for x in designs]
        return pd.DataFrame({"x": np.repeat(designs, n), "y": np.concatenate(responses)})


MODELS = [
    Model(machines, (2, 3, 4, 5, 6, 7, 8), {"repair": (1, 5)}),
    Model(counter, (6, 8, 10, 12, 14, 16, 18), {"service": (2, 5), "variation": (0.3, 1.3)}),
    Model(
        bakery, (60, 75, 90, 105, 120, 135, 150), {"demand": (70, 130), "spread": (0.1, 0.5), "salvage": (0, 1)}, None
    ),
    Model(
        theatre,
        (3, 4, 5, 6, 7, 8, 9),
        {"surgery": (35, 75), "spread": (0.15, 0.6), "turnover": (10, 25), "cancelled": (0, 0.2), "late": (5, 30)},
    ),
]
