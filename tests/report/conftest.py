import warnings

import numpy as np
import pandas as pd
import pytest

import simcal
from simcal.analysis.result import Result
from simcal.report.contents import Report

SIMULATED = [[60, 30, 10], [50, 30, 20], [30, 30, 40], [10, 30, 60]]
OBSERVED = [[180, 15, 5], [140, 40, 20], [0, 0, 0], [20, 60, 120]]


@pytest.fixture(scope="session")
def make_fit():
    def make(simulated=SIMULATED, observed=OBSERVED, designs=None, bins=(1, 2)):
        designs = pd.DataFrame({"servers": [5, 6, 7, 8]}) if designs is None else designs
        with warnings.catch_warnings(action="ignore", category=simcal.SimcalWarning):
            return simcal.calibrate_counts(np.array(simulated), observed, designs, bins=list(bins))

    return make


@pytest.fixture(scope="session")
def fit(make_fit):
    return make_fit()


@pytest.fixture(scope="session")
def make_report():
    def make(fit, *tables, title="Title"):
        return Report(title, list(map(Result.read, tables)), [fit._counts], fit.prior, False)

    return make


@pytest.fixture(scope="session")
def clinic():
    """The simulated wait is normal with a mean of 24 / nurses and a standard deviation of 1."""

    def make(shift=0.0, spread=1.0, days=60, seed=1, observed=(2, 3, 4), **options):
        rng = np.random.default_rng(seed)
        runs = pd.DataFrame({"nurses": np.repeat([2, 3, 4], 200)})
        real = pd.DataFrame({"nurses": np.repeat(observed, days)})
        runs["wait"] = rng.normal(24 / runs["nurses"])
        real["wait"] = rng.normal(24 / real["nurses"] + np.repeat(shift, days if np.ndim(shift) else 1), spread)
        with warnings.catch_warnings(action="ignore", category=simcal.SimcalWarning):
            return simcal.calibrate(runs, real, design="nurses", response="wait", **options)

    return make
