import warnings

import numpy as np
import pandas as pd
import pytest

import simcal


def _table(samples):
    """From a mapping of each design to its values."""
    designs = np.repeat(list(samples), [len(values) for values in samples.values()])
    return pd.DataFrame({"x": designs, "y": np.concatenate([np.asarray(y, float) for y in samples.values()])})


@pytest.fixture(scope="session")
def calibrated():
    """`calibrate` without its warnings, on tables with the columns x and y, or on mappings of designs to values."""

    def calibrate(runs, observed, **options):
        tables = [_table(x) if isinstance(x, dict) else x for x in (runs, observed)]
        with warnings.catch_warnings(action="ignore", category=simcal.SimcalWarning):
            return simcal.calibrate(*tables, **{"design": "x", "response": "y"} | options)

    return calibrate


@pytest.fixture(scope="session")
def holds():
    """Whether each row of a table of bounds holds its true value."""
    return lambda table, truth: ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()


@pytest.fixture(scope="session")
def least_coverage():
    """Three standard errors below 95%, counting a trial once however many intervals it has."""
    return lambda trials: 0.95 - 3 * np.sqrt(0.95 * 0.05 / trials)
