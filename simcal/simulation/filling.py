"""Filling the table of runs, from the store and from the model."""

from collections.abc import Callable, Iterable
from contextlib import closing

from simcal.errors import ModelError
from simcal.simulation.models.calling import Failure, Outcome
from simcal.simulation.store.reuse import SavedRuns
from simcal.simulation.workers.auditing import WorkersDiffer
from simcal.simulation.workers.running import Runner

Say = Callable[[str], None]

SKIPPING = 'To finish the other runs and count such failures, use on_error="skip" (in a study file, under [model]).'


class Filler:
    """Why saved runs are not reused goes to `note`. Without one it is a doubt, unless the model was edited."""

    def __init__(
        self, runner: Runner, saved: SavedRuns | None, doubt: Say, note: Say | None, show_progress: Callable[[], None]
    ) -> None:
        self.runner, self.saved = runner, saved
        self.call, self.table = runner.call, runner.table
        self.doubt, self.note, self.show_progress = doubt, note, show_progress
        self.reused: list[int] = []  # The rows that came from the store.
        self.not_reused = ""  # Why some did not.
        if saved:
            runner.observe = saved.inputs.observe

    def fill(self) -> None:
        """Fill the missing rows. If workers turn out to differ from this process, what they spoiled is done again."""
        store_is_searched = False
        while True:
            try:
                if self.saved and not store_is_searched and not self.runner.complaint:
                    self._reuse(self.saved)
                store_is_searched = True
                self._run(self.table.missing(), self._keep)
                break
            except WorkersDiffer as difference:
                self.table.forget(range(len(self.table)) if difference.spoils else self.table.failures)
                if self.saved and difference.spoils:
                    self.saved.withdraw()
                    self.reused, store_is_searched = [], False
                self.doubt(self.runner.retreat(difference))
        if len(self.table.failures) == len(self.table):
            raise ModelError(f"Every run failed. {self.table.failures[0].message}")

    def _reuse(self, saved: SavedRuns) -> None:
        checks: dict[int, Outcome] = {}  # Runs made to check the store. If it fails, they are used.

        def rerun(rows: Iterable[int]) -> dict[int, Outcome]:
            self._run([row for row in rows if row not in checks], checks.update)
            return checks

        found = saved.find(self.table.missing(), rerun, self.runner.recheck)
        if self.runner.complaint:
            found = {}
        elif saved.reason:
            self.not_reused = f"The saved runs were not reused, because {saved.reason}."
            if self.note or saved.unexpected:
                (self.note or self.doubt)(self.not_reused)
            self.table.forget(self.reused)  # What earlier rounds took from the store is no better.
            self.reused = []
        self.reused += found
        for row, responses in found.items():
            self.table.put(row, self.call.used(responses))
        self._keep({row: outcome for row, outcome in checks.items() if row not in found})

    def _run(self, rows: list[int], take: Callable[[dict[int, Outcome]], None]) -> None:
        with closing(self.runner.run(rows)) as chunks:
            for chunk in chunks:
                take(dict(chunk.runs))
                if chunk.interruption:
                    raise chunk.interruption
                for _, outcome in chunk.runs:
                    if isinstance(outcome, Failure) and not self.call.skip:
                        raise outcome.error(SKIPPING)

    def _keep(self, runs: dict[int, Outcome]) -> None:
        for row, outcome in runs.items():
            self.table.put(row, outcome if isinstance(outcome, Failure) else self.call.used(outcome))
        if self.saved and not self.runner.complaint:
            self.saved.save({row: outcome for row, outcome in runs.items() if not isinstance(outcome, Failure)})
        self.show_progress()
