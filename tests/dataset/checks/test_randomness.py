"""Runs that show less randomness than their number suggests."""

import numpy as np
import pandas as pd
import pytest

from tests.dataset.tables import count, draws, table, warnings_of


def test_runs_given_twice_warn_but_equal_values_within_a_run_do_not():
    runs = table(5, [0, 0, 3.5, 0, 0, 1.5], replication=[0, 0, 0, 1, 1, 1], seed=[2**62] * 3 + [2**62 + 1] * 3)
    runs.attrs["group"] = "replication"
    assert not count(runs=runs).warnings
    assert "2 simulated runs repeat another" in count(runs=pd.concat([runs, runs])).warnings[0]
    assert not count(runs=pd.concat([runs, runs.assign(seed=runs.seed + 2)])).warnings


def test_a_constant_response_warns_whatever_the_others_do():
    assert "same in every run" in count(runs=table([5, 5, 9, 9], [2.5, 2.5, 1, 1], other=range(4))).warnings[0]
    assert not count(runs=table([5, 5, 9, 9], [2.5, 2.6, 0, 0])).warnings


@pytest.mark.parametrize("values", [[1.0, 1.0], [0, 100], [False, False]])
def test_a_response_at_its_limit_everywhere_is_not_blamed_on_the_seed(values):
    (warning,) = warnings_of(table(np.repeat([5, 9], 10), np.repeat(values, 10)))
    assert "at its limit" in warning and "seed" not in warning


@pytest.mark.parametrize("seed", ["seed", "Random Seed"])
@pytest.mark.parametrize("copies", [20, np.arange(15) % 3 + 1])
def test_runs_that_share_a_seed_are_copies(seed, copies):
    runs = draws([1, 2, 3], 5).assign(**{seed: range(15)})
    copied = runs.loc[runs.index.repeat(copies)].sample(frac=1, random_state=0)
    (warning,) = warnings_of(copied)
    assert f"{len(copied) - 15} simulated runs repeat another" in warning
    mended = count(runs=copied.drop_duplicates(["x", seed]))
    assert (mended.warnings, mended.totals.simulated.tolist()) == ((), [5, 5, 5])


def test_common_seeds_and_the_seed_of_a_whole_experiment_are_not_copies():
    runs = draws([1, 2, 3], 30)
    assert not warnings_of(runs.assign(seed=np.tile(range(30), 3)))
    assert not warnings_of(runs.assign(seed=7, y=runs.y.round(-1)))


@pytest.mark.parametrize("decimals", [1, 12])
def test_rows_multiplied_by_a_join_are_noticed_without_any_seed(decimals):
    rows = draws([2], 15, seed=1).round(decimals)
    joined = rows.merge(pd.DataFrame({"x": [2, 2, 2]}))
    for runs, real in ((joined, None), (draws([2], 100), joined)):
        assert any("comes 3 times over" in warning for warning in warnings_of(runs, real))
    assert not warnings_of(draws([2], 100), rows)


def test_whole_numbers_are_seldom_taken_for_copies():
    rng = np.random.default_rng(5)
    # At one false alarm in a thousand, two or more in 60 has probability 0.002.
    assert sum(bool(warnings_of(table(1, rng.poisson(8, 80)))) for _ in range(60)) <= 1


@pytest.mark.parametrize(
    ("sizes", "place"), [(1, "each design"), ([200, 200, 1], "x = 3"), ([1, 50, 1], "x = 1; x = 3")]
)
def test_a_single_run_shows_no_noise(sizes, place):
    (warning,) = warnings_of(draws([1, 2, 3], sizes))
    assert f"only one run at {place}," in warning


def test_a_single_run_of_many_customers_is_still_one_run():
    runs = draws([1, 2], 50).assign(replication=0)
    assert "only one run at each design" in warnings_of(runs, group="replication")[0]


def test_single_runs_at_many_scattered_designs_are_enough():
    assert not warnings_of(draws(np.linspace(1, 3, 20), 1))
