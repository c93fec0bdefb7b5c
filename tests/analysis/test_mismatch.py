"""A threshold or a target in the wrong unit would otherwise give a confident verdict on every design."""

import warnings

import numpy as np
import pandas as pd
import pytest

import simcal
from simcal.calibration import report_on


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(1)
    runs, days = (
        pd.DataFrame({"n": [3, 4] * size, "wait": rng.uniform(1, 5, 2 * size), "loss": -rng.uniform(1, 5, 2 * size)})
        for size in (100, 10)
    )
    return {name: simcal.calibrate(runs, days, design="n", response=name) for name in ("wait", "loss")}


@pytest.mark.parametrize(
    ("response", "question", "target", "said"),
    [
        ("wait", {"below": 120}, {"minimum": 0.8}, "threshold 120"),
        ("wait", {"at_least": 0.05}, {"maximum": 0.1}, "threshold 0.05"),
        ("loss", {"below": -120}, {"maximum": 0.1}, "threshold -120"),
        ("wait", {}, {"maximum": 120}, "target 120"),
        ("wait", {"quantile": 0.9}, {"maximum": 0.08}, "target 0.08"),
    ],
)
def test_another_unit_is_noticed_and_reported(fit, response, question, target, said):
    with pytest.warns(simcal.DataWarning, match=f"{said} is far from all .* same unit"):
        table = fit[response].question(**question).target(**target)
    assert any(said in warning for warning in report_on([fit[response]], [table]).warnings)


@pytest.mark.parametrize(
    ("question", "target"),
    [
        ({"below": 2}, {"minimum": 0.001}),
        ({"at_least": 6}, {"maximum": 0.01}),
        ({"below": 0}, {"maximum": 0.01}),
        ({"at_least": 2, "below": 1000}, {"minimum": 0.5}),
        ({}, {"maximum": 10}),
        ({}, {"minimum": 0}),
        ({}, {"maximum": 100, "baseline": 3}),
        ({"function": lambda wait: wait}, {"maximum": 1000}),
    ],
)
def test_an_easy_or_a_hard_target_is_no_slip(fit, question, target):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit["wait"].question(**question).target(**target)
    assert [x for x in caught if x.category is simcal.DataWarning] == []
