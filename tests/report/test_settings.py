"""Every question, decision, plot and report works wherever a fit is asked, and on scattered runs."""

import html
import re
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import simcal
from simcal.calibration import report_on
from simcal.report.terminal import print_report
from simcal.report.words import answers

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
DESIGN = ["nurses", "rule", "patients"]
WINTER = pd.DataFrame({"patients": [150.0, 165, 180], "note": list("abc")})
PLACES = {
    "mapping": ({"nurses": [3, 5], "rule": "a", "patients": 151.5}, None),
    "table": (pd.DataFrame({"patients": [170, 130, 170], "nurses": [5, 4, 5], "rule": list("bab"), "x": 1}), None),
    "over": ({"nurses": [3, 5], "rule": "b"}, WINTER),
    "over alone": (None, WINTER.assign(nurses=4, rule="a")),
}


def true_mean(table):
    return table["patients"] / table["nurses"] / 4 + (table["rule"] == "b") + 2


def tables():
    rng = np.random.default_rng(1)
    runs = simcal.scatter({"nurses": range(2, 7), "rule": ["a", "b"], "patients": (100, 200)}, 150)
    runs = runs.loc[runs.index.repeat(3)].reset_index(drop=True)
    days = pd.DataFrame({"nurses": rng.integers(3, 6, 40), "rule": rng.choice(["a", "b"], 40)})
    days["patients"] = rng.uniform(120, 170, 40)
    return runs.assign(wait=rng.normal(true_mean(runs) - 2)), days.assign(wait=rng.normal(true_mean(days)))


@pytest.fixture(scope="module")
def scattered():
    return simcal.calibrate(*tables(), design=DESIGN, response="wait")


def draw(plotter):
    ax = Figure().add_subplot()
    plotter(ax)
    return ax


def text_of(page):
    return html.unescape(re.sub("<[^>]*>", " ", page.read_text("utf-8")))


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("place", PLACES)
def test_everything_is_answered_where_it_is_asked(scattered, place, tmp_path):
    settings, over = PLACES[place]
    fit = scattered.at(settings, over=over)
    mean, rows = fit.question(), fit.designs
    days = rows if over is None else rows.reset_index().merge(over, how="cross")
    truth = true_mean(days).groupby(days.get("index", days.index)).mean()
    bounds = mean.bounds(level=0.999)
    assert ((bounds["lower"] < truth) & (truth < bounds["upper"])).all()
    asked = [mean.target(maximum=12), mean.best("lowest"), fit.quantile(0.9), fit.probability(below=12), fit.predict()]
    asked += [mean.discrepancy(), fit.question(function=lambda wait, patients: wait * patients).bounds()]
    for table in asked:
        assert table[list(rows)].to_dict("list") == rows.to_dict("list") and len(table) == len(rows)
    asked += [mean.compare(rows.iloc[0].to_dict())] if len(rows) > 1 else []
    for table in [*asked[:2], *asked[4:6], fit.band()]:
        assert draw(lambda ax, table=table: simcal.plot(table, ax)).get_title("left")
    text = text_of(fit.report(tmp_path / "page.html", *asked))
    assert "could not be computed" not in text and "The simulator is too optimistic" in text
    assert ("drawn from the given conditions: " in text) == (over is not None)


def test_a_plan_names_a_setting_that_was_asked_about(scattered):
    plan = scattered.at(*PLACES["mapping"][:1]).question().plan(20, draws=4)
    observing = plan[plan["action"] == "observe"]
    assert set(observing["nurses"]) == {3, 5} and (observing["reduction"] > 0).all()


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("option", ["group", "uncertain"])
def test_groups_and_parameters_are_reported_over_conditions(option, tmp_path):
    runs, days = tables()
    runs["delay"] = np.random.default_rng(2).uniform(0, 4, len(runs))
    runs["wait"] += runs["delay"] * (option == "uncertain")
    days = days.loc[days.index.repeat(2)].assign(shift=np.repeat(range(40), 2)) if option == "group" else days
    days["wait"] += np.random.default_rng(3).normal(0, 0.3, len(days))
    column = {"group": "shift", "uncertain": "delay"}[option]
    fit = simcal.calibrate(runs, days, design=DESIGN, response="wait", **{option: column})
    there = fit.at({"nurses": [2, 6], "rule": "a"}, over=WINTER)
    target = there.question().target(maximum=14)
    assert list(target["verdict"]) == ["misses", "meets"]
    text = text_of(there.report(tmp_path / "page.html", target, there.predict()))
    assert "could not be computed" not in text
    assert {"group": "come in 40 groups", "uncertain": "The uncertain parameters"}[option] in text


def test_a_scattered_fit_is_drawn_along_each_variable_with_its_days(scattered):
    ax = draw(scattered.plot)
    assert [panel.get_xlabel() for panel in ax.child_axes] == DESIGN
    dots = max(ax.child_axes[2].collections, key=lambda x: len(x.get_offsets())).get_offsets()
    np.testing.assert_allclose(np.sort(dots, axis=0), np.sort(tables()[1][["patients", "wait"]], axis=0))
    ax.figure.savefig(BytesIO(), format="svg")


def test_hundreds_of_designs_fit_a_screen_and_get_no_labels(scattered, capsys):
    target = scattered.question().target(maximum=12)
    assert len(draw(lambda ax: simcal.plot(target, ax)).child_axes) == 3
    print_report(report_on([scattered], [target]))
    printed = capsys.readouterr().out
    assert len(printed.splitlines()) < 45 and "8 of 150 rows" in printed


def test_the_best_design_is_never_named_without_its_targets(scattered):
    def said(**target_at):
        best = scattered.at({"nurses": [2, 5], "rule": "a"}, over=WINTER).question().best("highest")
        target = scattered.at({"rule": "a"} | target_at).question().target(maximum=14)
        return " ".join(answers.decision(report_on([scattered], [best, target]).headline[0]))

    assert "highest with two nurses" in said(nurses=[2, 5], patients=[150, 160])
    assert "is missed with two nurses" in said(nurses=[2, 5], patients=[150, 160])
    assert "was not asked about with two nurses" in said(nurses=[4, 5], patients=150)


@pytest.mark.usefixtures("undrawn")
def test_with_bins_only_simulated_designs_are_answered(fit, tmp_path):
    there = fit.at({"servers": [8, 5]})
    table, whole = there.probability(below=1), fit.probability(below=1)
    np.testing.assert_allclose(table[["lower", "upper"]], whole[["lower", "upper"]].iloc[[3, 0]])
    text = text_of(there.report(tmp_path / "page.html", there.question(below=1).target(minimum=0.55)))
    assert "Five servers meet the target. Eight servers miss it." in text
    with pytest.raises(simcal.SimcalError, match=r"simulated designs only, and servers = 5\.5 is not one"):
        fit.at({"servers": 5.5})
    with pytest.raises(simcal.SimcalError, match="none over conditions"):
        fit.at(over=pd.DataFrame({"servers": [5, 6]}))
