"""Several responses in one fit, and the choice among its rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simcal
from experiments.uncertain import together

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
DESIGN = ["nurses", "doctors", "patients"]


@pytest.fixture(scope="module")
def tables(clinic):
    designs = simcal.scatter({"nurses": range(2, 9), "doctors": range(2, 9), "patients": (110, 190)}, 150)
    return simcal.simulate(clinic.model, designs, 6, n_jobs=1), clinic.days()


@pytest.fixture(scope="module")
def fit(tables):
    joint = simcal.calibrate(*tables, design=DESIGN, response=["wait", "left"], limits={"wait": (0, None)})
    return joint.at({"nurses": range(3, 8), "doctors": range(3, 8)}, over=pd.DataFrame({"patients": [130, 170]}))


def test_each_response_is_fitted_as_it_is_alone(tables, fit):
    alone = simcal.calibrate(*tables, design=DESIGN, response="wait", limits=(0, None))
    where = {"nurses": 4, "doctors": 5, "patients": 150}
    pd.testing.assert_frame_equal(fit.at(where)["wait"].mean(), alone.at(where).mean())


def test_the_chosen_row_is_the_cheapest_that_reaches_the_level(fit, clinic):
    targets = {"wait": {"maximum": 5}, "left": {"quantile": 0.9, "maximum": 10}}
    table = fit.choose(cost={"nurses": 3, "doctors": 2}, targets=targets, level=0.9)
    (chosen,) = table[table["chosen"]].to_dict("records")
    assert chosen["cost"] == table.loc[table["chance"] >= 0.9, "cost"].min()
    assert clinic.mean(chosen["nurses"], chosen["doctors"], 150) < 5 and 40 / chosen["doctors"] + 1.28 < 10
    assert (table["chance"] <= table[["wait_chance", "left_chance"]].min(axis=1) + 1e-12).all()
    trial = table.attrs["choice"]["trial"]
    assert trial is None or trial["saving"] == chosen["cost"] - trial["cost"] > 0
    assert len(simcal.plot(table).collections) >= 3


def test_a_cost_that_is_curved_in_a_response_is_its_mean_over_days(fit, clinic):
    table = fit.choose(cost=lambda wait, nurses, doctors: wait**2 + 3 * nurses + 2 * doctors)
    means = [clinic.mean(table["nurses"], table["doctors"], patients) for patients in (130, 170)]
    truth = np.mean(np.square(means), axis=0) * (1 + 1 / 60) + 3 * table["nurses"] + 2 * table["doctors"]
    assert ((table["cost_lower"] < truth) & (truth < table["cost_upper"])).mean() > 0.8
    assert truth[table["chosen"]].iloc[0] < 1.02 * truth.min()


def test_with_many_days_at_one_design_the_chance_is_the_classical_one():
    rng = np.random.default_rng(3)
    runs, days = (pd.DataFrame({"x": 1, "y": rng.normal(mean, 1, 1500)}) for mean in (0, 1))
    limit = days["y"].mean() + days["y"].sem()
    table = simcal.calibrate(runs, days, design="x", response="y").choose(
        cost={"x": 1}, targets={"y": {"maximum": limit}}
    )
    assert table["chance"][0] == pytest.approx(stats.norm.cdf(1), abs=0.04)
    assert table.attrs["choice"]["held_back_by"] == "y"


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"cost": {"beds": 1}}, "neither a variable nor a response"),
        ({"targets": {"stay": {"maximum": 1}}}, "not a response"),
        ({"targets": {"wait": 5}}, "which way"),
        ({"targets": {"wait": {"max": 5}}}, "key 'max'"),
        ({"targets": {"wait": {"below": 5, "minimum": 80}}}, "no probability"),
    ],
)
def test_mistakes_name_their_cause(fit, terms, message):
    with pytest.raises(simcal.SimcalError, match=message):
        fit.choose(**{"cost": {"nurses": 1}, "targets": {"wait": {"maximum": 5}}} | terms)


def test_best_says_that_it_misses_a_target_of_the_choice(fit, tmp_path, undrawn):
    choice = fit.choose(cost={"nurses": 1}, targets={"left": {"minimum": 12}})
    page = fit.report(tmp_path / "page.html", choice, fit["left"].question().best("lowest")).read_text(encoding="utf-8")
    assert "is missed with" in page


def test_two_responses_settle_two_parameters_that_neither_can_alone():
    rows = pd.concat(map(together.trial, range(4))).groupby(["parameter", "fitted to"])["width"].mean().unstack()
    assert (rows.pop("time and balance") < 0.8 * rows.min(axis=1)).all()


def test_a_response_given_twice_counts_once():
    rng, staff = np.random.default_rng(4), np.repeat([2, 3], 300)
    runs = pd.DataFrame({"staff": staff, "service": rng.uniform(3, 6, 600)})
    runs["a"] = together.day(rng, staff, runs["service"].to_numpy(), 2)["time"]
    days = pd.DataFrame({"staff": staff[::15], "a": together.day(rng, staff[::15], 4.5, 2)["time"]})
    tables, widths = [x.assign(b=x["a"]) for x in (runs, days)], []
    for responses in (["a"], ["a", "b"]):
        found = simcal.calibrate(*tables, design="staff", response=responses, uncertain="service").parameters()
        widths.append(found["upper"][0] - found["lower"][0])
    assert widths[1] == pytest.approx(widths[0], rel=0.05)


def test_a_coverage_study_judges_choices_against_the_truth():
    """The simulator would pick three agents, whose true mean wait is 10."""
    rng, agents = np.random.default_rng(5), np.repeat([3, 4, 5], 1000)
    pools = [pd.DataFrame({"agents": agents, "wait": rng.gamma(25, slow / agents)}) for slow in (1, 1.2)]
    terms = {"cost": {"agents": 2}, "targets": {"wait": {"maximum": 9}}, "observations": 60, "trials": 8, "n_jobs": 1}
    table = simcal.coverage_study(*pools, design="agents", response="wait", **terms)
    assert table[["makes_choice", "meets", "extra_cost", "cheapest"]].to_numpy().tolist() == [
        [1, 1, 0, 8],
        [1, 0, -2, 8],
    ]
    assert len(simcal.plot(table).child_axes) == 3
