"""Uncertain parameters, in models whose posterior or truth is known."""

import numpy as np
import pandas as pd
import pytest

import simcal


def table(rng, model, designs, count, **values):
    """A pair is a range, which becomes a column."""
    x = np.repeat(designs, count)
    drawn = {name: rng.uniform(*ends, len(x)) for name, ends in values.items() if isinstance(ends, tuple)}
    return pd.DataFrame({"x": x, **drawn, "y": model(rng, x, **values | drawn)})


def line(rng, x, a, b=0.0, idle=0.0):
    return rng.normal(x + a + b)


def test_without_discrepancy_the_posterior_is_the_conjugate_one(calibrated):
    rng = np.random.default_rng(1)
    runs, observed = table(rng, line, [0, 1], 5000, a=(-3, 3)), table(rng, line, [0, 1], 25, a=1.0)
    fit = calibrated(runs, observed, uncertain="a", prior=simcal.QuantilePrior(size=0.001))
    row = fit.parameters().iloc[0]
    assert row["estimate"] == pytest.approx((observed["y"] - observed["x"]).mean(), abs=0.5 / np.sqrt(50))
    assert 1 <= (row["upper"] - row["lower"]) / (2 * 1.96 / np.sqrt(50)) <= 1.35


def test_without_observations_it_is_input_uncertainty_alone(calibrated):
    fit = calibrated(table(np.random.default_rng(2), line, [0, 1], 2000, a=(-5, 5)), None, uncertain="a")
    assert fit.mean()[["lower", "upper"]].to_numpy() == pytest.approx(np.add.outer([0, 1], [-4.75, 4.75]), abs=0.25)
    assert fit.mean().attrs["influence"]["a"] > 0.95


def test_findings_name_an_idle_parameter_a_trade_off_and_a_range_that_is_too_short(calibrated):
    rng = np.random.default_rng(3)
    runs = table(rng, line, [0, 1], 1000, a=(0, 4), b=(0, 4), idle=(0, 1))
    found = calibrated(runs, table(rng, line, [0, 1], 50, a=4.0), uncertain=["a", "b", "idle"]).parameters()
    assert "trades off against b" in found["finding"][0]
    assert "little or nothing" in found["finding"][2]
    runs = table(rng, line, [0, 1], 1000, a=(0, 4))
    row = calibrated(runs, table(rng, line, [0, 1], 50, a=4.3), uncertain="a").parameters().iloc[0]
    assert "high end" in row["finding"] and row["suggested_upper"] > 4.3


@pytest.mark.parametrize(("slope", "outcome"), [(1, "explains the gap"), (2, "an error remains")])
def test_it_says_whether_tuning_explains_the_gap(slope, outcome, calibrated):
    rng = np.random.default_rng(4)
    runs, observed = table(rng, line, [0, 1, 2], 500, a=(0, 6)), table(rng, line, [0, 1, 2], 40, a=1.0)
    observed["y"] += (slope - 1) * observed["x"]
    assert calibrated(runs, observed, uncertain="a").parameters().attrs["tuning"] == outcome


def test_a_pile_at_each_designs_capacity_does_not_mislead_it(calibrated, holds, least_coverage):
    def sales(rng, x, demand):
        return np.minimum(demand * rng.lognormal(0, 0.25, len(x)), x)

    rng, designs, covered = np.random.default_rng(5), np.array([80, 100, 130]), []
    runs = table(rng, sales, designs, 600, demand=(70, 130))
    for demand in rng.uniform(70, 130, 20):
        fit = calibrated(runs, table(rng, sales, [80, 100], 30, demand=demand), uncertain="demand")
        truth = table(rng, sales, designs, 20_000, demand=demand).groupby("x")["y"].mean().to_numpy()
        covered.append([holds(found := fit.parameters(), demand)[0], holds(fit.mean(), truth)[2]])
        assert found["upper"][0] - found["lower"][0] < 0.6 * 60
    assert np.mean(covered, axis=0).min() >= least_coverage(20)


def test_bins_and_too_few_runs_are_refused(calibrated):
    rng = np.random.default_rng(6)
    with pytest.raises(simcal.SimcalError, match="Leave out the bins"):
        calibrated(table(rng, line, [0], 200, a=(0, 1)), None, uncertain="a", bins=[0.5])
    with pytest.raises(simcal.SimcalError, match="Simulate at least 40"):
        calibrated(table(rng, line, [0], 30, a=(0, 1)), None, uncertain="a")
