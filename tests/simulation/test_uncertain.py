import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import simcal

UNCERTAIN = {"patience": (2, 10), "rate": stats.norm(1.8, 0.1)}


def model(a, rng, patience=1, rate=1):
    return {"product": patience * rate, "noise": rng.random()}


def test_values_reach_the_model_and_fill_every_stratum_once():
    runs = simcal.simulate(model, {"a": [1, 2]}, 64, uncertain=UNCERTAIN)
    assert list(runs) == ["a", "replication", "seed", "patience", "rate", "product", "noise"]
    assert (runs["product"] == runs.patience * runs.rate).all()
    for _, part in runs.groupby("a"):
        x, y = (part.patience - 2) / 8, stats.norm.cdf(part.rate, 1.8, 0.1)
        for cells in (np.floor(64 * x), np.floor(64 * y), 8 * np.floor(8 * x) + np.floor(8 * y)):
            assert sorted(cells) == list(range(64))
    assert runs.attrs["uncertain"] == {
        "patience": "uniform from 2 to 10",
        "rate": "normal with mean 1.8 and standard deviation 0.1",
    }
    assert runs.noise.equals(simcal.simulate(model, {"a": [1, 2]}, 64).noise)


def test_the_errors_of_different_designs_are_independent():
    runs = simcal.simulate(model, {"a": range(300)}, 3, uncertain=UNCERTAIN)
    assert stats.kstest(runs.patience[runs.replication == 0], stats.uniform(2, 8).cdf).pvalue > 1e-3
    means = runs.groupby("a").patience.mean().to_numpy()
    assert abs(np.corrcoef(means[1:], means[:-1])[0, 1]) < 4 / np.sqrt(len(means))


@settings(max_examples=10)
@given(st.permutations(range(3)), st.integers(2, 20), st.integers(0, 2**70))
def test_values_depend_only_on_root_seed_design_and_index(order, replications, root):
    whole = simcal.simulate(model, {"a": range(3)}, 20, seed=root, uncertain=UNCERTAIN)
    part = simcal.simulate(
        model, {"a": order[:2]}, replications, seed=root, uncertain=dict(reversed(UNCERTAIN.items()))
    )
    whole, part = (runs.set_index(["a", "replication"]) for runs in (whole, part))
    pd.testing.assert_frame_equal(part[whole.columns], whole.loc[part.index], check_exact=True)


def test_workers_the_store_and_added_replications(tmp_path):
    simcal.simulate(model, {"a": [1, 2]}, 5, uncertain=UNCERTAIN, store=tmp_path, n_jobs=2)
    more = simcal.simulate(model, {"a": [1, 2]}, 9, uncertain=UNCERTAIN, store=tmp_path)
    pd.testing.assert_frame_equal(more, simcal.simulate(model, {"a": [1, 2]}, 9, uncertain=UNCERTAIN), check_exact=True)
    other = simcal.simulate(model, {"a": [1, 2]}, 9, uncertain=UNCERTAIN | {"patience": (2, 11)}, store=tmp_path)
    assert (more.attrs["reused"], other.attrs["reused"]) == (10, 0)


def test_a_discrete_distribution_gives_whole_numbers():
    runs = simcal.simulate(lambda a, n: len(range(n)), {"a": 1}, 8, uncertain={"n": stats.randint(1, 5)})
    assert sorted(runs.response) == [1, 1, 2, 2, 3, 3, 4, 4]


@pytest.mark.parametrize(
    ("uncertain", "message"),
    [
        (["rate"], "must map names to ranges"),
        ({"rate": (1, 2, 3)}, "not a pair"),
        ({"rate": (2, 2)}, "lower end and then a higher"),
        ({"rate": (0, np.inf)}, "finite"),
        ({"rate": 3}, "Give a range"),
        ({"rate": stats.norm}, "Give a range"),
        ({"rate": stats.norm(1, -1)}, "scale is above 0"),
        ({"rate": stats.norm([1, 2])}, "single number"),
        ({"a": (1, 2)}, "one place only"),
        ({"seed": (1, 2)}, "one place only"),
        ({"raet": (1, 2)}, "unexpected keyword argument 'raet'"),
    ],
)
def test_mistakes_name_the_cause(uncertain, message):
    with pytest.raises(simcal.SimcalError, match=message):
        simcal.simulate(model, {"a": 1}, uncertain=uncertain)
