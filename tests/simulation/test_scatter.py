import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import simcal

SPACE = {"agents": range(10, 41, 2), "calls": (900, 1500), "rule": ["skill", "fifo"], "share": [0.5, 0.1, 0.3]}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("space", [SPACE, {"a": range(5), "b": range(7), "c": [True, False]}])
def test_a_larger_count_adds_distinct_rows_whatever_the_order_of_the_keys(space, seed):
    many = simcal.scatter(space, 300, seed=seed)
    assert not many.duplicated().any()
    for count in (1, 7, 33, 69):
        backwards = simcal.scatter(dict(reversed(space.items())), count, seed=seed)
        assert list(backwards) == list(space)[::-1]
        pd.testing.assert_frame_equal(backwards[list(space)], many.head(count))


@pytest.mark.parametrize("seed", range(5))
def test_the_first_eight_reach_every_end(seed):
    space = {"huge": range(10**18, 0, -1), "x": (-1 / 3, np.pi), "listed": [5, 1, 9, *range(10, 99), 3]}
    designs = simcal.scatter(space, 8, seed=seed)
    assert [(min(designs[name]), max(designs[name])) for name in space] == [(1, 10**18), (-1 / 3, np.pi), (1, 98)]


def test_the_designs_are_more_even_than_any_of_twenty_random_sets():
    designs = simcal.scatter(dict.fromkeys("abcde", (0, 1)), 200)
    chance = np.random.default_rng(0).random((20, 200, 5))
    assert qmc.discrepancy(designs.to_numpy()) < min(map(qmc.discrepancy, chance)) / 2
    assert not designs.equals(simcal.scatter(dict.fromkeys("abcde", (0, 1)), 200, seed=2))


@pytest.mark.parametrize(
    "space", [{"a": [1, 2, 2.0, 3], "b": ["x", 7], "c": "only"}, dict.fromkeys("abcdefghij", range(2))]
)
def test_a_small_space_is_given_whole(space):
    every = set(itertools.product(*([levels] if levels == "only" else levels for levels in space.values())))
    designs = simcal.scatter(space, 5000)
    assert len(designs) == len(every)
    assert set(designs.itertuples(index=False, name=None)) == every


def test_close_ends_still_give_designs_that_simulate_tells_apart():
    designs = simcal.scatter({"x": (1e6, 1e6 + 0.01)}, 500)
    assert len(simcal.simulate(lambda x: x, designs, 1, n_jobs=1)) == len(designs) > 50


def model(agents, calls, rule, share, rng):
    assert (type(agents), type(calls), type(rule), type(share)) == (int, float, str, float)
    return rng.exponential(calls / agents)


def test_hundreds_of_designs_run_once_each_and_the_store_keeps_its_worth(tmp_path):
    first = simcal.simulate(model, simcal.scatter(SPACE, 300), 1, n_jobs=1, store=tmp_path)
    more = simcal.simulate(model, simcal.scatter(SPACE, 400), 1, n_jobs=1, store=tmp_path)
    assert (more.attrs["reused"], more.attrs["warnings"], len(more)) == (300, [], 400)
    pd.testing.assert_frame_equal(more.head(300), first)


@pytest.mark.parametrize(
    ("space", "count", "message"),
    [
        ({}, 5, "levels or a range for each variable"),
        ({"a": []}, 5, "no levels"),
        ({"a": range(0)}, 5, "no levels"),
        ({"a": (1, 2, 3)}, 5, r"give a list: \[1, 2, 3\]"),
        ({"a": ("x", "y")}, 5, "give a list"),
        ({"a": (2, 1)}, 5, "low end first"),
        ({"a": (0, np.inf)}, 5, "finite"),
        ({"a": (1, 1 + 1e-13)}, 5, "too close"),
        ({"a": [1, None]}, 5, "not missing"),
        ({"seed": [1]}, 5, "reserved"),
        ({"a": (0, 1)}, 0, "count is 0"),
        ({"a": (0, 1)}, 10**9, "100,000"),
    ],
)
def test_bad_input_is_refused(space, count, message):
    with pytest.raises(simcal.SimcalError, match=message):
        simcal.scatter(space, count)
