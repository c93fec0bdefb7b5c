"""A real Dask scheduler and two workers on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import pandas as pd
import pytest

import simcal
from simcal.simulation.models.calling import Call
from simcal.simulation.rounds import Simulation
from simcal.simulation.workers import cluster
from simcal.simulation.workers.cluster import use_scheduler

MODEL = """
    import os, random, time
    import early

    def run(a, pause, marks):
        import late
        open(os.path.join(marks, str(os.getppid())), "w").close()
        time.sleep(pause)
        return {"value": a * random.random() + early.VALUE + late.VALUE, "pid": os.getppid()}
"""


def test_a_cluster_gives_the_local_results_also_when_a_worker_is_killed(
    write, launch, wait_until, tmp_path, monkeypatch
):
    distributed = pytest.importorskip("distributed")
    write("project/early.py", "VALUE = 1")
    write("project/late.py", "VALUE = 2")
    model = simcal.load_model(write("project/model.py", MODEL))
    marks = tmp_path / "marks"
    marks.mkdir()

    def simulate(pause=0, n_jobs=-1):
        parameters = {"pause": pause, "marks": str(marks)}
        return simcal.simulate(model, {"a": [1, 2]}, 100, parameters=parameters, n_jobs=n_jobs)

    def assert_local(runs):
        pd.testing.assert_frame_equal(runs.drop(columns="pid"), local.drop(columns="pid"), check_exact=True)

    def dask(*arguments):
        options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return launch("-m", "dask", *arguments, *options, stderr=subprocess.DEVNULL)

    local = simulate(n_jobs=1)
    shutil.rmtree(tmp_path / "project")  # As on another machine, the workers cannot find these files.
    contact = tmp_path / "scheduler.json"
    scheduler = dask("scheduler", "--port", "0", "--scheduler-file", contact)
    wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    with monkeypatch.context() as patch, pytest.raises(simcal.SimcalError, match="has no workers"):
        patch.setattr(cluster, "PATIENCE", 1)
        use_scheduler(address).__enter__()
    options = ["--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
    workers = [dask("worker", address, *options) for _ in range(2)]

    with distributed.Client(address) as client, joblib.parallel_config(backend="dask"):
        client.wait_for_workers(2, timeout=120)
        with distributed.get_task_stream() as stream:
            runs = simulate()
        assert_local(runs)
        assert set(runs.pid) <= {worker.pid for worker in workers}
        assert 0 < len(stream.data) < len(runs) / 4  # Chunks, not single replications.

        with Simulation(Call(model, {"pause": 0, "marks": str(marks)})) as simulation:
            simulation.run({"a": 1}, 30)
            simulation.run({"a": [1, 2]}, 100)
        assert_local(simulation.finish())
        assert set(simulation.frame().pid) <= {worker.pid for worker in workers}

    def kill_midway(process, count):
        for mark in marks.iterdir():
            mark.unlink()
        wait_until(lambda: sum((marks / str(worker.pid)).exists() for worker in workers) == count)
        process.kill()

    with ThreadPoolExecutor() as pool, use_scheduler(address):
        killer = pool.submit(kill_midway, workers[0], 2)
        assert_local(simulate(pause=0.01))
        killer.result()
        assert set(simulate().pid) == {workers[1].pid}

        with pytest.warns(simcal.ModelWarning, match="1 of 2 runs failed"):
            runs = simcal.simulate(lambda a: time.sleep(a) or [1, 2], {"a": [0, 60]}, 1, timeout=1, on_error="skip")
        assert runs.response.fillna(0).tolist() == [1, 2, 0]

        monkeypatch.setenv("LOAD", "2")
        with pytest.raises(simcal.ModelError, match=r"other results in workers.*without the cluster"):
            simcal.simulate(lambda a: os.environ.get("LOAD", "1"), {"a": 1}, 1)

        killer = pool.submit(kill_midway, scheduler, 1)
        with pytest.raises(simcal.SimcalError, match="connection to the Dask scheduler was lost"):
            simulate(pause=0.1)


def test_no_address_changes_nothing():
    with use_scheduler(None):
        assert type(joblib.parallel.get_active_backend()[0]).__name__ == "LokyBackend"


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "PATIENCE", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{silent.getsockname()[1]}", ""):
            with pytest.raises(simcal.SimcalError, match="No Dask scheduler answers"), use_scheduler(address):
                pass


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(simcal.SimcalError, match=r'pip install "\.\[dask\]"'), use_scheduler("unused"):
        pass
