"""Validation, the test of the simulator, and the binned priors' coverage."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simcal
from experiments.coverage.priors import measure
from experiments.coverage.validation import alarm_rate, reversing
from experiments.shared.scenarios import reference_scenarios
from simcal.analysis.validation import holm

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
CENTRE = reference_scenarios()[0]


def test_validation_is_quiet_for_an_exact_simulator_and_loud_for_a_reversal():
    trials = 100
    assert alarm_rate(reversing(CENTRE, 0, 30), trials, 1) <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / trials)
    assert alarm_rate(reversing(CENTRE, 1, 100), trials // 4, 1) > 0.5 + 3 * np.sqrt(0.25 / (trials // 4))


def test_the_validation_statistic_is_the_predictive_distance():
    """With abundant counts the log odds are Gaussian: the neighbour's, times ρ, with variance 2σ²(1 − ρ²)."""
    observed = np.array([[600_000, 400_000], [300_000, 700_000]])
    fit = simcal.calibrate_counts(np.full((2, 2), 10**6), observed, prior=simcal.LogRatioPrior(0.8, 0.0, 0.5))
    odds = np.log(observed[:, 0] / observed[:, 1])
    expected = (odds - 0.8 * odds[::-1]) ** 2 / (1 - 0.8**2)
    table = fit.validate()
    np.testing.assert_allclose(table[["statistic", "shift_statistic"]].T, [expected] * 2, rtol=1e-3)
    np.testing.assert_allclose(table.p_value, holm(stats.chi2.sf(expected, 1)), rtol=1e-2)


def test_a_held_out_day_that_exact_simulation_calls_impossible_fails_validation():
    runs, days = pd.DataFrame({"x": [1, 1, 2, 2], "y": [0, 2, 0, 0]}), pd.DataFrame({"x": [1, 2], "y": [0, 2]})
    fit = simcal.calibrate(runs, days, design="x", response="y", bins=[1], hold_out=[2], exact_simulation=True)
    assert list(fit.validate().consistent) == [True, False]


def test_holm():
    assert list(holm(np.array([0.04, 0.01, 0.03, 0.6]))) == pytest.approx([0.09, 0.04, 0.09, 0.6])


def test_the_simulator_check_names_the_bins_and_matches_fisher():
    table = simcal.calibrate_counts([[400, 300, 200, 100]], [[40, 10, 20, 30]]).check_simulator()
    assert list(table.differs) == [False, True, False, True] and table.overall_p_value[0] < 0.001
    table = simcal.calibrate_counts([[30, 10]], [[5, 7]]).check_simulator()
    one_sided = stats.fisher_exact([[30, 10], [5, 7]], alternative="greater").pvalue
    assert list(table.p_value) == pytest.approx([4 * one_sided] * 2)


def test_the_simulator_check_keeps_its_level():
    trials = 100
    counts = zip(*reversing(CENTRE, 0, 20).draw(trials, np.random.default_rng(1)), strict=True)
    p_values = [simcal.calibrate_counts(k[:2], n[:2]).check_simulator().overall_p_value[0] for k, n in counts]
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


def test_the_default_prior_covers_at_nine_servers_where_the_papers_does_not():
    trials = 400
    table = measure(CENTRE, trials, 1).set_index(["method", "design"]).coverage
    margin = 3 * np.sqrt(0.9 * 0.1 / trials)
    assert table["log-ratio prior"].min() > 0.95 - margin
    assert table["ratio prior", 4] < 0.9 - margin
