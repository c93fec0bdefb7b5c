import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import simcal
from simcal.simulation import seeds
from simcal.simulation.seeds import replication_seeds


def noisy(a, b, seed, rng):
    return {"rng": rng.random(), "python": random.random(), "numpy": np.random.random(), "twice": 2 * seed}


def test_a_million_seeds_are_distinct_and_in_range():
    values = replication_seeds(1, {"servers": 5}, 1_000_000)  # As many random ones hold about 116 repeats.
    assert np.all(np.diff(np.sort(values)) > 0)
    assert values.min() >= 1 and values.max() < 2**32


def test_the_replication_that_lands_on_zero_gets_the_spare_seed(monkeypatch):
    monkeypatch.setattr(seeds, "_permute", lambda values, keys: values ^ 2)
    assert replication_seeds(1, {"a": 1}, 3).tolist() == [3, 2, 1]


def test_seeds_are_uniform_and_unrelated_between_designs_roots_and_neighbours():
    count = 20_000
    base = replication_seeds(1, {"a": 5}, count)

    def related(other):
        return abs(np.corrcoef(base, other)[0, 1]) > 4 / np.sqrt(count)

    assert stats.kstest(base / 2**32, "uniform").pvalue > 1e-4
    assert not related(replication_seeds(1, {"a": 6}, count))
    assert not related(replication_seeds(2, {"a": 5}, count))
    assert not related(np.roll(base, 1))
    assert related((base + 2**28) % 2**32)


@pytest.mark.parametrize(
    "same",
    [
        {"a": 6.0, "b": 0.3},
        {"b": 0.1 + 0.2, "a": np.int32(6)},
        {"a": np.float64(6), "b": np.float32(0.3)},
        pd.DataFrame({"b": np.float32([0.3]), "a": [6]}),
    ],
)
def test_equal_designs_get_equal_seeds(same):
    expected = simcal.simulate(noisy, [{"a": 6, "b": 0.3}], 3).seed
    assert simcal.simulate(noisy, same, 3).seed.tolist() == expected.tolist()


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.permutations(range(4)), st.integers(1, 4), st.integers(2, 5), st.integers(0, 2**70))
def test_a_run_depends_only_on_root_seed_design_and_index(order, designs, replications, root):
    whole = simcal.simulate(noisy, {"a": range(4), "b": "x"}, 5, seed=root).set_index(["a", "replication"])
    part = simcal.simulate(noisy, {"b": "x", "a": order[:designs]}, replications, seed=root)
    part = part.set_index(["a", "replication"])
    assert len(part) == designs * replications
    pd.testing.assert_frame_equal(part, whole.loc[part.index])


def test_every_generator_is_seeded_from_the_seed_column():
    for run in simcal.simulate(noisy, {"a": [1, 2], "b": 0}, 2).itertuples():
        assert run.twice == 2 * run.seed
        assert run.rng == np.random.default_rng(run.seed).random()
        assert run.python == random.Random(run.seed).random()
        assert run.numpy == np.random.RandomState(run.seed).random()


@pytest.mark.parametrize("model", [noisy, lambda a, b: 1 / 0])
def test_the_callers_generators_are_put_back(model):
    random.seed(7)
    np.random.seed(7)
    try:
        simcal.simulate(model, {"a": 1, "b": 2}, 3)
    except simcal.ModelError:
        assert model is not noisy
    assert random.random() == random.Random(7).random()
    assert np.random.random() == np.random.RandomState(7).random()
