"""Seeded random problems, made to be hard, for comparing the solver with its peers."""

from dataclasses import dataclass

import numpy as np

from simcal.arrays import Array


@dataclass(frozen=True)
class RandomProblem:
    simulated: Array
    observed: Array
    weights: Array
    design_correlation: float
    outcome_correlation: float
    level: float

    @property
    def weight_range(self) -> float:
        return float(np.ptp(self.weights))


def random_problem(index: int, scarce: bool = False) -> RandomProblem:
    """2 to 20 bins, 1 to 12 designs, 5 to 10⁶ replications, 0 to 10⁶ observations, levels 0.5 to 0.999.

    A `scarce` problem is of the kind in which the search has been seen to stop short: it has at most 6 designs and
    8 bins, 5 replications and a design correlation of 0.99.
    """
    rng = np.random.default_rng([3, index])
    s, m = (int(rng.integers(*ends)) for ends in ([(2, 7), (2, 9)] if scarce else [(1, 13), (2, 21)]))

    def bell(centres: Array, spread: float) -> Array:
        mass = np.exp(-0.5 * ((np.linspace(0, 1, m) - centres[:, None]) / spread) ** 2) + 1e-12
        return mass / mass.sum(axis=1, keepdims=True)

    if rng.random() < 0.5:
        centres, spread = np.linspace(rng.random(), rng.random(), s), rng.uniform(0.05, 0.5)
        q, p = bell(centres, spread), bell(centres + rng.choice([0, 0.1, 0.4]) * rng.normal(), spread)
    else:
        q, other = rng.dirichlet(np.full(m, rng.choice([0.1, 0.5, 3])), (2, s))
        p = q + rng.choice([0, 0.3, 1]) * (other - q)
    replications, observations = np.exp(rng.uniform(np.log([5, 1]), np.log(1e6))).astype(int)
    seen = rng.random(s) < rng.choice([0, 0.3, 0.6, 1], p=[0.05, 0.35, 0.35, 0.25])

    kind = rng.choice(["tail", "bin", "mean", "difference", "any"], p=[0.35, 0.2, 0.15, 0.2, 0.1])
    weights, (one, another) = np.zeros((s, m)), rng.integers(s, size=2)
    tail = np.arange(m) < rng.integers(1, m)
    weights[one] = {"bin": np.arange(m) == rng.integers(m), "mean": np.arange(m)}.get(kind, tail)
    if kind == "difference" and one != another:
        weights[another] = -weights[one]
    if kind == "any":
        weights = rng.normal(size=(s, m))
    between, within = rng.choice([0, 0.5, 0.75, 0.9, 0.99], 2)
    if scarce:
        replications, between = 5, 0.99
    return RandomProblem(
        rng.multinomial(replications, q),
        rng.multinomial(observations * seen, np.clip(p, 0, 1)),
        weights,
        between,
        within,
        rng.choice([0.5, 0.8, 0.95, 0.99, 0.999]),
    )
