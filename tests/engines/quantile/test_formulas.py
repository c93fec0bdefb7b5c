"""The parts of the method, each against a closed form or a direct simulation."""

import numpy as np
import pytest
from scipy import stats

from simcal.engines.curves.censoring import resolve
from simcal.engines.curves.grid import SCORES, SPACING, sampling_covariance, sampling_variances
from simcal.engines.curves.sample import BLOCKS, Latent, Sample
from simcal.engines.curves.scale import Scale
from simcal.engines.quantile.draws.distributions import Curves
from simcal.engines.quantile.draws.intervals import interval, joint_tail

PLAIN = Scale(-np.inf, np.inf, 1.0)


def latent(values, scale=PLAIN):
    distinct, counts = np.unique(values, return_counts=True)
    return Latent(Sample(distinct, counts.astype(float), len(values)), scale)


def test_a_curve_gives_the_statistics_of_its_distribution():
    curves = Curves(3 + 2 * SCORES[None], PLAIN)
    assert curves.mean() == pytest.approx(3, abs=1e-4)
    assert curves.quantile(0.9) == pytest.approx(stats.norm(3, 2).ppf(0.9), abs=1e-4)
    assert curves.below(4) == pytest.approx(stats.norm(3, 2).cdf(4), abs=1e-4)
    assert curves.deviation() == pytest.approx(2, rel=2e-3)
    overtime = 2 * (stats.norm.pdf(0.5) - 0.5 * stats.norm.sf(0.5))
    assert curves.expect(lambda y: np.maximum(y - 4, 0)) == pytest.approx(overtime, rel=0.01)


def test_latent_values_past_a_limit_make_a_spike_there():
    curves = Curves(SCORES[None] + 0.5, Scale(0, np.inf, 1.0))  # the response is max(Z + ½, 0)²
    assert curves.below(1e-12) == pytest.approx(stats.norm.cdf(-0.5), abs=1e-4)
    assert curves.mean() == pytest.approx(1.25 * stats.norm.cdf(0.5) + 0.5 * stats.norm.pdf(0.5), abs=SPACING**2 / 12)


def test_block_means_have_the_stated_expectation_and_covariance():
    samples = np.random.default_rng(1).exponential(size=(2000, 100))
    curve = stats.expon.ppf(stats.norm.cdf(SCORES))
    found = np.array([latent(sample).statistics(BLOCKS, curve)[0] for sample in samples])
    operator = latent(samples[0]).statistics(BLOCKS, curve)[1]
    expected = np.cumsum(1 / np.arange(100, 0, -1))  # Rényi's formula for the order statistics
    exact = [part.mean() for part in np.split(expected, [10, 30, 50, 70, 90])]
    assert operator @ curve == pytest.approx(exact, rel=0.02)
    covariance = sampling_covariance(operator, curve) / 100
    assert np.sqrt(covariance.diagonal()) == pytest.approx(found.std(axis=0), rel=0.1)
    assert sampling_variances(operator, curve[None])[0] / 100 == pytest.approx(covariance.diagonal())


def test_censored_values_are_shared_out_as_kaplan_and_meier_would():
    rng = np.random.default_rng(2)
    waits, patience = rng.exponential(1, 4000), rng.exponential(4, 4000)
    values, _, _ = resolve(np.minimum(waits, patience), np.ones(4000), waits > patience)
    data = stats.CensoredData.right_censored(np.minimum(waits, patience), waits > patience)
    for point in (0.5, 1, 2):
        assert (values > point).mean() == pytest.approx(stats.ecdf(data).sf.evaluate(point), abs=0.005)


def test_bounds_are_the_draws_quantiles_and_joint_ones_follow_sidak():
    draws = np.random.default_rng(3).standard_normal((5, 200_000))
    assert interval(draws, 0.025) == pytest.approx(np.outer([0, -1.96, 1.96], np.ones(5)), abs=0.025)
    assert joint_tail(draws, 0.95) == pytest.approx((1 - 0.95 ** (1 / 5)) / 2, rel=0.05)
    assert joint_tail(draws[[0, 0, 0]], 0.95) == pytest.approx(0.025, rel=0.01)
