"""Answers at any setting, from scattered runs and from days that each had their own, against known distributions."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simcal

SPACE, DESIGN, BOUNDS = {"staff": range(4, 13), "demand": (60, 160)}, ["staff", "demand"], ["lower", "upper"]
ASKED = pd.DataFrame({"staff": [7, 10, 5, 8], "demand": [101.5, 133.0, 80.0, 140.0]})


def load(table, real):
    return np.asarray(table["demand"] / (table["staff"] - 0.5 * real) / 14)


SYSTEMS = {
    "skewed": (lambda x: stats.gamma(6, scale=x**2), (0, None)),
    "whole numbers": (lambda x: stats.poisson(2 * x**2), (0, None)),
    "piled at a limit": (lambda x: stats.binom(20, stats.norm.cdf(4.5 - 2.5 * x)), (0, 20)),
}


def sampled(table, rng, real=False, system="skewed"):
    return table.assign(y=SYSTEMS[system][0](load(table, real)).rvs(random_state=rng))


def history(count, rng):
    demand = 100 * np.exp(0.12 * rng.standard_normal(count).clip(-3, 3))
    return pd.DataFrame({"staff": np.round(demand / 14 + rng.normal(0, 0.7, count)).clip(4, 12), "demand": demand})


@pytest.fixture(scope="module")
def fitted(calibrated):
    def fit(seed, system="skewed", designs=120, each=5, days=80):
        rng, runs = np.random.default_rng(seed), simcal.scatter(SPACE, designs, seed=seed)
        runs, real = sampled(runs.loc[runs.index.repeat(each)], rng, False, system), history(days, rng)
        return calibrated(runs, sampled(real, rng, True, system), design=DESIGN, limits=SYSTEMS[system][1])

    return fit


@pytest.fixture(scope="module")
def fit(fitted):
    return fitted(0, designs=200, each=10, days=120)


@pytest.fixture(autouse=True)
def _extrapolation_is_expected(recwarn):
    pass


@pytest.mark.parametrize("system", SYSTEMS)
def test_bounds_and_ranges_hold_between_the_runs(system, fitted, holds, least_coverage):
    truth, covered, inside, widths = SYSTEMS[system][0](load(ASKED, True)), [], [], []
    for seed in range(12):
        there = fitted(seed, system).at(ASKED)
        mean, day = there.mean(), there.predict(level=0.9)
        covered.append(holds(mean, truth.mean()))
        inside.append(truth.cdf(day["upper"]) - truth.cdf(day["lower"] - 1e-9))
        widths.append((mean["upper"] - mean["lower"])[0] / truth.std()[0])
    assert np.mean(covered) >= least_coverage(12)
    assert np.mean(inside) >= 0.9 - 3 * np.std(np.mean(inside, axis=1)) / np.sqrt(12)
    assert np.median(widths) < 2.5 * 2 * 1.96 / np.sqrt(80)


def test_one_run_a_design_is_enough(fitted, holds):
    table = fitted(1, designs=600, each=1).at(ASKED).mean()
    truth = SYSTEMS["skewed"][0](load(ASKED, True))
    assert holds(table, truth.mean()).all()
    assert (table["upper"] - table["lower"])[0] < truth.std()[0]


def test_answers_over_conditions_are_about_a_day_drawn_from_them(calibrated):
    """The simulator is right and the days are many, so only the mixing can be wrong."""
    rng, runs = np.random.default_rng(2), simcal.scatter({"demand": (0, 10)}, 300)
    runs, days = runs.loc[runs.index.repeat(10)], pd.DataFrame({"demand": rng.uniform(0, 10, 3000)})
    tables = (table.assign(y=rng.normal(table["demand"] ** 2 / 10, 1)) for table in (runs, days))
    winter = pd.DataFrame({"demand": rng.uniform(1, 9, 90), "note": "ignored"})
    there = calibrated(*tables, design="demand", limits=(None, None)).at(over=winter)
    coming = rng.normal(np.tile(winter["demand"] ** 2 / 10, 2000))
    answers = there.mean(), there.probability(below=2), there.quantile(0.9)
    for table, truth in zip(answers, (coming.mean(), (coming < 2).mean(), np.quantile(coming, 0.9)), strict=True):
        assert (
            len(table) == 1
            and table["lower"][0] <= truth <= table["upper"][0] < table["lower"][0] + 0.1 * coming.std() + 0.1
        )
    assert there.predict(0.9)[BOUNDS].iloc[0].tolist() == pytest.approx(np.quantile(coming, [0.05, 0.95]), abs=0.15)


def test_an_answer_does_not_depend_on_what_else_is_asked(fit):
    whole = fit.at(ASKED).mean()
    assert whole[DESIGN].to_numpy().tolist() == ASKED.to_numpy().tolist()
    shuffled = fit.at(ASKED.iloc[[2, 0, 2], ::-1].assign(weather="wet")).mean()
    assert shuffled[BOUNDS].to_numpy() == pytest.approx(whole[BOUNDS].to_numpy()[[2, 0, 2]], rel=1e-4)
    over = fit.at({"staff": 7}, over=ASKED[["demand"]][:1]).mean()
    assert over[BOUNDS].to_numpy() == pytest.approx(whole[BOUNDS].to_numpy()[:1], rel=1e-4)


def test_a_setting_a_little_outside_is_wider_and_one_far_outside_is_refused(fit):
    with pytest.warns(simcal.ExtrapolationWarning, match="do not quite reach"):
        table = fit.at({"staff": 12, "demand": [155, 175]}).mean()
    assert ["outside" in caution for caution in table["caution"]] == [False, True]
    assert np.diff(table["upper"] - table["lower"]) > 0
    with pytest.raises(simcal.SimcalError, match=r"Simulate demand from 60\.?\d* to 300"):
        fit.at({"staff": 12, "demand": 300})


def test_a_setting_off_the_designs_line_is_refused(calibrated):
    rng, level = np.random.default_rng(3), np.repeat(np.arange(1.0, 6), 100)
    runs = pd.DataFrame({"a": level, "b": 2 * level, "y": rng.normal(level)})
    fit = calibrated(runs, runs[::20], design=["a", "b"])
    assert fit.at({"a": 2.5, "b": 5}).mean()["estimate"][0] == pytest.approx(2.5, abs=0.4)
    with pytest.raises(simcal.SimcalError, match="off the line or plane"):
        fit.at({"a": 4, "b": 3})


def test_one_stray_day_is_left_out_with_a_warning():
    rng = np.random.default_rng(4)
    days = pd.concat([history(40, rng), pd.DataFrame({"staff": [8], "demand": [900]})])
    with pytest.warns(simcal.DataWarning, match="1 of the 41 observations"):
        simcal.calibrate(sampled(simcal.scatter(SPACE, 200), rng), sampled(days, rng), design=DESIGN, response="y")


def test_a_designs_own_runs_prevail_when_they_are_many(calibrated):
    """One design has a bump that no smooth surface would follow."""
    rng, x = np.random.default_rng(5), np.append(np.linspace(0, 10, 200).repeat(3), np.full(3000, 5.0))
    runs = pd.DataFrame({"x": x, "y": rng.normal(x + 1.5 * (x == 5), 1)})
    row = calibrated(runs, None, prior=simcal.QuantilePrior(size=0.001)).at({"x": 5}).mean().iloc[0]
    assert row["lower"] < 6.5 < row["upper"] < row["lower"] + 0.2


def test_text_variables_and_groups_work_on_scattered_days(calibrated, holds, least_coverage):
    def callers(days, rng, real):
        level = days["demand"] / 10 + 3 * (days["rule"] == "fifo") + real + rng.normal(size=len(days))
        rows = days.assign(day=range(len(days)), level=level).iloc[np.arange(len(days)).repeat(8)]
        return rows.assign(y=rng.normal(rows["level"]))

    space, covered = {"rule": ["fifo", "skills"], "demand": (60, 160)}, []
    for rng in map(np.random.default_rng, range(8)):
        tables = callers(simcal.scatter(space, 200), rng, 0), callers(simcal.scatter(space, 30, seed=2), rng, 1)
        table = calibrated(*tables, design=list(space), group="day").at({"rule": space["rule"], "demand": 100}).mean()
        covered.append(holds(table, [14, 11]))
        assert ((table["upper"] - table["lower"]).between(3.92 / np.sqrt(30) / 1.5, 2.5)).all()
    assert np.mean(covered) >= least_coverage(8)


def test_uncertain_parameters_are_fitted_from_scattered_runs(calibrated, holds):
    rng = np.random.default_rng(6)
    runs, days = simcal.scatter(SPACE, 900).assign(pace=rng.uniform(0.6, 1.6, 900)), history(80, rng)
    runs["y"], days["y"] = rng.normal(10 * runs["pace"] * load(runs, 0), 1), rng.normal(13 * load(days, 0), 1)
    fit = calibrated(runs, days, design=DESIGN, uncertain="pace")
    pace = fit.parameters()
    assert holds(pace, 1.3).all() and pace["upper"][0] - pace["lower"][0] < 0.5
    assert holds(fit.at(ASKED).mean(), 13 * load(ASKED, 0)).all()


def grid(**levels):
    return pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))


def test_the_order_and_the_names_of_the_variables_hardly_move_a_bound(calibrated):
    rng, designs = np.random.default_rng(7), grid(staff=range(5, 12), demand=range(70, 170, 10))
    runs, days = (sampled(designs.loc[designs.index.repeat(n)], rng, n < 50) for n in (50, 6))
    first = calibrated(runs, days, design=DESIGN).at(ASKED).mean()[BOUNDS].to_numpy()
    second = calibrated(runs, days, design=DESIGN[::-1]).at(ASKED).mean()[BOUNDS].to_numpy()
    assert first == pytest.approx(second)
    runs, days, asked = (table.rename(columns={"staff": "agents"}) for table in (runs, days, ASKED))
    renamed = calibrated(runs, days, design=["agents", "demand"]).at(asked).mean()[BOUNDS].to_numpy()
    assert (np.abs(renamed - first) < np.diff(first) / 10).all()


def test_levels_between_the_simulated_ones_hardly_change_a_width(calibrated):
    rng, designs = np.random.default_rng(8), grid(staff=range(4, 13), demand=[100])
    runs = sampled(designs.loc[designs.index.repeat(2000)], rng)
    days = sampled(designs.loc[np.repeat([2, 4], 30)], rng, True)
    fits = (calibrated(table, days, design="staff") for table in (runs[runs["staff"] % 2 == 0], runs))
    coarse, fine = (np.diff(fit.at({"staff": range(4, 13, 2)}).mean()[BOUNDS]) for fit in fits)
    assert fine == pytest.approx(coarse, rel=0.15)
