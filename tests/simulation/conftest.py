import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest

import simcal


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        file = tmp_path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(textwrap.dedent(text), encoding="utf-8")
        return file

    return write


@pytest.fixture
def launch(tmp_path, monkeypatch):
    """Start Python in the temporary folder. Whatever still runs is killed after the test."""
    monkeypatch.setenv("PYTHONPATH", str(Path(simcal.__file__).parents[1]))
    started = []

    def launch(*arguments, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "cwd": tmp_path, **options}
        started.append(subprocess.Popen([sys.executable, *map(str, arguments)], text=True, **options))
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def wait_until():
    def wait_until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.02)

    return wait_until
