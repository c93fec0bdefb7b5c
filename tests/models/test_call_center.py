import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from models.call_center import model

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "call_center.json").read_text())
REPLICATIONS = 250
ALPHA = 0.001


@cache
def waits(run):
    seeds = np.arange(1, 5 * REPLICATIONS + 1).reshape(5, -1).tolist()
    return np.array([[run(c, s)["mean_wait"] for s in row] for c, row in zip(REFERENCE["servers"], seeds, strict=True)])


def p_values(sample, reference):
    """Of the five means, of their common shift, and of the five shares below a minute."""
    z = (sample.mean(axis=1) - reference["mean_wait"]) * REPLICATIONS**0.5 / reference["sd_wait"]
    p = np.array(reference["probabilities"])[:, 0]
    shares = ((sample < 1).mean(axis=1) - p) / np.sqrt(p * (1 - p) / REPLICATIONS)
    return stats.chi2.sf([z @ z, z.sum() ** 2 / 5, shares @ shares], [5, 1, 5])


@pytest.mark.parametrize(("run", "name"), [(model.run, "simulator"), (model.run_true, "true_system")])
def test_agrees_with_the_reference(run, name):
    sample, reference = waits(run), REFERENCE[name]
    assert p_values(sample, reference).min() > ALPHA
    counts = np.bincount(np.digitize(sample, REFERENCE["cuts"]).ravel(), minlength=4)
    expected = np.sum(reference["probabilities"], axis=0)
    assert stats.chisquare(counts, expected * counts.sum() / expected.sum()).pvalue > ALPHA


@pytest.mark.parametrize(("run", "name"), [(model.run, "true_system"), (model.run_true, "simulator")])
def test_disagrees_with_the_other_reference(run, name):
    assert p_values(waits(run), REFERENCE[name]).max() < ALPHA


def erlang_a_wait(servers, arrival_rate, mean_service, mean_patience):
    """The steady-state mean wait of those who are served."""
    present = np.arange(1, 400)
    leaving = np.minimum(present, servers) / mean_service + np.maximum(present - servers, 0) / mean_patience
    found = np.cumprod([1, *(arrival_rate / leaving)])
    # A caller in position k moves up or hangs up at the rate at which a system of servers + k empties.
    rates = leaving[servers:]
    served = found[servers:-1] * np.cumprod(1 - 1 / (mean_patience * rates))
    return served @ np.cumsum(1 / rates) / (found[:servers].sum() + served.sum())


@pytest.mark.parametrize("servers", [5, 8])
def test_a_fixed_arrival_rate_gives_erlang_a(servers):
    sample = [model.run(servers, seed, arrival_variance=0, window=2000)["mean_wait"] for seed in range(1, 21)]
    assert stats.ttest_1samp(sample, erlang_a_wait(servers, 1.8, 3.6, 5)).pvalue > ALPHA
    assert stats.ttest_1samp(sample, erlang_a_wait(servers, 1.8, 3.6, 10)).pvalue < ALPHA


@pytest.mark.parametrize("run", [model.run, model.run_true])
def test_a_known_number_of_arrivals_fixes_the_rate(run):
    assert run(6, 1, arrivals=60, window=30) == run(6, 1, arrival_rate=2, arrival_variance=0, window=30)


def test_a_morning_without_callers_has_no_wait():
    assert model.run(5, 1, arrival_rate=1e-9, arrival_variance=0) == {"mean_wait": 0.0}
