"""Each mistake gets a message that names its cause."""

import numpy as np
import pandas as pd
import pytest

import simcal

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
RUNS, REAL = [[5, 4, 1], [7, 3, 0]], [[1, 2, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"observed": [[1, -2, 0], [0, 0, 0]]}, r"observed\[0, 1\] is -2.*negative"),
        ({"simulated": [[5, 4, 1], [7, 2.5, 0]]}, r"simulated\[1, 1\] is 2.5.*fractional"),
        ({"simulated": [[5, 4, np.nan], [7, 2, 0]]}, "is nan"),
        ({"simulated": [[5, 4], [7, 2, 0]]}, "rows of equal length"),
        ({"simulated": [5, 4, 1]}, r"shape \(3,\)"),
        ({"simulated": [[5, 4, 1], [0, 0, 0]]}, "at least one simulated run"),
        ({"observed": [[1, 2, 0]]}, r"\(2, 3\) but observed has shape \(1, 3\)"),
        ({"designs": [1, 2, 3]}, "3 designs"),
        ({"bins": [2, 1]}, "must increase"),
        ({"bins": [1]}, "2 bins, but the counts have 3"),
        ({"exact_simulation": "false"}, "True or False"),
        ({"prior": "ratio"}, r"RatioPrior\(\)"),
        ({"prior": simcal.RatioPrior(np.eye(3))}, "needs 2 × 2"),
        ({"prior": simcal.RatioPrior(discrepancy_mean=[1, 1])}, "discrepancy_mean has shape"),
        ({"prior": simcal.RatioPrior(design_scale=[1, 1])}, "2 values for 1 design variables"),
        ({"prior": simcal.RatioPrior(design_scale=1e12)}, "singular"),
        (
            {"observed": [[0, 0, 0], [0, 0, 1]], "designs": [5, 6], "bins": [1, 2], "exact_simulation": True},
            "'≥ 2' at design = 6, which the simulator never reached",
        ),
    ],
)
def test_calibrate_counts(change, message):
    with pytest.raises(simcal.SimcalError, match=message):
        simcal.calibrate_counts(**{"simulated": RUNS, "observed": REAL} | change)


@pytest.mark.parametrize("kind", [simcal.RatioPrior, simcal.LogRatioPrior])
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"design_correlation": 1.0}, "from 0 to below 1"),
        ({"design_correlation": "high"}, "must be a number"),
        ({"outcome_correlation": [[1, 2], [2, 1]]}, "not positive definite"),
        ({"outcome_correlation": [[1, 0.2], [0.3, 1]]}, "not symmetric"),
        ({"outcome_correlation": [1, 0.2]}, "square matrix"),
        ({"design_scale": 0}, "above 0"),
    ],
)
def test_priors(kind, settings, message):
    with pytest.raises(simcal.SimcalError, match=message):
        kind(**settings)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.probability(below=1, level=95), "between 0 and 1"),
        (lambda fit: fit.bound(np.ones((2, 3)), 0), "between 0 and 1"),
        (lambda fit: fit.bound([1, 0, 0]), r"\(designs, bins\) = \(2, 3\)"),
        (lambda fit: fit.probability(), "Give a threshold"),
        (lambda fit: fit.probability(below=1.5), "not a cut point. Use one of 1, 2"),
        (lambda fit: fit.mean(values=[1, 2]), "each of the 3 bins"),
        (lambda fit: fit.quantile(90), "between 0 and 1"),
        (lambda fit: fit.question(below=1, function=abs), "not both"),
        (lambda fit: fit.question(function=lambda x, staff: x), "may name any of design"),
        (lambda fit: fit.question().compare(9), "no design with design = 9"),
        (lambda fit: fit.question().target(), "needs a minimum"),
        (lambda fit: fit.question().target(minimum=2, maximum=1), "not below the maximum"),
        (lambda fit: fit.question(below=1).target(minimum=60), "0.6 for 60%"),
        (lambda fit: fit.question(function=lambda design: 45 * design), "Put the response first"),
        (lambda fit: fit.mean(simultaneous="no"), "True or False"),
        (lambda fit: fit.question().best("max"), "'lowest' or 'highest'"),
        (lambda fit: fit.question().plan(-3), "whole number"),
    ],
)
def test_questions(ask, message):
    with pytest.raises(simcal.SimcalError, match=message):
        ask(simcal.calibrate_counts(RUNS, REAL, bins=[1, 2]))


def test_a_design_variable_is_never_overwritten_by_a_column():
    fit = simcal.calibrate_counts(RUNS, REAL, pd.DataFrame({"upper": [1, 2]}))
    with pytest.raises(simcal.SimcalError, match=r"'upper'.*Rename"):
        fit.mean()


@pytest.mark.parametrize(("designs", "bins", "limit"), [(2_001, 2, "2,000 designs"), (1_000, 101, "100,000")])
def test_size_limits(designs, bins, limit):
    with pytest.raises(simcal.SimcalError, match=limit):
        simcal.calibrate_counts(np.ones((designs, bins)), None)


def test_a_large_dense_problem_is_refused():
    places = np.random.default_rng(1).random((300, 2))
    with pytest.raises(simcal.SimcalError, match="limit of 50,000,000"):
        simcal.calibrate_counts(np.ones((300, 30)), None, places)


def test_the_public_names():
    assert all(callable(getattr(simcal, name)) and getattr(simcal, name).__doc__ for name in simcal.__all__)
    assert simcal.RatioPrior() == simcal.RatioPrior(0.75, 0.75, 0.25, 0.01) != simcal.RatioPrior(0.5)
