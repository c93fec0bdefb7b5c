"""A simulation in rounds gives the runs that `simulate` gives, and does nothing twice."""

import os
from pathlib import Path

import pandas as pd
import pytest

import simcal
from simcal.simulation.models.calling import Call
from simcal.simulation.rounds import Simulation

UNCERTAIN = {"load": (1, 2)}
ROUNDS = [([1, 2, 3], 2), ([3, 4], 5), ([1, 3], 9), ([3], 4)]


@pytest.fixture(autouse=True)
def inside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def model(a, load, rng):
    with Path("calls").open("a") as calls:
        calls.write("x")
    return load * rng.random() + (os.environ.get("BUSY") == str(a))


def in_rounds(rounds=ROUNDS, **options):
    Path("calls").write_text("")
    with Simulation(Call(model), uncertain=UNCERTAIN, **{"n_jobs": 1} | options) as simulation:
        for levels, replications in rounds:
            simulation.run({"a": levels}, replications)
    return simulation.finish(), len(Path("calls").read_text())


def at_once():
    runs = simcal.simulate(model, {"a": [1, 2, 3, 4]}, 9, uncertain=UNCERTAIN, n_jobs=1)
    return runs[runs.replication < runs.a.map({1: 9, 2: 2, 3: 9, 4: 5})].reset_index(drop=True)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_rounds_give_the_runs_of_one_call(n_jobs):
    pd.testing.assert_frame_equal(in_rounds(n_jobs=n_jobs)[0], at_once())


def test_only_one_run_is_repeated_and_one_bar_is_drawn(capsys):
    runs, calls = in_rounds(progress=True, expected_runs=40)
    assert (len(runs), calls) == (25, 26)
    (line,) = capsys.readouterr().err.splitlines()
    assert "25/40" in line


def test_rounds_resume_from_the_store():
    in_rounds(ROUNDS[:2], store="store")
    runs, _ = in_rounds(store="store")
    assert runs.equals(at_once()) and runs.attrs["reused"] == 14
    assert in_rounds(store="store", recheck=False)[1] == 0


def test_a_stale_run_in_a_later_round_discredits_those_of_earlier_rounds(monkeypatch):
    in_rounds(store="store")
    monkeypatch.setenv("BUSY", "4")
    with pytest.warns(simcal.ModelWarning, match="not reused, because the run at a=4"):
        runs, _ = in_rounds(store="store")
    assert runs.equals(at_once()) and runs.attrs["reused"] == 0
    assert in_rounds(store="store")[0].attrs["reused"] == 25


def test_designs_with_one_run_each_are_not_all_run_again_to_check_the_store():
    rounds = [(range(600), 1)]
    in_rounds(rounds, store="store")
    runs, calls = in_rounds(rounds, store="store")
    assert (runs.attrs["reused"], calls) == (600, 101)


def test_a_round_cannot_change_the_variables():
    with Simulation(Call(lambda **design: 0), n_jobs=1) as simulation:
        simulation.run({"a": 1}, 1)
        with pytest.raises(simcal.SimcalError, match="same variables: a"):
            simulation.run({"b": 1}, 1)
