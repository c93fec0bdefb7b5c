"""Models that return a value for each customer."""

import math

import numpy as np
import pandas as pd
import pytest

import simcal
from simcal.dataset.dataset import make_dataset


@pytest.mark.parametrize(
    "wrap",
    [
        lambda waits: {"wait": waits},
        lambda waits: {"wait": list(waits)},
        lambda waits: {"wait": pd.Series(waits)},
        lambda waits: pd.Series(waits, name="wait"),
        lambda waits: pd.DataFrame({"wait": waits, "a": 1}),
    ],
)
def test_the_table_has_a_row_for_each_value(wrap):
    runs = simcal.simulate(lambda a, seed, rng: wrap(rng.random(1 + seed % 4)), {"a": 1}, 12)
    assert list(runs) == ["a", "replication", "seed", "wait"] and runs.attrs["group"] == "replication"
    assert runs.replication.nunique() == 12 and runs.attrs["warnings"] == []
    for seed, part in runs.groupby("seed"):
        assert part.wait.tolist() == np.random.default_rng(seed).random(1 + seed % 4).tolist()


def test_scalars_and_shorter_arrays_are_neither_repeated_nor_cut():
    result = {"total": 6, "wait": [1, 2, 3], "kind": ["x", "y"]}
    runs = simcal.simulate(lambda a: result, {"a": 1}, 1)
    expected = pd.DataFrame({"total": [6, math.nan, math.nan], "wait": [1, 2, 3], "kind": ["x", "y", math.nan]})
    pd.testing.assert_frame_equal(runs[list(result)], expected)
    assert runs.attrs["warnings"] == []


@pytest.mark.parametrize("wrap", [lambda rows: {"wait": [row["wait"] for row in rows]}, pd.DataFrame])
def test_a_run_without_customers_keeps_a_row_and_is_counted(wrap):
    with pytest.warns(simcal.ModelWarning, match="'wait' is NaN or missing in some runs: 3 of 3 at a=0"):
        runs = simcal.simulate(lambda a, rng: wrap([{"wait": x} for x in rng.random(a)]), {"a": [0, 2]}, 3)
    assert list(runs) == ["a", "replication", "seed", "wait"]
    assert runs.wait.isna().tolist() == [True] * 3 + [False] * 6


def test_an_unnamed_series_still_names_responses_by_its_index():
    with pytest.warns(simcal.ModelWarning, match="Series without a name") as caught:
        runs = simcal.simulate(lambda a, rng: pd.Series(rng.random(a)), {"a": [2, 4]}, 2)
    assert list(runs)[3:] == ["0", "1", "2", "3"] and len(caught) == 1


def test_the_call_centres_callers_through_workers_and_the_store(tmp_path):
    model, designs = simcal.load_model("call-center"), {"servers": [5, 7]}
    options = {"uncertain": {"mean_patience": (2, 10), "arrival_variance": (0, 0.4)}}
    days = simcal.simulate(model, designs, 6, **options)
    options |= {"parameters": {"each_caller": True}, "store": tmp_path}
    callers, again = (simcal.simulate(model, designs, 6, n_jobs=n, **options) for n in (2, 1))
    pd.testing.assert_frame_equal(callers, again, check_exact=True)
    assert again.attrs["reused"] == 12 and "group" not in days.attrs
    assert callers.groupby(["servers", "replication"]).wait.mean().tolist() == pytest.approx(days.mean_wait.tolist())


@pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
@pytest.mark.parametrize(("response", "used"), [("wait", 30), ("total", 10), ("kind", 20)])
def test_padding_is_not_counted_as_left_out(response, used):
    runs = simcal.simulate(
        lambda a, rng: {"wait": rng.random(3), "total": rng.random(), "kind": ["x", "y"]}, {"a": 1}, 10
    )
    counts = make_dataset(runs, None, design="a", response=response)
    assert counts.rows.loc[0, ["read", "used", "left_out"]].tolist() == [used, used, 0]
    assert not any("NaN" in warning for warning in counts.warnings)


@pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
@pytest.mark.parametrize("others", [{}, {"each": [1.0, 2.0]}])
def test_a_missing_response_is_reported_once_unless_more_go_missing_later(others):
    runs = simcal.simulate(
        lambda a, seed, rng: {"wait": rng.random() if seed % 3 else math.nan, **others}, {"a": 1}, 20
    )
    counts = make_dataset(runs, None, design="a", response="wait")
    assert counts.rows["left_out"][0] == (runs.seed.unique() % 3 == 0).sum() > 0
    assert sum("NaN" in warning for warning in counts.warnings) == 1
    runs.loc[runs.wait.idxmax(), "wait"] = math.nan
    assert sum("NaN" in warning for warning in make_dataset(runs, None, design="a", response="wait").warnings) == 2
