"""Deciding where replications run, and checking that they repeat, both in one process and between processes."""

import os
import platform
import re
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import closing

from simcal.errors import ModelError
from simcal.simulation.models.calling import Call, Chunk, Failure, Outcome, Task
from simcal.simulation.models.responses import RunResponses, by_size
from simcal.simulation.table import Table
from simcal.simulation.workers.pool import Workers
from simcal.simulation.workers.process import end_idle

CHUNK_SECONDS = 1.0  # Long beside the cost of sending or saving a chunk, and little to lose.
WORTH_WORKERS = 2.0  # Seconds of work left, below which starting workers saves nothing.
_RECIPE = (
    "Likely causes: a library's setting that is made outside the model's function, a file that all runs share, "
    "an input that has changed since this process read it, a loop over a set, or a generator with no seed. Make "
    "settings inside the function, keep files in a tempfile.TemporaryDirectory(), sort sets, and draw from `rng`."
)


class Unequal(Exception):
    """Workers cannot give what this process gives. If it `spoils`, the runs that they have given may be wrong."""

    def __init__(self, message: str, spoils: bool) -> None:
        super().__init__(message)
        self.spoils = spoils


class Runner:
    """Runs rows of the table. `observe` sees every chunk, those that only check others too, and if it ran here."""

    def __init__(self, call: Call, table: Table, n_jobs: int, timeout: float | None, recheck: bool) -> None:
        self.call, self.table, self.recheck = call, table, recheck
        self.observe: Callable[[Chunk, bool], None] = lambda chunk, here: None
        self.workers = workers = Workers(n_jobs, timeout)
        # A run can be stopped, or a crash survived, only in another process.
        self.always = bool(timeout or workers.client or (workers.count > 1 and (n_jobs != -1 or call.skip)))
        self.pace = 0.0  # Seconds for a replication, lately.
        self.complaint = ""  # Set if the model does not repeat.
        self._unsteady: set[str] = set()  # The responses that do not.
        self._trials = 10  # How many more pairs of runs may be tried in search of one that does not fail.
        self._sent = self._audits = 0
        self._audited: set[int | str] = set()  # Designs, and kinds of failure.
        self._scratch: dict[tuple[str, str], int] = {}  # The process that first used each file on each machine.

    def run(self, rows: Iterable[int]) -> Generator[Chunk, None, None]:
        left = deque(rows)
        while left:
            if self._trials:
                yield self._trial(left)
            elif self.always or (self.workers.count > 1 and self.pace * len(left) > WORTH_WORKERS):
                yield from self._in_workers(lambda: self._take(left), left)
            else:
                chunk = self._here(self.table.tasks(left), CHUNK_SECONDS)
                for _ in chunk.runs:
                    left.popleft()
                yield chunk

    def once(self, row: int) -> Outcome:
        """One run, which is not checked unless it fails in a worker."""
        self._audits += 1
        self._audited.add(row // self.table.replications)
        chunk = self._together([row])
        if chunk.interruption:
            raise chunk.interruption
        return chunk.runs[0][1]

    def retreat(self, unequal: Unequal) -> str:
        """Stop using several workers, and return the warning that says so. Raises if that is no remedy."""
        workers = self.workers
        end_idle()
        if workers.client or (workers.timeout and workers.count == 1):
            remedy = "Or run without the cluster." if workers.client else "Or drop `timeout`, which needs a worker."
            raise ModelError(f"{unequal} {remedy}") from None
        workers.count, self.always = 1, bool(workers.timeout)
        self._audits, self._audited = 0, set()
        if unequal.spoils:
            self._trials, self.complaint, self._unsteady = 10, "", set()
        return f"{unequal} Meanwhile it runs in {'one worker' if workers.timeout else 'this process'} alone."

    def _trial(self, left: deque[int]) -> Chunk:
        """Run the first row, the last and the first again. Returns the two, and notes if the first did not repeat."""
        rows = [left.popleft()] + [left.pop() for _ in range(bool(left))]
        chunk = self._together([*rows, rows[0]], len(left))
        self._trials -= 1
        left.extend(rows[len(chunk.runs) :])
        if len(chunk.runs) > len(rows):
            (_, first), (_, again) = chunk.runs[0], chunk.runs.pop()
            if not isinstance(first, Failure) and not isinstance(again, Failure):
                self._trials = 0
            elif not isinstance(first, Failure):  # Failing only the second time is a failure too.
                chunk.runs[0] = (rows[0], again)
        return chunk

    def _together(self, rows: list[int], more: int = 0) -> Chunk:
        """Run a few rows in order in one process. `more` are to follow."""
        if not self.always:
            return self._noted(self._here(self.table.tasks(rows)))
        left = deque(rows)

        def take() -> list[Task]:
            return list(self.table.tasks([left.popleft() for _ in rows]))

        with closing(self._in_workers(take, left, more)) as chunks:
            return next(chunks)

    def _noted(self, chunk: Chunk) -> Chunk:
        """Complain if the chunk ends with a second run of its first row, which gave something else."""
        if len(chunk.runs) > 1:
            (row, first), (last, again) = chunk.runs[0], chunk.runs[-1]
            if row == last and not isinstance(first, Failure) and not isinstance(again, Failure):
                self._unsteady = set(self.call.differing(first, again))
                self.complaint = self.call.contrast(again, first) and (
                    f"The model does not repeat: {self.table.name(row)} a second run gave "
                    f"{self.call.contrast(again, first)}. Likely causes: a results list or a generator at module or "
                    "class level, a default_rng() with no seed, a Model object that keeps state between runs, or a "
                    "response that is a clock time. Its runs may depend on one another, which makes the bounds "
                    "unreliable."
                )
        return chunk

    def _here(self, tasks: Iterable[Task], seconds: float = float("inf")) -> Chunk:
        chunk = self.call.run(tasks, seconds)
        self._take_in(chunk, True)
        return chunk

    def _take_in(self, chunk: Chunk, here: bool) -> None:
        if chunk.runs and chunk.seconds:
            self.pace = chunk.seconds / len(chunk.runs)
        self.observe(chunk, here)
        machine, process = chunk.process
        for name in sorted(chunk.files.scratch) if self.workers.count > 1 and len(self._scratch) < 10**5 else ():
            if self._scratch.setdefault((machine, name), process) != process:
                raise Unequal(
                    f"The model's runs all write and read the file {name}, so workers would get one another's "
                    "results. Keep that file in a tempfile.TemporaryDirectory(), or put the seed in its name.",
                    spoils=True,
                )

    def _take(self, left: deque[int]) -> list[Task]:
        """Chunks shrink toward the end, so that the workers finish together."""
        pace = max(self.pace, 1e-5)
        share = max(len(left) / (3 * self.workers.count), CHUNK_SECONDS / 50 / pace)
        size = max(1, int(min(CHUNK_SECONDS / pace, share, len(left))))
        return list(self.table.tasks([left.popleft() for _ in range(size)]))

    def _in_workers(
        self, take: Callable[[], list[Task]], left: deque[int], spare: int = 0
    ) -> Generator[Chunk, None, None]:
        advice = "Create open files, locks and SimPy environments inside the model's function."
        try:
            self.workers.prepare(self.call)
        except Exception as error:
            raise Unequal(f"The model cannot be sent to workers ({error}). {advice}", spoils=False) from None
        with closing(self.workers.run(take, left, spare)) as chunks:
            for chunk in chunks:
                if chunk.unloadable:
                    raise Unequal(
                        f"A worker could not load the model ({chunk.unloadable}). Workers need the same Python and "
                        "libraries as this process.",
                        spoils=False,
                    )
                self._take_in(self._noted(chunk), False)
                if chunk.interruption:
                    chunk.runs = chunk.runs if self._audits else []
                else:
                    try:
                        self._audit(chunk)
                    except KeyboardInterrupt as interruption:
                        chunks.close()
                        chunk = Chunk(interruption=interruption)
                yield chunk

    def _audit(self, chunk: Chunk) -> None:
        """Repeat here some of a worker's runs: one at each design, about 1% of all, and each new kind of error."""
        count, size = self.workers.count, self.table.replications
        self._sent += len(chunk.runs)
        early = max(4, len(self.table.rows) // (10 * count)) if self.recheck else 1
        routine = self._sent / max(100, 10 * count) if self.recheck else 0
        finished = {row: run for row, run in chunk.runs if not isinstance(run, Failure)}
        for row in dict.fromkeys([*by_size(finished), *finished]):
            if self._audits < routine or (row // size not in self._audited and self._audits < early):
                self._audits += 1
                self._audited.add(row // size)
                self._compare(row, finished[row])
        for row, run in chunk.runs:
            if isinstance(run, Failure) and not run.fatal and (kind := run.reason.split(":")[0]) not in self._audited:
                self._audited.add(kind)
                self._compare(row, run)

    def _compare(self, row: int, theirs: Outcome) -> None:
        for _ in range(3 if self.workers.client else 1):  # Dask's thread may draw from `random` during a run here.
            chunk = self._here(self.table.tasks([row]))
            if chunk.interruption:
                raise chunk.interruption
            ours = chunk.runs[0][1]
            if isinstance(ours, Failure):
                if isinstance(theirs, Failure) or self.workers.client:  # Only the cluster may have the model's data.
                    return
                found = f"a worker succeeded where this process failed ({ours.reason})"
            elif isinstance(theirs, Failure):
                found = f"a worker failed ({theirs.reason}) where this process did not"
            elif change := self.call.contrast(theirs, ours, self._unsteady | _whereabouts(ours)):
                found = f"a worker gave {change}"
            else:
                return
        raise Unequal(
            f"The model gives other results in workers than in this process: {self.table.name(row)} {found}. {_RECIPE}",
            spoils=not isinstance(theirs, Failure),
        )


def _whereabouts(responses: RunResponses) -> set[str]:
    """Responses that only record in which process or on which machine a run was made."""
    here = (os.getpid(), os.getppid(), platform.node())
    return {name for name, value in responses.items() if re.search("pid|host", name.lower()) and value in here}
