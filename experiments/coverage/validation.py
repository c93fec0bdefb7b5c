"""How often validation raises an alarm: falsely, and when the discrepancy reverses between designs."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import simcal
from experiments.harness import Settings, markdown
from experiments.shared.scenarios import Scenario, reference_scenarios


def reversing(scenario: Scenario, tilt: float, observations: int) -> Scenario:
    """Every design observed, with a log ratio that runs from −tilt to +tilt over the bins and flips at each design."""
    designs, bins = scenario.simulator.shape
    truth = scenario.simulator * np.exp(tilt * np.outer((-1) ** np.arange(designs), np.linspace(-1, 1, bins)))
    truth /= truth.sum(axis=1, keepdims=True)
    return replace(scenario, truth=truth, observed_per_design=np.full(designs, observations))


def alarm_rate(scenario: Scenario, trials: int, seed: int) -> float:
    """The share of trials in which `validate` calls some design inconsistent."""
    with warnings.catch_warnings(action="ignore", category=simcal.SimcalWarning):
        counts = zip(*scenario.draw(trials, np.random.default_rng(seed)), strict=True)
        return float(np.mean([not simcal.calibrate_counts(k, n).validate()["consistent"].all() for k, n in counts]))


def run(settings: Settings) -> str:
    trials, scenarios = settings.pick(200, 4), reference_scenarios()
    shapes = {"call centre (5 × 4)": scenarios[0], "production line (6 × 13)": scenarios[12]}
    cases = [(0, 7), (0, 30), (0, 100), (0.5, 100), (1, 100), (2, 100)]
    jobs = (delayed(alarm_rate)(reversing(shape, *case), trials, 3) for case in cases for shape in shapes.values())
    rates = np.reshape(Parallel(n_jobs=settings.pick(-1, 1))(jobs), (len(cases), -1))
    table = pd.DataFrame(rates, columns=list(shapes))
    table.insert(0, "truth", [f"reverses, tilt ±{tilt:g}" if tilt else "exact simulator" for tilt, _ in cases])
    table.insert(1, "observations a design", [size for _, size in cases])
    return f"""
## Validation: false alarms and power

The share of {trials} synthetic trials in which `validate` finds some design inconsistent, with bins and the log-ratio
prior, at the 95% level. A tilt of ±t multiplies the simulator's first bin by e^−t and its last by e^t, and the other
way round at the next design. The line's runs fill about half of its bins, so the same tilt changes them less.

{markdown(table)}
"""
