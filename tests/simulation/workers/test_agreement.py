"""Workers give the table that one process gives, or are not used."""

import os
import string
import sys
import tempfile
from pathlib import Path

import pytest
import simpy

import simcal
from simcal.simulation.store.database import Store

DESIGNS = {"a": [1, 2, 3]}


@pytest.fixture(autouse=True)
def inside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_falls_back(model, message, replications=10):
    alone = simcal.simulate(model, DESIGNS, replications, n_jobs=1)
    with pytest.warns(simcal.ModelWarning, match=f"{message}.*this process alone"):
        runs = simcal.simulate(model, DESIGNS, replications, n_jobs=2, store="store")
    saved = simcal.simulate(model, DESIGNS, replications, store="store", recheck=False)
    assert runs.equals(alone) and saved.equals(alone) and saved.attrs["reused"] == len(alone)


def test_a_shared_scratch_file_is_found_without_waiting_for_a_collision():
    def model(a, rng):
        Path("log.out").write_text(repr(rng.random()))
        return Path("log.out").read_text()

    assert_falls_back(model, "write and read the file log.out")


def test_files_of_a_runs_own_and_a_shared_log_keep_the_workers():
    def model(a, rng):
        with tempfile.TemporaryDirectory() as folder, Path("log").open("a") as log:
            Path(folder, "out").write_text(repr(rng.random()))
            print(a, file=log)
            return {"value": Path(folder, "out").read_text(), "pid": os.getpid()}

    runs = simcal.simulate(model, DESIGNS, 5, n_jobs=2, store="store")
    assert os.getpid() not in set(runs.pid) and runs.attrs["warnings"] == []
    store = Store("store", 1)
    assert not any(digest or Path(name).is_absolute() for name, _, digest in store.files(store.versions()[0].key))


def test_a_setting_that_workers_lack_at_one_design_leaves_nothing_wrong_in_the_store(monkeypatch):
    monkeypatch.setattr(string, "BUSY", 2, raising=False)
    assert_falls_back(lambda a, rng: rng.random() + (a == getattr(string, "BUSY", 0)), "other results in workers.*a=2")


def test_an_error_that_only_workers_meet_is_not_the_models_failure(monkeypatch):
    monkeypatch.setattr(string, "RATE", 2, raising=False)
    assert_falls_back(lambda a, rng: rng.random() * string.RATE, "a worker failed .AttributeError")
    with pytest.raises(simcal.ModelError, match=r"Make settings inside the function.*drop `timeout`"):
        simcal.simulate(lambda a: string.RATE, DESIGNS, n_jobs=1, timeout=60, on_error="skip")


def test_settings_at_the_top_of_a_file_reach_workers_which_change_no_files(write, monkeypatch):
    monkeypatch.setattr(simpy.Environment, "timeout", simpy.Environment.__dict__["timeout"])
    write("minutes.py", "import simpy\nsimpy.Environment.timeout = lambda env, delay: simpy.Timeout(env, round(delay))")
    source = """
        import os, simpy, minutes

        with open("loads", "a") as file:
            file.write("x")
        simpy.LOADED = None

        def run(a, rng):
            env = simpy.Environment()
            env.run(env.timeout(rng.exponential(3)))
            return {"end": env.now, "pid": os.getpid()}
    """
    runs = simcal.simulate(simcal.load_model(write("m.py", source)), DESIGNS, 5, n_jobs=2)
    assert (runs.end % 1 == 0).all() and os.getpid() not in set(runs.pid)
    assert Path("loads").read_text() == "x"


def test_workers_follow_the_environment(monkeypatch):
    for load in "12":
        monkeypatch.setenv("LOAD", load)
        runs = simcal.simulate(lambda a: {"load": os.environ["LOAD"], "pid": os.getpid()}, DESIGNS, 1, n_jobs=2)
        assert set(runs.load) == {load} and os.getpid() not in set(runs.pid)


def test_salabim(write):
    pytest.importorskip("salabim")
    source = """
        import salabim as sim
        sim.yieldless(False)

        class Customer(sim.Component):
            def process(self):
                yield self.request(self.env.clerks)
                yield self.hold(sim.Exponential(1.5).sample())

        def run(a, seed):
            env = sim.Environment(random_seed=seed)
            env.clerks = sim.Resource(capacity=a)
            for start in range(10):
                Customer(at=start)
            env.run()
            return env.now()
    """
    model = simcal.load_model(write("m.py", source))
    one, two = (simcal.simulate(model, {"a": 2}, 3, n_jobs=n) for n in (1, 2))
    assert one.equals(two) and two.attrs["warnings"] == []


def test_loading_and_workers_in_a_python_that_has_imported_nothing_else(launch):
    """On Python 3.13 the first look at the installation's folders imports a module."""
    code = "import simcal; m = simcal.load_model('starter'); print(len(simcal.simulate(m, {'nurses': 3}, 2, n_jobs=2)))"
    assert launch("-c", code).communicate() == ("2\n", ""), sys.version
