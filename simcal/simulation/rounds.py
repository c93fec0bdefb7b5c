"""A simulation that can be added to, in rounds. `simulate` is a single round."""

import os
from collections.abc import Generator
from contextlib import ExitStack
from numbers import Integral
from typing import Any, Self

import pandas as pd

from simcal.arguments import finite, flag, workers
from simcal.errors import ModelWarning, SimcalError, warn
from simcal.simulation.designs import read_designs
from simcal.simulation.doubts import table_doubts
from simcal.simulation.filling import Filler, Say
from simcal.simulation.models.calling import Call, Outcome
from simcal.simulation.models.watching import is_read_only
from simcal.simulation.progress import progress_bar
from simcal.simulation.store.database import Store
from simcal.simulation.store.fingerprint import fingerprinted
from simcal.simulation.store.reuse import SavedRuns
from simcal.simulation.table import RunTable
from simcal.simulation.uncertain import draw, read_uncertain
from simcal.simulation.workers.auditing import WorkersDiffer
from simcal.simulation.workers.running import Runner


class Simulation:
    """The runs of one model and root seed, asked for in rounds::

        call = Call(model, parameters, response, show_output, on_error)
        with Simulation(call, seed=1, store=folder, expected_runs=4000) as simulation:
            simulation.run(many_designs, 2)
            simulation.plan(doubtful(simulation.frame()), 10)
            simulation.run(promising(simulation.frame()), 50)  # Makes the planned runs too.
        runs = simulation.finish()

    A count of replications is a design's total, so asking for 50 where there are 2 makes replications 2 to 49. Each
    run is the one that `simulate` gives for that design and index, however the rounds are cut and wherever it runs.
    `len(simulation.table)` is the number of runs asked for so far. The few that are repeated as checks are extra.

    The rounds share the workers and their copy of the model, the check that the model repeats, the store and one
    progress bar. To use Dask, make the simulation inside the block that chooses it. If a later round finds that the
    store was stale or that workers differ, it warns and makes the affected runs of earlier rounds again, so read
    `frame` afresh after each round.

    The options are those of `simulate`, and two more. `expected_runs` is about how many runs all the rounds will
    make: the bar counts toward it, and it lets short rounds start workers. `note` hears why saved runs are not reused.
    """

    def __init__(
        self,
        call: Call,
        *,
        seed: Any = 1,
        uncertain: Any = None,
        n_jobs: Any = -1,
        timeout: Any = None,
        recheck: Any = True,
        store: Any = None,
        progress: bool | None = None,
        expected_runs: int = 0,
        note: Say | None = None,
    ) -> None:
        if is_read_only():
            raise SimcalError("A worker that repeats the top of the model's file does not simulate there.")
        if timeout is not None and (timeout := finite("timeout", timeout)) <= 0:
            raise SimcalError(f"timeout is {timeout:g}. Give a number of seconds above 0, or None for no limit.")
        if not isinstance(store, str | os.PathLike | None):
            raise SimcalError(f"store must be the path of a folder, or None, not {store!r}.")
        self.call = call
        self.table = RunTable(_whole("seed", seed, 0), read_uncertain(uncertain))
        self._runner = Runner(call, self.table, workers(n_jobs), timeout, flag("recheck", recheck), expected_runs)
        self._store_folder, self._note = store, note
        self._progress, self._expected_runs = progress, expected_runs
        self._filler: Filler | None = None  # Made in the first round, since it needs the names of the variables.
        self._warnings: list[str] = []
        self._open = ExitStack()

    def __enter__(self) -> Self:
        self._open.callback(self._runner.close)
        return self

    def __exit__(self, *error: Any) -> None:
        if self._filler and not any(error):  # so that the bar ends full, though fewer runs were needed
            self._expected_runs = 0
            self._filler.show_progress()
        self._open.__exit__(*error)

    def run(self, designs: Any, replications: int) -> None:
        """Bring each design up to so many runs in all. No run is made twice."""
        self.plan(designs, replications)
        self.fill()

    def fill(self) -> None:
        """Make the runs that are planned."""
        self._filler = self._filler or self._start()
        self._filler.fill()

    def plan(self, designs: Any, replications: int) -> None:
        """Ask for runs as `run` does, but leave them to be made together with those of the next `run`."""
        replications, listed = _whole("replications", replications, 1), read_designs(designs)
        if not self.table.designs:
            self.call.bind(listed[0], self.table.uncertain)
        elif listed[0].keys() != self.table.designs[0].keys():
            raise SimcalError(f"Every round must have the same variables: {', '.join(self.table.designs[0])}.")
        self.table.grow(listed, replications)

    def samples(self) -> Generator[Outcome, None, None]:
        """The planned runs one at a time, with all that they return, to try the model. None is checked or kept."""
        for row in range(len(self.table)):
            while True:
                try:
                    yield self._runner.once(row)
                    break
                except WorkersDiffer as difference:
                    self._runner.retreat(difference)

    def frame(self) -> pd.DataFrame:
        """The runs made so far, in the form that `simulate` gives. Designs are in the order first asked for."""
        assert self._filler
        table, frame = self.table, self.table.frame()
        frame.attrs.update(seed=table.root_seed, warnings=list(self._warnings), reused=len(self._filler.reused))
        where_they_apply = {
            # The warnings of `finish` account for these gaps, so that calibration need not report them again.
            "_gaps": {name: int(count) for name, count in frame.isna().sum().items() if count},
            "group": "replication" if table.has_arrays() else None,
            "failures": table.failure_records(),
            "not_reused": self._filler.not_reused,
            "uncertain": {name: assumption.text for name, assumption in table.uncertain.items()},
        }
        frame.attrs.update({name: value for name, value in where_they_apply.items() if value})
        return frame

    def finish(self) -> pd.DataFrame:
        """Warn of what is doubtful in all the rounds together, and give their runs. Call it once, at the end."""
        assert self._filler
        saved, complaint = self._filler.saved, self._runner.complaint
        if complaint:
            self._doubt(f"{complaint} They are not saved in the store." if saved else complaint)
        if unchecked := self._runner.auditor.unchecked:
            self._doubt(unchecked)
        for message in saved.inputs.doubts() if saved else ():
            self._doubt(message)
        for message in table_doubts(self.table, calibrated=self.call.wanted is not None):
            self._doubt(message)
        return self.frame()

    def _start(self) -> Filler:
        saved = None if self._store_folder is None else self._open_store(self._store_folder)
        show = self._open.enter_context(progress_bar(self._progress, self._total()))
        return Filler(self._runner, saved, self._doubt, self._note, lambda: show(self.table.done, self._total()))

    def _total(self) -> int:
        return max(len(self.table), self._expected_runs)

    def _open_store(self, folder: str | os.PathLike[str]) -> SavedRuns:
        store = Store(folder, self.table.root_seed)
        # Some values stand for the distributions, and for the way in which this SciPy draws from them.
        drawn = sorted((name, column.tobytes()) for name, column in draw(self.table.uncertain, 0, {}, 256).items())
        model = self._open.enter_context(fingerprinted(self.call, drawn))
        return SavedRuns(store, model, self.call, self.table)

    def _doubt(self, message: str) -> None:
        self._warnings.append(message)
        warn(message, ModelWarning)


def _whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise SimcalError(f"{name} must be an integer of at least {least}, not {value!r}.")
    return int(value)
