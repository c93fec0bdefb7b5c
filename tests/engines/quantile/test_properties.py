"""What must hold of the answers for any data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simcal

SHAPES = {
    "skewed": lambda rng, x, n: rng.gamma(2, x, n),
    "whole numbers": lambda rng, x, n: rng.poisson(x, n),
    "0 or 1": lambda rng, x, n: rng.random(n) < x / 5,
    "a spike at zero": lambda rng, x, n: np.maximum(rng.normal(x - 2, 1, n), 0),
    "two modes": lambda rng, x, n: rng.normal(10 * (rng.random(n) < x / 5), 1),
    "heavy tails": lambda rng, x, n: rng.pareto(1.5, n) * x,
    "negative": lambda rng, x, n: -rng.gamma(2, x, n),
    "constant": lambda rng, x, n: np.full(n, 2.5 * x),
}
BOUNDS = ["lower", "estimate", "upper"]


@st.composite
def data(draw):
    shape, rng = SHAPES[draw(st.sampled_from(list(SHAPES)))], np.random.default_rng(draw(st.integers(0, 1000)))
    runs, count = draw(st.sampled_from([5, 60])), draw(st.sampled_from([0, 1, 2, 30, 300]))
    return {x: shape(rng, x, runs) for x in (1, 2, 4)}, {2: shape(rng, 2.4, count)} if count else None


@settings(max_examples=30)
@given(data())
def test_answers_are_ordered_and_agree_with_one_another(calibrated, data):
    fit = calibrated(*data)
    mean, low, high = fit.mean(), fit.quantile(0.3), fit.quantile(0.7)
    for table in (mean, low, high):
        assert (np.diff(table[BOUNDS], axis=1) >= 0).all()
    assert (low[BOUNDS] <= high[BOUNDS]).all(axis=None)
    median = fit.quantile(0.5)["estimate"][1]
    below, above = fit.probability(below=median), fit.probability(at_least=median)
    assert below[BOUNDS].to_numpy() == pytest.approx(1 - above[BOUNDS[::-1]].to_numpy(), abs=1e-6)
    assert below["estimate"][1] <= 0.51
    cost = fit.question(function=lambda y: 3 * y + 1).bounds()["estimate"]
    assert cost.to_numpy() == pytest.approx(3 * mean["estimate"].to_numpy() + 1, rel=0.02, abs=0.02)
    together = fit.mean(simultaneous=True)
    assert (together["lower"] <= mean["lower"]).all() and (together["upper"] >= mean["upper"]).all()


@pytest.mark.parametrize("shape", [name for name in SHAPES if name not in ("constant", "heavy tails")])
def test_bounds_beside_an_observed_design_are_of_use(shape, calibrated):
    for rng in map(np.random.default_rng, range(5)):
        runs = {x: SHAPES[shape](rng, x, 200) for x in (1, 2, 3, 4)}
        table = calibrated(runs, {x: SHAPES[shape](rng, x, 40) for x in (1, 3)}).mean()
        assert table["upper"][1] - table["lower"][1] < 1.5 * np.std(runs[2])


def test_a_function_need_not_be_defined_at_a_limit(calibrated):
    rng = np.random.default_rng(5)
    table = calibrated({1: rng.lognormal(size=300)}, {1: rng.lognormal(size=300)}).question(function=np.log).bounds()
    assert -0.3 < table["lower"][0] < 0 < table["upper"][0] < 0.3


@settings(max_examples=20)
@given(data(), st.sampled_from([1e-6, 1 / 60, 60, 1e9]))
def test_answers_do_not_depend_on_the_unit(calibrated, data, factor):
    fit = calibrated(*data)
    other = calibrated(*(table and {x: factor * y for x, y in table.items()} for table in data))
    for ask in (lambda fit: fit.mean(), lambda fit: fit.quantile(0.7)):
        assert ask(other)[BOUNDS].to_numpy() / factor == pytest.approx(ask(fit)[BOUNDS].to_numpy(), rel=1e-3, abs=1e-4)


@settings(max_examples=10)
@given(data())
def test_answers_do_not_depend_on_the_order_of_rows_or_questions(calibrated, data):
    other = calibrated(*(table and {x: y[::-1] for x, y in reversed(table.items())} for table in data))
    other.quantile(0.9)
    expected = calibrated(*data).mean()[BOUNDS].to_numpy()
    assert other.mean().sort_values("x")[BOUNDS].to_numpy() == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_limits_are_respected_and_a_guess_at_them_is_stated(calibrated, capsys):
    rng = np.random.default_rng(1)
    runs = {x: rng.beta(20 * x, 1, 100) for x in (1, 2)}
    assert calibrated(runs, None).quantile(0.9)["upper"].max() > 1
    assert "never below 0" in " ".join(capsys.readouterr().err.split())
    assert calibrated(runs, None, limits=(0, 1)).quantile(0.9)["upper"].max() <= 1
    with pytest.raises(simcal.SimcalError, match="limit"):
        calibrated(runs, {1: [1.2]}, limits=(0, 1))


def test_what_no_value_has_reached_is_not_ruled_out(calibrated):
    rng = np.random.default_rng(2)
    fit = calibrated({1: rng.normal(0, 1, 100)}, {1: rng.normal(0, 1, 20)})
    with pytest.warns(simcal.DataWarning, match="far from all"):
        assert fit.probability(at_least=50)["upper"][0] >= 1 / 121
    assert fit.quantile(0.999)["upper"][0] == np.inf


def test_censored_values_settle_a_probability_but_give_no_verdict_on_a_mean(calibrated):
    rng = np.random.default_rng(3)
    waits = rng.exponential(30, 400)
    observed = pd.DataFrame({"x": 1, "y": [">60" if wait > 60 else f"{wait:.3f}" for wait in waits]})
    runs = {1: rng.exponential(25, 300)}
    fit, whole = calibrated(runs, observed), calibrated(runs, {1: waits})
    expected = whole.probability(below=40)[BOUNDS].to_numpy()
    assert fit.probability(below=40)[BOUNDS].to_numpy() == pytest.approx(expected, abs=0.01)
    row = fit.question().target(maximum=50).iloc[0]
    assert row["verdict"] == "undecided" and "censored" in row["caution"]


def test_the_names_of_text_levels_do_not_matter(calibrated):
    rng = np.random.default_rng(4)
    runs = pd.DataFrame(
        {"rule": np.repeat(["a", "b", "c"], 200), "x": np.tile([1, 10], 300), "y": rng.normal(size=600)}
    )
    observed = runs[(runs["rule"] == "a")].assign(y=rng.normal(1, 1, 200))
    table = calibrated(runs, observed, design=["rule", "x"]).mean()
    widths = (table["upper"] - table["lower"]).groupby(table["rule"]).mean()
    assert widths["b"] == pytest.approx(widths["c"], rel=0.15)
    assert widths["b"] > 3 * widths["a"]
