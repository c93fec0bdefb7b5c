"""A table says what it is, and goes on saying so when a user filters, sorts or extends it."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import simcal
from simcal.calibration import report_on

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")


@pytest.fixture
def page(tmp_path, undrawn):
    return lambda fit, *tables: html.unescape(fit.report(tmp_path / "page.html", *tables).read_text("utf-8"))


def answers(text):
    return re.findall(r'<article class="answer">(.*?)</article>', text, flags=re.DOTALL)


def drawn(table):
    ax = simcal.plot(table, Figure().add_subplot())
    lines = [line.get_xydata().tolist() for panel in (ax, *ax.child_axes) for line in panel.lines]
    return ax.get_title("left"), str(lines)


def test_any_number_of_cautions_get_marks_that_never_change(page):
    ordinary, top = [0.5] * 20 + [1.5] * 20, [0.5] * 20 + [9.5] * 20
    runs = pd.DataFrame({"x": np.repeat(range(6), 40), "y": ordinary * 3 + [0.01] * 40 + [0.99] * 40 + top})
    days = pd.DataFrame({"x": np.repeat([0, 1, 2, 3], 40), "y": ordinary + top + [0.5] * 39 + [3] + [0.01] * 40})
    fit = simcal.calibrate(runs, days, design="x", response="y", bins=[1, 2], prior=simcal.LogRatioPrior(variance=0.01))
    mixed = fit.mean().assign(caution=["a", "b", "c", "d", "e", np.nan])
    assert "[5] e" in page(fit, mixed)
    table = fit.mean()
    text = page(fit, table, table[::-1], fit.question().compare(4), fit.question().compare(2))
    notes = set(re.findall(r'<p class="small">([^\w ]+) (.*?)</p>', text))
    assert len(notes) == len({mark for mark, _ in notes}) == len({words for _, words in notes}) >= 4


def test_questions_on_one_quantity_keep_their_own_checks(fit):
    question = fit.question(below=1)
    edge = question.bounds()["lower"][2] - 0.001  # only just met, so a weaker prior undoes it
    varied, constant = fit.question(function=lambda y: y), fit.question(function=lambda y: 1)
    most = varied.bounds()["upper"][2] + 0.001
    tables = [question.target(minimum=least) for least in (edge, 0.0)]
    report = report_on([fit], [*tables, varied.target(maximum=most), constant.target(maximum=most)])
    checks = [answer.sensitivities(report.results) for answer in report.headline]
    assert [check.rows["sensitive"].any() for (check,) in checks] == [True, False, True, False]


def test_some_rows_of_a_table_support_no_more_than_the_whole(make_fit, page):
    fit = make_fit([[50, 50]] * 3, [[60, 40], [58, 42], [10, 90]], pd.DataFrame({"n": [1, 2, 3]}), [1])
    question = fit.question(below=1)
    best, target, plan = question.best("highest"), question.target(minimum=0.3), question.plan(50, draws=4, n_jobs=1)
    assert list(best.could_be_best) == [True, True, False]
    one, loser, missed, whole, turned = answers(page(fit, best[:1], best[2:], target[2:], plan, plan[::-1]))
    assert "could be highest with n = 1" in one and "is highest" not in one and "ruled out" not in one
    assert "is not highest with n = 3" in loser
    assert "No design is shown" not in missed and "only 1 of the table's 3 rows" in missed
    assert turned == whole


def test_a_users_own_columns_change_no_plot(fit):
    question = fit.question(below=1)
    own = dict.fromkeys(["coverage", "width_today", "sensitive", "verdict", "baseline", "bin", "held_out", "width"], 1)
    for table in (
        question.bounds(),
        question.compare(6),
        question.best("lowest"),
        fit.quantile(0.5),
        fit.discrepancy(),
    ):
        assert drawn(table.assign(**{name: 1 for name in own if name not in table})) == drawn(table)


def test_sorted_or_filtered_bins_stay_over_their_own_labels(fit):
    table = fit.distribution()
    chosen = table[table.estimate > 0.2].sort_values("estimate")
    panels = simcal.plot(chosen, Figure().add_subplot()).child_axes
    for panel, (_, rows) in zip(panels, chosen.groupby("servers", sort=False), strict=True):
        (line,) = [line for line in panel.lines if line.get_label().startswith("bounds")]
        assert dict(line.get_xydata()) == dict(zip(map(fit.bins.index, rows.bin), rows.estimate, strict=True))


def test_a_table_that_has_lost_its_verdicts_is_still_a_table_of_bounds(fit):
    question = fit.question(below=1)
    assert drawn(question.best("lowest").drop(columns="could_be_best")) == drawn(question.bounds(simultaneous=True))


def test_a_report_takes_only_tables_of_its_own_data_and_prior(fit, make_fit, page):
    assert answers(page(fit, make_fit().mean()))
    more = fit.observed + np.eye(4, 3, dtype=int)
    for other in (make_fit(observed=more), make_fit(simulated=2 * fit.simulated), make_fit(bins=[1, 3])):
        for table in (other.mean(), other.check_simulator()):
            with pytest.raises(simcal.SimcalError, match="another calibration"):
                page(fit, table)


def test_attrs_are_plain_values_that_survive_saving(fit):
    table = fit.question().target(maximum=1)
    copy = table.copy()
    copy.attrs = json.loads(json.dumps(table.attrs))
    assert copy.attrs == table.attrs and drawn(copy) == drawn(table)


def test_a_binned_mean_is_called_so(fit, page):
    table = fit.mean()
    assert table.attrs["quantity"] == "mean of response"
    assert drawn(table)[0].startswith("mean of the binned response")
    assert "The mean of the binned response is between" in page(fit, table)
