"""What `simulate` costs beside a bare loop and what a second worker gains, with the store and every check on."""

import os
import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import simcal
from experiments.harness import Settings, markdown
from simcal.simulation.workers.process import end_idle

DESIGNS = {"servers": [5, 6, 7, 8, 9]}
RUN_SECONDS = 0.01


def _window_for(model: Callable[..., object], seconds: float) -> float:
    """The minutes of the call centre that take this long to simulate on this machine."""
    window = 1000.0
    for _ in range(2):
        start = time.process_time()
        for seed in range(1, 51):
            model(7, seed, window=window)
        window *= 50 * seconds / (time.process_time() - start)
    return window


def _seconds(task: Callable[[], object]) -> float:
    end_idle()  # Every round pays for starting its workers.
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def _loop(calls: list[list[int]], parameters: dict[str, float]) -> None:
    bare = simcal.load_model("call-center").__wrapped__  # type: ignore[attr-defined]
    for servers, seed in calls:
        bare(servers, seed, **parameters)


def run(settings: Settings) -> str:
    model, rounds, replications = simcal.load_model("call-center"), settings.trials(5), settings.pick(400, 4)
    bare = model.__wrapped__  # type: ignore[attr-defined]
    parameters = {"window": _window_for(bare, RUN_SECONDS)}
    seeds = simcal.simulate(lambda servers, seed: seed, DESIGNS, replications, n_jobs=1)
    calls = seeds[["servers", "seed"]].to_numpy().tolist()
    simulate = partial(simcal.simulate, model, DESIGNS, replications, parameters=parameters, progress=False)
    rows, pair = [], Parallel(n_jobs=2)
    pair(delayed(_loop)(calls[:20], parameters) for _ in range(2))  # These two processes are not charged for starting.
    for turn in range(rounds):
        with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
            tasks: dict[str, Callable[[], object]] = {
                "loops": lambda: pair(delayed(_loop)(calls[half::2], parameters) for half in (0, 1)),
                "loop": partial(_loop, calls, parameters),
                "one": partial(simulate, n_jobs=1, store=first),
                "two": partial(simulate, n_jobs=2, store=second),
            }
            order = list(tasks)[:: -1 if turn % 2 else 1]  # A drift in the machine's speed then favours neither.
            rows.append({name: _seconds(tasks[name]) for name in order} | {"again": _seconds(tasks["one"])})
    times = pd.DataFrame(rows)
    ratios = {
        "Time of one worker, over that of a bare loop": times["one"] / times["loop"],
        "Speed of two workers, over that of one": times["one"] / times["two"],
        "Speed of two bare loops in running processes, over that of one": times["loop"] / times["loops"],
        "Time to check and reuse the saved runs, over that of making them": times["again"] / times["one"],
    }
    table = pd.DataFrame(
        [(name, np.median(ratio), ratio.min(), ratio.max()) for name, ratio in ratios.items()],
        columns=["ratio", "median", "least", "greatest"],
    )
    each = 1e3 * times["loop"].median() / len(calls)
    return f"""
## Workers and the store

The call centre's window is lengthened until a run takes about {each:.0f} ms. Each of {rounds} rounds makes the same
{len(calls):,} runs in a bare loop, with one worker and with two, on {os.cpu_count()} cores.
`simulate` has a new store and all of its checks, and starts its workers afresh. Each ratio is taken within a round.
Two bare loops that each make half of the runs show the most that a second worker could gain on this machine.

{markdown(table)}
"""
