"""Validation, the test of the simulator, and coverage studies."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simcal
from experiments.coverage.priors import measure
from experiments.coverage.validation import alarm_rate, reversing
from experiments.shared.scenarios import reference_scenarios
from simcal.analysis.coverage import score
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


def test_scores_count_each_tail_and_each_failure():
    lower, upper = np.array([[0.4, 0.6, 0.1, np.nan], [0.6, 0.7, 0.3, np.nan]])[:, :, None]
    found = {key: float(np.squeeze(value)) for key, value in score(lower, upper, np.array([0.5]), 0.9).items()}
    assert [found[key] for key in ("coverage", "truth_below", "truth_above", "failed")] == [0.25, 0.25, 0.25, 1]
    assert (found["width"], found["interval_score"]) == pytest.approx((0.5 / 3, (0.5 + 20 * 0.3) / 3))


def pool(shares):
    return pd.DataFrame(
        [(x, int(i >= 1000 * share)) for x, share in enumerate(shares) for i in range(1000)], columns=["x", "y"]
    )


def study(simulator, **options):
    return simcal.coverage_study(
        pool(simulator), pool([0.3, 0.4]), design="x", response="y", bins=[1], below=1, **options
    )


def test_a_coverage_study_against_binomial_theory():
    table = study([0.5, 0.6], observations=[20, 4000], schemes={"first": [0]}, trials=1000)
    assert list(table.truth[:2]) == [0.3, 0.4] and list(table.in_scheme[:2]) == [True, False]
    rows = table.set_index(["observations", "method", "x"])
    ends = np.array([stats.binomtest(hits, 20).proportion_ci() for hits in range(21)])
    exact = stats.binom.pmf(range(21), 20, 0.3) @ ((ends[:, 0] <= 0.3) & (ends[:, 1] >= 0.3))
    assert rows.coverage[20, "data alone", 0] == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 1000))
    assert rows.width[20, "data alone", 1] == 1 and rows.truth_below[20, "simulator alone", 0] > 0.99
    for method in ("log-ratio prior", "ratio prior"):
        assert rows.coverage[4000, method, 0] == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 1000))
        assert rows.width[4000, method, 0] == pytest.approx(2 * 1.96 * np.sqrt(0.21 / 4000), rel=0.01)


def test_failed_trials_are_counted_and_not_dropped():
    with pytest.warns(simcal.SimcalWarning, match="could not be computed"):
        table = study([0.05, 0.05], observations=20, replications=10, trials=200, exact_simulation=True)
    row = table.iloc[0]
    assert row.trials == 200 and row.failed > 100 and row.coverage <= 1 - row.failed / 200


def test_a_truth_at_other_settings_is_refused():
    runs = pd.DataFrame({"x": np.repeat([1, 2, 3], 20), "y": np.arange(60.0)})
    with pytest.raises(simcal.SimcalError, match="at the same designs"):
        simcal.coverage_study(runs, runs.replace({"x": {2: 2.3}}), design="x", response="y")
