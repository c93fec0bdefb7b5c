"""Differences, simultaneous bounds and plans, in small seeded versions of `experiments.coverage.decisions`."""

from dataclasses import replace

import numpy as np
import pytest

import simcal
from experiments.coverage.decisions import BASELINE, TOLERANCE, comparisons, judge, plans
from experiments.shared.pools import reference_short_waits, scatter

CALLS = reference_short_waits()
TRIALS = 300
SLACK = 3.5 * np.sqrt(0.95 * 0.05 / TRIALS)


@pytest.fixture(scope="module")
def coverage():
    return comparisons(CALLS, simcal.LogRatioPrior(), TRIALS, seed=2)


def test_each_difference_has_nominal_coverage(coverage):
    assert 0.95 - SLACK < coverage["one difference, least"] <= coverage["one difference, most"] < 0.95 + SLACK


def test_simultaneous_bounds_hold_together_and_others_do_not(coverage):
    assert coverage["all differences, simultaneous"] > 0.95 - SLACK
    assert coverage["all designs, simultaneous"] > 0.95 - SLACK
    assert coverage["all designs, not simultaneous"] < 0.95 - SLACK


def test_a_difference_adds_variances_where_two_intervals_add_widths(coverage):
    spread, base = np.sqrt(CALLS.answers * (1 - CALLS.answers)), CALLS.designs == BASELINE
    expected = np.mean(np.hypot(spread[~base], spread[base]) / (spread[~base] + spread[base]))
    assert coverage["width over that of two intervals"] == pytest.approx(expected, rel=0.01)


def test_compare_gives_the_bounds_whose_coverage_is_studied():
    [simulated], [observed] = scatter(CALLS, 2000, 1, np.random.default_rng(2))
    fit = simcal.calibrate_counts(simulated, observed, CALLS.designs, bins=[1, 2, 3])
    table, base = fit.question(below=1).compare(BASELINE, simultaneous=True), CALLS.designs == BASELINE
    studied = simcal.bound_many([simulated], [observed], CALLS.weights[~base] - CALLS.weights[base], level=1 - 0.05 / 4)
    assert pytest.approx(np.vstack(list(studied)), abs=1e-6) == table[["estimate", "lower", "upper"]].to_numpy().T


def test_a_plan_predicts_the_width_after_collecting_and_beats_a_random_design():
    start = replace(CALLS, observed_per_design=np.array([0, 10, 10, 10, 0]))
    judged = judge(plans(start, data_sets=4, draws=20, seed=2))
    assert judged["predicted over collected"] == pytest.approx(1, abs=TOLERANCE)
    assert judged["width after the first choice"] < judged["width after a random design"]
    # The negative control: predicting that nothing changes would not pass.
    assert judged["width today"] / judged["width after the first choice"] > 1 + TOLERANCE
