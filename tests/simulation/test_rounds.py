"""A simulation in rounds gives the runs that `simulate` gives, and does nothing twice."""

import os
import time
from pathlib import Path

import joblib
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


def test_planned_runs_are_made_with_the_next_round_and_not_shown_before():
    with Simulation(Call(model), uncertain=UNCERTAIN, n_jobs=1) as simulation:
        simulation.run({"a": [1, 2, 3]}, 2)
        simulation.plan({"a": 4}, 5)
        assert simulation.frame().a.tolist() == [1, 1, 2, 2, 3, 3]
        simulation.run({"a": [3, 1]}, 9)
    pd.testing.assert_frame_equal(simulation.finish(), at_once())


def test_workers_and_their_copy_of_the_model_last_from_round_to_round():
    started = []

    def counting(a):
        if not started:
            started.append(True)
            with Path(f"process-{os.getpid()}").open("a") as starts:
                starts.write("x")
        return a

    with Simulation(Call(counting), n_jobs=2) as simulation:
        for a in range(6):
            simulation.run({"a": a}, 10)
    starts = [file.read_text() for file in Path().glob("process-*")]
    assert starts in (["x"] * 2, ["x"] * 3)  # This process, which checks, and one worker or both.


@pytest.mark.parametrize(("expected_runs", "uses_workers"), [(0, False), (10_000, True)])
def test_a_short_round_starts_workers_only_if_many_runs_are_to_follow(monkeypatch, expected_runs, uses_workers):
    monkeypatch.setattr(joblib, "effective_n_jobs", lambda n_jobs: 2)
    call = Call(lambda a: time.sleep(0.02) or {"pid": os.getpid()})
    with Simulation(call, expected_runs=expected_runs) as simulation:
        simulation.run({"a": 1}, 8)
    assert (simulation.frame().pid != os.getpid()).any() == uses_workers


def test_only_one_run_is_repeated_and_one_bar_is_drawn(capsys):
    runs, calls = in_rounds(progress=True, expected_runs=40)
    assert (len(runs), calls) == (25, 26)
    (line,) = capsys.readouterr().err.splitlines()
    assert "25/25" in line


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
