"""Deciding where replications run, and sending them there in chunks."""

import itertools
import os
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor
from pathlib import Path

import joblib

from simcal.errors import ModelError
from simcal.simulation.calling import Call, Chunk, Task
from simcal.simulation.remote import work
from simcal.simulation.shipping import pack

CHUNK_SECONDS = 0.5  # Long beside the cost of sending or saving a chunk, and little to lose.
WORTH_WORKERS = 2.0  # Seconds of work left, below which starting workers saves nothing.


class Workers:
    """Runs the tasks of one call of `simulate`."""

    def __init__(self, call: Call, n_jobs: int, warn: Callable[[str], None]) -> None:
        self.call, self.n_jobs, self.warn = call, n_jobs, warn
        backend, _ = joblib.parallel.get_active_backend()
        cluster = type(backend).__name__ == "DaskDistributedBackend"
        self.backend = None if backend.supports_return_generator else "loky"
        self.count = 1 if n_jobs == 1 else joblib.effective_n_jobs(n_jobs)
        if cluster and n_jobs != 1 and self.count == 1:
            warn("The Dask cluster has one thread, so joblib runs the model here instead. Add a worker.")
            self.count = 2  # Still apart from this process, in which Dask draws random numbers.
        self.optional = n_jobs == -1 and not cluster
        self.token = uuid.uuid4().hex
        self.payload: bytes | None = None
        self.pace = 0.0  # Seconds for a replication, lately.

    def run_together(self, tasks: list[Task]) -> Chunk:
        """Run a few tasks in order in one process."""
        if not self.optional and self._can_send():
            (chunk,) = self._send(iter([tasks]))
        else:
            chunk = self.call.run(tasks)
        return self._timed(chunk)

    def run(self, tasks: Iterator[Task], left: int) -> Generator[Chunk, None, None]:
        """Run `left` tasks, yielding chunks as they finish."""
        while left:
            if (not self.optional or self.pace * left > WORTH_WORKERS) and self._can_send():
                yield from self._send(self._split(tasks, left))
                return
            chunk = self._timed(self.call.run(tasks, CHUNK_SECONDS))
            left -= len(chunk.runs)
            yield chunk

    def _timed(self, chunk: Chunk) -> Chunk:
        if chunk.runs:
            self.pace = chunk.seconds / len(chunk.runs)
        return chunk

    def _split(self, tasks: Iterator[Task], left: int) -> Iterator[list[Task]]:
        """Chunks shrink toward the end, so that the workers finish together."""
        while left:
            pace = max(self.pace, 1e-5)
            share = max(left / (2 * max(self.count, 1)), CHUNK_SECONDS / 20 / pace)
            size = max(1, int(min(CHUNK_SECONDS / pace, share, left)))
            left -= size
            yield list(itertools.islice(tasks, size))

    def _can_send(self) -> bool:
        if self.count != 1 and self.payload is None:
            try:
                self.payload = pack(self.call)
            except Exception as error:
                self.count = 1
                self.warn(
                    f"The model cannot be sent to workers ({error}), so it runs in this process alone. "
                    "Create open files, locks and SimPy environments inside the model, or pass n_jobs=1."
                )
        return self.count != 1

    def _send(self, chunks: Iterator[list[Task]]) -> Iterator[Chunk]:
        parallel = joblib.Parallel(self.n_jobs, backend=self.backend, batch_size=1, return_as="generator_unordered")
        # Only plain tuples and lists: Dask would scatter other objects, and lose them with a worker.
        job = (self.token, os.getpid(), str(Path.cwd()), self.payload)
        results = None
        try:
            results = parallel(joblib.delayed(work)(job, tasks) for tasks in chunks)
            yield from map(self._timed, results)
        except Exception as error:
            if not isinstance(error, BrokenExecutor) and type(error).__name__ != "KilledWorker":
                raise
            raise ModelError(
                "A worker died while it ran the model. It may have run out of memory, crashed in compiled "
                "code, called os._exit() or been killed. Try fewer workers, or n_jobs=1 to watch it happen. "
                "With a store, the finished replications are kept."
            ) from error
        finally:
            if results is not None:
                with warnings.catch_warnings(action="ignore"):  # joblib's, about the tasks that it cancels.
                    results.close()
