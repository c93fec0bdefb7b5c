"""Designs given as arrays, and finding them again."""

import numpy as np
import pandas as pd
import pytest

from simcal.dataset.designs import make_designs
from simcal.errors import SimcalError

COLUMNS = {"a": [2, 1, 2], "b": ["y", "x", "x"]}


@pytest.mark.parametrize("values", [COLUMNS, pd.DataFrame(COLUMNS), pd.DataFrame(COLUMNS).to_dict("records")])
def test_named_designs_keep_their_order_and_types(values):
    designs = make_designs(values, 3)
    assert designs.frame.to_dict("list") == COLUMNS
    assert designs.frame["a"].dtype == np.int64
    assert designs.coordinates.tolist() == [[2, 1], [1, 0], [2, 0]]
    assert designs.categorical.tolist() == [False, True]
    assert designs.label(1) == "a = 1, b = x"


@pytest.mark.parametrize(
    ("values", "columns"),
    [
        (None, {"design": [0, 1]}),
        (np.array([0.7, 0.1], dtype=np.float32), {"design": [0.7, 0.1]}),
        (["b", "a"], {"design": ["b", "a"]}),
        (pd.Series([5, 6], name="servers"), {"servers": [5, 6]}),
        (np.array([[1, "x"], [2, "y"]]), {"design_1": [1, 2], "design_2": ["x", "y"]}),
    ],
)
def test_other_forms(values, columns):
    assert make_designs(values, 2).frame.to_dict("list") == columns


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2, 3], "3 designs, but the counts have 2 rows"),
        ([0.3, 0.1 + 0.2], "design = 0.3 is given twice"),
        ([1, np.nan], "Row 1"),
        ([1, np.inf], "infinite"),
        ([{"a": 1}, {"b": 2}], "Row 1"),
        ([(1, 2), (3,)], "1 or 2 values"),
        ({"a": [1, 2], "b": [1]}, "a has 2, b has 1"),
        (np.zeros((2, 2, 2)), "one number or label"),
    ],
)
def test_bad_designs(values, message):
    with pytest.raises(SimcalError, match=message):
        make_designs(values, 2)


def test_find_is_tolerant():
    one = make_designs([0.3, 6], 2)
    assert [one.find(spec) for spec in (0.1 + 0.2, "6", 6.0, (6,), {"Design": 6})] == [0, 1, 1, 1, 1]
    two = make_designs(COLUMNS, 3)
    assert two.find(("2", " X")) == two.find({"b": "x", "a": 2}) == 2


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ({"a": 2}, [0, 2]),
        ({"a": [1, 2], "b": "x"}, [1, 2]),
        ([(1, "x"), {"a": 2, "b": "y"}], [1, 0]),
        ([], []),
    ],
)
def test_select(spec, expected):
    assert make_designs(COLUMNS, 3).select(spec) == expected


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ([(1, "y")], "no design with a = 1, b = y. The designs are: a = 2, b = y; a = 1"),
        ({"a": [1, 3]}, "no design with a = 3"),
        ({"a": 1, "b": "y"}, "no design"),
        ({"c": 1}, "not a design variable"),
        ([1], "one value for each of: a, b"),
    ],
)
def test_select_refuses_what_is_not_there(spec, message):
    with pytest.raises(SimcalError, match=message):
        make_designs(COLUMNS, 3).select(spec)
