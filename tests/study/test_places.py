"""Scattered designs, conditions, and questions at any setting, in a study file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simcal
from simcal.report.words import answers
from simcal.study.checking import check
from simcal.study.datasets import Tables
from simcal.study.levels import read_levels
from simcal.study.places import asked_at, simulated_designs
from simcal.study.reading import read_study
from simcal.study.running import Resources, run_study

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
MODEL = "def run(agents, calls, rng):\n    return {'wait': rng.normal(calls / agents / 4)}\n"
STUDY = """
[model]
source = "model.py:run"
scatter = 80
replications = 3
[designs]
agents = { from = 3, to = 6 }
[conditions]
scale = { calls = 1.1 }
[observations]
file = "days.csv"
[responses.wait]
limits = [-inf, inf]
[[questions]]
"""
CALLS = np.random.default_rng(1).integers(121, 170, 50)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(2)
    days = pd.DataFrame({"Agents": rng.integers(4, 6, 50), "Calls": CALLS})
    days.assign(wait=rng.normal(CALLS / days["Agents"] / 4 + 2)).to_csv("days.csv", index=False)
    Path("model.py").write_text(MODEL)
    Path("forecast.csv").write_text("Calls,season\n200,winter\n150,summer\n180,winter\n")


def study(question="", old="", new=""):
    assert old in STUDY
    Path("study.toml").write_text(STUDY.replace(old, new, 1) + question)
    return read_study(Path("study.toml"))


def test_a_study_asks_at_settings_over_conditions_and_for_one_day():
    questions = "maximum = 11.5\n[[questions]]\nat = { agents = 5, calls = 141 }\npredict = true\nlevel = 0.9"
    report = run_study(study(questions), Resources(lambda _: None, jobs=1))
    target, day = report.answers
    truth = 1.1 * CALLS.mean() / target["agents"] / 4 + 2
    assert "calls" not in target and list(target["agents"]) == [3, 4, 5, 6]
    assert ((target["lower"] - 0.1 < truth) & (truth < target["upper"] + 0.1)).all()
    assert day[["lower", "upper"]].iloc[0].tolist() == pytest.approx(141 / 20 + 2 + np.array([-1.64, 1.64]), abs=0.6)
    assert answers.decision(report.headline[0])[0] == "Five or six agents meet the target."
    assert "141 calls" in answers.decision(report.headline[1])[0]
    assert "profile" in [x.kind for x in report.results] and not report.notices


@pytest.mark.parametrize(
    ("question", "settings", "over"),
    [
        ("", {"agents": [3, 4, 5, 6]}, 1.1 * CALLS),
        ("at = { agents = 4 }\nover = { scale = { calls = 1 } }", {"agents": [4]}, CALLS),
        (
            "at = [{ agents = 5, calls = 140 }, { agents = 4, calls = 130 }]",
            {"agents": [5, 4], "calls": [140, 130]},
            None,
        ),
        ("at = { calls = 140 }", {"agents": [3, 4, 5, 6], "calls": [140] * 4}, None),
        (
            "at = { agents = { from = 3, to = 6, step = 3 } }\nover = 'forecast.csv'",
            {"agents": [3, 6]},
            [200, 150, 180],
        ),
        ("at = { agents = 4 }\nover = { values = { calls = [130, 140] } }", {"agents": [4]}, [130, 140]),
        (
            "at.agents = 4\nover = { file = 'forecast.csv', keep = { season = 'winter' }, scale = { calls = 2 } }",
            {"agents": [4]},
            [400, 360],
        ),
        ("at = 'forecast.csv'", {"agents": np.repeat([3, 4, 5, 6], 3).tolist(), "calls": [200, 150, 180] * 4}, None),
    ],
)
def test_where_a_question_is_asked(question, settings, over):
    tables = Tables(study(question))
    designs = pd.DataFrame(simulated_designs(tables))
    found, days = asked_at(tables, tables.study.questions[0], designs)
    assert found[list(settings)].to_dict("list") == settings
    assert days is None if over is None else days["calls"].tolist() == pytest.approx(list(over))
    needed = np.append(CALLS, settings["calls"] if over is None else over)
    assert designs["calls"].dtype.kind == "i" and len(designs) == 80
    assert 0.9 * needed.min() < designs["calls"].min() <= needed.min() <= needed.max() <= designs["calls"].max()


@given(st.integers(-50, 50), st.integers(1, 30), st.integers(1, 9))
def test_a_range_with_a_step_has_both_its_ends(start, steps, step):
    ends = {"from": start / 10, "to": (start + steps * step) / 10, "step": step / 10}
    assert read_levels({"x": ends})["x"] == pytest.approx([(start + i * step) / 10 for i in range(steps + 1)])


def test_a_scatter_has_continuous_ranges_and_few_runs_each():
    source = study("", "replications = 3\n[designs]", "[designs]\ncalls = { from = 100.0, to = 200 }")
    expected = simcal.scatter({"calls": (100, 200), "agents": range(3, 7)}, 80)
    pd.testing.assert_frame_equal(pd.DataFrame(simulated_designs(Tables(source))), expected)
    assert source.study.model.replications == 10 and source.decisions == ["agents"]


@pytest.mark.parametrize(
    ("question", "old", "new", "message"),
    [
        ("", "scatter = 80", "", "'calls' is not under .designs.*add scatter"),
        (
            "",
            "scatter = 80\nreplications = 3\n[designs]",
            "[designs]\ncalls = { from = 1.0, to = 2 }",
            "continuous range",
        ),
        ("", "to = 6", "until = 6", r"\[designs\]: agents has the keys from, until"),
        ("", "to = 6", "to = 3", "range of agents is empty"),
        ("", "to = 6", "to = 6000", "question 1: .*5,998 settings.*choice"),
        ("", "{ calls = 1.1 }", "{ cals = 1.1 }", "column for 'cals'. Did you mean"),
        ("", "scale = { calls = 1.1 }", "", "names no variable"),
        ("", "scale =", "keep = { a = 1 }\nscale =", "Name the file too"),
        ("", "scale =", "values = { calls = 3 }\nscale =", "both a scale and values"),
        ("at = { agent = 3 }", "", "", "question 1: at names 'agent'.*Did you mean 'agents'"),
        ("at = 3", "", "", "Give levels such as"),
        ("at = [3]", "", "", "must be a table"),
        ("at = { agents = [] }", "", "", "names no settings"),
        ("at = { agents = 4 }\nbaseline = 5", "", "", "question 1: .*agents = 5"),
        ("over = 5", "", "", "at_least = X"),
        ("over = { scale = { agents = 2 } }", "", "", "only those variables that .conditions"),
        ("predict = true\nminimum = 3", "", "", "takes no minimum"),
        ("predict = true", "limits = [-inf, inf]", "bins = [8]", "without bins"),
        ("", "limits = [-inf, inf]", "bins = [8]", "simulated designs only"),
    ],
)
def test_a_mistake_is_found_before_the_model_runs(question, old, new, message):
    with pytest.raises(simcal.SimcalError, match=message):
        source = study(question, old, new)
        check(source, Tables(source))
