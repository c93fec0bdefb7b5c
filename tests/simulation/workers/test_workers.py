"""Any callable gives in workers what a plain loop gives."""

import os
import random
import textwrap
import threading
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
import threadpoolctl

import simcal
from simcal.simulation.workers import running

DESIGNS = {"desks": [1, 2]}

CLINIC = """
    import random
    import simpy

    class g:
        desks = 1
        service = 2.0

    class Model:
        def __init__(self, run_number):
            self.env = simpy.Environment()
            self.desk = simpy.Resource(self.env, g.desks)
            self.waits = []

        def patient(self):
            yield self.env.timeout(random.uniform(0, 5))
            arrived = self.env.now
            with self.desk.request() as turn:
                yield turn
                print("seen at", self.env.now)
                self.waits.append(self.env.now - arrived)
                yield self.env.timeout(random.expovariate(1 / g.service))

        def run(self):
            for _ in range(20):
                self.env.process(self.patient())
            self.env.run()
            self.mean_wait = sum(self.waits) / len(self.waits)

    demonstration = Model(0)
    demonstration.env.process(demonstration.patient())
"""


def pid(desks, rng):
    return {"pid": os.getpid(), "value": rng.random()}


def assert_workers_match_a_loop(model, response=lambda result: result):
    def tagged(result):
        return {"value": response(result), "pid": os.getpid()}

    runs = simcal.simulate(model, DESIGNS, 4, n_jobs=2, response=tagged)
    assert os.getpid() not in set(runs.pid) and runs.attrs["warnings"] == []
    for run in runs.itertuples():
        random.seed(run.seed)
        np.random.seed(run.seed)
        assert run.value == response(model(desks=run.desks))


def test_the_call_centre_is_the_same_with_any_workers_and_order():
    model = simcal.load_model("call-center")
    one = simcal.simulate(model, {"servers": [5, 6, 7]}, 12, n_jobs=1)
    two = simcal.simulate(model, {"servers": [7, 5, 6]}, 12, n_jobs=2)
    two = two.sort_values(["servers", "replication"], ignore_index=True)
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_by_default_only_a_long_run_starts_workers(monkeypatch):
    monkeypatch.setattr(joblib._parallel_backends, "cpu_count", lambda: 2)
    monkeypatch.setattr(running, "WORTH_WORKERS", float("inf"))
    short = simcal.simulate(pid, DESIGNS, 10)
    monkeypatch.setattr(running, "WORTH_WORKERS", 0)
    long = simcal.simulate(pid, DESIGNS, 10)
    assert set(short.pid) == {os.getpid()} and (long.pid != os.getpid()).sum() == 18
    assert short.value.tolist() == long.value.tolist()


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_other_joblib_backends_give_the_same_runs(backend):
    def model(desks):
        return sum(random.random() for _ in range(20_000))

    with joblib.parallel_config(backend=backend):
        runs = simcal.simulate(model, DESIGNS, 20, n_jobs=2)
    pd.testing.assert_frame_equal(runs, simcal.simulate(model, DESIGNS, 20, n_jobs=1), check_exact=True)


def test_lambdas_partials_and_closures_that_share_a_variable():
    total = 0

    def add():
        nonlocal total
        total += random.random()

    def closure(desks):
        nonlocal total
        total = desks
        add()
        return total

    assert_workers_match_a_loop(closure)
    assert_workers_match_a_loop(partial(lambda scale, desks: scale * np.random.random(), 3))


def test_a_class_g_changed_by_the_caller_with_results_on_attributes(write, monkeypatch):
    monkeypatch.syspath_prepend(write("clinic_with_g.py", CLINIC).parent)
    import clinic_with_g as clinic

    def model(desks):
        clinic.g.desks = desks
        instance = clinic.Model(1)
        instance.run()
        return instance  # It holds generators, so it could not leave the worker.

    for clinic.g.service in (3.0, 4.0):
        assert_workers_match_a_loop(model, lambda instance: instance.mean_wait)


@pytest.mark.parametrize("wrap", [dict, lambda row: pd.DataFrame([row])])
def test_single_run_with_an_experiment(wrap):
    class Experiment:
        def __init__(self, desks):
            self.desks = desks

    def single_run(experiment, rep):
        return wrap({"wait": np.random.default_rng(rep).exponential(experiment.desks)})

    runs = simcal.simulate(lambda desks, seed: single_run(Experiment(desks), seed), DESIGNS, 3, n_jobs=2)
    expected = [np.random.default_rng(run.seed).exponential(run.desks) for run in runs.itertuples()]
    assert runs.wait.tolist() == expected


def test_a_file_with_neighbours_module_state_and_the_usual_decorators(write):
    write("settings.py", "desks = 0\ndef read(): return desks")
    source = """
        import abc, dataclasses, enum, functools, logging, typing, xml.sax.saxutils
        from random import expovariate
        from numpy.random import normal
        import settings

        log = logging.getLogger(__name__)

        class Kind(enum.Enum):
            SLOW = 2

        class Pair(typing.NamedTuple):
            left: float

        class Base(abc.ABC):
            def rate(self):
                return Kind.SLOW.value

        @dataclasses.dataclass
        class Desk(Base):
            queue: list = dataclasses.field(default_factory=list)

            @functools.cached_property
            def speed(self):
                return super().rate()

        @functools.cache
        def factorial(n):
            return n * factorial(n - 1) if n else len(xml.sax.saxutils.escape("<"))

        HIDDEN = 5

        def run(desks):
            log.debug("start")
            settings.desks = desks
            fixed = settings.read() + factorial(3) + len(Desk().queue) + eval("HIDDEN")
            return Pair(expovariate(Desk().speed)).left + normal() + fixed
    """
    assert_workers_match_a_loop(simcal.load_model(write("model.py", source)))


def test_a_frozen_distribution_draws_from_the_seeded_generator():
    from scipy import stats

    service = stats.expon(scale=2)
    assert_workers_match_a_loop(lambda desks: service.rvs())


def test_a_class_defined_in_a_notebook():
    cell = {"__name__": "__main__"}
    exec(textwrap.dedent(CLINIC), cell)
    exec("def run(desks):\n g.desks = desks\n m = Model(0)\n m.run()\n return m.mean_wait", cell)
    assert_workers_match_a_loop(cell["run"])


def test_a_script_with_no_main_guard(write, launch):
    source = """
        import os, random, simcal

        class Model:
            def __call__(self, desks):
                return {"value": desks * random.random(), "pid": os.getpid()}

        print("started")
        one, two = (simcal.simulate(Model(), {"desks": [1, 2]}, 5, n_jobs=n) for n in (1, 2))
        print(one.value.equals(two.value), os.getpid() in set(two.pid))
    """
    assert launch(write("script.py", source)).communicate() == ("started\nTrue False\n", "")


def test_reused_workers_follow_the_working_folder(write, monkeypatch):
    for value in (1, 2):
        monkeypatch.chdir(write(f"{value}/rate.txt", str(value)).parent)
        runs = simcal.simulate(lambda desks: int(Path("rate.txt").read_text()), DESIGNS, 1, n_jobs=2)
        assert set(runs.response) == {value}


def test_a_model_has_one_blas_thread():
    def threads(desks):
        return max((pool["num_threads"] for pool in threadpoolctl.threadpool_info()), default=1)

    with joblib.parallel_config(backend="loky", inner_max_num_threads=2):
        assert set(simcal.simulate(threads, DESIGNS, 1, n_jobs=2).response) == {1}


def test_a_model_that_cannot_be_sent_runs_here_with_a_warning():
    lock = threading.Lock()
    with pytest.warns(simcal.SimcalWarning, match="cannot be sent to workers.*lock"):
        runs = simcal.simulate(lambda desks, rng: lock and pid(desks, rng), DESIGNS, 3, n_jobs=2)
    assert set(runs.pid) == {os.getpid()}


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_a_worker_that_dies_gives_a_clear_error(backend):
    with joblib.parallel_config(backend=backend), pytest.raises(simcal.ModelError, match="A worker died"):
        simcal.simulate(lambda desks: os._exit(1), DESIGNS, 3, n_jobs=2)
