"""A synthetic service desk, whose real mean wait is known at every setting and time."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import simcal
from simcal.arrays import Array

DAYS = 120
NOISE = 0.2  # the standard deviation of the logarithm of a real day's wait, in which every change is measured
STAFF, USUAL_DEMAND = np.array([8, 10, 12]), 100.0
LAYOUTS = {"three settings": ["staff"], "own settings": ["staff", "demand"]}


def _streaks(rng: np.random.Generator, days: int, kept: float = 0.8) -> Array:
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=days + 50))[50:]


def _jump(rng: np.random.Generator, days: int, last: int) -> Array:
    return rng.choice([-1, 1]) * (np.arange(days) >= days - last)


COURSES: dict[str, Callable[[np.random.Generator, int], Array]] = {
    "steady": lambda rng, days: np.zeros(days),
    "jump": lambda rng, days: _jump(rng, days, 30),
    "late jump": lambda rng, days: 2 * _jump(rng, days, 10),
    "trend": lambda rng, days: rng.choice([-1, 1]) * np.linspace(0, 2, days),
    "season": lambda rng, days: np.sin(2 * np.pi * (np.arange(days) / 180 + rng.random())),
    "streaks": lambda rng, days: 0.7 * _streaks(rng, days),
}


def real_mean(settings: pd.DataFrame, change: Array | float = 0.0) -> Array:
    return 6 * (settings["demand"] / settings["staff"] / 10).to_numpy() ** 1.2 * np.exp(NOISE * change)


def _waits(rng: np.random.Generator, means: Array, noise: float) -> Array:
    return means * np.exp(rng.normal(-(noise**2) / 2, noise, len(means)))


def simulated(rng: np.random.Generator, layout: str) -> pd.DataFrame:
    """The simulator is a sixth too low, too steady, and too quick to follow the load."""
    if layout == "three settings":
        runs = pd.DataFrame({"staff": STAFF.repeat(300), "demand": USUAL_DEMAND})
    else:
        runs = pd.DataFrame({"staff": rng.integers(6, 17, 100), "demand": rng.uniform(60, 160, 100)})
        runs = runs.loc[runs.index.repeat(10)]
    return runs.assign(wait=_waits(rng, 5 * (runs["demand"] / runs["staff"] / 10).to_numpy() ** 1.4, 0.15))


def rota(rng: np.random.Generator, layout: str, days: int = DAYS) -> pd.DataFrame:
    """With settings of its own, a day's staff follows its demand loosely."""
    dates = pd.date_range("2015-01-01", periods=days)
    if layout == "three settings":
        return pd.DataFrame({"date": dates, "staff": rng.choice(STAFF, days), "demand": USUAL_DEMAND})
    demand = rng.uniform(80, 130, days).round()
    return pd.DataFrame(
        {"date": dates, "staff": (demand / 10 + rng.uniform(-1.5, 1.5, days)).round(), "demand": demand}
    )


def observed(rng: np.random.Generator, settings: pd.DataFrame, change: Array) -> pd.DataFrame:
    return settings.assign(wait=_waits(rng, real_mean(settings, change), NOISE))


def calibrated(runs: pd.DataFrame, days: pd.DataFrame, layout: str, time: str | None = None) -> simcal.Calibration:
    return simcal.calibrate(runs, days, design=LAYOUTS[layout], response="wait", limits=(0, None), time=time)
