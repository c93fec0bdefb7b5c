"""A bound that fails its checks is retried, and is otherwise an error."""

import cvxpy as cp
import numpy as np
import pytest

import simcal
from experiments.benchmarks.peers import decay
from simcal.engines.binned.solver import search

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
WEIGHTS = np.eye(5)[:, :, None] * [1, 0, 0, 0]


def spoil(monkeypatch, when):
    """Make the interior-point method give up at its start."""
    maximise = search.maximise

    def spoilt(posterior, goal, start, *, patient=False):
        solution = maximise(posterior, goal, start, patient=patient)
        if when(goal, patient):
            solution.x, solution.verified = start.x.copy(), np.zeros_like(solution.verified)
        return solution

    monkeypatch.setattr(search, "maximise", spoilt)


@pytest.mark.parametrize("prior", [simcal.RatioPrior(), simcal.LogRatioPrior()])
def test_the_retry_gives_the_same_answer(monkeypatch, call_centre, prior):
    expected = list(simcal.calibrate_counts(*call_centre, prior=prior).bound(WEIGHTS))
    spoil(monkeypatch, lambda goal, patient: not patient)
    np.testing.assert_allclose(
        list(simcal.calibrate_counts(*call_centre, prior=prior).bound(WEIGHTS)), expected, atol=1e-5
    )


def test_what_fails_every_way_is_never_returned(monkeypatch, call_centre):
    spoil(monkeypatch, lambda goal, patient: goal.is_bound)
    fit = simcal.calibrate_counts(*call_centre)
    for ask in (fit.distribution, fit.discrepancy, lambda: simcal.bound_many(*(x[None] for x in call_centre), WEIGHTS)):
        with pytest.raises(simcal.SolverError, match="could not be verified"):
            ask()
    spoil(monkeypatch, lambda goal, patient: True)
    with pytest.raises(simcal.SolverError, match="mode could not be verified"):
        simcal.calibrate_counts(*call_centre)


def test_cvxpy_takes_over_the_convex_program(monkeypatch, call_centre):
    options = {"prior": simcal.RatioPrior(), "exact_simulation": True}
    fit = simcal.calibrate_counts(*call_centre, **options)
    expected, ratios = list(fit.bound(WEIGHTS)), fit.discrepancy()[["estimate", "lower", "upper"]]
    spoil(monkeypatch, lambda goal, patient: True)
    fit = simcal.calibrate_counts(*call_centre, **options)
    np.testing.assert_allclose(list(fit.bound(WEIGHTS)), expected, atol=1e-4)
    np.testing.assert_allclose(fit.discrepancy()[["estimate", "lower", "upper"]], ratios, atol=2e-4)
    many = simcal.bound_many(*(x[None] for x in call_centre), WEIGHTS, **options)
    np.testing.assert_allclose(np.vstack(list(many)), expected, atol=1e-4)


def test_a_users_log_density_equal_to_the_papers_gives_its_bounds(call_centre):
    order = [2, 0, 1, 4, 3]
    counts = [table[order] for table in call_centre]
    precision = np.linalg.inv(np.kron(decay(0.75, np.array(order)), decay(0.75, np.arange(4))))
    own = simcal.RatioPrior(log_density=lambda d: -0.25 * cp.quad_form(cp.vec(d - 1, order="C"), precision))
    mine, papers = (
        simcal.calibrate_counts(*counts, order, prior=prior, exact_simulation=True)
        for prior in (own, simcal.RatioPrior())
    )
    np.testing.assert_allclose(list(mine.bound(WEIGHTS)), list(papers.bound(WEIGHTS)), atol=1e-4)
    np.testing.assert_allclose(mine.validate().statistic, papers.validate().statistic, atol=1e-4)


def test_a_laplace_prior_has_its_closed_form():
    """With q = (½, ½) and no data, Σ|d − 1| = 4·|p − ½| may reach ℓ²/2."""
    prior = simcal.RatioPrior(log_density=lambda d: -cp.sum(cp.abs(d - 1)))
    found = simcal.calibrate_counts([[5, 5]], None, prior=prior, exact_simulation=True).bound([[1, 0]])
    assert list(found) == pytest.approx([0.5, 0.5 - 1.959964**2 / 8, 0.5 + 1.959964**2 / 8], abs=1e-5)


@pytest.mark.parametrize(
    ("density", "exact", "message"),
    [
        (lambda d: cp.sum_squares(d), True, "not concave"),
        (lambda d: -d, True, "one scalar"),
        (lambda d: d.nothing, True, "log_density raised"),
        (lambda d: -cp.sum_squares(d), False, "exact_simulation=True"),
    ],
)
def test_bad_log_densities(density, exact, message):
    with pytest.raises(simcal.SimcalError, match=message):
        simcal.calibrate_counts([[5, 5]], None, prior=simcal.RatioPrior(log_density=density), exact_simulation=exact)
