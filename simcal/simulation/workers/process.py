"""A worker: a child process that runs chunks, and the thread that waits for it, here or in a Dask worker.

The child reports each run as it ends, so the thread can name a run that kills it, and stop one that takes too
long. Neither joblib's workers nor Dask's can do that. Dask's also draw from the global `random` meanwhile.
"""

import atexit
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from subprocess import PIPE
from typing import Any

from simcal.simulation.designs import describe
from simcal.simulation.models.calling import Chunk, Failure, Task
from simcal.simulation.models.watching import OWN_THREAD
from simcal.simulation.workers import serving
from simcal.simulation.workers.shipping import Parcel

IDLE_SECONDS = 300.0  # For how long a child waits for another call of `simulate`.
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


@dataclass(frozen=True)
class Job:
    token: str  # Makes each simulation start from a fresh copy of the model.
    parcel: Parcel
    timeout: float | None
    environment: dict[str, str] | None  # Of the children. None takes that of the Dask worker.


def child_environment() -> dict[str, str]:
    return {**_ONE_THREAD, **os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "MPLBACKEND": "agg"}


class _Child:
    """Not made through multiprocessing, which needs a main guard and refuses children to Dask's daemons."""

    def __init__(self, environment: dict[str, str], kind: object) -> None:
        self.environment, self.kind, self.token, self.idle_since = environment, kind, "", 0.0
        self.replies: SimpleQueue[Any] = SimpleQueue()
        threading.Thread(target=self._listen, name=OWN_THREAD, daemon=True).start()
        if isinstance(process := self.replies.get(), OSError):
            raise process
        self.process: subprocess.Popen[bytes] = process

    def _listen(self) -> None:
        """This thread starts the child too, since Linux ends a child with the thread that started it."""
        command = [sys.executable, "-P", "-c", f"from {serving.__name__} import serve; serve()"]
        try:
            process = subprocess.Popen(command, stdin=PIPE, stdout=PIPE, env=self.environment, start_new_session=True)
        except OSError as error:
            self.replies.put(error)
            return
        self.replies.put(process)
        assert process.stdout
        with suppress(EOFError, OSError, pickle.UnpicklingError), process.stdout:
            while True:
                self.replies.put(pickle.load(process.stdout))
        self.replies.put(None)

    def send(self, job: Job, tasks: list[Task]) -> None:
        assert self.process.stdin
        with suppress(OSError):  # The child has died, which its next reply tells.
            pickle.dump((None if job.token == self.token else job.parcel, tasks), self.process.stdin)
            self.process.stdin.flush()
        self.token = job.token

    def reply(self, seconds: float | None, stop: threading.Event | None) -> Any:
        """None if the child has died. Raises TimeoutError when the time is up. If the caller has stopped, it dies."""
        end = time.monotonic() + (seconds or math.inf)
        while True:
            if stop and stop.is_set():
                self.end()  # What it has sent is still read, or a finished run would be taken for the one under way.
            late = time.monotonic() >= end  # One more wait follows, in case it is this process that was held up.
            try:
                return self.replies.get(timeout=0.05)
            except Empty:
                if self.process.poll() is not None and self.replies.empty():  # A process of its own holds the pipe.
                    return None
                if late:
                    raise TimeoutError from None

    def end(self) -> int:
        """Where the system allows, this also ends the programs that the model has started."""
        if sys.platform != "win32" and self.process.returncode is None:
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        assert self.process.stdin
        with suppress(OSError):
            self.process.stdin.close()
        return self.process.wait()


_idle: list[_Child] = []
_lock = threading.Lock()


def work(job: Job, tasks: list[Task], stop: threading.Event | None = None) -> Chunk:
    """Run tasks in a child. The chunk ends early, with a failure, if the child dies or has to be ended."""
    child = _take(job.environment or child_environment(), job.parcel.kind)
    chunk, loaded = Chunk(), False
    child.send(job, tasks)
    try:
        while (reply := child.reply(job.timeout if loaded else None, stop)) is not None:
            if isinstance(reply, Chunk):
                reply.runs = chunk.runs
                _release(child)
                return reply
            if loaded:
                chunk.runs.append(reply)
            loaded = True
        reason, overlong = f"its worker died with exit code {child.end()}", False
    except TimeoutError:
        child.end()
        reason, overlong = f"it took longer than {job.timeout or 0:g} s", True
    if not loaded:
        chunk.unloadable = "its process ended before the first run"
    elif len(chunk.runs) < len(tasks):
        row, design, seed = tasks[len(chunk.runs)]
        place = f"at {describe(design)} with seed {seed}"
        message = (
            f"The run {place} was stopped: {reason}. Look for an endless loop there, or raise `timeout`."
            if overlong
            else f"A worker died while it ran the model {place} (exit code {child.process.returncode}). It may have "
            "run out of memory, crashed in compiled code, called os._exit() or been killed. Try fewer workers."
        )
        chunk.runs.append((row, Failure(reason, message, fatal=True, overlong=overlong)))
    return chunk


def _take(environment: dict[str, str], kind: object) -> _Child:
    """A child is used again only with the same environment variables, import path and settings."""
    with _lock:
        while _idle:
            child = _idle.pop()
            if (child.environment, child.kind) == (environment, kind) and child.process.poll() is None:
                return child
            child.end()
    return _Child(environment, kind)


def _release(child: _Child) -> None:
    with _lock:
        child.idle_since = time.monotonic()
        _idle.append(child)
        if not any(thread.name == __name__ for thread in threading.enumerate()):
            threading.Thread(target=_sweep, name=__name__, daemon=True).start()


def _sweep() -> None:
    while True:
        time.sleep(IDLE_SECONDS / 10)
        end_idle(IDLE_SECONDS)


@atexit.register
def end_idle(seconds: float = -1) -> None:
    """End the children that have been idle for longer than this."""
    with _lock:
        for child in [child for child in _idle if time.monotonic() - child.idle_since > seconds]:
            _idle.remove(child)
            child.end()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_idle.clear)  # They stay the children of the process that started them.
