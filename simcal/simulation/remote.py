"""A worker's side of a chunk: unpacking the model, and running it where nothing else draws random numbers.

A Dask worker runs tasks in threads, and its event loop draws from the global `random` meanwhile, which
would shift the draws of a model seeded through it. So a thread hands its chunks to a child process.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import BrokenExecutor
from contextlib import chdir, nullcontext, suppress
from functools import lru_cache
from pathlib import Path

from simcal.errors import ModelError
from simcal.simulation.calling import Call, Chunk, Task
from simcal.simulation.imports import Imports
from simcal.simulation.loading import users_traceback

# The token of the call of `simulate`, the caller's process id and folder, and the packed `Call`.
Job = tuple[str, int, str, bytes]

_idle: list[subprocess.Popen[bytes]] = []


def work(job: Job, tasks: list[Task]) -> Chunk:
    # Unpacking in the caller's own process would overwrite its classes with their copies.
    if threading.current_thread() is threading.main_thread() and os.getpid() != job[1]:
        return _run_here(job, tasks)
    return _run_in_child(job, tasks)


def _run_here(job: Job, tasks: list[Task]) -> Chunk:
    # A reused worker is still in the folder where it started; one on another machine may lack the caller's.
    folder = job[2]
    with chdir(folder) if Path(folder).is_dir() else nullcontext():
        try:
            call, imports = _unpack(job)
        except Exception as error:
            message = (
                "A worker could not load the model. Workers need the same Python and libraries as this "
                f"process; n_jobs=1 runs without them.\n\n{users_traceback(error)}"
            )
            return Chunk(failure=ModelError(message))
        with imports.active():
            chunk = call.run(tasks)
    if chunk.failure:
        chunk.failure.__cause__ = chunk.failure.__context__ = None  # The user's error may not pickle.
    return chunk


@lru_cache(maxsize=1)
def _unpack(job: Job) -> tuple[Call, Imports]:
    """The job's token makes each call of `simulate` start from a fresh copy of the model."""
    return pickle.loads(job[3])


def _run_in_child(job: Job, tasks: list[Task]) -> Chunk:
    """Not through multiprocessing, which refuses children to the daemons that Dask's workers are."""
    try:
        child = _idle.pop()
    except IndexError:
        command = [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"]
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
    assert child.stdin and child.stdout
    try:
        pickle.dump((job, tasks), child.stdin)
        child.stdin.flush()
        chunk = pickle.load(child.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        _stop(child)
        raise BrokenExecutor(f"The model's process ended with code {child.returncode}.") from None
    _idle.append(child)
    return chunk


def _serve() -> None:
    """The child's loop. It ends when the pipe closes, so also when its worker is killed."""
    with (
        suppress(EOFError, BrokenPipeError, KeyboardInterrupt),
        os.fdopen(os.dup(0), "rb") as requests,
        os.fdopen(os.dup(1), "wb") as replies,
    ):
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # The model must not read or print into the pipes.
        os.dup2(2, 1)
        while True:
            pickle.dump(_run_here(*pickle.load(requests)), replies)
            replies.flush()


def _stop(child: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), child:
        child.kill()
    child.wait()


@atexit.register
def _stop_idle() -> None:
    while _idle:
        _stop(_idle.pop())
