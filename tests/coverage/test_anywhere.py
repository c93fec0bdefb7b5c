"""Coverage studies at settings that were not simulated, against a system whose answers are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simcal

DESIGN = ["agents", "calls"]
CALLS = np.array([90.0, 100, 110])


def days(settings, each, shift, seed):
    """A day's wait is normal, with a deviation of 1, about calls / agents plus the shift."""
    rows = settings.loc[settings.index.repeat(each)].reset_index(drop=True)
    return rows.assign(wait=np.random.default_rng(seed).normal(rows.calls / rows.agents + shift))


SPACE = {"agents": range(8, 15), "calls": (80, 120)}
RUNS = days(simcal.scatter(SPACE, 40), 10, 0, 1)
HISTORY = days(simcal.scatter({"agents": [9, 10, 11], "calls": (85, 115)}, 800), 1, 1, 2)
TRUTH = days(pd.DataFrame({"agents": [10, 13]}).merge(pd.DataFrame({"calls": CALLS}), how="cross"), 1500, 1, 3)


def study(truth=TRUTH, **options):
    options = {"observations": 30, "trials": 1, "n_jobs": 1} | options
    return simcal.coverage_study(RUNS, truth, design=DESIGN, response="wait", **options)


def test_bounds_over_conditions_cover_and_narrow_while_the_simulator_alone_misses():
    table = study(history=HISTORY, conditions="calls", observations=[10, 100], trials=8, replications=5)
    assert table.truth[:2].tolist() == pytest.approx([11, 100 / 13 + 1], abs=4 * 1.3 / np.sqrt(4500))
    assert table.in_scheme[:2].tolist() == [True, False] and "calls" not in table
    by_method = table.groupby("method").coverage.mean()
    assert by_method["quantile prior"] > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 16) and by_method["simulator alone"] == 0
    widths = table.query("method == 'quantile prior' and agents == 10").width
    assert widths.iloc[1] < widths.iloc[0] / 2
    assert simcal.plot(table) is not None


def test_the_truth_of_each_quantity_is_the_mixtures():
    means = CALLS / 10 + 1
    share = study(conditions="calls", below=11.5).truth[0]
    assert share == pytest.approx(stats.norm.cdf(11.5 - means).mean(), abs=4 * 0.5 / np.sqrt(4500))
    quantile = study(conditions="calls", quantile=0.9).truth[0]
    assert stats.norm.cdf(quantile - means).mean() == pytest.approx(0.9, abs=4 * 0.3 / np.sqrt(4500))


def test_a_truth_between_the_runs_is_studied_at_its_own_settings(tmp_path):
    TRUTH.to_csv(tmp_path / "truth.csv", index=False)
    table = study(tmp_path / "truth.csv", schemes={"today": {"agents": 10}}).query("method == 'quantile prior'")
    assert table.calls.tolist() == [*CALLS, *CALLS] and table.in_scheme.tolist() == [True] * 3 + [False] * 3
    assert table.truth.tolist() == pytest.approx(list(table.calls / table.agents + 1), abs=4 / np.sqrt(1500))


def test_groups_are_drawn_whole():
    """Five copies of each day say no more than one, so the width must not fall by the root of five."""
    copies = HISTORY.assign(day=HISTORY.index).loc[HISTORY.index.repeat(5)]
    alone, grouped = (study(history=x, group=name, trials=2).width[1] for x, name in ((HISTORY, None), (copies, "day")))
    assert 0.8 < grouped / alone < 2


def test_a_small_pool_is_said_to_be_small():
    with pytest.warns(simcal.DataWarning, match="history has only 800 runs.*at least 1,200"):
        study(history=HISTORY, observations=300)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"history": HISTORY, "observations": 1000}, "has only 800 runs"),
        ({"history": HISTORY, "schemes": {"a": {"agents": 10}}}, "not both"),
        ({"history": HISTORY.drop(columns="calls")}, "history has no column 'calls'"),
        ({"conditions": "rain"}, "'rain' is not a design variable"),
        ({"conditions": "calls", "bins": [10]}, "Leave out the bins"),
        ({"priors": simcal.RatioPrior()}, "Only QuantilePrior"),
        ({"truth": TRUTH.assign(calls=TRUTH.calls * 2)}, "Simulate calls"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(simcal.SimcalError, match=message):
        study(**options)
