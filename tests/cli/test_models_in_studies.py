"""Ordinary habits of a model, under `simcal run`."""

import json
import os
from pathlib import Path

import pytest
from typer.testing import CliRunner

from simcal.cli import app

STUDY = """[model]
source = "{source}"
replications = 10
{model}
[designs]
servers = [2, 3]
[observations]
file = "{days}"
[responses.{response}]
bins = [1]
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("simcal.report.files.results._images", lambda report, files: {})  # Drawing is slow.

    def run(result, *flags, top="", code=0, files=None, **keys):
        keys = {"source": "m.py", "model": "", "days": "days.csv", "response": "wait"} | keys
        contents = {
            f"s/{keys['source']}": f"import os, time\n{top}\ndef run(servers, rng):\n    return {result}\n",
            "s/study.toml": STUDY.format(**keys),
            "s/days.csv": "servers,wait,other\n2,0.5,1\n2,1.5,2\n",
        }
        for name, text in (contents | (files or {})).items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text)
        outcome = CliRunner().invoke(app, ["run", "s/study.toml", "--jobs", "1", *flags], catch_exceptions=False)
        assert outcome.exit_code == code, outcome.output
        return outcome.stderr

    return run


def reported():
    return json.loads(Path("s/simcal-results/results.json").read_bytes())["warnings"]


READS = "{'wait': rng.exponential(float(open('rate.csv').read()))}"


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("place", ["s", "s/code", "."])
def test_a_model_finds_files_beside_the_study_beside_itself_or_in_the_current_folder(run, place):
    run(READS, source="code/m.py", files={f"{place}/rate.csv": "1"})
    printed = run(READS, source="code/m.py", files={f"{place}/rate.csv": "2"})
    assert "not reused, because the file rate.csv has changed" in printed and "Reused" not in printed
    assert "not reused" not in str(reported())


def test_a_missing_file_names_the_folder(run, tmp_path):
    assert f"ran in the folder {tmp_path / 's'}" in run(READS, code=1)


def test_a_model_may_change_directory(run, tmp_path):
    top = "os.chdir(os.path.join(os.path.dirname(__file__), 'data'))"
    run(
        "{'wait': os.path.getsize('rate') * rng.random(), 'moved': os.chdir('..')}",
        top=top,
        files={"s/data/rate": "11"},
    )
    assert Path.cwd() == tmp_path and Path("s/simcal-store").is_dir() and not Path("s/s").exists()


def test_a_model_may_return_what_the_study_never_uses(run):
    result = (
        "{'wait': rng.random(), 'all': [1, 2], 'env': object(), 'no': None, 'at': time.time(), 'other': rng.random()}"
    )
    printed = run(result)
    assert "NaN" not in printed and "does not repeat" not in printed
    printed = run(result, "--no-recheck", response="other")
    assert "Reused 20 of the 20 runs" in printed and "without running any" in printed


def test_an_array_that_was_not_saved_is_simulated_when_it_is_asked_for(run):
    result = "{'wait': rng.random(), 'other': rng.random(3)}"
    run(result)
    assert "Reused" not in run(result, response="other")


def test_skipped_runs_reach_the_report_as_a_possible_bias(run):
    result = "{'wait': 1 / int(rng.integers(4))}"
    assert 'on_error="skip"' in run(result, code=1)
    assert run(result, model='on_error = "skip"\ntimeout = 60').count("possible bias") == 1
    assert sum("possible bias" in warning for warning in reported()) == 1


def test_a_constant_response_gets_one_warning_whatever_the_others_do(run):
    assert run("{'wait': 1 / servers, 'other': rng.random()}").count("fixed seed") == 1


def test_mistakes_in_names_get_their_remedy(run):
    assert '[responses."time (min)"]' in run("1", response="time(min)", code=1)
    assert 'forward slashes: "data/real.csv"' in run("1", days=r"data\real.csv", code=1)


def test_a_file_held_open_leaves_the_old_results_whole(run, monkeypatch):
    def contents():
        return {path.name: path.read_bytes() for path in Path("s/simcal-results").glob("[a-z]*")}

    def replace(path, target, replace=Path.replace):
        if target.name == "discrepancy-wait.csv":
            raise PermissionError(13, "Access is denied", str(path), None, str(target))
        return replace(path, target)

    run("{'wait': rng.exponential()}")
    before = contents()
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace)
        printed = run("{'wait': rng.exponential(3)}", code=1)
    assert "discrepancy-wait.csv" in printed and "as they were" in printed and contents() == before
    run("{'wait': rng.exponential(3)}")
    assert contents() != before


def test_a_folder_that_denies_writing_is_tried_once(run, monkeypatch):
    tries = []

    def denied(path, *arguments, real=os.open, **options):
        if "simcal-results" not in str(path):
            return real(path, *arguments, **options)
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "open", denied)
    monkeypatch.setattr("tempfile._mkstemp_inner", None)  # On Windows this takes a refusal for a clash of names.
    assert "Cannot write to" in run("1", code=1) and len(tries) == 1
