"""simcal beside pyABC, on the same observations and the same number of runs."""

import contextlib
import logging
import time
from functools import partial
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from itertools import product

import numpy as np
import pandas as pd

from experiments.harness import Settings, Unavailable, markdown
from experiments.unbinned.scoring import QUANTITIES, geometric_mean, statistics
from experiments.uncertain.models import MODELS, OBSERVATIONS, OBSERVED, UNOBSERVED, Model, Trial
from experiments.uncertain.recovery import FITTED, batches, by_simcal, record, try_methods
from simcal.arrays import Array

# For each form of pyABC: its runs as a multiple of simcal's, and its number of particles.
PEERS = {"pyABC": (1, 20), "pyABC, ten times the runs": (10, 60)}
PREDICTION_RUNS = 1_000


class _Spent(Exception):
    """pyABC looks at its own limit only between generations, so the model stops it at the exact number."""


def _summaries(samples: Array) -> Array:
    """The mean and the standard deviation along the last axis."""
    return np.stack([samples.mean(axis=-1), samples.std(axis=-1)], axis=-1)


def particles(model: Model, trial: Trial, budget: int, size: int) -> tuple[pd.DataFrame, Array]:
    """The last generation that ABC-SMC completes within `budget` runs, and its weights."""
    pyabc = import_module("pyabc")

    logging.getLogger("ABC").setLevel(logging.CRITICAL)
    seed = int(1e6 * sum(trial.values.values()))
    np.random.seed(seed)  # pyABC draws from NumPy's global generator
    rng, observed = np.random.default_rng(seed), trial.observed["y"].to_numpy().reshape(len(OBSERVED), -1)
    errors = _summaries(rng.choice(observed.T, (200, OBSERVATIONS)).swapaxes(1, 2)).std(axis=0) + 1e-9

    def simulate(values: dict[str, float]) -> dict[str, float]:
        nonlocal budget
        if (budget := budget - observed.size) < 0:
            raise _Spent
        runs = np.array([model.function(rng, OBSERVATIONS, False, model.designs[j], **values) for j in OBSERVED])
        return {"distance": float(np.linalg.norm((_summaries(runs) - _summaries(observed)) / errors))}

    prior = {name: pyabc.RV("uniform", low, high - low) for name, (low, high) in model.ranges.items()}
    abc = pyabc.ABCSMC(
        simulate,
        pyabc.Distribution(**prior),
        lambda x, _: x["distance"],
        population_size=size,
        eps=pyabc.MedianEpsilon(initial_epsilon=np.inf),
        sampler=pyabc.SingleCoreSampler(),
    )
    history = abc.new("sqlite://", {"distance": 0.0})
    with contextlib.suppress(_Spent):
        abc.run()
    return history.get_distribution()


def by_pyabc(model: Model, budget: int, size: int, trial: Trial) -> dict[str, float]:
    """Bounds from running the model at every particle. Those runs count towards neither the budget nor the time."""
    start = time.process_time()
    points, weights = particles(model, trial, budget, size)
    seconds, rng = time.process_time() - start, np.random.default_rng(15)
    predicted = np.zeros((len(points), *trial.truth.shape))
    for i, j in product(range(len(points)), UNOBSERVED):
        values = {name: points[name].iloc[i] for name in model.ranges}
        runs = model.function(rng, PREDICTION_RUNS, False, model.designs[j], **values)
        predicted[i, :, j] = statistics(runs, trial.threshold)

    def central(draws: Array) -> Array:
        return np.moveaxis(np.quantile(draws, [0.025, 0.975], axis=0, weights=weights, method="inverted_cdf"), 0, -1)

    return record(model, trial, central(predicted), central(points[list(model.ranges)].to_numpy())) | {"time": seconds}


def measure(model: Model, indices: range, replications: int, peers: list[str]) -> pd.DataFrame:
    import_module("pyabc")  # so that no trial is charged for it
    start = time.process_time()
    runs = model.runs(replications, 1 + indices.start)
    simulating = time.process_time() - start

    def ours(trial: Trial) -> dict[str, float]:
        start = time.process_time()
        return by_simcal(model, runs, trial) | {"time": simulating + time.process_time() - start}

    theirs = {name: partial(by_pyabc, model, PEERS[name][0] * len(runs), PEERS[name][1]) for name in peers}
    return try_methods(model, indices, {FITTED: ours, **theirs})


def run(settings: Settings) -> str:
    if find_spec("pyabc") is None:
        raise Unavailable('pyABC is not installed; add it with pip install ".[abc]".')
    models, peers = settings.pick((MODELS, list(PEERS)), (MODELS[:1], ["pyABC"]))
    trials, replications = settings.trials(15), 1_000
    rows = settings.gather(measure, [(one, part, replications, peers) for one in models for part in batches(trials)])
    means = rows.groupby(["simulator", "method", "model"], sort=False).mean()
    columns = {
        "coverage": means.filter(like="coverage: ").mean(axis=1),
        **{f"score, {name}": means[f"score: {name}"] for name in QUANTITIES},
        "parameters' coverage": means.filter(like="holds: ").mean(axis=1),
        "parameters' width": means.filter(like="share: ").mean(axis=1),
        "seconds": means["time"],
    }
    ways = {name: geometric_mean if name.startswith("score") else "mean" for name in columns}
    table = pd.DataFrame(columns).groupby(["simulator", "method"], sort=False).agg(ways)
    runs, each = replications * len(models[0].designs), len(OBSERVED) * OBSERVATIONS
    return f"""
## Uncertain parameters: beside pyABC

The first {trials} trials of each model above are also given to pyABC {version("pyabc")}, which runs ABC-SMC with its
median schedule and normal transitions. Its distance compares the mean and the standard deviation at each observed
design, in units of their standard errors. Both methods get the same observations and {runs:,} runs. A proposal needs
{each} runs, so pyABC can make only {runs // each}, for {PEERS["pyABC"][1]} particles. That is far fewer than it is
meant for, so it is also given ten times the runs, with {max(size for _, size in PEERS.values())} particles.

pyABC's bounds are quantiles over its particles, each run {PREDICTION_RUNS:,} more times at every unobserved design.
Those runs are not counted or timed. It takes the tuned simulator to be right, as ABC usually does. Coverage and scores
are at the unobserved designs, and a parameter's width is a share of its range. The seconds are processor time for the
runs and the fit. They favour pyABC, whose runs are made {OBSERVATIONS} to a call while simcal's are made singly.

{markdown(table.reset_index())}
"""
