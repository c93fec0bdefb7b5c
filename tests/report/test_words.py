import re

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from simcal.analysis.result import Result
from simcal.report import sentences
from simcal.report.display import number
from simcal.report.files import write_page
from simcal.report.terminal import print_report


def summary(table):
    return sentences.summary(Result.read(table))


def fine_print(table):
    return sentences.fine_print(Result.read(table))


@settings(derandomize=True, max_examples=200)
@given(st.floats(-1e6, 1e6), st.integers(0, 6))
def test_bounds_are_rounded_outwards(value, places):
    step = 10.0**-places
    assert value - 1.001 * step <= float(number(value, places, -1)) <= value + step / 1000
    assert value - step / 1000 <= float(number(value, places, 1)) <= value + 1.001 * step


def test_a_target_names_each_designs_verdict(fit):
    said = summary(fit.question(below=1).target(minimum=0.45))
    assert said[1:] == [
        "It is met at servers = 5, 6.",
        "It is missed at servers = 8.",
        "The evidence cannot decide at servers = 7.",
    ]


def test_a_comparison_and_the_best_design_have_the_right_direction(fit):
    question = fit.question(below=1)
    assert re.search(r"is higher at servers = 5, and lower at servers = (7, )?8", summary(question.compare(6))[0])
    assert summary(question.best("highest"))[0].endswith("highest at servers = 5.")


def test_findings_hold_the_tables_bounds(fit):
    table = fit.probability(below=1)
    for finding, row in zip(sentences.findings(Result.read(table)), table.itertuples(), strict=True):
        low, high = map(float, re.search(r"between ([\d.]+)% and ([\d.]+)%", finding).groups())
        assert 100 * row.lower - 1 <= low <= 100 * row.lower < 100 * row.upper <= high <= 100 * row.upper + 1


def test_the_fine_print_states_the_level_the_bin_values_and_the_designs_without_data(fit):
    each = " ".join(fine_print(fit.mean(values=[1, 2, 7], level=0.9)))
    assert "90% for each bound on its own" in each
    assert "binned response, which counts < 1 as 1; 1 to 2 as 2; ≥ 2 as 7" in each
    assert "servers = 7 rests on the prior" in each
    assert "all designs together" in fine_print(fit.mean(simultaneous=True))[0]


def test_a_failed_validation_is_beside_the_answers(make_fit, make_report, tmp_path):
    def answers(observed):
        fit = make_fit([[500, 500]] * 4, observed, bins=[1])
        page = write_page(tmp_path / "page.html", make_report(fit, fit.probability(below=1), fit.validate()))
        return page.read_text("utf-8").split('id="answers"')[1].split("<h2")[0]

    assert "Validation of response failed" in answers([[490, 10], [10, 490]] * 2)
    assert "failed" not in answers([[250, 250]] * 4)


def test_a_sensitive_answer_is_marked_and_no_other(fit, make_report):
    question = fit.question(below=1)
    edge = question.bounds()["lower"][2] - 0.001  # only just met, so a weaker prior undoes it
    answer, other = question.target(minimum=edge), fit.mean()
    report = make_report(fit, answer, other, question.sensitivity(minimum=edge))
    assert "depends on the prior at servers = 7" in report.beside(report.results[0])[0]
    assert report.beside(report.results[1]) == []


def test_the_terminal_fits_80_columns_and_shows_markup_as_text(make_fit, make_report, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    fit = make_fit(designs=pd.DataFrame({"[red]": ["[/bold]", ":smile:", "\x1b[2J", "a long label " * 9]}))
    table = fit.question(below=1).target(minimum=0.5)
    print_report(make_report(fit, table, title="[link=x]\x07"))
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("[red]", "[/bold]", ":smile:", "[link=x]", f"{table['estimate'][3]:.3f}"))
    assert not set(printed) & set("\x1b\x07")
    assert max(map(len, printed.splitlines())) <= 80
