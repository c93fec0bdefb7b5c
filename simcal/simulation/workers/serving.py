"""What a worker's process does: take in a model and tasks, and report each run as it ends."""

import ctypes
import math
import os
import pickle
import signal
import sys
import threading
from contextlib import chdir, nullcontext, suppress
from queue import SimpleQueue
from typing import IO, Any

from simcal.simulation.models.calling import Chunk, Task
from simcal.simulation.models.loading import users_traceback
from simcal.simulation.workers.shipping import Parcel

_LONGEST = 3.0  # Seconds after which a chunk of unexpectedly slow runs is cut short, so that they can be saved.
_TRIAL_RUNS = 3  # The runs that show whether the model repeats are never cut short.
_PR_SET_PDEATHSIG = 1


def end_with_parent() -> None:
    """On Linux, this ends the process even in compiled code that never lets a thread run."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def serve() -> None:
    """For each request it replies "loaded", then with each run, and last with the chunk without its runs."""
    end_with_parent()
    if sys.platform == "win32":  # Ctrl-C reaches every process of the console, but is for the parent to handle.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    pipe, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # The model must not read or print into the pipes.
    os.dup2(2, 1)
    requests: SimpleQueue[tuple[Parcel | None, list[Task]]] = SimpleQueue()
    threading.Thread(target=_receive, args=(pipe, requests), daemon=True).start()

    def report(reply: object) -> None:
        try:
            pickle.dump(reply, replies)
            replies.flush()
        except OSError:
            os._exit(0)

    settled, unloadable = False, ""
    while True:
        parcel, tasks = requests.get()
        if parcel:
            try:
                with chdir(parcel.folder) if parcel.folder.is_dir() else nullcontext():
                    call, imports = parcel.unpack(settled)
                settled, unloadable = True, ""
            except Exception as error:
                unloadable = users_traceback(error).splitlines()[-1]
        if unloadable:
            report(Chunk(unloadable=unloadable))
            continue
        report("loaded")
        with imports.active():
            chunk = call.run(tasks, _LONGEST if len(tasks) > _TRIAL_RUNS else math.inf, report)
        sys.stdout.flush()
        chunk.runs = []
        report(chunk)


def _receive(pipe: IO[bytes], requests: SimpleQueue[Any]) -> None:
    """The pipe closes when the parent ends, in whatever way. The child then ends at once, in mid-run too."""
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(0)
