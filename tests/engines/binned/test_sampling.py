import sys

import numpy as np
import pytest
from scipy import stats

import simcal
from simcal.dataset.designs import make_designs
from simcal.engines.binned.priors import make_problem
from simcal.engines.binned.solver.classical import classical_interval
from simcal.engines.binned.solver.perturb import draw
from simcal.engines.binned.solver.sampling import Draws

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")


def marginal_cdf(name, jacobian=True):
    """Of p, for counts (4, 1) simulated and (1, 3) observed, by quadrature over (p, q)."""
    grid = (np.arange(1500) + 0.5) / 1500
    p, q = np.meshgrid(grid, grid, indexing="ij")
    density = p * (1 - p) ** 3 * q**4 * (1 - q)
    if name == "ratio":
        for weight, u, v in ((0.25, p / q - 1, (1 - p) / (1 - q) - 1), (0.01, q - 0.5, 0.5 - q)):
            density *= np.exp(-weight * (u**2 - 1.5 * u * v + v**2) / (1 - 0.75**2))
        density /= (q * (1 - q)) ** jacobian
    else:
        density *= np.exp(-(np.log(p * (1 - q) / (q * (1 - p))) ** 2) / (4 * 4.2 * (1 - 0.85**2)))
        density *= np.sqrt(q * (1 - q)) / (p * (1 - p) * q * (1 - q)) ** jacobian
    return lambda x: np.interp(x, grid + 0.5 / 1500, density.sum(axis=1).cumsum() / density.sum())


@pytest.mark.parametrize("prior", [simcal.RatioPrior(), simcal.LogRatioPrior()])
def test_nuts_matches_quadrature(prior):
    fit = simcal.calibrate_counts([[4, 1]], [[1, 3]], prior=prior)
    sampled = fit.sample(40_000)
    estimate, lower, upper = sampled.bound([[1, 0]], 0.8)
    wanted = np.array([0.1, 0.5, 0.9])
    error = np.sqrt(wanted * (1 - wanted) / min(sampled.diagnostics["effective_sample_size"], 10_000))
    assert (np.abs(marginal_cdf(prior.name)([lower, estimate, upper]) - wanted) < 4 * error).all()
    assert (np.abs(marginal_cdf(prior.name, jacobian=False)([lower, estimate, upper]) - wanted) > 4 * error).any()
    assert sampled.diagnostics["r_hat"] < 1.01 and fit.diagnostics is None
    for table in ("distribution", "discrepancy", "mean"):
        assert list(getattr(sampled, table)()) == list(getattr(fit, table)())
    assert sampled.mean().attrs["method"] == "sampling"


@pytest.mark.parametrize("prior", [simcal.RatioPrior(), simcal.LogRatioPrior()])
def test_sampling_meets_optimisation_with_much_data_under_exact_simulation(prior):
    fit = simcal.calibrate_counts(
        [[5, 3, 2], [6, 4, 0]], [[800, 700, 500], [1500, 500, 0]], [2, 1], prior=prior, exact_simulation=True
    )
    one, other = (x.distribution()[["estimate", "lower", "upper"]] for x in (fit, fit.sample()))
    np.testing.assert_allclose(one, other, atol=0.003)  # a 2.5% quantile's standard error is near 0.0006


def test_poor_diagnostics_are_named():
    none = np.empty(0)
    assert Draws(none, none, 2000, 1.001, 0).doubts() == []
    (doubt,) = Draws(none, none, 50, 1.2, 3).doubts()
    assert "size of only 50" in doubt and "R-hat of 1.200" in doubt and "3 divergences" in doubt


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "numpyro", None)
    with pytest.raises(simcal.SimcalError, match=r'pip install "\.\[sampling\]"'):
        simcal.calibrate_counts([[4, 1]], [[1, 3]]).sample()


def test_perturbed_modes_follow_the_posterior_where_it_is_known():
    """The first design has a Dirichlet posterior under a flat prior; the second, alone, has the prior's."""
    problem = make_problem(make_designs(None, 2), 2, simcal.LogRatioPrior(0.0, 0.0, 1.0), False)
    p, _ = draw(problem, np.full((2, 2), 10**6), np.array([[600, 1400], [0, 0]]), 2000, np.random.default_rng(1))
    assert stats.kstest(p[:, 0, 0], stats.beta(600, 1400).cdf).pvalue > 0.001
    log_odds = np.log(p[:, 1, 0] / p[:, 1, 1])
    assert stats.kstest(log_odds, stats.norm(0, 2**0.5).cdf).pvalue > 0.001
    assert stats.kstest(log_odds, stats.norm(0, 1).cdf).pvalue < 0.001


@pytest.mark.parametrize("hits", [0, 3, 12])
def test_the_data_alone_gives_clopper_and_pearson(hits):
    found = classical_interval(np.array([hits, 12 - hits, 0]), np.array([1, 0, 0]), 0.9)
    assert found == pytest.approx((hits / 12, *stats.binomtest(hits, 12).proportion_ci(0.9)))


def test_the_data_alone_for_a_mean():
    values, counts = np.array([0.0, 1, 3]), np.array([[30, 20, 10], [0, 5, 0], [0, 0, 0], [1, 0, 0]])
    mean, lower, upper = classical_interval(counts, values, 0.95)
    assert (lower[0], upper[0]) == pytest.approx(
        stats.ttest_1samp(np.repeat(values, counts[0]), 0).confidence_interval()
    )
    missed = 1 - 0.025**0.2  # the most probability that five draws could plausibly have missed
    assert (lower[1], upper[1]) == pytest.approx((1 - missed, 1 + 2 * missed))
    assert np.isnan(mean[2]) and list(lower[2:]) == [0, 0] and list(upper[2:]) == [3, 3]
