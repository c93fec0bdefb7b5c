"""Histories that change, on a synthetic desk whose real mean is known."""

import numpy as np
import pandas as pd
import pytest

import simcal
from experiments.history import changes, desk, direction

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
LAYOUT = "own settings"


@pytest.fixture(scope="module")
def tables():
    """The wait rose by two standard deviations on day 90, which is 1 April."""
    rng = np.random.default_rng(1)
    return desk.simulated(rng, LAYOUT), desk.observed(rng, desk.rota(rng, LAYOUT, 150), 2.0 * (np.arange(150) >= 90))


@pytest.fixture(scope="module")
def fit(tables):
    return desk.calibrated(tables[0], tables[1][:120], LAYOUT, "date")


def test_after_a_jump_only_a_fit_with_time_covers_and_the_other_warns(least_coverage):
    found = changes.trials("late jump", "three settings", 12).mean(numeric_only=True)
    assert found["covered, with time"] >= least_coverage(12) > found["covered, without"]
    assert found["warning"] >= 0.75


def test_a_steady_history_is_not_much_wider_and_is_seldom_warned_of():
    found = changes.trials("steady", "three settings", 12).mean(numeric_only=True)
    assert found["with time"] < 1.6 * found["without"]
    assert found["warning"] <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 12)


def test_the_warning_names_the_column_and_about_when(tables):
    (warning,) = desk.calibrated(tables[0], tables[1][:120], LAYOUT).warnings
    assert "time='date'" in warning and ("2015-04-0" in warning or "2015-03-3" in warning)


def test_the_order_of_the_rows_and_the_kind_of_time_do_not_matter(tables, fit):
    days = tables[1][:120].assign(date=7 * np.arange(120.0) + 3).sample(frac=1, random_state=0)
    bounds = [
        x.at(changes.PRESENT).mean()[["lower", "upper"]]
        for x in (fit, desk.calibrated(tables[0], days, LAYOUT, "date"))
    ]
    pd.testing.assert_frame_equal(*bounds, rtol=0.01)


def test_bounds_widen_with_the_distance_in_time(fit):
    table = fit.at({"staff": 10, "demand": 100, "date": ["2015-05-01", "2015-07-01", "2016-05-01"]}).mean()
    assert (table["upper"] - table["lower"]).is_monotonic_increasing


def test_new_days_pass_unless_they_have_moved(tables, fit):
    new = tables[1][120:]
    assert fit.validate(new)["verdict"][0] == "holds"
    assert fit.validate(new.assign(wait=new["wait"] / 2)).loc[0, ["ran", "verdict"]].tolist() == ["low", "fails"]


def test_the_report_has_the_track_record_and_the_change(fit, tmp_path):
    scores = fit.backtest().set_index("method")["score"]
    assert scores["calibrated"] < scores["simulator alone"]
    page = fit.report(tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Predicting each stretch" in page and "error has changed over time" in page


def test_a_simulator_that_tells_nothing_is_said_to_add_nothing(tables):
    days = tables[1][:120].assign(wait=np.random.default_rng(2).gamma(25, 0.25, 120))
    assert desk.calibrated(tables[0], days, LAYOUT, "date").backtest().attrs["simulator_helps"] is False


def test_time_with_bins_is_refused(tables):
    with pytest.raises(simcal.SimcalError, match="time needs a numeric response with no bins"):
        simcal.calibrate(*tables, design=["staff", "demand"], response="wait", bins=[6], time="date")


def test_staff_who_follow_trouble_raise_the_alarm_and_get_no_wrong_verdict():
    reacting, calm = direction.trials(1, 3, 4), direction.trials(0, 3, 4)
    assert reacting["alarm"].all() and not reacting["wrong verdict"].any()
    assert not calm["alarm"].any()
