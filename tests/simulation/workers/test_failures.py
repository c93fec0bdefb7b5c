"""Runs that raise, hang or kill their worker."""

import os
import signal
import struct
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import simcal

DESIGNS = {"a": [1, 2]}
HANGS = """
    import os, signal, sys, simcal
    from pathlib import Path

    def run(a, seed):
        if seed == {seed}:
            Path("stuck.tmp").write_text(str(os.getpid()))
            os.rename("stuck.tmp", "stuck")
            {hang}
        return seed

    signal.signal(signal.SIGINT, signal.default_int_handler)
    simcal.simulate(run, {{"a": [1, 2]}}, 6, n_jobs={n_jobs})
"""


@pytest.fixture(scope="module")
def seeds():
    return simcal.simulate(lambda a, seed: seed, DESIGNS, 6).seed.tolist()


@pytest.mark.parametrize(
    ("fault", "options", "reason"),
    [
        (lambda: 1 / 0, {"n_jobs": 1}, "ZeroDivisionError"),
        (lambda: 1 / 0, {"n_jobs": 2}, "ZeroDivisionError"),
        (lambda: os._exit(3), {"n_jobs": 2}, "exit code 3"),
        (lambda: time.sleep(600), {"n_jobs": 1, "timeout": 0.5}, "longer than 0.5 s"),
    ],
)
def test_a_bad_seed_is_named_and_can_be_skipped(seeds, tmp_path, fault, options, reason):
    bad = [seeds[0], seeds[8]]

    def model(a, seed):
        return fault() if seed in bad else seed

    with pytest.raises(simcal.ModelError, match=f'(?s)at a=1 with seed {bad[0]}.*{reason}.*on_error="skip"'):
        simcal.simulate(model, DESIGNS, 6, **options)
    with pytest.warns(simcal.ModelWarning, match="2 of 12 runs failed.*1 of 6 at a=1; 1 of 6 at a=2.*possible bias"):
        runs = simcal.simulate(model, DESIGNS, 6, on_error="skip", store=tmp_path, **options)
    assert runs.response.fillna(0).tolist() == [0 if seed in bad else seed for seed in seeds]
    (warning,), failures = runs.attrs["warnings"], runs.attrs["failures"]
    assert [(one["design"]["a"], one["replication"], one["seed"]) for one in failures] == [
        (1, 0, bad[0]),
        (2, 2, bad[1]),
    ]
    assert all(reason in one["reason"] and str(one["seed"]) in warning for one in failures)


def test_failures_are_not_saved_and_so_are_reported_each_time(seeds, tmp_path):
    for reused in (0, 11):
        with pytest.warns(simcal.ModelWarning, match="1 of 12 runs failed"):
            runs = simcal.simulate(lambda a, seed: 1 / (seed - seeds[3]), DESIGNS, 6, on_error="skip", store=tmp_path)
        assert runs.attrs["reused"] == reused


def test_skipping_every_run_is_an_error():
    with pytest.raises(simcal.ModelError, match=r"(?s)Every run failed.*ZeroDivisionError"):
        simcal.simulate(lambda a: 1 / 0, DESIGNS, 30, on_error="skip", n_jobs=1)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_names_the_run_that_hangs(write, launch, wait_until, tmp_path, seeds, n_jobs):
    process = launch(write("s.py", HANGS.format(seed=seeds[8], n_jobs=n_jobs, hang="while True: pass")))
    wait_until((tmp_path / "stuck").exists)
    process.send_signal(signal.SIGINT)
    assert f"The model was running at a=2 with seed {seeds[8]}." in process.communicate()[1]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_names_the_run_that_hangs_though_earlier_replies_are_unread(write, launch, wait_until, tmp_path, seeds):
    """On a busy machine, the thread that takes a worker's replies can lag behind the worker."""
    lagging = """
    import time
    from simcal.simulation.workers import process as remote

    def late(self, seconds, stop, reply=remote._Child.reply):
        found = reply(self, seconds, stop)
        time.sleep(0.2)
        return found

    remote._Child.reply = late"""
    process = launch(write("s.py", lagging + HANGS.format(seed=seeds[8], n_jobs=2, hang="while True: pass")))
    wait_until((tmp_path / "stuck").exists)
    process.send_signal(signal.SIGINT)
    assert f"The model was running at a=2 with seed {seeds[8]}." in process.communicate()[1]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_workers_end_with_their_parent_even_in_compiled_code(write, launch, wait_until, tmp_path, seeds):
    process = launch(write("s.py", HANGS.format(seed=seeds[0], n_jobs=2, hang="sum(range(10**10))")))
    wait_until((tmp_path / "stuck").exists)
    status = Path("/proc", (tmp_path / "stuck").read_text(), "status")
    process.kill()

    def has_ended():
        try:
            return "zombie" in status.read_text()
        except OSError:
            return True

    wait_until(has_ended)


@pytest.mark.parametrize(
    "use", [lambda seed: np.random.RandomState(10 * seed + 1), lambda seed: struct.pack("i", seed), np.int32]
)
def test_an_overflow_from_the_seed_gets_a_hint(use):
    with pytest.raises(simcal.ModelError, match=r"seed % 10\*\*8"):
        simcal.simulate(lambda a, seed: bool(use(seed)), DESIGNS, 20, n_jobs=1)


def test_input_fails_at_once_and_says_why(write):
    ask = input
    with pytest.raises(simcal.ModelError, match=r"(?s)failed to load.*input\('Ushers\? '\).*nobody to answer"):
        simcal.load_model(write("m.py", "USHERS = input('Ushers? ')"))
    with pytest.raises(simcal.ModelError, match="nobody to answer"):
        simcal.simulate(lambda a: input(), DESIGNS, show_output=True)
    assert input is ask
