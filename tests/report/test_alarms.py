from dataclasses import replace

import pytest

from simcal.analysis.result import Kind
from simcal.calibration import report_on
from simcal.report.words.alarms import alarms

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")


def test_a_verdict_that_only_becomes_undecided_is_no_alarm(fit):
    question = fit.question(below=1)
    report = report_on([fit], [question.target(minimum=question.bounds()["lower"][2] - 0.001)])
    assert report.of(Kind.SENSITIVITY)[0].rows["sensitive"].any()
    assert not [alarm for alarm in report.alarms if "prior reverses" in alarm]


@pytest.mark.parametrize(
    ("ask", "ends", "where"),
    [
        (lambda q: q.target(maximum=7), (8, 9), "four nurses"),
        (lambda q: q.compare(3), (1, 2), "four nurses"),
        (lambda q: q.best("lowest"), (20, 21), "four nurses"),
        (lambda q: q.compare(3), (-1, 2), None),
        (lambda q: q.best("lowest"), (5, 21), None),
    ],
)
def test_a_reversal_is_an_alarm(clinic, ask, ends, where):
    fit = clinic()
    report = report_on([fit], [ask(fit.question())])
    assert alarms(report.results) == []
    rows = report.of(Kind.SENSITIVITY)[0].rows
    changed = (rows["nurses"] == 4) & (rows["setting"] == "weaker")
    rows.loc[changed, ["lower", "upper"]] = ends
    if "verdict" in rows:
        rows.loc[changed, "verdict"] = "misses"
    assert [f"with {where}." in alarm for alarm in alarms(report.results)] == [True] * bool(where)


def test_validation_allows_for_the_number_of_responses_and_not_for_a_low_level(clinic):
    (check,) = report_on([clinic()], []).of(Kind.VALIDATION)

    def failing(p_value):
        return replace(check, rows=check.rows.assign(p_value=[p_value, 1, 1], consistent=[False, True, True]))

    assert "failed with two nurses" in alarms([failing(0.04)])[0]
    assert alarms([failing(0.15)]) == alarms([failing(0.04), replace(check, response="other")]) == []


def test_a_conflict_and_a_failed_validation_come_before_the_answers(make_fit, tmp_path, undrawn):
    def top(observed):
        fit = make_fit([[500, 500]] * 4, observed, bins=[1])
        return fit.report(tmp_path / "page.html", fit.probability(below=1)).read_text("utf-8").split('id="answers"')[0]

    text = top([[490, 10], [10, 490]] * 2)
    assert text.count("Take care.") == 2 and "Validation of response failed" in text and "conflict with the" in text
    assert "Take care." not in top([[250, 250]] * 4)
