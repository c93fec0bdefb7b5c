"""Deciding where replications run, and checking that the model repeats."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from math import inf

from simcal.errors import ModelError
from simcal.simulation.models.calling import Call, Chunk, Failure, Outcome, Task
from simcal.simulation.models.watching import Files
from simcal.simulation.table import RunTable
from simcal.simulation.workers.auditing import Auditor, WorkersDiffer
from simcal.simulation.workers.pool import Workers
from simcal.simulation.workers.process import end_idle

CHUNK_SECONDS = 1.0  # Long beside the cost of sending or saving a chunk, and little to lose.
WORTH_WORKERS = 2.0  # Seconds of work left, below which starting workers saves nothing.
_TRIALS = 10  # Pairs of runs that may be tried in search of one that does not fail.


class Runner:
    """Runs rows of the table. `observe` is told the files that any run opened, and whether it ran here."""

    def __init__(
        self, call: Call, table: RunTable, n_jobs: int, timeout: float | None, recheck: bool, expected_runs: int
    ) -> None:
        self.call, self.table, self.recheck = call, table, recheck
        self.expected_runs = expected_runs  # In all rounds, those not yet asked for included.
        self.observe: Callable[[Files, bool], None] = lambda files, here: None
        self.workers = Workers(n_jobs, timeout)
        self.auditor = Auditor(call, table, self.workers, recheck, lambda chunk: self._take_in(chunk, here=True))
        self.complaint = ""  # Set if the model does not repeat.
        # A run can be stopped, or a crash survived, only in another process.
        wants_workers = self.workers.count > 1 and (n_jobs != -1 or call.skip)
        self._only_in_workers = bool(timeout or self.workers.client or wants_workers)
        self._pace = 0.0  # Seconds for a replication, lately.
        self._trials_left = _TRIALS

    def run(self, rows: Iterable[int]) -> Generator[Chunk, None, None]:
        left = deque(rows)
        while left:
            if self._trials_left:
                yield self._trial(left)
            elif self._only_in_workers or self._is_worth_workers(len(left)):
                yield from self._in_workers(lambda: self._take(left, self._chunk_size(len(left))), left)
            else:
                chunk = self._here(left, CHUNK_SECONDS)
                for _ in chunk.runs:
                    left.popleft()
                yield chunk

    def once(self, row: int) -> Outcome:
        """One run, which is not checked unless it fails in a worker."""
        self.auditor.count_as_audited(row)
        chunk = self._together([row])
        if chunk.interruption:
            raise chunk.interruption
        return chunk.runs[0][1]

    def retreat(self, difference: WorkersDiffer) -> str:
        """Stop using several workers, and return the warning that says so. Raises if that is no remedy."""
        workers = self.workers
        end_idle()
        if workers.client:
            raise ModelError(f"{difference} Or run without the cluster.") from None
        if workers.timeout and workers.count == 1:
            raise ModelError(f"{difference} Or drop `timeout`, which needs a worker.") from None
        workers.count = 1
        self._only_in_workers = bool(workers.timeout)
        self.auditor.start_again()
        if difference.spoils:  # Whether the model repeats was judged from the workers' runs.
            self._trials_left = _TRIALS
            self.complaint = ""
            self.auditor.unsteady = set()
        return f"{difference} Meanwhile it runs in {'one worker' if workers.timeout else 'this process'} alone."

    def close(self) -> None:
        self.auditor.close()

    def _is_worth_workers(self, left: int) -> bool:
        """Later rounds help to repay starting them, but a tiny round is done sooner here even if they are waiting."""
        seconds_now = self._pace * left
        seconds_in_all = self._pace * max(left, self.expected_runs - self.table.done)
        return self.workers.count > 1 and seconds_in_all > WORTH_WORKERS and seconds_now > WORTH_WORKERS / 20

    def _trial(self, left: deque[int]) -> Chunk:
        """Run the first row, the last and the first again. Returns the two, and notes if the first did not repeat."""
        rows = [left.popleft()]
        if left:
            rows.append(left.pop())
        chunk = self._together([*rows, rows[0]], to_follow=len(left))
        self._trials_left -= 1
        left.extend(rows[len(chunk.runs) :])
        if len(chunk.runs) > len(rows):
            _, first = chunk.runs[0]
            _, again = chunk.runs.pop()
            if not isinstance(first, Failure) and not isinstance(again, Failure):
                self._trials_left = 0
            elif not isinstance(first, Failure):  # Failing only the second time is a failure too.
                chunk.runs[0] = (rows[0], again)
        return chunk

    def _together(self, rows: list[int], to_follow: int = 0) -> Chunk:
        """Run a few rows in order in one process."""
        if not self._only_in_workers:
            return self._here(rows)
        left = deque(rows)
        with closing(self._in_workers(lambda: self._take(left, len(rows)), left, to_follow)) as chunks:
            return next(chunks)

    def _here(self, rows: Iterable[int], seconds: float = inf) -> Chunk:
        chunk = self.call.run(self.table.tasks(rows), seconds)
        self._take_in(chunk, here=True)
        return chunk

    def _take_in(self, chunk: Chunk, here: bool) -> None:
        """Learn what there is to learn from a chunk, wherever it ran."""
        if chunk.runs and chunk.seconds:
            self._pace = chunk.seconds / len(chunk.runs)
        self._check_repetition(chunk)
        self.observe(chunk.files, here)
        self.auditor.check_files(chunk)

    def _check_repetition(self, chunk: Chunk) -> None:
        """Complain if the chunk ends with a second run of its first row, which gave something else."""
        if len(chunk.runs) < 2:
            return
        (row, first), (last_row, again) = chunk.runs[0], chunk.runs[-1]
        if row != last_row or isinstance(first, Failure) or isinstance(again, Failure):
            return
        self.auditor.unsteady = set(self.call.differing(first, again))
        if change := self.call.contrast(again, first):
            self.complaint = (
                f"The model does not repeat: {self.table.name(row)} a second run gave {change}. Likely causes: a "
                "results list or a generator at module or class level, a default_rng() with no seed, a Model object "
                "that keeps state between runs, or a response that is a clock time. Its runs may depend on one "
                "another, which makes the bounds unreliable."
            )

    def _chunk_size(self, left: int) -> int:
        """Chunks shrink toward the end, so that the workers finish together."""
        largest = CHUNK_SECONDS / max(self._pace, 1e-5)
        share = max(left / (3 * self.workers.count), largest / 50)
        return max(1, int(min(largest, share, left)))

    def _take(self, left: deque[int], count: int) -> list[Task]:
        return list(self.table.tasks([left.popleft() for _ in range(count)]))

    def _in_workers(
        self, take: Callable[[], list[Task]], left: deque[int], spare: int = 0
    ) -> Generator[Chunk, None, None]:
        try:
            self.workers.prepare(self.call)
        except Exception as error:
            raise WorkersDiffer(
                f"The model cannot be sent to workers ({error}). Create open files, locks and SimPy environments "
                "inside the model's function.",
                spoils=False,
            ) from None
        self.auditor.prepare()
        with closing(self.workers.run(take, left, spare)) as chunks:
            for chunk in chunks:
                if chunk.unloadable:
                    raise WorkersDiffer(
                        f"A worker could not load the model ({chunk.unloadable}). Workers need the same Python and "
                        "libraries as this process.",
                        spoils=False,
                    )
                self._take_in(chunk, here=False)
                if not chunk.interruption:
                    try:
                        self.auditor.check_runs(chunk)
                    except KeyboardInterrupt as interruption:
                        chunks.close()
                        chunk = Chunk(interruption=interruption)
                elif not self.auditor.audits:  # Runs from workers that were never checked are not kept.
                    chunk.runs = []
                yield chunk
