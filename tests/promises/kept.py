"""Comparing what a release gave with what is given now."""

import json
import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
from typer.testing import CliRunner

from simcal.cli import app

PROSE = {"warnings", "notes", "versions", "caution"}  # sentences may be reworded, and cautions added


def assert_kept(old, new, where=""):
    """New keys may be added, but every old one keeps its value."""
    if isinstance(old, dict):
        assert [key for key in new if key in old] == list(old) or "tables" in where, where
        for key in old.keys() - PROSE:
            assert_kept(old[key], new[key], f"{where}/{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for i, (before, after) in enumerate(zip(old, new, strict=True)):
            assert_kept(before, after, f"{where}/{i}")
    else:
        assert new == (pytest.approx(old, rel=1e-4, abs=1e-5, nan_ok=True) if isinstance(old, float) else old), where


def stored_runs(folder):
    with closing(sqlite3.connect(folder / "simcal-store" / "runs.sqlite")) as database:
        return set(database.execute("SELECT root_seed, design, replication, responses FROM runs"))


def stored_tables(folder):
    return json.loads((folder / "simcal-results" / "results.json").read_text(encoding="utf-8"))["tables"]


def rebuilt(stored):
    """A table of results.json as a DataFrame with its attrs."""
    table = pd.DataFrame(stored["rows"])
    table.attrs.update({key: value for key, value in stored.items() if key != "rows"})
    return table


def run_again(released, tmp_path):
    """Run a study over what the release left. Returns the folders as they were and are, and what was printed."""
    old, new = tmp_path / "old", tmp_path / "new"
    shutil.copytree(released, new)
    for folder in (old, new):
        shutil.unpack_archive(released / "stored.zip", folder)
    (new / "simcal-results" / "mine.csv").write_text("mine", encoding="utf-8")

    result = CliRunner().invoke(app, ["run", str(new / "study.toml"), "--jobs", "1"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert stored_runs(old) <= stored_runs(new)
    assert (new / "simcal-results" / "mine.csv").read_text(encoding="utf-8") == "mine"
    return old, new, result.output
