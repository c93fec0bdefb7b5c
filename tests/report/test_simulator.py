"""What a report says of simulators whose errors are known."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtri

import simcal
from simcal.analysis.result import Kind
from simcal.calibration import report_on
from simcal.engines.cautions import Caution
from simcal.report.words import answers
from simcal.report.words.simulator import simulator_error

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")


def found(fit, *tables):
    return simulator_error(report_on([fit], tables).results)


def numbers(text):
    return [float(x) for x in re.findall(r"\d+\.?\d*", text)]


def test_the_direction_is_judged_only_when_a_question_says_what_is_good(clinic):
    fit = clinic(shift=2)
    mean, short = fit.question(), fit.question(below=9)
    cases = {
        "too low": [[mean.bounds()], [mean.target(minimum=1, maximum=9)], [mean.best("lowest"), mean.best("highest")]],
        "too optimistic": [[mean.target(maximum=9)], [short.target(minimum=0.8)], [short.best("highest")]],
        "too pessimistic": [[mean.target(minimum=9)], [fit.question(at_least=9).target(minimum=0.8)]],
    }
    for words, reports in cases.items():
        for tables in reports:
            assert found(fit, *tables)[0] == f"The simulator is {words} with every design."


def test_the_size_and_the_place_of_the_error(clinic):
    where, size = found(clinic(shift=[-2, 0, 0]))[:2]
    assert where == "The simulator is too high with two nurses." and "lower by" in size
    simulated, least, most, *percents = numbers(size)
    assert percents == pytest.approx([100 * least / simulated, 100 * most / simulated], abs=1.5)
    assert "%" not in found(clinic(shift=[-13, 0, 0]))[1]  # the real value is then below zero
    assert simulated == pytest.approx(12, abs=0.3) and 1 < least < 2 < most < 3


@pytest.mark.parametrize("bins", [None, [10]])
def test_designs_show_together_an_error_that_none_shows_alone(bins):
    """Both tables are exact normal quantiles, 0.4 apart. With bins, the share above 10 is 1/2 against 9/14."""
    runs, days = (
        pd.DataFrame({"site": np.repeat(range(6), n), "wait": np.tile(mean + ndtri((np.arange(n) + 0.5) / n), 6)})
        for mean, n in ((10, 2000), (10.4, 14))
    )
    fit = simcal.calibrate(runs, days, design="site", response="wait", bins=bins)
    (error,) = [x for x in report_on([fit], []).results if x.kind is Kind.ERROR]
    _, lower, upper, simulated = error.average
    truth = 0.4 if bins is None else np.ptp(list(error.bin_values.values())) * (9 / 14 - 0.5)
    assert 0 < lower < truth < upper and simulated == pytest.approx(10, abs=0.1)
    alone = simulator_error([replace(error, rows=error.rows.assign(lower=-1.0))])
    assert alone[0] == "The simulator is too low on average over the observed designs."
    assert numbers(alone[1])[1:3] == pytest.approx([lower, upper], abs=0.011)


def test_no_error_is_claimed_from_bounds_that_conflict_with_the_prior(clinic):
    (error,) = [x for x in report_on([clinic(shift=2)], []).results if x.kind is Kind.ERROR]
    doubtful = replace(error, rows=error.rows.assign(caution=str(Caution.CONFLICT)), average=None)
    assert "too low" in simulator_error([error])[0] and "too low" not in " ".join(simulator_error([doubtful]))


def test_the_band_draws_held_out_observations(clinic):
    fit = clinic(hold_out=[4], shift=[0, 0, 50])
    median = fit.band().query("quantile == 0.5")["held_out"].to_numpy()
    assert np.isnan(median[:2]).all() and median[2] == pytest.approx(56, abs=0.6)
    lines = [line for panel in simcal.plot(fit.band()).child_axes for line in panel.lines]
    (held,) = [line for line in lines if "held out" in line.get_label()]
    assert median[2] in held.get_ydata()


@pytest.mark.parametrize(("spread", "words"), [(2.0, "too steady"), (0.4, "too variable")])
def test_the_spread(clinic, spread, words):
    said = found(clinic(spread=spread, days=150))
    assert said[0] == f"The simulator is {words} with every design."
    least, most = numbers(said[1])
    assert least <= spread <= most


def test_with_no_error_it_says_how_large_one_could_be(clinic):
    def typical(count):
        """Evenly spaced quantiles, so that chance cannot make the two differ."""
        nurses, noise = np.repeat([2, 3, 4], count), stats.norm.ppf((np.arange(count) + 0.5) / count)
        return pd.DataFrame(
            {"nurses": nurses, "wait": 24 / nurses + np.tile(np.random.default_rng(1).permutation(noise), 3)}
        )

    few, many = (found(simcal.calibrate(typical(200), typical(x), design="nurses", response="wait")) for x in (5, 500))
    assert few[0] == many[0] == "The observations show no clear error in the simulator."
    assert sum(numbers(few[1])[1:]) > 2 * sum(numbers(many[1])[1:]) > 0
    assert "nothing is known" in found(clinic(days=0))[0]


def test_with_bins_and_with_text(clinic):
    fit = clinic(shift=2, bins=[6, 8, 10, 12])
    assert found(fit, fit.question(below=8).target(minimum=0.5))[0].startswith("The simulator is too optimistic")
    fit = simcal.calibrate_counts([[800, 100, 100]] * 2, [[50, 10, 40]] * 2, bins=["ok", "late", "lost"])
    assert "“lost” too seldom with design = 0 or 1, and “ok” too often" in found(fit)[1]


@pytest.mark.parametrize(("extra", "words"), [(0, "explains the gap"), (6, "an error remains")])
def test_tuning(extra, words):
    rng = np.random.default_rng(1)
    runs = pd.DataFrame({"nurses": [2, 3] * 300, "service": rng.uniform(5, 15, 600), "idle": rng.random(600)})
    runs["wait"] = rng.normal(runs["service"] * 6 / runs["nurses"])
    days = pd.DataFrame({"nurses": [2, 3] * 30, "wait": rng.normal([39 - extra, 26 + extra] * 30)})
    options = {"design": "nurses", "response": "wait", "uncertain": ["idle", "service"]}
    assert words in found(simcal.calibrate(runs, days, **options))[0]
    (answer,) = report_on([simcal.calibrate(runs, None, **options)], []).headline
    assert "matters most is service" in answers.influence(answer)[0]


@pytest.mark.parametrize("bins", [None, [6, 8, 10]])
def test_a_right_simulator_is_seldom_called_wrong_or_given_an_alarm(clinic, bins):
    """If either happened in one report in ten, more than 6 of 25 would have a chance below 1%."""
    wrong = alarmed = 0
    for seed in range(25):
        fit = clinic(days=15, seed=seed, observed=(2, 3), bins=bins)
        report = report_on([fit], [fit.question(below=8).target(minimum=0.5)])
        wrong += "no clear error" not in simulator_error(report.results)[0]
        alarmed += bool(report.alarms)
    assert wrong <= 6 and alarmed <= 6


def test_censored_values_withhold_a_verdict_and_any_claim_about_the_mean():
    rng = np.random.default_rng(1)
    runs = pd.DataFrame({"nurses": [2, 3] * 200, "wait": rng.normal(10, 1, 400)})
    waits = [">11" if x > 11 else f"{x:.3f}" for x in rng.normal(10, 3, 200)]
    fit = simcal.calibrate(
        runs, pd.DataFrame({"nurses": [2, 3] * 100, "wait": waits}), design="nurses", response="wait"
    )
    report = report_on([fit], [fit.question().target(maximum=100)])
    assert answers.next_step(report.headline[0]) == [
        "The verdict is withheld with every design: censored values leave this open.",
        "Ask instead for a quantile or a probability that the censored values settle.",
    ]
    assert simulator_error(report.results)[0].endswith("cannot be bounded: censored values leave this open.")
    assert "too low" in found(fit, fit.probability(below=8))[0]
