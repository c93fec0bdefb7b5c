"""Small tables with a design x and a response y."""

import numpy as np
import pandas as pd

from simcal.dataset.dataset import make_dataset

RUNS = pd.DataFrame({"x": [5, 5, 5, 9, 9, 9], "y": [10, 50, 90, 20, 40, 70]})


def table(x, y, **columns):
    return pd.DataFrame({"x": x, "y": y, **columns})


def draws(levels, size, load=80, seed=0):
    """So many rows at each level, whose mean is load / x."""
    x = np.repeat(levels, size)
    return table(x, np.random.default_rng(seed).gamma(3, load / x / 3))


def count(real=None, runs=RUNS, **options):
    return make_dataset(runs, real, **{"design": "x", "response": "y", **options})


def warnings_of(runs, real=None, **options):
    return count(real, runs, **options).warnings
