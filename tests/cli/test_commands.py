import csv
import io
import json
import os
import re
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command
from typer.testing import CliRunner

import simcal
from simcal.cli import app

ROOT = Path(__file__).parents[2]
CALIBRATE = ["calibrate", "--simulated", "runs.csv", "--observed", "real.csv", "--design", "n", "--response", "y"]


def command(*arguments, code=0):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def python(*arguments, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=True).stdout


def edit(path, old, new):
    text = Path(path).read_text("utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new), "utf-8")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runs = pd.DataFrame([(n, "ab"[i % 2], (i * 7 % 30) / (5 * n)) for n in (1, 2, 3) for i in range(60)])
    runs.to_csv("runs.csv", header=["n", "rule", "y"], index=False)
    runs[:120:3].to_csv("real.csv", header=["n", "rule", "y"], index=False)


@pytest.fixture
def starter():
    command("new", "my study")
    edit("my study/study.toml", "replications = 250", "replications = 20")
    return Path("my study")


def test_help_imports_nothing_heavy():
    script = "import sys, simcal.cli as c; c.app(['--help'], standalone_mode=False); print(*sys.modules)"
    words = python("-c", script).decode().split()
    assert "calibrate" in words
    assert not {"numpy", "pandas", "pydantic", "matplotlib"} & set(words)
    assert command("--version").stdout == f"simcal {simcal.__version__}\n"


def test_the_demo_writes_the_papers_study_in_the_order_that_a_reader_needs():
    result = command("demo")
    assert re.search("mean wait is under 1 minutes?: 95% bounds, each; ratio prior", result.stdout)
    assert result.stderr.count("No observations were used") == 1
    table = pd.read_csv("simcal-results/question-1-bounds.csv")
    assert list(table["servers"][table["held_out_count"] > 0]) == [5, 9]
    assert (table["observed_count"].sum(), set(table["simulated_count"])) == (98, {250})
    rows = json.loads(Path("simcal-results/results.json").read_bytes())["tables"][0]["rows"]
    assert [row["lower"] for row in rows] == pytest.approx(list(table["lower"]))
    page = Path("simcal-results/report.html").read_text("utf-8")
    sections = ["answers", "bounds", "discrepancy", "validation", "sensitivity", "reproduce"]
    assert re.findall(r' id="(\w+)"', page) == sections
    assert set(re.findall(r'(?:src|href)="(#|\w*)', page)) == {"data"}
    assert "Mandelbaum" in page
    assert "134 read, 98 used, 36 held out" in page
    assert Path("simcal-results/distribution-mean_wait.png").read_bytes().startswith(b"\x89PNG")


def test_a_new_study_runs_is_labelled_synthetic_and_reuses_its_runs(starter):
    first = command("run", str(starter / "study.toml"), "--jobs", "1")
    results = starter / "simcal-results"
    assert "synthetic" in first.stdout
    assert "observations are synthetic" in (results / "report.html").read_text("utf-8")
    assert json.loads((results / "results.json").read_bytes())["synthetic"] is True
    for name in ("1-target", "2-bounds", "3-quantile"):
        table = pd.read_csv(results / f"question-{name}.csv")
        assert table["synthetic"].all() and set(table["prior"]) == {"quantile"}
    edit(starter / "study.toml", "\nminimum", "\n# minimum")
    second = command("run", str(starter / "study.toml"), "--jobs", "1", "--prior", "ratio")
    assert "Reused 80 of the 80 runs" in second.stderr
    assert set(pd.read_csv(results / "question-1-bounds.csv")["prior"]) == {"ratio"}
    assert not (results / "question-1-target.csv").exists()


def test_coverage_prints_and_writes_every_method(starter):
    result = command(
        "coverage", str(starter), "--trials", "5", "--pool", "80", "--no-store", "--out", "o", "--jobs", "1"
    )
    table = pd.read_csv("o/coverage.csv")
    assert len(table) == 2 * 5 * 4
    assert all(method in result.stdout for method in table["method"])
    assert Path("o/coverage.png").exists()
    assert not (starter / "simcal-store").exists()


def test_new_never_overwrites(tmp_path):
    Path("study.toml").write_text("mine")
    assert "nothing is ever overwritten" in command("new", ".", "--from", "call-center", code=1).stderr
    assert Path("study.toml").read_text() == "mine"
    assert not Path("model.py").exists()


def test_an_interrupt_says_how_to_carry_on(starter):
    (starter / "model.py").write_text("def run(nurses):\n    raise KeyboardInterrupt\n")
    assert "again to carry on" in command("run", str(starter), "--jobs", "1", code=130).stderr


@pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
@pytest.mark.parametrize(
    ("flags", "options", "ask"),
    [
        ([], {}, lambda fit: fit.distribution()),
        (["--at-least", "2", "--level", "0.8"], {}, lambda fit: fit.probability(at_least=2, level=0.8)),
        (
            ["--outcome", "1 to 2", "--hold-out", "1,3"],
            {"hold_out": [1, 3]},
            lambda fit: fit.probability(outcome="1 to 2"),
        ),
        (
            ["--below", "1", "--design", "rule", "--hold-out", "1,b", "--prior", "ratio"],
            {"design": ["n", "rule"], "hold_out": [(1, "b")], "prior": simcal.RatioPrior()},
            lambda fit: fit.probability(below=1),
        ),
    ],
)
def test_calibrate_prints_the_dataframe_as_csv(flags, options, ask):
    printed = command(*CALIBRATE, "--bins", "1,2", "--format", "csv", *flags).stdout
    expected = ask(
        simcal.calibrate("runs.csv", "real.csv", **{"design": "n", "response": "y", "bins": [1, 2]} | options)
    )
    table = pd.read_csv(io.StringIO(printed), dtype={"bin_values": str}).fillna({"caution": "", "bin_values": ""})
    pd.testing.assert_frame_equal(table, expected, check_dtype=False)
    assert not Path("simcal-results").exists()


@pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
@pytest.mark.parametrize(
    ("flags", "options", "ask"),
    [
        ("--mean --limits 0,inf", {"limits": (0, None)}, lambda fit: fit.mean()),
        ("--quantile 0.9 --limits -inf,9", {"limits": (None, 9)}, lambda fit: fit.quantile(0.9)),
        ("--mean --maximum 2 --uncertain rate", {"uncertain": "rate"}, lambda fit: fit.question().target(maximum=2)),
        (
            "--below 0.77 --minimum 0.5 --group day",
            {"group": "day"},
            lambda x: x.question(below=0.77).target(minimum=0.5),
        ),
    ],
)
def test_calibrate_without_bins_is_pythons_calibration(flags, options, ask):
    runs, real = pd.read_csv("runs.csv"), pd.read_csv("real.csv")
    runs.assign(rate=runs.index % 11).to_csv("runs.csv", index=False)
    real.assign(day=real.index // 4, y=(real["y"] * 60).round().map("{:.0f}s".format)).to_csv("real.csv", index=False)
    printed = command(*CALIBRATE, "--unit", "minutes", "--format", "csv", *flags.split()).stdout
    expected = ask(simcal.calibrate("runs.csv", "real.csv", design="n", response="y", unit="minutes", **options))
    table = pd.read_csv(io.StringIO(printed), dtype={"bin_values": str}).fillna({"caution": "", "bin_values": ""})
    pd.testing.assert_frame_equal(table, expected, check_dtype=False)
    assert set(table["prior"]) == {"quantile"}


def test_the_manual_names_every_flag():
    flags = {x for one in get_command(app).commands.values() for option in one.params for x in option.opts}
    named = set(re.findall(r"`(--[\w-]+)", (ROOT / "docs/reference/commands.md").read_text("utf-8")))
    assert flags - named == {"folder", "study"}


def test_calibrate_chooses_bins_and_keeps_its_notes_out_of_the_json():
    result = command(*CALIBRATE, "--below", "0.77", "--prior", "log-ratio", "--format", "json")
    assert 0.77 in json.loads(result.stdout)["reproduce"]["responses"][0]["cuts"]
    assert "No bins were given" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*CALIBRATE, "--level", "95"], "--level is 95"),
        ([*CALIBRATE, "--quantile", "90"], "--quantile is 90"),
        ([*CALIBRATE, "--mean", "--below", "1"], "not --mean and --below"),
        ([*CALIBRATE, "--maximum", "1"], "what the target is for"),
        ([*CALIBRATE, "--limits", "0"], "such as 0,1 or 0,inf"),
        ([*CALIBRATE, "--limits", "0,1"], "past the limit of 1"),
        ([*CALIBRATE, "--unit", "minuts"], "unit is 'minuts'"),
        ([*CALIBRATE, "--uncertain", "rate"], "no column 'rate'"),
        ([*CALIBRATE, "--uncertain", "rule", "--bins", "1,2"], "with no bins"),
        ([*CALIBRATE, "--bins", "2,1"], "must increase"),
        ([*CALIBRATE, "--bins", "1,2", "--below", "3"], "not a cut point"),
        ([*CALIBRATE, "--below", "nan"], "finite"),
        ([*CALIBRATE, "--out", "runs.csv/results"], "Cannot write to"),
        (["run", "lost.toml"], "no file lost.toml"),
        (["run", "lost.toml", "--store", "a", "--no-store"], "contradict"),
        (["new", "a", "--from", "bank"], "no bundled model called 'bank'"),
        (["new", "runs.csv"], "Cannot write to"),
        (["coverage", str(ROOT / "models/production_line"), "--out", "o", "--no-store"], "no [coverage]"),
    ],
)
def test_a_mistake_gives_a_message_and_no_results(arguments, message):
    result = command(*arguments, code=1)
    assert message in result.stderr
    assert result.stdout == ""


def test_the_results_are_written_though_the_reader_has_left():
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [sys.executable, "-m", "simcal", *CALIBRATE, "--bins", "1", "--out", "results"]
    done = subprocess.run(arguments, stdout=writer, stderr=writer, env=os.environ | {"PYTHONPATH": str(ROOT)})
    os.close(writer)
    assert done.returncode == 0
    assert Path("results/report.html").is_file()


def test_a_windows_code_page_gets_stand_ins():
    printed = python("-m", "simcal", *CALIBRATE, "--bins", "1,2", "--at-least", "2", PYTHONIOENCODING="cp1252")
    assert "P(y >= 2)" in printed.decode("cp1252")


def test_labels_stay_text_everywhere():
    script, formula = "<script>alert(1)</script>", "=1+1"
    labels = [script, formula, "plain"]
    table = pd.DataFrame([(a, b) for a in labels[1:] for b in labels] * 3, columns=[script, formula])
    table.to_csv("both.csv", index=False)
    files = ["--simulated", "both.csv", "--observed", "both.csv", "--out", "out"]
    result = command("calibrate", *files, "--design", script, "--response", formula, "--outcome", script)
    assert script in result.stdout

    tags, text, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = (lambda tag, attributes: tags.add(tag)), text.append
    parser.feed(Path("out/report.html").read_text("utf-8"))
    assert "script" not in tags
    assert {script, formula} <= set(text)

    sheets = [csv.reader(io.StringIO(path.read_text("utf-8-sig"))) for path in Path("out").glob("*.csv")]
    cells = {cell for sheet in sheets for row in sheet for cell in row}
    assert {"'=1+1", script} <= cells
    assert not any(cell.startswith("=") for cell in cells)
    assert json.loads(Path("out/results.json").read_bytes())["tables"][0]["response"] == formula
