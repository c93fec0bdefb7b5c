"""What must not move a bound, and the rows on which no verdict is given."""

import warnings
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import simcal

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
BOUNDS = ["estimate", "lower", "upper"]


def labelled(names, **options):
    runs = pd.DataFrame({"x": np.repeat([1, 2], 3), "y": list(names) * 2, "n": [70, 20, 10, 50, 30, 20]})
    days = pd.DataFrame({"x": 1, "y": list(names), "n": [5, 9, 1]})
    return simcal.calibrate(runs, days, design="x", response="y", count="n", **options)


def test_renaming_labels_changes_nothing_unless_they_were_given_an_order():
    def numbers(names):
        fit = labelled(names)
        return np.r_[fit.question(outcome=names[0]).sensitivity()[BOUNDS].to_numpy().ravel(), fit.validate().p_value]

    for names in permutations("abc"):
        np.testing.assert_allclose(numbers(names), numbers("abc"), atol=1e-5)
    first, middle = (labelled("abc", bins=list(order)).probability(outcome="a").lower[1] for order in ("abc", "bac"))
    assert abs(first - middle) > 1e-3


def test_two_labels_are_bounded_as_two_bins_are():
    runs = pd.DataFrame({"x": [1, 1, 1, 2, 2], "y": list("aabab")})
    tables = (
        simcal.calibrate(runs, runs[:3], design="x", response="y", bins=bins).probability(outcome="a")[BOUNDS]
        for bins in (None, ["a", "b"])
    )
    pd.testing.assert_frame_equal(*tables)


def test_a_positive_response_has_a_positive_mean():
    assert simcal.calibrate_counts([[90, 8, 2]], [[45, 4, 1]], bins=[1, 5]).mean().lower[0] > 0


def test_notes_from_reading_are_printed_with_bins_too(capsys):
    runs = pd.DataFrame({"x": ["Fast", "fast", "slow"], "y": [1, 2, 3]})
    simcal.calibrate(runs, None, design="x", response="y", bins=[2])
    assert "differ only in letter case" in capsys.readouterr().err


def test_coarse_bins_give_no_verdict():
    """The real mean is 4.2 at x = 2, but its bins say 1.2, well inside the target."""
    runs = pd.DataFrame({"x": np.repeat([1, 2], 200), "y": np.tile([0.5, 2], 200)})
    days = pd.DataFrame({"x": np.repeat([1, 2], 100), "y": [0.5, 2] * 50 + [0.5] * 80 + [2] * 12 + [40] * 8})
    question = simcal.calibrate(runs, days, design="x", response="y", bins=[1]).question()
    with pytest.warns(simcal.FitWarning, match="Leave out the bins"):
        table = question.target(maximum=3)
    assert (table.upper < 3).all() and list(table.verdict) == ["meets", "undecided"]
    assert list(table.caution) == ["", "bins too coarse"]
    assert table.upper[1] < table.lower[0] and question.best("lowest").could_be_best.all()
    assert set(question.sensitivity(maximum=3).query("x == 2").verdict) == {"undecided"}


def test_a_conflict_leaves_a_verdict_only_where_the_data_bear_it_out():
    observed = [[3000, 7000], [0, 0], [2, 0]]
    fit = simcal.calibrate_counts([[9000, 1000]] * 3, observed, prior=simcal.LogRatioPrior(variance=0.5))
    assert "conflict" in fit.warnings[-1]
    table = fit.question(below=1).target(maximum=0.9)
    assert (table.upper < 0.9).all() and list(table.verdict) == ["meets", "undecided", "undecided"]
    assert ["conflict" in caution for caution in table.caution] == [False, True, True]


def test_a_quantile_is_a_question_like_the_others():
    counts = 10_000 * np.array([[1, 2, 3, 4], [4, 3, 2, 1]])
    fit = simcal.calibrate_counts(counts, counts, bins=[1, 2, 3])
    median = fit.question(quantile=0.5)
    pd.testing.assert_frame_equal(median.bounds(), fit.quantile(0.5))
    assert list(fit.question(quantile=0.35).target(maximum=1.5).verdict) == ["misses", "meets"]
    assert list(fit.question(quantile=0.35).best("lowest").could_be_best) == [False, True]
    assert not fit.question(quantile=0.95).sensitivity().sensitive.any()
    for ask in (lambda: median.compare(0), lambda: median.plan(5)):
        with pytest.raises(simcal.SimcalError, match="nearest cut point"):
            ask()


def test_each_warning_has_its_kind():
    with warnings.catch_warnings(record=True, action="always") as caught:
        simcal.calibrate_counts([[50, 0], [50, 0]], [[9, 1], [0, 0]])
    assert [warning.category for warning in caught] == [simcal.ExtrapolationWarning, simcal.FitWarning]
