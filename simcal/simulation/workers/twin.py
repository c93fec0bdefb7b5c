"""A forked copy of this process, for the runs that check the workers when there is a `timeout`.

It has every setting that this process has and a worker may lack, which is the point of the check. Unlike this
process, it can be ended in the middle of a run.
"""

import os
import signal
import sys
import warnings
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any

from simcal.simulation.models.calling import Call, Chunk, Task, interruption
from simcal.simulation.models.imports import EXCLUSIVE
from simcal.simulation.workers.serving import end_with_parent

CAN_FORK = hasattr(os, "fork")


class Twin:
    """Make it before any worker starts: it would hold open the pipes of one that was just starting."""

    def __init__(self, call: Call) -> None:
        self._pipe, far_end = Pipe()
        _flush()
        # Python warns that a copy may hang on another thread's lock. It is then ended like any run that is too slow.
        with EXCLUSIVE, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._pid = os.fork()
        if self._pid == 0:
            self._pipe.close()
            _serve(call, far_end)
        far_end.close()

    def run(self, task: Task, seconds: float) -> Chunk | None:
        """None if the run does not end in time or kills the copy, which is then of no more use."""
        try:
            with suppress(EOFError, OSError):
                self._pipe.send(task)
                if self._pipe.poll(seconds):
                    return self._pipe.recv()
        except KeyboardInterrupt:
            self.end()
            return Chunk(interruption=interruption([task]))
        self.end()
        return None

    def end(self) -> None:
        """This also ends the programs that the model has started."""
        if self._pipe.closed:
            return
        self._pipe.close()
        for kill in (os.killpg, os.kill):  # It may not have made its own group yet.
            with suppress(OSError):
                kill(self._pid, signal.SIGKILL)
        with suppress(ChildProcessError):
            os.waitpid(self._pid, 0)


def _serve(call: Call, pipe: Any) -> None:
    """Never returns, and leaves without running the clean-up of the process that it was copied from."""
    try:
        os.setsid()
        end_with_parent()
        while True:
            chunk = call.run([pipe.recv()])
            _flush()
            pipe.send(chunk)
    finally:
        os._exit(0)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):  # There may be none, or a closed one.
            stream.flush()
