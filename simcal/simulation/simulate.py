"""Running a model at every design, many times."""

import hashlib
import itertools
import json
import numbers
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import pandas as pd

from simcal.errors import ModelWarning, SimcalError, warn
from simcal.simulation.calling import Call, Chunk, Task
from simcal.simulation.designs import describe, read_designs
from simcal.simulation.fingerprint import fingerprinted
from simcal.simulation.store import Store
from simcal.simulation.table import Table
from simcal.simulation.uncertain import draw, read_uncertain
from simcal.simulation.workers import Workers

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
    progress: bool | None = None,
    show_output: bool = False,
) -> pd.DataFrame:
    """Run a model `replications` times at each design.

    Args:
        model: Takes the design variables as keywords and, if it names one, `seed` or `rng`. Returns a
            number, a mapping, a Series or a one-row DataFrame.
        designs: A mapping of levels (their full grid), a list of mappings, or a DataFrame.
        replications: The number of runs at each design.
        seed: The root seed. A run depends only on this, its design and its index.
        n_jobs: The number of worker processes. -1 is one for each core, started only if the run is long
            enough to gain from them; 1 runs in this process.
        store: A folder in which runs are saved as they finish, and found again while the model is unchanged.
        parameters: Further keywords for the model, the same at every design.
        response: Takes the responses out of whatever the model returns.
        progress: Whether to draw a bar on standard error. By default, in a terminal or a notebook.
        show_output: Let through what the model prints.

    Returns:
        A row for each run: the design variables, `replication` (from 0), `seed` and the responses. Its
        `attrs` hold the root `seed`, the `warnings` issued and the number of runs `reused` from the store.
    """
    replications, seed = _whole("replications", replications, 1), _whole("seed", seed, 0)
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise SimcalError(f"n_jobs must be a number of workers, or -1 for one on each core, not {n_jobs!r}.")
    if not isinstance(store, str | os.PathLike | None):
        raise SimcalError(f"store must be the path of a folder, or None, not {store!r}.")
    points = read_designs(designs)
    if len(points) * replications > MAX_RUNS:
        raise SimcalError(
            f"{replications:,} replications at {len(points):,} design(s) are more than the limit of "
            f"{MAX_RUNS:,} runs. Ask for fewer."
        )
    assumptions = read_uncertain(uncertain)
    call = Call(model, points[0], parameters, response, show_output, assumptions)
    table = Table(points, replications, seed, assumptions)
    sample = sorted((name, values.tolist()) for name, values in draw(assumptions, 0, {}, 256).items())
    suffix = hashlib.sha256(repr(sample).encode()).hexdigest() if sample else ""
    issued: list[str] = []

    def doubt(message: str) -> None:
        issued.append(message)
        warn(message, ModelWarning)

    with _opened(store, call, suffix, seed, doubt) as saved:
        for index, replication, responses in saved.load(points, replications) if saved else ():
            table.rows[index * replications + replication] = responses
        missing = table.missing()
        if missing:
            _fill(table, missing, Workers(call, int(n_jobs), doubt), saved, progress, doubt)
    frame = table.frame()
    for message in table.doubts():
        doubt(message)
    frame.attrs.update(seed=seed, warnings=issued, reused=len(table.rows) - len(missing))
    if assumptions:
        frame.attrs["uncertain"] = {name: assumption.text for name, assumption in assumptions.items()}
    return frame


def _whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise SimcalError(f"{name} must be an integer of at least {least}, not {value!r}.")
    return int(value)


@contextmanager
def _opened(
    folder: str | os.PathLike[str] | None, call: Call, suffix: str, seed: int, doubt: Callable[[str], None]
) -> Iterator[Store | None]:
    with ExitStack() as stack:
        try:
            model = None if folder is None else stack.enter_context(fingerprinted(call))
        except Exception as error:
            model = None
            doubt(
                "The store is not used: the model holds something that cannot be checked for changes "
                f"({error}). Create that object inside the model instead."
            )
        yield None if folder is None or model is None else Store(folder, model + suffix, seed)


def _fill(
    table: Table,
    missing: list[int],
    workers: Workers,
    store: Store | None,
    progress: bool | None,
    doubt: Callable[[str], None],
) -> None:
    """Run the missing rows: the first and the last as a trial, then the rest."""
    ends, rest = sorted({missing[0], missing[-1]}), missing[1:-1]
    with (
        _bar(len(table.rows), len(table.rows) - len(missing), progress) as advance,
        closing(workers.run(table.tasks(rest), len(rest))) as chunks,
    ):
        trial, complaint = _trial(list(table.tasks(ends)), workers)
        if complaint:
            doubt(complaint + (" They are not saved in the store." if store else ""))
        for chunk in itertools.chain([trial], chunks):
            for row, responses in chunk.runs:
                table.rows[row] = responses
            if store and not complaint:
                store.save((*table.place(row), responses) for row, responses in chunk.runs)
            if chunk.failure:
                raise chunk.failure
            advance(len(chunk.runs))


def _trial(tasks: list[Task], workers: Workers) -> tuple[Chunk, str | None]:
    """Run seeds A, B, A. Returns the runs A and B, and a complaint if A does not repeat."""
    trial = workers.run_together([*tasks, tasks[0]])
    if trial.failure:
        raise trial.failure
    (_, first), (_, again) = trial.runs[0], trial.runs.pop()
    if json.dumps(first, sort_keys=True) == json.dumps(again, sort_keys=True):  # As text, NaN equals NaN.
        return trial, None
    _, design, seed = tasks[0]
    return trial, (
        f"The model does not repeat: at {describe(design)}, seed {seed} gave {first} and then {again}. "
        "Likely causes: a results list or a generator at module or class level, a default_rng() with no "
        "seed, a Model object that keeps state between runs, or a response that is a clock time. "
        "Its runs may depend on one another, which makes the bounds unreliable."
    )


@contextmanager
def _bar(total: int, done: int, wanted: bool | None) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(file=sys.stderr)
    if not (console.is_terminal or console.is_jupyter if wanted is None else wanted):
        yield lambda count: None
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, auto_refresh=False, redirect_stdout=False) as bar:
        task = bar.add_task("Simulating", total=total, completed=done)
        yield lambda count: bar.update(task, advance=count, refresh=True)
