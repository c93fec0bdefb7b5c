"""The solver against answers that it had no part in."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import xlogy
from scipy.stats import norm

import simcal
from experiments.benchmarks.peers import Clarabel, Ipopt, decay, peer_bounds
from experiments.benchmarks.robustness import compare

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
PROBLEMS = json.loads((Path(__file__).parents[2] / "reference" / "bounds.json").read_text(encoding="utf-8"))
TOO_NARROW = "simulator far from the data 2"  # its first lower bound is a local optimum; the true one is 0


def test_the_reference_is_whole():
    assert sum(len(problem["bounds"]) for problem in PROBLEMS) == 115


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem["name"])
def test_reference_bounds(problem):
    options = {key: problem[key] for key in ("designs", "exact_simulation")}
    options["prior"] = simcal.RatioPrior(**problem["prior"])
    fit = simcal.calibrate_counts(problem["simulated"], problem["observed"], **options)
    expected = [[bound[key] for key in ("estimate", "lower", "upper")] for bound in problem["bounds"]]
    if problem["name"] == TOO_NARROW:
        expected[0][1] = 0.0
    weights = [bound["weights"] for bound in problem["bounds"]]
    np.testing.assert_allclose([list(fit.bound(z, problem["level"])) for z in weights], expected, atol=1e-4, rtol=0)
    many = simcal.bound_many([problem["simulated"]], [problem["observed"]], weights, level=problem["level"], **options)
    np.testing.assert_allclose(np.vstack(list(many)).T, expected, atol=1e-4, rtol=0)


def test_a_feasible_point_lies_below_one_reference_bound():
    """The proof of the correction above. It uses nothing of simcal's."""
    (problem,) = [problem for problem in PROBLEMS if problem["name"] == TOO_NARROW]
    simulated, observed, bound = np.array(problem["simulated"]), np.array(problem["observed"]), problem["bounds"][0]
    q = np.array([[0.014, 0.205, 0.781], [0.239, 0.661, 0.1], [0.441, 0.421, 0.138]])
    d = np.array([[0.0, 1.65, 0.85], [0.5, 1.16, 1.15], [1.1, 0.74, 1.47]])
    q /= q.sum(axis=1, keepdims=True)
    d /= (d * q).sum(axis=1, keepdims=True)
    correlation = decay(0.75, np.arange(3))
    precision, u, v = np.linalg.inv(np.kron(correlation, correlation)), (d - 1).ravel(), (q - 1 / 3).ravel()
    log_posterior = (xlogy(observed, d * q) + xlogy(simulated, q)).sum()
    log_posterior -= 0.25 * u @ precision @ u + 0.01 * v @ precision @ v

    mode, peak = Ipopt(correlation, correlation, (0.25, 0.01)).mode(simulated, observed)
    assert (mode.reshape(2, 3, 3).prod(axis=0) * bound["weights"]).sum() == pytest.approx(bound["estimate"], abs=1e-6)
    assert log_posterior > peak - norm.ppf((1 + problem["level"]) / 2) ** 2 / 2
    assert (d * q * bound["weights"]).sum() == 0 < bound["lower"] - 1e-4


@pytest.mark.parametrize("ratio", [True, False])
@pytest.mark.parametrize("index", range(25))
def test_random_problems_match_ipopt(index, ratio):
    found = compare(index, ratio)
    assert not found["failed"]
    assert not found["higher_mode"] < -1e-3
    assert not found["narrower"] > 1e-4
    assert not found["wider"] > 1e-4
    assert not found["missed"] > 1e-4


@pytest.mark.parametrize(
    ("index", "ratio"),
    [(index, False) for index in (32, 204, 360)]
    + [(index, True) for index in (254, 674, 1099, 2219, 6064, 14520, 15214, 16736, 18780)],
)
def test_problems_where_one_start_finds_a_local_optimum_or_a_saddle(index, ratio):
    found = compare(index, ratio)
    assert not found["failed"]
    assert found["higher_mode"] > -1e-3
    assert found["narrower"] < 1e-4


@pytest.mark.parametrize(
    ("ratio", "within", "simulated", "first_bin"),
    [
        (True, 0.5, [[4, 1], [2, 3]], [0, -1]),
        (True, 0.0, [[24, 216, 10, 0], [27, 146, 62, 15], [16, 147, 57, 30], [23, 148, 47, 32]], [-1, 0, 1, 0]),
        (False, 0.0, [[43, 1923, 34], [77, 1913, 10], [60, 1924, 16], [49, 1934, 17]], [-1, 0, 1, 0]),
    ],
    ids=["few runs: move d or q", "a difference: either design can lead", "the same under the default prior"],
)
def test_bounds_with_two_local_optima_match_the_best_of_many_ipopt_starts(ratio, within, simulated, first_bin):
    simulated, rng = np.array(simulated), np.random.default_rng(5)
    (designs, bins), observed = simulated.shape, np.zeros_like(simulated)
    weights = np.outer(first_bin, np.arange(bins) == 0)
    matrices = decay(0.99, np.arange(designs)), decay(within, np.arange(bins))
    peer = Ipopt(*matrices, (0.25, 0.01)) if ratio else Ipopt(4.2 * matrices[0], matrices[1])
    mode, peak = peer.mode(simulated, observed)
    tilts = np.pad(np.tile(rng.normal(0, 2, (20, bins)), designs), ((0, 0), (0, simulated.size)))
    starts = mode * np.exp(tilts) if ratio else mode + tilts
    expected = np.nanmax([peer.upper(simulated, observed, weights, (start, peak), 0.99) for start in starts])

    prior = simcal.RatioPrior(0.99, within) if ratio else simcal.LogRatioPrior(0.99, within, 4.2, design_scale=1)
    _, _, upper = simcal.calibrate_counts(simulated, observed, prior=prior).bound(weights, 0.99)
    assert upper == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("prior", [simcal.RatioPrior(), simcal.LogRatioPrior(0.5, 0.3, 2.0)])
def test_one_design_and_two_bins_against_a_grid(prior):
    """The level set of the posterior, written out afresh, on a fine grid of (p, q)."""
    p, q = np.meshgrid(*2 * [np.linspace(0, 1, 2002)[1:-1]])
    ratios, log_posterior = (p / q, (1 - p) / (1 - q)), 3 * np.log(p) + 9 * np.log(1 - p)
    if prior.name == "ratio":
        log_posterior += 30 * np.log(q) + 10 * np.log(1 - q)
        for weight, (u, v) in ((0.25, (ratios[0] - 1, ratios[1] - 1)), (0.01, (q - 0.5, 0.5 - q))):
            log_posterior -= weight * (u**2 - 2 * 0.75 * u * v + v**2) / (1 - 0.75**2)
    else:  # only η₁ − η₂ reaches the data
        log_posterior += 30.5 * np.log(q) + 10.5 * np.log(1 - q) - np.log(ratios[0] / ratios[1]) ** 2 / (8 * 0.7)
    inside = log_posterior >= log_posterior.max() - norm.ppf(0.95) ** 2 / 2
    fit = simcal.calibrate_counts([[30, 10]], [[3, 9]], prior=prior)
    assert list(fit.bound([[1, 0]], 0.9))[1:] == pytest.approx([p[inside].min(), p[inside].max()], abs=1e-3)
    expected = [[ratio[inside].min(), ratio[inside].max()] for ratio in ratios]
    np.testing.assert_allclose(fit.discrepancy(level=0.9)[["lower", "upper"]], expected, rtol=3e-3)


def test_a_users_dense_matrices_against_ipopt(call_centre):
    rng = np.random.default_rng(4)
    between, within = (np.corrcoef(rng.normal(size=(size, 12))) for size in (5, 4))
    weights = rng.normal(size=(2, 5, 4))
    expected = peer_bounds(Ipopt(between, within, (0.25, 0.01)), *call_centre, weights)
    whole = np.kron(between, within)
    for prior in (
        simcal.RatioPrior(between, within),
        simcal.RatioPrior(discrepancy_correlation=whole, simulation_correlation=whole),
    ):
        found = simcal.calibrate_counts(*call_centre, prior=prior).bound(weights)
        np.testing.assert_allclose([found.lower, found.upper], expected, atol=1e-4)


def test_the_log_ratio_defaults_are_as_documented(call_centre):
    weights = np.eye(5)[:, :, None] * [1, 0, 0, 0]
    gaps = np.array([0.25**0.5, 1, 1, 3])  # the levels below have a median gap of 4
    peer = Ipopt(4.2 * decay(0.88, np.r_[0, gaps.cumsum()]), decay(0.85, np.arange(4)))
    found = simcal.calibrate_counts(*call_centre, [0, 1, 5, 9, 21]).bound(weights)
    np.testing.assert_allclose([found.lower, found.upper], peer_bounds(peer, *call_centre, weights), atol=1e-4)


def test_a_grid_with_a_text_variable_against_ipopt():
    rng = np.random.default_rng(5)
    designs = [(size, rule) for rule in ("b", "c", "a") for size in (100, 300, 200)]
    simulated, observed = rng.multinomial(60, [0.5, 0.3, 0.2], 9), rng.multinomial([20, 0, 0] * 3, [0.3, 0.3, 0.4])
    distances = np.array([[abs(x - y) / 100 + (r != s) for y, s in designs] for x, r in designs])
    weights = np.eye(9)[[1, 5], :, None] * [1, 0, 0]
    expected = peer_bounds(
        Ipopt(0.75**distances, decay(0.75, np.arange(3)), (0.25, 0.01)), simulated, observed, weights
    )
    found = simcal.calibrate_counts(simulated, observed, designs, prior=simcal.RatioPrior()).bound(weights)
    np.testing.assert_allclose([found.lower, found.upper], expected, atol=1e-4)


def test_exact_simulation_against_clarabel(call_centre):
    weights = np.eye(5)[:, :, None] * [0, 1, 2, 3]
    expected = peer_bounds(Clarabel(decay(0.75, np.arange(5)), decay(0.75, np.arange(4)), 0.25), *call_centre, weights)
    found = simcal.calibrate_counts(*call_centre, prior=simcal.RatioPrior(), exact_simulation=True).bound(weights)
    np.testing.assert_allclose([found.lower, found.upper], expected, atol=1e-4)


@pytest.mark.parametrize("prior", [simcal.RatioPrior(), simcal.LogRatioPrior()])
def test_exact_simulation_is_the_limit_of_many_runs(call_centre, prior):
    simulated, observed = call_centre[0] + 1, call_centre[1]
    exact = simcal.calibrate_counts(simulated, observed, prior=prior, exact_simulation=True)
    many = simcal.calibrate_counts(simulated * 10**6, observed, prior=prior)
    for table in ("distribution", "discrepancy"):
        one, other = (getattr(fit, table)()[["estimate", "lower", "upper"]] for fit in (exact, many))
        np.testing.assert_allclose(one, other, atol=1e-4, rtol=1e-4)
