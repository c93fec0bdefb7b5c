"""Sending replications to workers in chunks, on this machine or on a Dask cluster."""

import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from functools import partial

import joblib

from simcal.errors import ModelError
from simcal.simulation.models.calling import Call, Chunk, Failure, Task, interruption
from simcal.simulation.models.watching import OWN_THREAD
from simcal.simulation.workers.cluster import active_client, lost_scheduler
from simcal.simulation.workers.process import Job, child_environment, work
from simcal.simulation.workers.shipping import pack


class Workers:
    """The workers of one simulation."""

    def __init__(self, n_jobs: int, timeout: float | None) -> None:
        self.client = None if n_jobs == 1 else active_client()
        self.timeout = timeout
        self.job: Job | None = None
        if self.client:
            self._check_scheduler()
        self.count = 1 if n_jobs == 1 else max(1, joblib.effective_n_jobs(n_jobs))

    def prepare(self, call: Call) -> None:
        """Raises whatever keeps the model from being sent."""
        if self.job is None:
            self.job = Job(uuid.uuid4().hex, pack(call), self.timeout, None if self.client else child_environment())

    def run(self, take: Callable[[], list[Task]], left: deque[int], spare: int = 0) -> Generator[Chunk, None, None]:
        """Run the tasks that `take` gives while rows are `left`, and put back the rows that a chunk did not reach.

        So many `spare` workers are started meanwhile, for later use. Closing the generator ends every run.
        """
        assert self.job
        stop = threading.Event()
        send = partial(work, self.job) if self.client else partial(work, self.job, stop=stop)
        pool: Executor = (
            self.client.get_executor(pure=False) if self.client else ThreadPoolExecutor(self.count, OWN_THREAD)
        )
        sent: dict[Future[Chunk], list[Task]] = {}
        try:
            if not self.client:
                for _ in range(min(spare, self.count - 1)):
                    pool.submit(work, self.job, [])
            while left or sent:
                # Each worker has its next chunk waiting, but a lone one must never run beside this process.
                while left and len(sent) < 2 * self.count - 1:
                    tasks = take()
                    self._check_scheduler()
                    sent[pool.submit(partial(send, tasks))] = tasks
                done, _ = wait(sent, 0.2, FIRST_COMPLETED)
                self._check_scheduler()
                for future in done:
                    tasks = sent.pop(future)
                    chunk = self._result(future)
                    left.extendleft(task.row for task in reversed(tasks[len(chunk.runs) :]))
                    yield chunk
        except KeyboardInterrupt:
            if self.client:
                raise
            stop.set()
            pool.shutdown(cancel_futures=True)
            yield _interrupted(sent)
        finally:
            stop.set()
            for future in sent:
                future.cancel()
            if not self.client:
                pool.shutdown(cancel_futures=True)

    def _check_scheduler(self) -> None:
        if self.client and self.client.status != "running":
            raise lost_scheduler()

    def _result(self, future: Future[Chunk]) -> Chunk:
        try:
            return future.result()
        except (CancelledError, OSError) as error:
            if self.client:
                raise lost_scheduler() from error
            raise ModelError(f"A worker could not be started: {error}. Try fewer workers, or n_jobs=1.") from error
        except Exception as error:
            if type(error).__name__ != "KilledWorker":
                raise
            raise ModelError(
                "A worker died while it ran the model, as did those that took over its runs. They may have run out "
                "of memory. With a store, the finished replications are kept."
            ) from error


def _interrupted(sent: dict[Future[Chunk], list[Task]]) -> Chunk:
    """The runs that were finished, with an interruption that names those that were not."""
    whole, running = Chunk(), []
    for future, tasks in sent.items():
        runs = [] if future.cancelled() else future.result().runs
        for task, (row, outcome) in zip(tasks, runs, strict=False):
            if not isinstance(outcome, Failure):
                whole.runs.append((row, outcome))
            elif outcome.fatal:
                running.append(task)
    whole.interruption = interruption(running)
    return whole
