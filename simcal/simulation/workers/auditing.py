"""Checking that workers give what this process gives."""

import os
import platform
import re
from collections.abc import Callable

from simcal.simulation.models.calling import Call, Chunk, Failure, Outcome
from simcal.simulation.models.responses import RunResponses, extreme_rows
from simcal.simulation.table import RunTable
from simcal.simulation.workers.pool import Workers
from simcal.simulation.workers.twin import CAN_FORK, Twin

_MOST_SCRATCH_FILES = 10**5  # That are remembered.
_RECIPE = (
    "Likely causes: a library's setting that is made outside the model's function, a file that all runs share, "
    "an input that has changed since this process read it, a loop over a set, or a generator with no seed. Make "
    "settings inside the function, keep files in a tempfile.TemporaryDirectory(), sort sets, and draw from `rng`."
)


class WorkersDiffer(Exception):
    """Workers cannot give what this process gives. If it `spoils`, the runs that they have given may be wrong."""

    def __init__(self, message: str, spoils: bool) -> None:
        super().__init__(message)
        self.spoils = spoils


class Auditor:
    """Raises `WorkersDiffer` when a check fails. `observe` is shown the runs that it makes."""

    def __init__(
        self, call: Call, table: RunTable, workers: Workers, recheck: bool, observe: Callable[[Chunk], None]
    ) -> None:
        self.call, self.table, self.workers, self.recheck, self.observe = call, table, workers, recheck, observe
        self.unsteady: set[str] = set()  # The responses that do not repeat even in one process.
        self.unchecked = ""  # Why the checks were given up, if they were.
        self._twin: Twin | None = None
        self._received = 0  # Runs from workers.
        self._scratch_users: dict[tuple[str, str], int] = {}  # The process that first used each machine's files.
        self.start_again()

    def start_again(self) -> None:
        self.audits = 0
        self._audited_designs: set[int] = set()
        self._audited_errors: set[str] = set()

    def prepare(self) -> None:
        """To be called before workers start."""
        if self.workers.timeout and CAN_FORK and not self._twin and not self.unchecked:
            try:
                self._twin = Twin(self.call)
            except OSError as error:
                self.unchecked = f"The workers' runs were not checked, since this process could not be copied: {error}."

    def close(self) -> None:
        if self._twin:
            self._twin.end()

    def count_as_audited(self, row: int) -> None:
        self.audits += 1
        self._audited_designs.add(self.table.design_of[row])

    def check_files(self, chunk: Chunk) -> None:
        """Notice a file that runs in two processes both write and read, even if they have not yet collided."""
        if self.workers.count == 1 or len(self._scratch_users) >= _MOST_SCRATCH_FILES:
            return
        machine, process = chunk.process
        for name in sorted(chunk.files.scratch):
            if self._scratch_users.setdefault((machine, name), process) != process:
                raise WorkersDiffer(
                    f"The model's runs all write and read the file {name}, so workers would get one another's "
                    "results. Keep that file in a tempfile.TemporaryDirectory(), or put the seed in its name.",
                    spoils=True,
                )

    def check_runs(self, chunk: Chunk) -> None:
        """Repeat here some of a worker's runs: one at each design, about 1% of all, and each new kind of error."""
        self._received += len(chunk.runs)
        finished = {row: run for row, run in chunk.runs if not isinstance(run, Failure)}
        for row in dict.fromkeys([*extreme_rows(finished), *finished]):
            if self._is_due(row):
                self.count_as_audited(row)
                self._compare(row, finished[row], chunk.seconds)
        for row, run in chunk.runs:
            if isinstance(run, Failure) and not run.fatal:
                kind = run.reason.partition(":")[0]
                if kind not in self._audited_errors:
                    self._audited_errors.add(kind)
                    self._compare(row, run, chunk.seconds)

    def _is_due(self, row: int) -> bool:
        """This process checks alone, so it is given no more than a tenth of one worker's runs."""
        if not self.recheck:
            return self.audits == 0
        share = 10 * self.workers.count
        if self.audits < self._received / max(100, share):
            return True
        is_new_design = self.table.design_of[row] not in self._audited_designs
        return is_new_design and self.audits < max(4, len(self.table) // share)

    def _compare(self, row: int, theirs: Outcome, their_seconds: float) -> None:
        tries = 3 if self.workers.client else 1  # Dask's thread may draw from `random` during a run here.
        for _ in range(tries):
            chunk = self._repeat(row, their_seconds)
            if chunk is None or not (difference := self._difference(theirs, chunk)):
                return
        raise WorkersDiffer(
            f"The model gives other results in workers than in this process: {self.table.name(row)} {difference}. "
            f"{_RECIPE}",
            spoils=not isinstance(theirs, Failure),
        )

    def _repeat(self, row: int, their_seconds: float) -> Chunk | None:
        """One run with this process's settings, or None if that cannot be had."""
        if self.unchecked:
            return None
        (task,) = self.table.tasks([row])
        if self._twin and self.workers.timeout:
            # A library may hang in a forked process, which must not cost the whole of a generous timeout.
            patience = 1 + min(self.workers.timeout, 60 + 10 * their_seconds)
            chunk = self._twin.run(task, patience)
        else:
            chunk = self.call.run([task])
        if chunk is None:
            self.unchecked = (
                f"The run {self.table.name(row)} ended in a worker, but crashed or had to be stopped when it was "
                "repeated in a copy of this process. The workers' results are used, and were not checked from then on. "
                "If the model relies on a setting made outside its function, compare a few runs with those that "
                "n_jobs=1 gives without `timeout`."
            )
            return None
        self.observe(chunk)
        if chunk.interruption:
            raise chunk.interruption
        return chunk

    def _difference(self, theirs: Outcome, repeated: Chunk) -> str:
        """In words, or empty if there is none that counts."""
        ((_, ours),) = repeated.runs
        if isinstance(ours, Failure):
            if isinstance(theirs, Failure) or self.workers.client:  # Only the cluster may have the model's data.
                return ""
            return f"a worker succeeded where this process failed ({ours.reason})"
        if isinstance(theirs, Failure):
            return f"a worker failed ({theirs.reason}) where this process did not"
        change = self.call.contrast(theirs, ours, self.unsteady | _whereabouts(ours, repeated.process[1]))
        return f"a worker gave {change}" if change else ""


def _whereabouts(responses: RunResponses, pid: int) -> set[str]:
    """The responses that only record in which process or on which machine a run was made."""
    here = (pid, os.getpid(), os.getppid(), platform.node())
    return {name for name, value in responses.items() if re.search("pid|host", name.lower()) and value in here}
