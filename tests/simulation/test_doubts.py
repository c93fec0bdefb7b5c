"""Identical runs are blamed on a fixed seed only where a limit does not explain them."""

import random

import pytest

import simcal

AT_A_LIMIT = {
    "a full share": lambda agents, rng: {"level": min(1.0, rng.normal(0.1 * agents, 0.02))},
    "nobody waits": lambda agents, rng: [max(0.0, wait) for wait in rng.normal(9 - agents, 0.5, size=3)],
    "a capacity for each design": lambda agents, rng: min(60 / 7 * agents, rng.normal(90, 2)),
    "a cap that others reach": lambda agents, rng: min(2**0.5, rng.normal(agents / 6, 0.1)),
    "a label": lambda agents, rng: "late" if rng.normal(8) > agents else "on time",
    "beside a cost": lambda agents, rng: {"cost": agents**0.5, "lost": max(0, round(rng.normal(9 - agents, 0.5)))},
    "at every design": lambda agents, rng: {"level": min(1.0, rng.normal(agents)), "lost": 0},
}


@pytest.mark.parametrize("name", AT_A_LIMIT)
def test_a_response_at_its_limit_is_not_a_fixed_seed(name):
    runs = simcal.simulate(AT_A_LIMIT[name], {"agents": [8, 12]}, 40, n_jobs=1)
    assert runs.drop(columns=["replication", "seed"]).groupby("agents").nunique().max(axis=1).min() == 1
    assert runs.attrs["warnings"] == []


def test_two_counts_that_agree_by_chance_are_not_a_fixed_seed():
    assert simcal.simulate(lambda a, rng: rng.poisson(3), {"a": range(50)}, 2, n_jobs=1).attrs["warnings"] == []


@pytest.mark.parametrize(
    ("model", "where"),
    [
        (lambda a, seed: a + random.Random(42 if a == 2 else seed).random(), r"a=2\."),
        (lambda a, seed: a + random.Random(42).randrange(50), r"a=0; a=1; a=2\."),
        (lambda a, seed: {"level": 1.0, "wait": random.Random(42).random()}, r"a=0; a=1; a=2\."),
    ],
)
def test_a_fixed_seed_is_pointed_out(model, where):
    with pytest.warns(simcal.ModelWarning, match=f"All 5 replications are identical at {where}.*fixed seed"):
        simcal.simulate(model, {"a": range(3)}, 5, n_jobs=1)


def test_a_warning_names_only_some_of_hundreds_of_designs():
    with pytest.warns(simcal.ModelWarning, match="1 of 1 at a=19; and at 140 more design"):
        simcal.simulate(lambda a: float("nan") if a % 2 else a, {"a": range(300)}, 1, n_jobs=1)
