"""Filling the table of runs, from the store and from the model."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager

from simcal.errors import ModelError
from simcal.simulation.models.calling import Failure, Outcome
from simcal.simulation.store.reuse import SavedRuns
from simcal.simulation.workers.running import Runner, Unequal

Say = Callable[[str], None]

SKIPPING = 'To finish the other runs and count such failures, use on_error="skip" (in a study file, under [model]).'


class Filling:
    """Why saved runs are not reused goes to `note`. Without one it is a doubt, unless the model was edited."""

    def __init__(self, runner: Runner, saved: SavedRuns | None, doubt: Say, note: Say | None) -> None:
        self.runner, self.saved, self.doubt, self.note = runner, saved, doubt, note
        self.call, self.table = runner.call, runner.table
        self.reused, self.not_reused = 0, ""
        self._checked: dict[int, Outcome] = {}  # Runs made to check the store. If it fails, they are used.
        self._searching = saved is not None
        if saved:
            runner.observe = lambda chunk, here: saved.inputs.observe(chunk.files, here)

    def fill(self, progress: bool | None) -> None:
        """If workers turn out to differ from this process, what they spoiled is done again without them."""
        with _bar(len(self.table.rows), progress) as self._show:
            while True:
                try:
                    if self._searching:
                        self._reuse()
                    self._run(self.table.missing())
                    break
                except Unequal as unequal:
                    self.table.clear(failures_only=not unequal.spoils)
                    self._checked = {}
                    if self.saved and unequal.spoils:
                        self.saved.withdraw()
                        self._searching = True
                    self.doubt(self.runner.retreat(unequal))
        if self.runner.complaint:
            self.doubt(self.runner.complaint + " They are not saved in the store." * bool(self.saved))
        if len(self.table.failures) == len(self.table.rows):
            raise ModelError(f"Every run failed. {self.table.failures[0].message}")

    def _reuse(self) -> None:
        assert self.saved
        found = self.saved.find(self._rerun, self.runner.recheck)
        self._searching = False
        if self.runner.complaint:
            found = {}
        elif self.saved.reason:
            self.not_reused = f"The saved runs were not reused, because {self.saved.reason}."
            if self.note or self.saved.unexpected:
                (self.note or self.doubt)(self.not_reused)
        self.reused = len(found)
        for row, responses in found.items():
            self.table.put(row, self.call.used(responses))
        self._keep({row: outcome for row, outcome in self._checked.items() if row not in found})

    def _rerun(self, rows: Iterable[int]) -> dict[int, Outcome]:
        self._run([row for row in rows if row not in self._checked])
        return self._checked

    def _run(self, rows: list[int]) -> None:
        with closing(self.runner.run(rows)) as chunks:
            for chunk in chunks:
                if self._searching:
                    self._checked.update(chunk.runs)
                else:
                    self._keep(dict(chunk.runs))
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
        self._show(self.table.done)


@contextmanager
def _bar(total: int, wanted: bool | None) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(file=sys.stderr)
    if not (console.is_terminal or console.is_jupyter if wanted is None else wanted):
        yield lambda done: None
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, auto_refresh=False, redirect_stdout=False) as bar:
        task = bar.add_task("Simulating", total=total)
        yield lambda done: bar.update(task, completed=done, refresh=True)
