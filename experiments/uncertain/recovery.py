"""Do the bounds and the parameters' intervals cover, and what does fitting the parameters gain?"""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from experiments.harness import Settings, markdown
from experiments.unbinned.methods import ends, three_bounds
from experiments.unbinned.scoring import QUANTITIES, geometric_mean, marks
from experiments.uncertain.models import CONDITIONS, MODELS, OBSERVATIONS, OBSERVED, UNOBSERVED, Model, Trial
from simcal.arrays import Array

FITTED, FIXED = "simcal", "simcal, fixed at the middle"
BATCH = 10  # trials that share one set of runs


def record(model: Model, trial: Trial, bounds: Array, intervals: Array | None) -> dict[str, float]:
    """One trial's marks: for the response at the unobserved designs, and for each parameter."""
    marked = marks(bounds[:, UNOBSERVED], trial.truth[:, UNOBSERVED], trial.unit)
    row = {f"{mark}: {name}": marked[mark][k].mean() for mark in marked for k, name in enumerate(QUANTITIES)}
    if intervals is not None:
        for (name, (low, high)), (lower, upper) in zip(model.ranges.items(), intervals, strict=True):
            row |= {f"holds: {name}": float(lower <= trial.values[name] <= upper)}
            row |= {f"share: {name}": (upper - lower) / (high - low)}
    return row


def by_simcal(model: Model, runs: pd.DataFrame, trial: Trial) -> dict[str, float]:
    fit, tuned = model.calibrate(runs, trial), set(model.ranges) <= set(runs)
    return record(model, trial, three_bounds(fit, trial.threshold), ends([fit.parameters()])[0] if tuned else None)


def try_methods(model: Model, indices: range, methods: dict[str, Callable[[Trial], dict[str, float]]]) -> pd.DataFrame:
    rows = []
    for index, (condition, flawed) in product(indices, CONDITIONS.items()):
        trial, labels = model.trial(index, flawed), {"model": model.name, "simulator": condition}
        rows += [labels | {"method": name} | method(trial) for name, method in methods.items()]
    return pd.DataFrame(rows)


def batches(trials: int) -> list[range]:
    return [range(start, min(start + BATCH, trials)) for start in range(0, trials, BATCH)]


def measure(model: Model, indices: range, replications: int) -> pd.DataFrame:
    runs = {name: model.runs(replications, 1 + indices.start, name == FITTED) for name in (FITTED, FIXED)}
    return try_methods(model, indices, {name: partial(by_simcal, model, table) for name, table in runs.items()})


def _importance(model: Model) -> "pd.Series[float]":
    """Each parameter's share of the variance of the mean response at the observed designs, by a linear fit."""
    rng, (low, high) = np.random.default_rng(14), np.array(list(model.ranges.values())).T
    points = rng.uniform(low, high, (200, len(low)))
    values = [dict(zip(model.ranges, point, strict=True)) for point in points]
    means = [[model.function(rng, 200, False, model.designs[j], **x).mean() for j in OBSERVED] for x in values]
    slopes = np.linalg.lstsq(points - points.mean(axis=0), means)[0]
    effects = np.square(slopes).sum(axis=1) * (high - low) ** 2
    return pd.Series(effects / effects.sum(), list(model.ranges))


def _parameters(fitted: pd.DataFrame, models: list[Model]) -> pd.DataFrame:
    rows = []
    for model in models:
        means = fitted[fitted["model"] == model.name].groupby("simulator").mean(numeric_only=True)
        for name, importance in _importance(model).items():
            row = {"model": model.name, "parameter": name, "importance": importance}
            for condition in CONDITIONS:
                row[f"coverage, {condition}"] = means[f"holds: {name}"][condition]
                row[f"width, {condition}"] = means[f"share: {name}"][condition]
            rows.append(row)
    return pd.DataFrame(rows)


def run(settings: Settings) -> str:
    models, trials, replications = settings.pick(MODELS, MODELS[1:2]), settings.trials(50), settings.pick(1_000, 200)
    rows = settings.gather(measure, [(model, part, replications) for model in models for part in batches(trials)])
    means = rows.groupby(["method", "simulator", "model"], sort=False).mean()
    fitted, fixed = (pd.DataFrame(means.xs(method)) for method in (FITTED, FIXED))
    table = pd.DataFrame({name: fitted[f"coverage: {name}"] for name in QUANTITIES})
    table["fixed, all three"] = fixed.filter(like="coverage: ").mean(axis=1)
    gains = (fitted / fixed).filter(like="score: ")
    table["score / fixed"] = gains.apply(geometric_mean, axis=1)
    overall = table.groupby("simulator", sort=False).agg(
        dict.fromkeys(table, "mean") | {"score / fixed": geometric_mean}
    )
    table = pd.concat([table.reset_index(), overall.assign(model="all").reset_index()])
    parameters = _parameters(rows[rows["method"] == FITTED], models)
    listing = "\n".join(f"- **{model.name}**: {model.function.__doc__}" for model in models)
    right, wrong = (parameters[f"coverage, {condition}"].mean() for condition in CONDITIONS)
    return f"""
## Uncertain parameters

These synthetic models each have seven designs and {replications:,} runs a design. The second sentence says what the
truth has when the simulator lacks something. The emulator and the prior's settings for uncertain parameters were
developed with these models in view, so the figures may flatter them.

{listing}

Each of {trials} trials draws the true values from the parameters' ranges, and {OBSERVATIONS} observations at each of
three designs. The runs are simulated afresh for every {BATCH} trials. The table gives the coverage of 95% bounds at the
four unobserved designs. "Fixed" is simcal with the parameters at the middle of their ranges and as many runs. The ratio
of scores is a geometric mean over the three quantities.

{markdown(table.sort_values("simulator", ascending=False, kind="stable"))}

The parameters' 95% intervals cover {right:.1%} of the time when the simulator is right, and {wrong:.1%} when it lacks
something, where a parameter can stand in for what is missing. Below, a width is a share of the parameter's range.
Importance is the parameter's share of the variance of the mean response at the observed designs, by a linear fit.

{markdown(parameters, 2)}
"""
