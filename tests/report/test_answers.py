"""The decisions in words, on tables whose verdicts are set by hand."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcal.analysis.result import Kind, Result
from simcal.analysis.target import Target
from simcal.calibration import report_on
from simcal.engines.quantity import Measure
from simcal.report.page import charts
from simcal.report.words import answers, wording
from simcal.report.words.checks import data_used
from simcal.report.words.names import Names, counted, plural

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
ENDS = {"+": (1.0, 4.0), "-": (6.0, 9.0), "?": (3.0, 9.0)}  # against a maximum of 5


def target(marks, everyday=None, **designs):
    lower, upper = np.array([ENDS[mark] for mark in marks]).T
    rows = pd.DataFrame(designs).assign(estimate=(lower + upper) / 2, lower=lower, upper=upper, caution="")
    rows = rows.assign(verdict=Target(-np.inf, 5).verdicts(lower, upper), target="at most 5", confidence=0.95)
    facts = {"measure": Measure.MEAN, "words": "mean of wait", "target": Target(-np.inf, 5), "everyday": everyday or {}}
    return Result(rows, Kind.TARGET, list(designs), "wait", size=len(rows), observation="day", **facts)


def said(result):
    return " ".join(answers.decision(result))


@pytest.mark.parametrize(
    ("marks", "designs", "everyday", "expected"),
    [
        ("-+", {"nurses": [3, 4]}, {}, "Four nurses meet the target. Three nurses miss it."),
        ("+-", {"n": [1, 2]}, {"n": "person/people"}, "One person meets the target. Two people miss it."),
        ("-+++", {"n": [1, 2, 3, 4]}, {"n": "ferries"}, "Two to four ferries meet the target. One ferry misses it."),
        (
            "+-+?",
            {"beds": [2, 3, 4, 5]},
            {},
            "Two or four beds meet the target. Three beds miss it. It is undecided with five beds.",
        ),
        ("-+++", {"beds": [5, 10, 20, 40]}, {}, "10, 20 or 40 beds meet the target. Five beds miss it."),
        ("+-", {"rate": [0.5, 1.5]}, {}, "The target is met with rate = 0.5. It is missed with rate = 1.5."),
        (
            "+-",
            {"b": [1, 2]},
            {"b": "a buffer of {}"},
            "The target is met with a buffer of 1. It is missed with a buffer of 2.",
        ),
        (
            "-?",
            {"rule": ["A", "B"]},
            {},
            "No design is shown to meet the target. It is missed with rule “A”. It is undecided with rule “B”.",
        ),
        ("++", {"x": [1, 2]}, {}, "Every design meets the target."),
        ("--", {"x": [1, 2]}, {}, "No design meets the target."),
        ("??", {"x": [1, 2]}, {}, "The target is undecided with every design."),
        (
            "--++",
            {"rule": list("AABB"), "beds": [1, 2, 1, 2]},
            {},
            "The target is met with rule “B”, and one or two beds. It is missed with rule “A”, and one or two beds.",
        ),
    ],
)
def test_a_target_in_words(marks, designs, everyday, expected):
    assert said(target(marks, everyday, **designs)) == expected


@settings(max_examples=40)
@given(st.text("+-?", min_size=2, max_size=8))
def test_the_designs_named_are_exactly_those_chosen(marks):
    levels = list(range(20, 20 + len(marks)))
    result = target(marks, beds=levels)
    for mark in set(marks):
        chosen = np.array(list(marks)) == mark
        words = wording.places(result, chosen)
        spans = re.findall(r"(\d+)(?: to (\d+))?", words)
        named = levels if words == "every design" else [x for a, b in spans for x in range(int(a), int(b or a) + 1)]
        assert named == list(np.array(levels)[chosen])


def test_many_designs_are_counted_and_drawn_as_a_grid():
    a, b = np.array(list(itertools.product(range(1, 21), range(1, 11)))).T
    result = target(np.where(a * b > 60, "+", "-"), beds=a, nurses=b)
    meeting = (a * b > 60).sum()
    assert said(result) == (
        f"The target is met with {meeting} of the 200 designs, such as seven beds and nine nurses. "
        f"It is missed with {200 - meeting} designs."
    )
    grid = charts.grid(result)
    assert charts.bars(result) is None and (grid.down, grid.across) == ("beds", "nurses")
    assert [tone == "good" for _, cells in grid.lines for tone, _, _ in cells] == list(a * b > 60)


def test_bars_lie_on_the_right_side_of_the_target():
    result = target("+-?-", beds=[1, 2, 3, 4])
    result.rows.loc[3, ["estimate", "lower", "upper"]] = [900, 800, np.inf]
    chart = charts.bars(result)
    (line,), (meets, misses, undecided, far) = chart.lines, chart.bars
    assert meets.right < line < misses.left and undecided.left < line < undecided.right
    assert undecided.right - undecided.left > 20 and far.cut == (False, True) and far.numbers == "at least 800"


def test_several_targets_are_taken_together():
    def together(*marks):
        return " ".join(answers.all_targets([target(x, nurses=[2, 3, 4, 5]) for x in marks]))

    assert together("-?++", "+++-") == "Four nurses meet both targets. It is undecided with three nurses."
    assert together("--++", "++--", "++++") == "No design meets all three targets."
    assert together("--++") == ""
    against = replace(target("-++", nurses=[2, 4, 5]), baseline="nurses = 3", baseline_design={"nurses": 3})
    assert answers.all_targets([against, target("++--", nurses=[2, 3, 4, 5])]) == ["Three nurses meet both targets."]


def test_what_would_settle_it():
    result = target("-?+", nurses=[2, 3, 4])
    assert answers.next_step(result) == ["To settle it, observe more real days with three nurses."]
    assert answers.next_step(target("-+", nurses=[2, 3])) == []
    result.rows["caution"] = "no observations: rests on the prior"
    assert answers.next_step(result) == ["To settle it, observe real days with three nurses."]
    noisy = replace(result, rows=result.rows.assign(simulated_lower=3.0, simulated_upper=8.0))
    assert "simulate more runs" in answers.next_step(noisy)[0]
    result.rows["caution"] = "bins too coarse"
    assert "leave out the bins" in answers.next_step(replace(result, numeric=True))[-1]


def test_a_plan_takes_the_place_of_the_rule_of_thumb(fit):
    question = fit.question(below=1)
    report = report_on([fit], [question.target(minimum=0.45), question.plan(50, minimum=0.45, draws=10, n_jobs=1)])
    (answer,) = report.headline
    assert "50 more observations with seven servers" in answers.next_step(answer, report.plan_for(answer))[0]
    assert report.other_plans == []


@pytest.mark.parametrize(
    ("asked", "name", "expected"),
    [
        ({"below": 1}, "wait", "the chance that the wait is under 1 minute"),
        ({"at_least": 7.5, "below": 9}, None, "the chance that wait is at least 7.5 and under 9 minutes"),
        ({"at_least": -2}, "wait", "the chance that the wait is at least -2 minutes"),
        ({}, "wait", "the mean wait"),
        ({}, "mean wait", "the long-run mean wait"),
        ({}, None, "the mean of wait"),
        ({"quantile": 0.5}, "wait", "the median of the wait"),
        ({"quantile": 0.11}, None, "the 11th percentile of wait"),
        ({"quantile": 0.92}, None, "the 92nd percentile of wait"),
    ],
)
def test_a_quantity_in_words(clinic, asked, name, expected):
    result = Result.read(clinic().question(**asked).bounds())
    assert wording.subject(replace(result, unit="minutes", everyday={"wait": name} if name else {})) == expected


def test_a_comparison_and_the_best_design_have_the_right_direction(clinic):
    question = clinic().question()
    assert said(Result.read(question.compare(3))) == (
        "Compared with three nurses, the mean of wait is higher with two nurses, and lower with four nurses."
    )
    for goal, nurses in (("lowest", "four"), ("highest", "two")):
        expected = f"The mean of wait is {goal} with {nurses} nurses. The other designs are ruled out."
        assert said(Result.read(question.best(goal))) == expected


def test_stated_bounds_hold_the_tables(fit):
    table = fit.probability(below=1)
    for row in table.itertuples():
        low, high = map(float, re.findall(r"([\d.]+)%", wording.span(Result.read(table), row.Index)))
        assert 100 * row.lower - 1 <= low <= 100 * row.lower < 100 * row.upper <= high <= 100 * row.upper + 1


def test_the_fine_print_states_the_level_and_the_bin_values(fit):
    each = " ".join(answers.fine_print(Result.read(fit.mean(values=[1, 2, 7], level=0.9))))
    assert "90% confidence for each design on its own" in each and "< 1 as 1, 1 to 2 as 2 and ≥ 2 as 7" in each
    assert "all designs together" in answers.fine_print(Result.read(fit.mean(simultaneous=True)))[0]


def test_nouns():
    assert [plural(x) for x in ("day", "delivery", "batch", "day of trading", "child/children", "班")] == [
        *("days", "deliveries", "batches", "days of trading", "children", "班")
    ]
    assert counted("number of boxes") == ("box", "boxes") and counted("nurses on duty")[0] == "nurse on duty"
    assert not any(map(counted, ("class", "bias", "calls/hour", "length of shifts", "{} beds", "status")))


def test_a_target_that_only_unobserved_designs_meet_says_so():
    result = target("-++", nurses=[3, 4, 5])
    unseen = "no observations: rests on the prior"
    some, every = (replace(result, rows=result.rows.assign(caution=["", x, unseen])) for x in ("", unseen))
    assert "though" not in said(some) + answers.all_targets([some, every])[0]
    assert said(every).startswith("Four or five nurses meet the target, though no observations were used there.")
    assert "though no observations" in answers.all_targets([every, every])[0]


def test_one_design_and_unreliable_bounds():
    assert said(target("-", nurses=[3])) == "Three nurses miss the target."
    assert said(target("?", nurses=[3])) == "The target is undecided with three nurses."
    result = target("-+", nurses=[3, 4])
    bounds = replace(result, kind=Kind.BOUNDS, rows=result.rows.assign(caution=["bins too coarse", ""]), numeric=True)
    where, remedy = answers.next_step(bounds)
    assert where == "The bounds are unreliable with three nurses: bins too coarse." and "leave out the bins" in remedy


def test_observations_between_designs_are_not_said_to_be_at_them(clinic):
    used = " ".join(data_used(clinic(observed=(2, 2.25), days=20)._counts, Names()))
    assert "40 observations of the real system at 2 settings, each counted where it was made" in used
    used = " ".join(data_used(clinic(observed=(2, 2.25), days=20, bins=[8, 12])._counts, Names()))
    assert "40 observations of the real system at or near the designs with two nurses. Of those, 20 lay off" in used
