"""Bins, events, and the cut points chosen when none are given."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcal.dataset.bins.bins import make_bins
from simcal.dataset.dataset import make_dataset
from simcal.engines.binned.counts import Counts
from simcal.errors import SimcalError


def chosen(values, **options):
    return make_dataset(pd.DataFrame({"x": 1, "y": values}), None, design="x", response="y", **options)


def test_labels_and_midpoints():
    bins = make_bins(np.array([1, 2, 4]))
    assert (len(bins), bins.cuts) == (4, (1, 2, 4))
    assert bins.labels == ("< 1", "1 to 2", "2 to 4", "≥ 4")
    assert bins.values == (0.5, 1.5, 3, 5)


@pytest.mark.parametrize(
    ("question", "expected"),
    [
        ({"below": 0.1 + 0.2}, [1, 1, 0, 0]),
        ({"at_least": 0}, [0, 1, 1, 1]),
        ({"at_least": 0, "below": 2}, [0, 1, 1, 0]),
        ({"outcome": [">=2", "0 - 0.3"]}, [0, 1, 0, 1]),
    ],
)
def test_events(question, expected):
    assert make_bins([0, 0.3, 2]).event(**question).tolist() == expected


def test_events_of_labels():
    assert make_bins(["Late", "On time"]).event(outcome=" on TIME").tolist() == [0, 1]
    assert make_bins([True, False]).event(outcome=False).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("bins", "question", "message"),
    [
        ([1, 2], {"below": 1.5}, "1.5 is not a cut point. Use one of 1, 2"),
        ([1, 2], {"below": 1, "at_least": 2}, "smaller threshold"),
        ([1, 2], {}, "Give a threshold"),
        ([1, 2], {"below": 1, "outcome": "< 1"}, "or else an outcome"),
        (["a", "b"], {"below": 1}, "is text"),
        (["a", "b"], {"outcome": "c"}, "'c' is not one of the bins: a, b"),
        (["a", "b"], {"outcome": []}, "not one of the bins"),
    ],
)
def test_bad_events(bins, question, message):
    with pytest.raises(SimcalError, match=message):
        make_bins(bins).event(**question)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ([2, 1], "must increase, but 1 follows 2"),
        ([0.3, 0.1 + 0.2], "must increase"),
        ([1, np.inf], "finite"),
        ([np.nan], "finite"),
        ([], "list of cut points"),
        (5, "list of cut points"),
        ("1,2", "list of cut points"),
        ([1, "a"], "all numbers"),
        (["a", "A"], "letter case"),
        (["a"], "two or more"),
        (range(200), "limit is 200"),
    ],
)
def test_bad_bins(spec, message):
    with pytest.raises(SimcalError, match=message):
        make_bins(spec)


def test_bins_are_closed_on_the_left_and_take_infinities():
    counts = chosen([-np.inf, 0.3, 0.5, 2, np.inf], bins=[0.1 + 0.2, 2])
    assert Counts.of(counts).simulated.tolist() == [[1, 2, 2]]
    assert counts.bins.values[1:] == (0.4, 2)


@pytest.mark.parametrize("dtype", ["float32", "Float32", "Float64", "category", object])
def test_a_value_on_a_cut_point_stays_there_in_any_type(dtype):
    assert Counts.of(chosen(pd.Series([0.7, 0.1, None], dtype=dtype), bins=[0.7])).simulated.tolist() == [[1, 1]]


def test_chosen_cuts_are_round_include_thresholds_and_are_reported():
    counts = chosen(np.arange(1000) / 10, thresholds=[41, 99.5])
    assert counts.bins.cuts == (20, 41, 60, 80, 99.5)
    assert "20, 41, 60, 80, 99.5" in counts.bins_note


def test_few_whole_numbers_get_a_bin_each():
    assert Counts.of(chosen([0] * 90 + [1] * 7 + [2, 2, 3])).simulated.tolist() == [[90, 7, 2, 1]]


def test_a_heavy_tie_leaves_the_other_bins_to_the_rest():
    (row,) = Counts.of(chosen(np.r_[np.zeros(900), np.arange(1, 101)])).simulated
    assert 900 <= row[0] < 910
    assert len(row) == 5
    assert row[1:].min() >= 15


def test_a_constant_response_has_a_bin_to_itself():
    assert Counts.of(chosen([3, 3])).simulated.tolist() == [[0, 2, 0]]


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(st.floats(-1e300, 1e300) | st.integers(-5, 5), min_size=2, max_size=40, unique=True))
def test_chosen_bins_are_never_empty(values):
    counts = chosen([float(f"{value:.6g}") for value in values] + [7.0])
    assert Counts.of(counts).simulated.sum() == len(values) + 1
    assert Counts.of(counts).simulated.min() > 0


@pytest.mark.parametrize("values", [[True, True, False], ["TRUE", "true", "False"]])
def test_booleans(values):
    counts = chosen(values)
    assert Counts.of(counts).simulated.tolist() == [[1, 2]]
    assert (counts.bins.labels, counts.bins.values) == (("False", "True"), (0, 1))


def test_booleans_meet_zeros_and_ones():
    runs, real = pd.DataFrame({"x": 1, "y": [True, True]}), pd.DataFrame({"x": 1, "y": [0, 0, 1]})
    assert Counts.of(make_dataset(runs, real, design="x", response="y")).observed.tolist() == [[2, 1]]
    assert Counts.of(make_dataset(real, runs, design="x", response="y", bins=[0.5])).observed.tolist() == [[0, 2]]
