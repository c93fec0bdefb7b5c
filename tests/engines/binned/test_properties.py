import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simcal

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
SLACK = 1e-6


@st.composite
def cases(draw):
    designs, bins = draw(st.integers(1, 5)), draw(st.integers(2, 6))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    q, p = rng.dirichlet(np.full(bins, draw(st.sampled_from([0.2, 2.0]))), (2, designs))
    simulated = rng.multinomial(draw(st.sampled_from([1, 10, 250, 10**6])), q)
    observed = rng.multinomial(rng.choice([0, 5, 300], designs), p)
    exact = draw(st.booleans())
    options = {
        "prior": draw(st.sampled_from([simcal.RatioPrior(), simcal.LogRatioPrior()])),
        "exact_simulation": exact,
    }
    places = np.cumsum(rng.integers(1, 4, designs))
    return simulated, observed * (simulated > 0) if exact else observed, places, options, rng


@given(cases())
@settings(max_examples=30)
def test_intervals_hold_the_estimate_nest_and_stay_in_range(case):
    simulated, observed, places, options, _ = case
    fit = simcal.calibrate_counts(simulated, observed, places, **options)
    for ask, most in ((fit.distribution, 1), (fit.discrepancy, np.inf)):
        narrow, wide = ask(level=0.6), ask(level=0.99)
        chain = np.array([wide.lower, narrow.lower, narrow.estimate, narrow.upper, wide.upper])
        assert (np.diff(chain, axis=0) >= -SLACK * np.maximum(chain[1:], 1)).all()
        assert (wide.lower <= wide.estimate).all() and (wide.estimate <= wide.upper).all()
        assert chain.min() >= 0 and chain.max() <= most
    assert fit.distribution().groupby("design").estimate.sum().to_numpy() == pytest.approx(1)


@given(cases())
@settings(max_examples=25)
def test_reordering_or_rescaling_the_designs_changes_nothing(case):
    simulated, observed, places, options, rng = case
    weights, order = rng.normal(size=simulated.shape), rng.permutation(len(places))
    before = simcal.calibrate_counts(simulated, observed, places, **options).bound(weights)
    after = simcal.calibrate_counts(simulated[order], observed[order], 100 * places[order] + 7, **options)
    assert list(after.bound(weights[order])) == pytest.approx(list(before), abs=1e-9)


@given(cases())
@settings(max_examples=25)
def test_bounds_follow_a_change_of_units(case):
    simulated, observed, places, options, rng = case
    fit, weights = simcal.calibrate_counts(simulated, observed, places, **options), rng.normal(size=simulated.shape)
    estimate, lower, upper = fit.bound(weights)
    expected = 5 * len(places) - 1e6 * np.array([estimate, upper, lower])
    assert list(fit.bound(5 - 1e6 * weights)) == pytest.approx(expected, abs=1e6 * 1e-5)
    assert list(fit.bound(np.full(simulated.shape, 2.0))) == pytest.approx([2 * len(places)] * 3)


def test_a_users_matrices_follow_the_order_of_the_designs(call_centre):
    rng = np.random.default_rng(1)
    between, mean, weights = np.corrcoef(rng.normal(size=(5, 9))), rng.uniform(0.5, 2, (5, 4)), rng.normal(size=(5, 4))

    def bound(order):
        prior = simcal.RatioPrior(between[np.ix_(order, order)], discrepancy_mean=mean[order])
        return list(simcal.calibrate_counts(*(x[order] for x in call_centre), order, prior=prior).bound(weights[order]))

    assert bound([3, 0, 4, 1, 2]) == pytest.approx(bound([0, 1, 2, 3, 4]), abs=1e-9)


def test_without_data_the_mode_is_a_users_feasible_mean():
    prior = simcal.RatioPrior(discrepancy_mean=[1.6, 0.4], simulation_mean=[0.5, 0.5])
    assert simcal.calibrate_counts([[50, 50]], None, prior=prior).bound([[1, 0]]).estimate == pytest.approx(0.8)


@pytest.mark.parametrize("prior", [simcal.RatioPrior(), simcal.LogRatioPrior()])
def test_many_data_sets_in_chunks_and_workers_equal_single_fits(monkeypatch, prior):
    rng = np.random.default_rng(2)
    simulated, observed = (
        rng.multinomial(40, [0.7, 0.28, 0.02], (9, 3)),
        rng.multinomial([6, 0, 2], [0.4] + [0.3] * 2, (9, 3)),
    )
    weights = np.concatenate([np.eye(3)[:, :, None] * [1, 0, 0], rng.normal(size=(1, 3, 3)), np.zeros((1, 3, 3))])
    single = [
        list(simcal.calibrate_counts(k, n, prior=prior).bound(weights))
        for k, n in zip(simulated, observed, strict=True)
    ]
    monkeypatch.setattr("simcal.engines.binned.solver.problem._BATCH_NUMBERS", 5_000)
    monkeypatch.setattr("simcal.engines.binned.solver.solve._WORTH_WORKERS", 0)
    for n_jobs in (1, 2):
        many = simcal.bound_many(simulated, observed, weights, prior=prior, n_jobs=n_jobs)
        np.testing.assert_allclose(np.stack(list(many), axis=1), single, atol=1e-5)
