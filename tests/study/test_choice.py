"""The [choice] of a study file, through the commands."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from simcal.cli import app

MODEL = """
def run(agents, calls, rng, slowness=1.0):
    return {"wait": rng.gamma(25, slowness * calls / 100 / agents)}

def even(agents):
    return agents % 2 == 0
"""
SOURCE = '[model]\nsource = "model.py:run"\n{model}\n[designs]\nagents = {{ from = 2, to = 8 }}\n'
REST = """
[conditions]
scale = {{ calls = 1.1 }}
[observations]
file = "days.csv"
[responses.wait]
limits = [0, inf]
[choice]
cost = {{ agents = 10 }}
targets = {{ wait = {{ maximum = 7.6 }} }}
{choice}
"""


@pytest.fixture
def command(tmp_path, undrawn):
    """The real mean wait is 0.3 × calls / agents, so five agents are the fewest for 110 calls."""
    rng = np.random.default_rng(1)
    for name, count, slowness, agents, calls in (("days", 80, 1.2, (3, 6), 10), ("runs", 600, 1, (2, 9), 25)):
        table = pd.DataFrame(
            {"agents": rng.integers(*agents, count), "calls": rng.integers(100 - calls, 101 + calls, count)}
        )
        table["wait"] = rng.gamma(25, slowness * table["calls"] / 100 / table["agents"])
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "model.py").write_text(MODEL, encoding="utf-8")

    def invoke(verb="run", start=SOURCE, model="", choice=""):
        (tmp_path / "study.toml").write_text((start + REST).format(model=model, choice=choice), encoding="utf-8")
        return CliRunner().invoke(app, [verb, str(tmp_path / "study.toml"), "--jobs", "1"], catch_exceptions=False)

    return invoke


@pytest.mark.parametrize(
    ("study", "agents"),
    [
        ({"choice": "runs = 500"}, 5),
        ({"choice": 'runs = 500\nallowed = "model.py:even"'}, 6),
        ({"model": "scatter = 60"}, 5),
        ({"start": '[model]\nruns = "runs.csv"\ndesign = ["agents", "calls"]\n'}, 5),
    ],
    ids=["search", "rule", "scatter", "exported"],
)
def test_every_kind_of_study_chooses(command, tmp_path, study, agents):
    result, folder = command(**study), tmp_path / "simcal-results"
    assert result.exit_code == 0, result.output
    assert len(result.stdout.splitlines()) < 32
    assert pd.read_csv(folder / "choice.csv").query("chosen")["agents"].tolist() == [agents]
    stored = json.loads((folder / "results.json").read_text(encoding="utf-8"))["tables"][0]["choice"]
    assert stored["chosen"]["design"] == {"agents": agents} and stored["simulator"]["design"] == {"agents": 4}


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"model": "scatter = 60", "choice": "runs = 500"}, "is for a search"),
        ({"choice": "at = { agents = [3] }"}, "Remove at"),
        ({"choice": 'allowed = "model.py:odd"'}, "[choice]"),
        ({"choice": '[prior]\nkind = "ratio"'}, "without bins"),
    ],
)
def test_mistakes_stop_it_before_it_simulates(command, tmp_path, study, message):
    result = command(**study)
    assert result.exit_code == 1 and message in result.output
    assert not (tmp_path / "simcal-store").exists()


def test_the_choice_can_be_tested_against_a_true_system(command, tmp_path):
    coverage = '[coverage]\ntruth = "model.py:run"\nparameters = { slowness = 1.2 }\npool = 200\nobservations = [40]\n'
    assert command("coverage", choice=f"runs = 300\n{coverage}trials = 3").exit_code == 0
    table = pd.read_csv(tmp_path / "simcal-results" / "coverage.csv")
    assert table["meets"].tolist() == [1, 0] and table["cheapest"].tolist() == [50, 50]


def test_bounds_over_conditions_can_be_tested_too(command, tmp_path, monkeypatch):
    coverage = '[coverage]\ntruth = "model.py:run"\nparameters = {{ slowness = 1.2 }}\npool = 400\ntrials = 3\n'
    monkeypatch.setitem(globals(), "REST", REST.partition("[choice]")[0] + coverage)
    assert command("coverage", model="scatter = 60").exit_code == 0
    table = pd.read_csv(tmp_path / "simcal-results" / "coverage.csv")
    assert table["truth"].to_numpy() == pytest.approx(33 / table["agents"].to_numpy(), rel=0.05)
    coverage = table.groupby("method")["coverage"].mean()
    assert coverage["quantile prior"] > 0.8 > 0.2 > coverage["simulator alone"]
