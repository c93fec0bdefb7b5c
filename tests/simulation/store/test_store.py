import math
import os
import signal
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import pandas as pd
import pytest

import simcal
from simcal.simulation.seeds import replication_seeds
from simcal.simulation.store.database import Store

MODEL = """
    import os, time

    def run(a, rng):
        time.sleep(float(os.environ.get("PAUSE", 0)))
        return {"wait": a * rng.random(), "label": "x" * 200}
"""
SCRIPT = """
    import sys, simcal
    from simcal.simulation.workers import running

    running.CHUNK_SECONDS = 0.02
    simulate, model = simcal.simulate, simcal.load_model("model.py")
    {before}
    print(simulate(model, {{"a": [1, 2]}}, 200, store="store", n_jobs=1).to_json(double_precision=15))
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def saved(folder):
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(folder / "runs.sqlite")) as database:
        return database.execute("SELECT count(*) FROM runs").fetchone()[0]
    return 0


@pytest.fixture
def resume(write, tmp_path, monkeypatch):
    """Finish the script's run here, and check it against an uninterrupted one."""
    model = simcal.load_model(write("model.py", MODEL))

    def resume():
        monkeypatch.delenv("PAUSE", raising=False)
        runs = simcal.simulate(model, {"a": [1, 2]}, 200, store=tmp_path / "store")
        pd.testing.assert_frame_equal(runs, simcal.simulate(model, {"a": [1, 2]}, 200), check_exact=True)
        return runs

    return resume


def test_only_new_replications_and_designs_are_run(tmp_path):
    log = tmp_path / "calls.log"

    def model(a, seed):
        with log.open("a") as file:
            print(seed, file=file)
        return seed / 7

    def called(levels, replications):
        log.write_text("")
        runs = simcal.simulate(model, {"a": levels}, replications, store=tmp_path / "store", recheck=False)
        assert runs.response.tolist() == (runs.seed / 7).tolist()
        calls = set(log.read_text().split())
        assert len(calls) == len(runs) - runs.attrs["reused"]
        return len(calls)

    assert [called([1], 5), called([1], 8), called([2, 1.0], 8), called([1, 2], 3)] == [5, 3, 8, 0]


@pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
def test_every_kind_of_response_comes_back_exactly(tmp_path):
    def model(a, seed):
        return {"z": math.nan, "y": -math.inf, "x": 1 / seed, "w": 2**60 + 1, "v": True, "é": "6", "t": 2.0}

    first, second = (simcal.simulate(model, {"a": "ü"}, 3, store=tmp_path, n_jobs=n) for n in (2, 1))
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert second.attrs == {**first.attrs, "reused": 3}


@posix
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_killed_run_carries_on(write, launch, wait_until, resume, tmp_path, monkeypatch, name):
    monkeypatch.setenv("PAUSE", "0.1")
    before = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    process = launch(write("script.py", SCRIPT.format(before=before)))
    wait_until(lambda: saved(tmp_path / "store") >= 4)
    process.send_signal(getattr(signal, name))
    assert process.wait() != 0
    assert 4 <= resume().attrs["reused"] < 400


@posix
def test_a_full_disk_is_reported_and_the_run_carries_on(write, launch, resume, monkeypatch):
    monkeypatch.setenv("PAUSE", "0.001")
    before = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))"
    _, errors = launch(write("script.py", SCRIPT.format(before=before))).communicate()
    assert "SimcalError: The store" in errors and "free space" in errors
    assert 0 < resume().attrs["reused"] < 400


def test_two_processes_share_a_store(write, launch, resume, tmp_path, monkeypatch):
    monkeypatch.setenv("PAUSE", "0.002")
    script = write("script.py", SCRIPT.format(before="print(flush=True); input()"))
    processes = [launch(script, stdin=-1) for _ in range(2)]
    for process in processes:
        process.stdout.readline()
    for process in processes:  # Both are ready, so they create the store at the same moment.
        print(file=process.stdin, flush=True)
    printed = [process.stdout.read().strip() for process in processes]
    runs = resume()
    assert printed == [runs.to_json(double_precision=15)] * 2
    assert runs.attrs["reused"] == saved(tmp_path / "store") == 400


def test_runs_before_a_failure_are_kept(tmp_path):
    with pytest.raises(simcal.ModelError):
        simcal.simulate(lambda a, rng: rng.random() / (a - 2), {"a": [1, 2, 3]}, 5, store=tmp_path)
    assert saved(tmp_path) == 6  # The first design, and the last run, which was in the trial.


def test_a_version_1_store_opens_and_its_seeds_are_todays(tmp_path):
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as database:
        database.executescript(Path(__file__).with_name("store_v1.sql").read_text())
    design = {"servers": 6.0, "load": 0.5}
    runs = Store(tmp_path, 1).load("example", [(design, {index: index for index in range(5)})])
    assert list(runs) == [0, 1]
    assert [responses["given_seed"] for responses in runs.values()] == replication_seeds(1, design, 2).tolist()
    assert [responses["wait"] for responses in runs.values()] == [1.5, math.inf]


def test_a_store_of_the_first_release_is_reused_added_to_and_loses_nothing(tmp_path):
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as database:
        database.executescript(Path(__file__).with_name("store_released.sql").read_text())
    for scale, reused in [(2, 6), (1, 6), (3, 0), (2, 8)]:
        options = {"model": lambda a, seed, scale: scale * seed / a, "designs": {"a": [1, 7]}, "replications": 4}
        runs = simcal.simulate(**options, parameters={"scale": scale}, store=tmp_path)
        assert runs.attrs["reused"] == reused and runs.response.tolist() == (scale * runs.seed / runs.a).tolist()
    assert saved(tmp_path) == 3 * 8


def test_stores_that_cannot_be_used_are_refused_and_left_alone(write, tmp_path):
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    damaged = write("damaged/runs.sqlite", "not a database" * 20)
    for store, message in [
        (tmp_path, "format version 2.*up to version 1"),
        (damaged.parent, "damaged"),
        (damaged, "must be in a folder"),
    ]:
        with pytest.raises(simcal.SimcalError, match=message):
            simcal.simulate(lambda a, rng: rng.random(), {"a": 1}, store=store)
    assert damaged.read_text() == "not a database" * 20
