"""Running a model at every design, many times."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral
from typing import Any, Literal

import pandas as pd

from simcal.arguments import finite, flag, workers
from simcal.errors import ModelWarning, SimcalError, warn
from simcal.simulation.completing import Filling
from simcal.simulation.designs import read_designs
from simcal.simulation.models.calling import Call, Outcome
from simcal.simulation.store.database import Store
from simcal.simulation.store.fingerprint import fingerprinted
from simcal.simulation.store.reuse import SavedRuns
from simcal.simulation.store.watching import is_read_only
from simcal.simulation.table import Table
from simcal.simulation.uncertain import draw, read_uncertain
from simcal.simulation.workers.running import Runner, Unequal

MAX_RUNS = 10_000_000


def simulate(
    model: Callable[..., Any],
    designs: Mapping[str, Any] | Iterable[Mapping[str, Any]] | pd.DataFrame,
    replications: int = 250,
    *,
    seed: int = 1,
    n_jobs: int = -1,
    store: str | os.PathLike[str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    uncertain: Mapping[str, Any] | None = None,
    response: Callable[[Any], Any] | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    timeout: float | None = None,
    recheck: bool = True,
    progress: bool | None = None,
    show_output: bool = False,
) -> pd.DataFrame:
    """Run a model `replications` times at each design.

    Parameters
    ----------
    model : callable
        Takes the design variables and the parameters as keywords and, if it names one, `seed` or `rng`. Returns a
        number, a list with a value for each customer, or several of these as a mapping, Series or DataFrame.
    designs : mapping, list of mappings or DataFrame
        A mapping gives the levels of each variable, and every combination is run.
    replications : int
        The number of runs at each design.
    seed : int
        The root seed. A run depends only on this, its design and its index.
    n_jobs : int
        The number of worker processes. -1 is one for each core, started only if the run is long enough to gain
        from them; 1 runs in this process.
    store : path, optional
        A folder in which runs are saved as they finish, and found again while they are what the model gives.
    parameters : mapping, optional
        Further keywords for the model, the same in every run.
    uncertain : mapping, optional
        Keywords whose values are not known, each with a pair (a uniform range) or a SciPy distribution. Each run
        gets its own values, spread evenly, and they become columns of the table.
    response : callable, optional
        Takes the responses out of whatever the model returns.
    on_error : {"raise", "skip"}
        Whether a run that fails stops the others, or is left without responses and counted.
    timeout : float, optional
        Seconds after which a run is stopped and has failed. The model then always runs in a worker.
    recheck : bool
        Whether to run a few saved runs again before the others are reused, and to go on comparing the workers'
        runs with this process's after the first. Turn it off only for a very slow model.
    progress : bool, optional
        Whether to draw a bar on standard error. By default it is drawn in a terminal or a notebook.
    show_output : bool
        Let through what the model prints.

    Returns
    -------
    DataFrame
        The design variables, `replication` (from 0), `seed`, the uncertain parameters and the responses. It has a
        row for each run or, if the model returns lists, for each of their values. Its `attrs` hold the root
        `seed`, the `warnings` issued and the number of runs `reused` from the store. Where they apply, they also
        hold the `group` column, what was assumed of each `uncertain` parameter, the `failures`, and why saved
        runs were `not_reused`.

    Raises
    ------
    ModelError
        If a run fails and `on_error` is "raise", if every run fails, or if the model needs workers (for a cluster
        or a timeout) and gives other results there.
    SimcalError
        If an argument is wrong, the store cannot be used, or the Dask scheduler is lost.

    Examples
    --------
    >>> def model(servers, load, rng):
    ...     return {"wait": rng.exponential(load / servers)}
    >>> runs = simcal.simulate(model, {"servers": [5, 6]}, 100, uncertain={"load": (3, 5)})
    >>> list(runs), len(runs)
    (['servers', 'replication', 'seed', 'load', 'wait'], 200)
    >>> runs.attrs["uncertain"]
    {'load': 'uniform from 3 to 5'}
    """
    call = Call(model, parameters, response, show_output, on_error)
    simulation = Simulation(call, designs, replications, seed, uncertain, n_jobs, timeout, recheck)
    return simulation.run(store, progress)


class Simulation:
    """`simulate` in steps, for a study, which tries the model before it runs it."""

    def __init__(
        self,
        call: Call,
        designs: Any,
        replications: Any,
        seed: Any,
        uncertain: Any,
        n_jobs: Any,
        timeout: Any,
        recheck: Any,
    ) -> None:
        if is_read_only():
            raise SimcalError("A worker that repeats the top of the model's file does not simulate there.")
        replications, self.seed = _whole("replications", replications, 1), _whole("seed", seed, 0)
        if timeout is not None and (timeout := finite("timeout", timeout)) <= 0:
            raise SimcalError(f"timeout is {timeout:g}. Give a number of seconds above 0, or None for no limit.")
        points, self.uncertain = read_designs(designs), read_uncertain(uncertain)
        if len(points) * replications > MAX_RUNS:
            raise SimcalError(
                f"{replications:,} replications at {len(points):,} design(s) are more than the limit of "
                f"{MAX_RUNS:,} runs. Ask for fewer."
            )
        call.bind(points[0], self.uncertain)
        self.call, self.table = call, Table(points, replications, self.seed, self.uncertain)
        self.runner = Runner(call, self.table, workers(n_jobs), timeout, flag("recheck", recheck))
        self.reused = 0  # how many runs came from the store

    def samples(self) -> Generator[Outcome, None, None]:
        """The runs one at a time, with everything that they return. None is checked or saved."""
        for row in range(len(self.table.rows)):
            while True:
                try:
                    yield self.runner.once(row)
                    break
                except Unequal as unequal:
                    self.runner.retreat(unequal)

    def run(self, store: Any, progress: bool | None, note: Callable[[str], None] | None = None) -> pd.DataFrame:
        issued: list[str] = []

        def doubt(message: str) -> None:
            issued.append(message)
            warn(message, ModelWarning)

        with self._opened(store) as saved:
            filling = Filling(self.runner, saved, doubt, note)
            filling.fill(progress)
        frame, self.reused = self.table.frame(), filling.reused
        frame.attrs.update(seed=self.seed, warnings=issued, reused=filling.reused)
        # The warnings below account for these gaps, so that calibration need not report them again.
        if gaps := {name: int(count) for name, count in frame.isna().sum().items() if count}:
            frame.attrs["_gaps"] = gaps
        if self.table.has_arrays():
            frame.attrs["group"] = "replication"
        if self.table.failures:
            frame.attrs["failures"] = self.table.failed()
        if filling.not_reused:
            frame.attrs["not_reused"] = filling.not_reused
        if self.uncertain:
            frame.attrs["uncertain"] = {name: assumption.text for name, assumption in self.uncertain.items()}
        for message in (*(saved.inputs.doubts() if saved else ()), *self.table.doubts(self.call.wanted is not None)):
            doubt(message)
        return frame

    @contextmanager
    def _opened(self, folder: Any) -> Iterator[SavedRuns | None]:
        if not isinstance(folder, str | os.PathLike | None):
            raise SimcalError(f"store must be the path of a folder, or None, not {folder!r}.")
        if folder is None:
            yield None
            return
        # Some values stand for the distributions, and for the way in which this SciPy draws from them.
        values = sorted((name, column.tobytes()) for name, column in draw(self.uncertain, 0, {}, 256).items())
        store = Store(folder, self.seed)
        with fingerprinted(self.call, values) as model:
            yield SavedRuns(store, model, self.call, self.table)


def _whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise SimcalError(f"{name} must be an integer of at least {least}, not {value!r}.")
    return int(value)
