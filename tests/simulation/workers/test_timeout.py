"""A timeout also covers the runs that check the workers, which have the caller's settings."""

import os
import string
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

import simcal

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="the checks are made in a forked process")
OPTIONS = {"timeout": 1, "n_jobs": 1, "on_error": "skip"}


def test_no_run_is_made_in_the_calling_process(tmp_path):
    def model(a, rng):
        (tmp_path / str(os.getpid())).touch()
        return {"wait": rng.random(), "pid": os.getpid()}

    runs = simcal.simulate(model, {"a": [1, 2]}, 5, **OPTIONS | {"timeout": 60})
    (checker,) = {int(file.name) for file in tmp_path.iterdir()} - set(runs.pid)
    assert checker != os.getpid() and runs.attrs["warnings"] == []
    with pytest.raises(ProcessLookupError):
        os.kill(checker, 0)


def test_the_runs_that_check_a_store_or_an_error_are_not_made_in_the_calling_process_either(tmp_path):
    caller = os.getpid()

    def model(a, seed):
        if os.getpid() == caller:
            pytest.fail("This run could not have been stopped.")
        return seed / a

    for reused in (0, 5):
        with pytest.warns(simcal.ModelWarning, match="5 of 10 runs failed"):
            runs = simcal.simulate(model, {"a": [0, 1]}, 5, store=tmp_path, **OPTIONS | {"timeout": 60})
        assert runs.attrs["reused"] == reused


def never_gives_up():
    while True:
        with suppress(BaseException):
            time.sleep(600)


@pytest.mark.parametrize("trouble", [never_gives_up, lambda: sum(range(10**13)), lambda: os._exit(1)])
def test_a_check_that_stalls_or_crashes_is_stopped_even_outside_the_main_thread(monkeypatch, trouble):
    def model(a, seed):
        getattr(string, "TROUBLE", int)()  # Workers lack this setting.
        return seed

    monkeypatch.setattr(string, "TROUBLE", trouble, raising=False)
    with pytest.warns(simcal.ModelWarning, match="had to be stopped.*not checked"), ThreadPoolExecutor() as pool:
        runs = pool.submit(simcal.simulate, model, {"a": [1, 2]}, 5, **OPTIONS).result()
    assert runs.response.equals(runs.seed)


def test_a_setting_that_workers_lack_is_still_found(monkeypatch):
    monkeypatch.setattr(string, "RATE", 2, raising=False)
    with pytest.raises(simcal.ModelError, match="other results in workers"):
        simcal.simulate(lambda a: getattr(string, "RATE", 1), {"a": 1}, 2, **OPTIONS | {"timeout": 60})
