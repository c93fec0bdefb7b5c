"""The tables, and the warnings that go with them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simcal

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
BOUNDS = ["estimate", "lower", "upper"]


@pytest.fixture
def fit(call_centre):
    return simcal.calibrate_counts(*call_centre, {"servers": range(5, 10)}, bins=[1, 2, 3])


def at_each_design(values):
    return np.eye(5)[:, :, None] * values


def test_tables_are_the_bounds_of_their_weights(fit):
    cost = 10 * np.array([0.5, 1.5, 2.5, 3.5]) + np.arange(5, 10)[:, None]
    for table, values in (
        (fit.probability(at_least=1, below=3), [0, 1, 1, 0]),
        (fit.probability(outcome=["< 1", "≥ 3"]), [1, 0, 0, 1]),
        (fit.mean(), [0.5, 1.5, 2.5, 3.5]),
        (fit.mean(values=[0, 1, 5, 9]), [0, 1, 5, 9]),
        (fit.question(function=lambda wait, servers: 10 * wait + servers).bounds(), cost),
        (fit.distribution().query("bin == '2 to 3'"), [0, 0, 1, 0]),
    ):
        assert list(table.servers) == [5, 6, 7, 8, 9] and set(table.prior) == {"log-ratio"}
        np.testing.assert_allclose(table[BOUNDS].T, list(fit.bound(at_each_design(values))), atol=1e-5)
    assert fit.mean().bin_values[0] == "< 1: 0.5; 1 to 2: 1.5; 2 to 3: 2.5; ≥ 3: 3.5"


def test_the_simulator_and_the_data_alone_stand_beside_the_bounds(fit):
    table = fit.probability(below=1)
    assert list(table.simulated) == pytest.approx(np.array([105, 159, 198, 226, 237]) / 250)
    np.testing.assert_allclose(table.observed, [np.nan, 4 / 7, 4 / 7, 5 / 6, np.nan])
    assert list(table.loc[0, ["observed_lower", "observed_upper"]]) == [0, 1]
    assert ["prior" in text for text in table.caution] == [True, False, False, False, True]


def test_tables_of_runs_give_the_bounds_of_their_counts_and_keep_held_out_days_out():
    runs = pd.DataFrame({"rule": ["fifo"] * 4 + ["edd"] * 3, "state": ["late", "ok", "ok", "ok", "late", "late", "ok"]})
    days = pd.DataFrame({"rule": ["fifo", "fifo", "edd"], "state": ["late", "ok", "ok"]})
    fit = simcal.calibrate(runs, days, design="rule", response="state", bins=["ok", "late"], hold_out=["edd"])
    table = fit.probability(outcome="late")
    expected = simcal.calibrate_counts([[1, 2], [3, 1]], [[0, 0], [1, 1]]).bound(np.eye(2)[:, :, None] * [0, 1])
    np.testing.assert_allclose(table[BOUNDS].T, list(expected))
    assert list(table.held_out_count) == [1, 0] and list(fit.validate().held_out) == [True, False]
    with pytest.raises(simcal.SimcalError, match="no mean"):
        fit.mean()
    assert fit.question(function={"ok": 0, "late": 1}.get).bounds().upper.equals(table.upper)


def test_chosen_bins_are_printed_when_they_are_first_used(capsys):
    runs = pd.DataFrame({"x": 1, "y": np.linspace(0, 10, 100)})
    fit = simcal.calibrate(runs, None, design="x", response="y")
    assert "cut points" not in capsys.readouterr().err
    fit.distribution()
    assert "cut points for y were chosen" in capsys.readouterr().err


def test_a_quantile_closes_on_its_bin_and_opens_where_the_bins_cannot_close_it():
    counts = 10_000 * np.array([[1, 2, 3, 4]])
    fit = simcal.calibrate_counts(counts, counts, bins=[1, 2, 3])
    for share, ends in ((0.05, [-np.inf, 1]), (0.5, [2, 3]), (0.3, [1, 3]), (0.9, [3, np.inf])):
        assert list(fit.quantile(share).loc[0, ["lower", "upper"]]) == ends
    assert list(fit.quantile(0.5).loc[0, ["bin", "estimate", "observed"]]) == ["2 to 3", 2.5, 2.5]


def test_a_difference_has_theorem_1s_width_and_beats_two_intervals():
    observed = np.array([[30_000, 70_000], [60_000, 40_000]])
    question = simcal.calibrate_counts([[5, 5], [5, 5]], observed).question(below=1)
    (row,) = question.compare(0).itertuples()
    half = stats.norm.ppf(0.975) * np.sqrt((0.21 + 0.24) / 100_000)
    assert (row.lower, row.upper) == pytest.approx((0.3 - half, 0.3 + half), abs=0.01 * half)
    each = question.bounds()
    assert row.upper - row.lower < 0.75 * (each.upper - each.lower).sum()


def test_targets_and_the_best_design():
    observed = np.array([[100, 900], [200, 800], [205, 795], [500, 500]])
    question = simcal.calibrate_counts(np.full((4, 2), 50), observed).question(below=1)
    assert list(question.target(maximum=0.2).verdict) == ["meets", "undecided", "undecided", "misses"]
    assert list(question.target(minimum=0.15, maximum=0.3).verdict) == ["misses", "meets", "meets", "misses"]
    relative = question.target(maximum=0.06, baseline=1)
    assert dict(zip(relative.design, relative.verdict, strict=True)) == {0: "meets", 2: "meets", 3: "misses"}
    assert list(question.best("lowest").could_be_best) == [True, False, False, False]
    assert list(question.best("highest").could_be_best) == [False, False, False, True]
    together = question.bounds(level=0.96, simultaneous=True)
    np.testing.assert_allclose(together[BOUNDS], question.bounds(level=0.99)[BOUNDS])
    assert together.simultaneous.all() and set(together.confidence) == {0.96}


def test_sensitivity_flags_only_what_the_prior_decides():
    fit = simcal.calibrate_counts([[900, 100]] * 4, [[8000, 2000], [0, 0], [0, 0], [0, 0]])
    table = fit.question(at_least=1).sensitivity()
    assert list(table.groupby("design").sensitive.all()) == [False, True, True, True]
    widths = (table.upper - table.lower)[table.design == 1].to_numpy()
    assert list(table.prior[:6]) == ["log-ratio"] * 3 + ["ratio"] * 3
    assert widths[2] < widths[0] < widths[1] and widths[5] < widths[3] < widths[4]
    np.testing.assert_allclose(table[BOUNDS][::6], fit.probability(at_least=1)[BOUNDS])
    assert not fit.question(at_least=1).sensitivity(maximum=0.999).sensitive.any()


def test_planning_has_theorem_1s_width_and_knows_what_simulation_cannot_buy():
    question = simcal.calibrate_counts([[3000, 7000]] * 2, [[600, 1400], [0, 0]]).question(below=1)
    plan = question.plan(6000, replications=100, designs=[0], draws=50)
    assert list(plan.action[:1]) == ["observe"] and plan.design[0] == 0 and plan.design.isna().sum() == 2
    assert plan.width[0] == pytest.approx(2 * 1.96 * np.sqrt(0.21 / 8000), rel=0.01)
    assert plan.attrs["needs_real_data"] > 0.99
    few_runs = simcal.calibrate_counts([[3, 7]] * 2, [[600, 1400], [0, 0]], prior=simcal.LogRatioPrior(0.999))
    assert few_runs.question(below=1).plan(designs=[1], draws=50).attrs["removable_by_simulation"] > 0.7


def test_planning_goes_where_the_target_is_undecided():
    question = simcal.calibrate_counts([[10, 990], [300, 700]], [[10, 990], [0, 0]]).question(below=1)
    plan = question.plan(2000, maximum=0.3, draws=50)
    assert plan.design[0] == 1 and plan.chance_of_settling[0] > 0.7 > 0.1 > plan.chance_of_settling[1]


@pytest.mark.parametrize(
    ("simulated", "observed", "options", "message"),
    [
        ([[5, 5]], None, {}, "prior's bounds"),
        ([[5, 5], [5, 5]], [[1, 1], [0, 0]], {}, "design = 1. The bounds there rest on the prior"),
        ([[50, 0]], [[9, 1]], {}, "never reached: the bin '1' at design = 0"),
        ([[50, 0]], [[9, 0]], {"exact_simulation": True}, "exactly 0"),
        ([[9900, 100]], [[20, 80]], {}, "conflict with the log-ratio prior"),
        ([[9900, 100]], [[20, 80]], {"prior": simcal.RatioPrior()}, "conflict with the ratio prior"),
    ],
)
def test_warnings_are_issued_and_reach_the_results(simulated, observed, options, message):
    with pytest.warns(simcal.SimcalWarning, match=message):
        fit = simcal.calibrate_counts(simulated, observed, **options)
    assert message in " ".join(fit.warnings) and fit.distribution().attrs["warnings"] == list(fit.warnings)


def test_a_sound_fit_warns_of_nothing():
    with warnings.catch_warnings(action="error"):
        assert simcal.calibrate_counts([[60, 40], [50, 50]], [[5, 5], [3, 6]]).mean().attrs["warnings"] == []


def test_a_mean_warns_when_its_bins_hide_the_difference_between_designs():
    runs = pd.DataFrame({"x": np.repeat([1, 2], 200), "y": np.r_[np.tile([0, 2], 100), np.tile([0, 20], 100)]})
    with pytest.warns(simcal.SimcalWarning, match="too coarse for the mean of y"):
        table = simcal.calibrate(runs, runs, design="x", response="y", bins=[1]).mean()
    assert "+4.5 at x = 2" in table.attrs["warnings"][0] and table.caution[1] == "bins too coarse"
    assert set(simcal.calibrate(runs, runs, design="x", response="y", bins=[1, 5]).mean().caution) == {""}


def test_a_report_from_python(fit, tmp_path):
    question = fit.question(below=1)
    page = fit.report(tmp_path / "out" / "r.html", question.target(minimum=0.6), question.sensitivity(), title="A <b>")
    text = page.read_text(encoding="utf-8")
    assert "servers meet the target" in text and "A &lt;b&gt;" in text
    with pytest.raises(simcal.SimcalError, match="not one of simcal's tables"):
        fit.report(tmp_path / "r.html", question)


@pytest.mark.parametrize("function", [None, lambda y: 3 * y])
def test_a_real_tail_that_the_bins_hide_is_warned_of_in_means_costs_and_differences(function):
    runs = pd.DataFrame({"x": np.repeat([1, 2], 200), "y": np.tile([0.5, 2], 200)})
    days = pd.DataFrame({"x": 2, "y": [0.5] * 50 + [2] * 42 + [40] * 8})
    question = simcal.calibrate(runs, days, design="x", response="y", bins=[1]).question(function=function)
    lost = 0.08 * 38 * (3 if function else 1)
    for ask in (question.bounds, lambda: question.compare(1), lambda: question.target(maximum=100)):
        with pytest.warns(simcal.SimcalWarning, match=rf"observations say would differ by \+{lost:.3g} at x = 2"):
            assert "too coarse" in ask().caution.iloc[-1]


def test_constant_runs_get_bins_that_tell_a_real_departure():
    runs, days = pd.DataFrame({"x": 1, "y": [0] * 50}), pd.DataFrame({"x": 1, "y": [0, 0, 0, 5] * 10})
    (row,) = simcal.calibrate(runs, days, design="x", response="y").mean().itertuples()
    assert row.observed == 1.25 and row.lower < 1.25 < row.upper


def test_labelled_counts_and_values_are_matched_by_label():
    runs = pd.DataFrame([[5, 3, 2], [6, 3, 1], [8, 1, 1]], pd.Index([5, 6, 9], name="s"), list("abc"))
    days = pd.DataFrame([[1, 7], [2, 3]], [9, 5], list("ca"))
    found = simcal.calibrate_counts(runs[list("bca")], days, bins=list("abc")).mean(values={"c": 9, "a": 0, "b": 1})
    expected = simcal.calibrate_counts(runs.to_numpy(), [[3, 0, 2], [0, 0, 0], [7, 0, 1]], [5, 6, 9])
    assert list(found.s) == [5, 6, 9] and found[BOUNDS].equals(expected.mean(values=[0, 1, 9])[BOUNDS])
    with pytest.raises(simcal.SimcalError, match="row labels 7"):
        simcal.calibrate_counts(runs, days.rename(index={9: 7}))


def test_a_distant_design_does_not_narrow_the_default_bounds_elsewhere():
    counts = [[60, 40], [70, 30], [90, 10]], [[0, 0], [20, 20], [0, 0]]
    near = simcal.calibrate_counts(*counts, [5, 6, 7])
    with pytest.warns(simcal.SimcalWarning, match="run from 1 to 994.*design_scale"):
        far = simcal.calibrate_counts(*counts, [5, 6, 1000])
    np.testing.assert_allclose(far.mean()[BOUNDS][:2], near.mean()[BOUNDS][:2], atol=1e-5)


def test_runs_joined_with_their_own_copies_are_warned_of():
    runs = [simcal.simulate(lambda x, rng: rng.random(), {"x": [1]}, size) for size in (20, 30)]
    with pytest.warns(simcal.SimcalWarning, match="20 simulated runs repeat"):
        simcal.calibrate(pd.concat(runs), None, design="x", response="response", bins=[0.5])


def test_cut_down_or_foreign_tables_are_refused_by_plots_and_reports(fit, call_centre, tmp_path):
    table = fit.probability(below=1)
    for bad, message in (
        (table[["servers", *BOUNDS]], "lacks"),
        (table.set_index("servers"), "lacks"),
        (table[:0], "no rows"),
    ):
        for show in (simcal.plot, lambda one: fit.report(tmp_path / "r.html", one)):
            with pytest.raises(simcal.SimcalError, match=message):
                show(bad)
    with pytest.raises(simcal.SimcalError, match="another calibration"):
        fit.report(tmp_path / "r.html", simcal.calibrate_counts(*call_centre).mean())
    with pytest.raises(simcal.SimcalError, match="path first"):
        fit.report(table)
