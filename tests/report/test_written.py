import csv
import io
import json

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcal import SimcalError
from simcal.report.files.export import to_csv, to_json
from simcal.report.files.folder import publish


def test_formulas_are_neutralised_and_numbers_are_not():
    table = pd.DataFrame({"=A1": ["=1+1", "+x", "-1 to 1", "@SUM(1)", " =2", "-5"], "number": -0.5})
    assert list(csv.reader(io.StringIO(to_csv(table)))) == [
        ["'=A1", "number"],
        *([text, "-0.5"] for text in ("'=1+1", "'+x", "'-1 to 1", "'@SUM(1)", "' =2", "-5")),
    ]


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.text('=+-@a\t\r\n," ', min_size=1, max_size=6))
def test_no_text_makes_a_live_cell_or_another_row(text):
    rows = list(csv.reader(io.StringIO(to_csv(pd.DataFrame({text: [text], "next": [1]})), newline="")))
    assert [len(row) for row in rows] == [2, 2]
    assert not any(row[0].lstrip().startswith(tuple("=+-@")) for row in rows)


def test_json_is_strict_and_has_the_tables_figures(fit, make_report):
    quantile, plan = fit.quantile(0.99), fit.question(below=1).plan(5, draws=2, n_jobs=1)
    assert quantile["upper"].iloc[-1] == float("inf")
    document = json.loads(to_json(make_report(fit, quantile, plan)), parse_constant=pytest.fail)
    assert document["version"] == 1
    first, second = document["tables"]
    assert (first["kind"], second["kind"]) == ("quantile", "plan")
    assert first["rows"][-1]["upper"] is None
    assert [row["width"] for row in second["rows"]] == list(plan["width"])
    assert second["rows"][-1]["servers"] is None


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(".")}


def test_stale_files_go_and_the_users_stay(tmp_path):
    publish(tmp_path, "coverage", {"coverage.csv": b"0"})
    publish(tmp_path, "results", {"a.csv": b"1", "stale.csv": b"1", "edited.csv": b"1"})
    (tmp_path / "edited.csv").write_bytes(b"mine")
    (tmp_path / "notes.csv").write_bytes(b"mine")
    publish(tmp_path, "results", {"a.csv": b"2"})
    assert contents(tmp_path) == {"a.csv": b"2", "coverage.csv": b"0", "edited.csv": b"mine", "notes.csv": b"mine"}


def test_a_users_file_with_one_of_our_names_stops_all_writing(tmp_path):
    (tmp_path / "report.html").write_bytes(b"mine")
    with pytest.raises(SimcalError, match=r"report\.html was made or edited outside simcal"):
        publish(tmp_path, "results", {"a.csv": b"1", "report.html": b"1"})
    assert contents(tmp_path) == {"report.html": b"mine"}


def test_a_write_that_fails_midway_can_be_repeated(tmp_path):
    publish(tmp_path, "results", {"a.csv": b"1", "b.csv": b"1"})
    with pytest.raises(SimcalError, match="Cannot write"):
        publish(tmp_path, "results", {"a.csv": b"2", "no/folder.csv": b"2", "b.csv": b"2"})
    publish(tmp_path, "results", {"a.csv": b"3", "b.csv": b"3"})
    assert contents(tmp_path) == {"a.csv": b"3", "b.csv": b"3"}
