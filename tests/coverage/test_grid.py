"""Coverage studies in which both models were run at the same designs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simcal
from simcal.coverage.scores import score

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")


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


def test_with_bins_a_truth_at_other_settings_is_refused():
    runs = pd.DataFrame({"x": np.repeat([1, 2, 3], 20), "y": np.arange(60.0)})
    with pytest.raises(simcal.SimcalError, match="at the same designs"):
        simcal.coverage_study(runs, runs.replace({"x": {2: 2.3}}), design="x", response="y", bins=[30])
