"""Running a model at every design, many times."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

import pandas as pd

from simcal.simulation.models.calling import Call
from simcal.simulation.rounds import Simulation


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
        Whether to draw a bar on standard error. By default it is drawn in a terminal, or a notebook with ipywidgets.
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
    simulation = Simulation(
        call,
        seed=seed,
        uncertain=uncertain,
        n_jobs=n_jobs,
        timeout=timeout,
        recheck=recheck,
        store=store,
        progress=progress,
    )
    with simulation:
        simulation.run(designs, replications)
    return simulation.finish()
