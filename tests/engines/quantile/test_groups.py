"""Rows that come in days, under both engines."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simcal

TRIALS, EACH = 40, 50


def days(rng, designs, effect, scale=1.0):
    """Exponential waits, whose mean is lognormal from day to day. Over all days it is scale / x."""
    x = np.repeat(designs, EACH)
    busy = rng.lognormal(-(effect**2) / 2, effect, len(designs)).repeat(EACH)
    return pd.DataFrame({"x": x, "day": np.arange(len(x)) // EACH, "y": rng.exponential(scale * busy / x)})


def service_level(mean, effect):
    busy = stats.lognorm(effect, scale=np.exp(-(effect**2) / 2))
    return busy.expect(lambda factor: 1 - np.exp(-0.5 / (mean * factor)))


def runs(rng):
    return days(rng, np.repeat([1, 2, 3], 5), 0).drop(columns="day")


@pytest.mark.parametrize("count", [3, 12])
@pytest.mark.parametrize("bins", [None, [0.5]])
def test_grouping_restores_coverage(count, bins, calibrated, holds, least_coverage):
    rng, covered = np.random.default_rng(count), {"day": [], None: []}
    truth = np.array([service_level(1.2 / x, 0.6) for x in (1, 2, 3)])
    for _ in range(TRIALS):
        tables = runs(rng), days(rng, [2] * count, 0.6, 1.2)
        for group, found in covered.items():
            found.append(holds(calibrated(*tables, group=group, bins=bins).probability(below=0.5), truth))
    assert np.mean(covered["day"], axis=0).min() >= least_coverage(TRIALS)
    assert np.mean(covered[None], axis=0)[1] < least_coverage(TRIALS)


def test_the_mean_is_covered_though_rare_bad_days_carry_it(calibrated, holds, least_coverage):
    rng = np.random.default_rng(1)
    fits = (calibrated(runs(rng), days(rng, [2] * 10, 1.2), group="day") for _ in range(80))
    assert np.mean([holds(fit.mean(), 0.5)[1] for fit in fits]) >= least_coverage(80)


@pytest.mark.parametrize("bins", [None, [0.5]])
def test_thirty_groups_of_independent_rows_cost_little(bins, calibrated):
    rng, widths = np.random.default_rng(2), []
    for _ in range(10):
        tables = runs(rng), days(rng, [2] * 30, 0)
        found = [calibrated(*tables, group=group, bins=bins).probability(below=0.5) for group in ("day", None)]
        widths.append([table["upper"][1] - table["lower"][1] for table in found])
    assert 1 <= np.divide(*np.mean(widths, axis=0)) <= 1.2


def test_days_shared_by_designs_are_not_counted_twice(calibrated):
    rng = np.random.default_rng(3)
    x, day = np.tile([1, 2, 3], 400), np.arange(1200) // 120
    simulated = {level: rng.normal(0, 1.4, 2000) for level in (1, 2, 3)}
    observed = pd.DataFrame({"x": x, "day": day, "y": rng.normal(stats.norm.ppf((day + 0.5) / 10))})
    shared, apart = (calibrated(simulated, t, group="day").mean() for t in (observed, observed.assign(day=3 * day + x)))
    assert (shared["upper"] - shared["lower"]).mean() > 1.15 * (apart["upper"] - apart["lower"]).mean()


@pytest.mark.parametrize("bins", [None, [0.5]])
def test_fewer_than_three_groups_get_a_warning(bins):
    rng = np.random.default_rng(4)
    with pytest.warns(simcal.SimcalWarning) as caught:
        simcal.calibrate(runs(rng), days(rng, [1, 2], 0.3), design="x", response="y", group="day", bins=bins)
    assert any("only two groups" in str(warning.message) for warning in caught)
