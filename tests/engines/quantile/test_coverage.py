"""Bounds against distributions whose answers are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simcal

DESIGNS, TRIALS = np.arange(1, 6), 40
# The simulator and the truth at a design, and a threshold.
SYSTEMS = {
    "skewed": (lambda x: stats.gamma(2, scale=3 / x), lambda x: stats.gamma(1.5, scale=5.5 / x), 2),
    "negative": (lambda x: stats.norm(x - 4, 1), lambda x: stats.t(5, 1.2 * x - 5, 1.3), -1),
    "counts": (lambda x: stats.poisson(x), lambda x: stats.nbinom(6, 6 / (6 + 1.3 * x)), 3),
    "0 or 1": (lambda x: stats.bernoulli(x / 8), lambda x: stats.bernoulli(x / 7 + 0.1), 1),
    "1 or 2": (lambda x: stats.bernoulli(x / 8, 1), lambda x: stats.bernoulli(x / 7 + 0.1, 1), 2),
    "constant runs": (lambda x: stats.randint(12 - x, 13 - x), lambda x: stats.gamma(3, scale=4.5 - x / 2), 8),
    "a fifth": (lambda x: stats.gamma(4, scale=x), lambda x: stats.gamma(4, scale=x / 5), 2),
    "four times": (lambda x: stats.gamma(4, scale=x), lambda x: stats.gamma(4, scale=4 * x), 40),
}


def draw(distribution, designs, count, rng):
    return {x: distribution(x).rvs(count, random_state=rng) for x in designs}


@pytest.mark.parametrize("name", SYSTEMS)
def test_bounds_cover_and_say_something(name, calibrated, holds, least_coverage):
    (simulator, truth, threshold), rng, covered, widths = SYSTEMS[name], np.random.default_rng(1), [], []
    real = truth(DESIGNS)
    for _ in range(TRIALS):
        fit = calibrated(draw(simulator, DESIGNS, 200, rng), draw(truth, [2, 4], 40, rng))
        tables = fit.mean(), fit.probability(below=threshold), fit.quantile(0.9)
        covered.append(list(map(holds, tables, (real.mean(), real.cdf(threshold - 1e-9), real.ppf(0.9)))))
        widths.append(((tables[0]["upper"] - tables[0]["lower"]) / real.std())[[1, 3]])
    assert np.mean(covered, axis=(0, 2)).min() >= least_coverage(TRIALS)
    assert np.median(widths) < 1.5 * 2 * 1.96 / np.sqrt(40)


def test_many_observations_give_the_classical_intervals_whatever_the_simulator_says(calibrated):
    rng = np.random.default_rng(2)
    real = np.where(rng.random(2000) < 0.3, rng.normal(20, 1, 2000), rng.gamma(3, size=2000))
    fit = calibrated({x: rng.gamma(2, size=250) for x in (1, 2)}, {1: real})
    classical = (
        stats.ttest_1samp(real, 0).confidence_interval(),
        stats.binomtest(int((real < 3).sum()), 2000).proportion_ci(method="wilson"),
        stats.quantile_test(real, p=0.9).confidence_interval(),
    )
    for table, (low, high) in zip((fit.mean(), fit.probability(below=3), fit.quantile(0.9)), classical, strict=True):
        assert table.loc[0, ["lower", "upper"]].to_list() == pytest.approx([low, high], abs=0.1 * (high - low))


def test_with_no_discrepancy_the_bounds_are_the_runs_monte_carlo_error(calibrated):
    runs = np.random.default_rng(3).normal(0, 2, 400)
    options = {"prior": simcal.QuantilePrior(size=0.001), "limits": (None, None)}
    low, high = stats.ttest_1samp(runs, 0).confidence_interval()
    row = calibrated({1: runs}, None, **options).mean().iloc[0]
    assert [row["lower"], row["upper"]] == pytest.approx([low, high], abs=0.15 * (high - low))
    exact = calibrated({1: runs}, None, exact_simulation=True, **options).mean().iloc[0]
    assert exact["upper"] - exact["lower"] < 0.1 * (high - low)


def test_differences_errors_and_simultaneous_bounds_cover(calibrated, holds, least_coverage):
    (simulator, truth, _), rng, covered = SYSTEMS["skewed"], np.random.default_rng(4), []
    means = truth(DESIGNS).mean()
    for _ in range(TRIALS):
        mean = calibrated(draw(simulator, DESIGNS, 200, rng), draw(truth, [2, 4], 40, rng)).question()
        together = holds(mean.bounds(simultaneous=True), means).all()
        errors = holds(mean.discrepancy(), means - simulator(DESIGNS).mean()).mean()
        covered.append([together, errors, holds(mean.compare(1), means[1:] - means[0]).mean()])
    assert np.mean(covered, axis=0).min() >= least_coverage(TRIALS)


def test_observations_between_the_levels_count_where_they_lie(calibrated):
    """Counting them at the nearest level would put the mean at 10 at 12, and that at 20 at 22."""
    rng = np.random.default_rng(5)
    x = np.repeat([12.0, 22.0], 400) + rng.uniform(-1, 1, 800)
    runs = {level: rng.normal(level, 1, 2000) for level in (0, 10, 20, 30)}
    observed = pd.DataFrame({"x": x, "y": rng.normal(x + 0.5, 1)})
    table = calibrated(runs, observed).mean()
    assert table["estimate"][[1, 2]].to_list() == pytest.approx([10.5, 20.5], abs=0.25)
    binned = calibrated(runs, observed, bins=[10.5]).probability(below=10.5)
    assert binned["observed"][1] == pytest.approx(0.5, abs=4 * 0.5 / 20)
    with pytest.raises(simcal.SimcalError, match="Simulate x from 0 to 45"):
        calibrated(runs, {45: [30.0]})


def test_validation_finds_an_abrupt_error_and_seldom_a_false_one(calibrated):
    rng, alarms = np.random.default_rng(6), {0: [], 3: []}
    for jump in [0] * 20 + [3] * 5:
        runs = {x: rng.normal(x, 1, 200) for x in DESIGNS}
        fit = calibrated(runs, {x: rng.normal(x + jump * (x == 3), 1, 40) for x in DESIGNS}, hold_out=3)
        alarms[jump].append(not fit.validate()["consistent"].all())
    assert sum(alarms[0]) <= stats.binom.ppf(0.999, 20, 0.05)
    assert all(alarms[3])


def test_a_plan_foresees_the_width_that_more_observations_give(calibrated):
    """One forecast follows the luck of its own observations, so it is right only on average."""
    (simulator, truth, _), rng, ratios = SYSTEMS["skewed"], np.random.default_rng(7), []
    for _ in range(12):
        runs, observed = draw(simulator, DESIGNS, 200, rng), draw(truth, [2], 40, rng)
        plan = calibrated(runs, observed).question().plan(200, candidates=[4], designs=[4], draws=30, n_jobs=1)
        after = calibrated(runs, observed | draw(truth, [4], 200, rng)).mean().iloc[3]
        ratios.append(plan["width"].iloc[0] / (after["upper"] - after["lower"]))
    assert abs(np.mean(ratios) - 1) < 3 * stats.sem(ratios) < 0.3


def test_a_coverage_study_judges_the_unbinned_quantile(least_coverage):
    (simulator, truth, _), rng = SYSTEMS["skewed"], np.random.default_rng(8)
    x = DESIGNS.repeat(4000)
    pools = [pd.DataFrame({"x": x, "y": model(x).rvs(random_state=rng)}) for model in (simulator, truth)]
    options = {"quantile": 0.9, "observations": 100, "trials": TRIALS, "n_jobs": 1}
    table = simcal.coverage_study(*pools, design="x", response="y", **options).set_index("method")
    assert table.loc["quantile prior", "truth"].to_numpy() == pytest.approx(truth(DESIGNS).ppf(0.9), rel=0.06)
    assert table.loc["quantile prior", "coverage"].mean() >= least_coverage(TRIALS)
    assert table.loc["simulator alone", "coverage"].mean() < 0.2
