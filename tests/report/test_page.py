"""The page and the files, as a reader gets them."""

import html
import json
import pickle
import re
from base64 import b64decode
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import simcal
from simcal.analysis.result import Kind, Result
from simcal.calibration import make_report, report_on
from simcal.cli import app
from simcal.report.files.results import write_results
from simcal.report.plots import fonts

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")


def drawn_text(page):
    images = [ElementTree.fromstring(b64decode(x)) for x in re.findall(r'svg\+xml;base64,([^"]+)"', page)]
    assert images and not any(x.tag.endswith(("script", "}b")) for image in images for x in image.iter())
    return " ".join(x.text or "" for image in images for x in image.iter("{http://www.w3.org/2000/svg}text"))


def test_labels_in_any_script_stay_text(tmp_path, monkeypatch):
    labels = ["早班", "صباح", "सुबह", "<b>$x$</b>"]
    runs = pd.DataFrame({"shift": labels * 30, "wait": np.random.default_rng(1).gamma(4, 10, 120)})
    runs.to_csv(tmp_path / "runs.csv", index=False)
    pd.DataFrame({"shift": labels[:2], "wait": [30, 70]}).to_csv(tmp_path / "days.csv", index=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fonts, "_covering", lambda missing: ([], missing))  # as on a machine with no other fonts
    flags = "calibrate --simulated runs.csv --observed days.csv --design shift --response wait --mean --out out"
    result = CliRunner().invoke(app, flags.split(), catch_exceptions=False)
    assert result.exit_code == 0 and re.search("No installed font has the characters .*早", result.output)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "<b>$x$" not in page
    assert all(label in drawn_text(page) and f"<bdi>{html.escape(label)}</bdi>" in page for label in labels)


def test_a_report_without_bins_shows_none_and_keeps_their_files(clinic, tmp_path, capsys, undrawn):
    fit = clinic(shift=6, observed=(2, 3))
    assert "conflict" in str(fit.distribution().attrs["warnings"]) or "never reached" in str(fit.distribution().attrs)
    capsys.readouterr()
    report = make_report([clinic(shift=6, observed=(2, 3))], [], "Title", with_bins=True)
    write_results(tmp_path, report)
    page = html.unescape((tmp_path / "report.html").read_text("utf-8")).split("<body>")[1]
    assert "The mean of wait is between" in page and page.count("No method can promise") == 1
    assert not re.search(r"\bbin", page + str(report.warnings) + capsys.readouterr().err)
    kinds = [table["kind"] for table in json.loads((tmp_path / "results.json").read_text("utf-8"))["tables"]]
    assert kinds == [
        "distribution",
        "simulator_check",
        "discrepancy",
        "validation",
        "band",
        "spread",
        "bounds",
        "error",
    ]
    assert all((tmp_path / f"{kind.replace('_', '-')}-wait.csv").exists() for kind in kinds)
    assert "bin" in report.answers[0]


def test_a_report_from_python_never_fits_the_automatic_bins(clinic, monkeypatch):
    fit = clinic()
    monkeypatch.setattr(simcal.LogRatioPrior, "fit", pytest.fail)
    assert len(report_on([fit], [fit.mean(), fit.band(), fit.question().discrepancy()]).of(Kind.BAND)) == 1


def test_many_designs_get_a_report_without_the_automatic_bins(monkeypatch):
    runs = pd.DataFrame({"x": list(range(40)) * 20, "y": np.random.default_rng(1).gamma(4, size=800)})
    fit = simcal.calibrate(runs, runs[:200:10], design="x", response="y")
    monkeypatch.setattr(simcal.LogRatioPrior, "fit", pytest.fail)
    report = make_report([fit], [Result.read(fit.mean())], "Title", with_bins=True)
    assert [x.kind for x in report.results] == ["bounds", "error", "validation", "profile", "band", "spread"]


def test_groups_are_counted_and_other_warnings_are_in_view(tmp_path, undrawn):
    rng = np.random.default_rng(1)
    runs = pd.DataFrame({"lines": [1, 2] * 100, "wait": rng.gamma(4, size=200)})
    log = pd.DataFrame({"lines": 1, "day": np.arange(121) % 6, "wait": [*rng.gamma(4, size=120), np.nan]})
    fit = simcal.calibrate(runs, log, design="lines", response="wait", group="day")
    names = {"observation": "caller", "group": "day"}
    page = fit.report(tmp_path / "page.html", fit.question().target(maximum=4), names=names).read_text("utf-8")
    top = page.split("<details")[0]
    assert "120 callers of the real system with one line. The callers come in 6 days" in top
    assert "observe more real days" in top and "were left out (1 of 121" in top and "Take care." not in top


@pytest.mark.parametrize("names", [{"wiat": "wait"}, {"wait": 3}, {"wait": " "}, ["wait"]])
def test_bad_names_are_refused(clinic, tmp_path, names):
    with pytest.raises(simcal.SimcalError, match="names"):
        clinic().report(tmp_path / "page.html", names=names)


def test_the_band_and_the_error_are_drawn_from_their_tables(clinic):
    fit = clinic(shift=1)
    band, error = fit.band(), fit.question().discrepancy()
    for panel, (_, rows) in zip(fit.plot(Figure().add_subplot()).child_axes, band.groupby("nurses"), strict=True):
        (line,) = [line for line in panel.lines if line.get_label() == "simulator"]
        np.testing.assert_allclose(line.get_ydata(), rows["simulated"])
        assert set(panel.collections[0].get_paths()[0].vertices[:, 1]) == {*rows["lower"], *rows["upper"]}
    ax = simcal.plot(error, Figure().add_subplot())
    np.testing.assert_allclose(np.array(ax.collections[0].get_segments())[:, :, 1], error[["lower", "upper"]])
    assert "real − simulated" in ax.get_title("left") and ax.get_ylim()[1] < 3


def test_a_constant_response_gets_a_report(tmp_path):
    runs = pd.DataFrame({"x": [1, 2] * 20, "y": 3.0})
    fit = simcal.calibrate(runs, runs[:6], design="x", response="y")
    page = fit.report(tmp_path / "page.html", fit.question().target(maximum=4)).read_text("utf-8")
    assert "show no clear error" in page and not re.search(r"\bnan\b", re.sub('base64,[^"]+', "", page))


def test_parameters_are_drawn_beside_what_was_assumed():
    rng = np.random.default_rng(1)
    runs = pd.DataFrame({"x": 1, "$a$": rng.uniform(5, 15, 300)}).assign(y=lambda x: rng.normal(x["$a$"]))
    days = pd.DataFrame({"x": 1, "y": rng.normal(12, size=30)})
    table = simcal.calibrate(runs, days, design="x", response="y", uncertain="$a$").parameters()
    (panel,) = simcal.plot(table, Figure().add_subplot()).child_axes
    lines = {line.get_label(): list(line.get_xdata()) for line in panel.lines}
    assert lines["fitted"] == list(table.loc[0, ["lower", "upper"]]) and panel.get_title("left") == r"\$a\$"
    assert lines["assumed before"] == pytest.approx([5.25, 14.75], abs=0.4)
    assert Result.read(table).kind is Kind.PARAMETERS


def test_a_calibration_shows_its_data_without_computing_an_answer(monkeypatch):
    runs = pd.DataFrame({"<i>": ["<b>", "c"] * 10, "y": np.arange(20.0)})
    fit = simcal.calibrate(runs, runs[:6:2], design="<i>", response="y")
    fit.question(function=lambda y: y)
    fit = pickle.loads(pickle.dumps(fit))
    monkeypatch.setattr(type(fit._engine), "estimator", pytest.fail)
    assert re.search(r"<b>\s+10\s+3\s+9.00\s+2.00", str(fit)) and "20 simulated runs at 2 designs" in repr(fit)
    assert "&lt;b&gt;" in fit._repr_html_() and not re.search("<[bi]>", fit._repr_html_())
