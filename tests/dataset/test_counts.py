"""Counting DataFrames by design and bin, with its warnings and refusals."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcal.dataset.dataset import make_dataset
from simcal.engines.binned.counts import Counts
from simcal.errors import SimcalError

RUNS = pd.DataFrame({"x": [10, 10, 9, 9, 9], "y": [0.5, 1.5, 0.25, 1.0, 1.25]})


def table(x, y, **columns):
    return pd.DataFrame({"x": x, "y": y, **columns})


def count(runs=RUNS, real=None, **options):
    return make_dataset(runs, real, **{"design": "x", "response": "y", "bins": [1, 2, 3], **options})


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(st.integers(8, 11), st.sampled_from("ab"), st.floats(-1, 4)), min_size=1), st.randoms())
def test_counts_match_counting_by_hand_in_any_row_order(rows, random):
    truth = Counter((x, z, sum(y >= cut for cut in (1, 2, 3))) for x, z, y in rows)
    designs = sorted({row[:2] for row in rows})
    expected = [[truth[*design, i] for i in range(4)] for design in designs]
    one, other = (pd.DataFrame(r, columns=["x", "z", "y"]) for r in (rows, random.sample(rows, len(rows))))
    counts = count(one, other, design=["x", "z"])
    assert list(counts.designs.frame.itertuples(index=False)) == designs
    assert Counts.of(counts).simulated.tolist() == Counts.of(counts).observed.tolist() == expected
    assert count(other, one, design=["x", "z"]).bins == counts.bins


def test_spellings_of_a_design_are_one():
    counts = count(table([6, 6.0, "6", 0.1 + 0.2, 0.3], 1), table([" 6.0", 0.1 + 0.2], 1))
    assert counts.designs.frame["x"].tolist() == [0.3, 6]
    assert (Counts.of(counts).simulated[:, 1].tolist(), Counts.of(counts).observed[:, 1].tolist()) == ([2, 3], [1, 1])


def test_labels_match_in_any_case_and_none_is_a_label():
    counts = count(table(["Fast", "Fast", "fast ", "None", "average"], 1), table(["FAST"], 1))
    assert counts.designs.frame["x"].tolist() == ["average", "Fast", "None"]
    assert Counts.of(counts).observed[:, 1].tolist() == [0, 1, 0]
    assert "letter case" in counts.notes[0]


def test_text_among_numeric_designs_warns():
    assert "'6x'" in count(table([5, "6x"], 1)).warnings[0]


def test_a_design_may_be_the_index():
    assert Counts.of(count(RUNS.set_index("x"))).simulated.tolist() == [[1, 2, 0, 0], [1, 1, 0, 0]]


def test_held_out_observations_are_apart_and_every_row_is_accounted_for():
    counts = count(real=table([9, 9, 10, 10], [2.25, np.nan, 3.1, 0]), hold_out=[10])
    assert Counts.of(counts).observed.tolist() == [[0, 0, 1, 0], [0, 0, 0, 0]]
    assert Counts.of(counts).held_out.tolist() == [[0, 0, 0, 0], [1, 0, 0, 1]]
    assert counts.rows.to_numpy().tolist() == [
        ["simulated", "DataFrame", 5, 5, 0, 0],
        ["observed", "DataFrame", 4, 1, 2, 1],
    ]
    assert counts.bins.values == pytest.approx([0.375, 1.25, 2.25, 3.5])  # runs, runs, observed, midpoint


@pytest.mark.parametrize("real", [None, pd.DataFrame(), RUNS[:0]])
def test_no_observations(real):
    assert Counts.of(count(real=real)).observed.tolist() == [[0] * 4] * 2


def test_missing_responses_are_counted_once_for_each_design():
    runs = table([1, 1, 1, 2, 2], [1, np.nan, np.nan, 1, np.nan])
    runs.attrs["warnings"] = ["3 runs failed, 2 of them with NaN in 'y'."]
    kept, missing, too_few = count(runs).warnings
    assert "only one run" in too_few
    assert kept == runs.attrs["warnings"][0]
    assert "2 of 3 at x = 1; 1 of 2 at x = 2" in missing
    assert len(runs.attrs["warnings"]) == 1


def test_tallies_with_values_or_labels():
    real = table([9, 9, 9, 10], ["1 to 2", 1.5, ">= 3", "<1"], n=[4, 2.0, "7", 0])
    counts = count(real=real, count="n")
    assert Counts.of(counts).observed.tolist() == [[0, 6, 0, 7], [0, 0, 0, 0]]
    assert Counts.of(counts).simulated.sum() == 5


def test_tallied_runs_give_what_the_runs_themselves_give():
    runs = table(1, np.random.default_rng(1).poisson(9, 500))
    plain, tallied = (
        count(runs, bins=None),
        count(runs.value_counts().reset_index(), bins=None, count="count"),
    )
    assert (plain.bins, Counts.of(plain).simulated.tolist()) == (tallied.bins, Counts.of(tallied).simulated.tolist())


def test_an_unused_count_column_warns():
    assert "'Frequency' that was not used" in count(real=table([9], 1, Frequency=3)).warnings[0]


def test_a_text_response():
    counts = count(table(1, ["ok", "Late", "OK", "ok", None]), table(1, ["late", "lost"]), bins=None)
    assert counts.bins.labels == ("Late", "lost", "ok")
    assert (Counts.of(counts).simulated.tolist(), Counts.of(counts).observed.tolist()) == ([[1, 0, 3]], [[1, 1, 0]])
    assert any("'lost'" in warning for warning in counts.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"real": table([9, "seven"], 1)}, "index 1: there is a row at x = seven, which is not a finite number"),
        ({"real": table([9, None], 1)}, "index 1: x is blank"),
        ({"real": table(9, [1, "2 min"])}, "index 1: y is '2 min'"),
        ({"real": table(9, [pd.Timestamp("2025-03-03")])}, "neither a number"),
        ({"real": table(9, [[1], [2]])}, "neither a number"),
        ({"real": table([9], 1, n=-1), "count": "n"}, "'-1', which is negative"),
        ({"real": table([9], 1, n=0.5), "count": "n"}, "'0.5', which is fractional"),
        ({"real": table([9], 1, n=np.nan), "count": "n"}, "not a number"),
        ({"real": np.zeros((2, 4))}, "calibrate_counts"),
        ({"count": "n"}, "Neither table has the column 'n'"),
        ({"runs": table([1, 2], [1, np.nan])}, "no run with a value of y at x = 2"),
        ({"runs": table([1, 2], np.nan), "bins": None}, "no run with a value"),
        ({"runs": table([1, "n/a"], 1)}, "has no design"),
        ({"runs": table(1, ["oops", "1"]), "bins": None}, "'oops'"),
        ({"runs": table(1, ["a", "c"]), "bins": ["a", "b"]}, "'c', which is not one of the bins"),
        ({"runs": table(1, ["a", "b"]), "bins": None, "thresholds": [1]}, "is text"),
        ({"runs": table(1, [f"{i} kg" for i in range(300)]), "bins": None}, "with no unit"),
        ({"runs": table(range(100_001), 1)}, "limit is 100,000"),
        ({"runs": RUNS[:0]}, "no rows"),
        ({"response": "z"}, "no column 'z'"),
        ({"response": "x"}, "named twice"),
        ({"design": []}, "design must name"),
        ({"decimal": ";"}, "decimal option"),
        ({"thresholds": [np.nan]}, "finite"),
        ({"hold_out": [3]}, "no design with x = 3"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(SimcalError, match=message):
        count(**options)
