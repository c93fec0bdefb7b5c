"""The paper's theorems, in small seeded versions of `experiments.paper.theory`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simcal
from experiments.paper.concavity import LogPosterior
from experiments.paper.theory import ABUNDANT, ELL, with_observations, with_replications
from experiments.shared.pools import reference_short_waits, scatter

CALLS = reference_short_waits()
TRIALS = 400


def standard_error(chance, trials):
    return np.sqrt(chance * (1 - chance) / trials)


@pytest.fixture(scope="module", params=[simcal.RatioPrior(), simcal.LogRatioPrior()], ids=lambda prior: prior.name)
def studies(request):
    """With scarce observations, which serves as the negative control, and with abundant ones."""
    scarce = with_observations(CALLS, request.param, 20, 40, seed=2)
    return scarce, with_observations(CALLS, request.param, ABUNDANT, TRIALS, seed=2)


def test_half_widths_tend_to_the_limit_of_theorem_1(studies):
    scarce, abundant = studies
    assert abundant["half_width_over_limit"].between(0.97, 1.03).all()
    assert not scarce["half_width_over_limit"].between(0.97, 1.03).any()


def test_bounds_close_on_the_truth(studies):
    scarce, abundant = studies
    # For a normal estimate the farther bound is ℓ + |Z| standard errors away, and E|Z| = √(2/π).
    expected = (ELL + np.sqrt(2 / np.pi)) * standard_error(CALLS.answers, ABUNDANT / 5)
    relative_error = np.sqrt((1 - 2 / np.pi) / TRIALS) / (ELL + np.sqrt(2 / np.pi))
    assert abundant["farther_bound"].to_numpy() == pytest.approx(expected, rel=4 * relative_error)
    assert (scarce["farther_bound"] > 5 * expected).all()


@pytest.mark.parametrize(("column", "nominal"), [("lower_holds", 0.975), ("upper_holds", 0.975), ("coverage", 0.95)])
def test_coverage_is_nominal_with_abundant_data(studies, column, nominal):
    _, abundant = studies
    assert abundant[column].mean() == pytest.approx(nominal, abs=3.5 * standard_error(nominal, 5 * TRIALS))
    assert abundant[column].to_numpy() == pytest.approx(nominal, abs=4 * standard_error(nominal, TRIALS))


def test_intervals_of_different_designs_separate(studies):
    scarce, abundant = studies
    assert abundant["all_separate"].min() > 0.95
    assert scarce["all_separate"].max() < 0.05


def test_many_replications_make_the_program_concave_and_meet_the_convex_one():
    few, many = (with_replications(CALLS, count, trials=8, points=40, seed=2) for count in (25, 25_000))
    assert many["concave_sets"] == 1
    assert many["largest_gap"] < 1 / np.sqrt(25_000)  # twice the greatest standard error of a simulated frequency
    assert few["concave_sets"] < 1
    assert few["largest_gap"] > 1 / np.sqrt(25_000)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(designs=st.integers(1, 4), bins=st.integers(2, 5), seed=st.integers(0, 1000))
def test_the_hessian_matches_finite_differences(designs, bins, seed):
    rng, step = np.random.default_rng(seed), 1e-5
    posterior = LogPosterior(*rng.integers(0, 5, (2, designs, bins)))
    point, direction = rng.dirichlet(np.full(bins, 5), (2, designs)), rng.normal(size=(2, designs, bins))
    before, at, after = posterior(np.array([point - step * direction, point, point + step * direction]))
    curvature = direction.ravel() @ posterior.hessian(point[None])[0] @ direction.ravel()
    assert curvature == pytest.approx((before - 2 * at + after) / step**2, rel=1e-4)


def test_the_points_tested_for_concavity_are_in_the_librarys_uncertainty_set():
    rng = np.random.default_rng(2)
    [simulated], [observed] = scatter(CALLS, 200, 1, rng)
    fit = simcal.calibrate_counts(simulated, observed, prior=simcal.RatioPrior())
    cells = fit.distribution()
    p, ratio = (table["estimate"].to_numpy().reshape(5, 4) for table in (cells, fit.discrepancy()))
    mode, posterior = np.stack([p, p / ratio]), LogPosterior(simulated, observed)
    points = posterior.points_within(mode, ELL**2 / 2, 200, rng)
    drops, real = posterior(mode[None]) - posterior(points), points[:, 0].reshape(200, -1)
    assert points.sum(axis=3) == pytest.approx(1)
    assert np.median(drops) == pytest.approx(ELL**2 / 2, abs=1e-3)
    assert ((cells["lower"].to_numpy() - 1e-6 <= real) & (real <= cells["upper"].to_numpy() + 1e-6)).all()
