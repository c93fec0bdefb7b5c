"""What was written for release 0.2.0, or stored by it, goes on working.

What `read` gives, the seeds and the binned numbers stay the same. Bounds without bins may improve, so they keep their
columns, and each estimate lies within the released bounds.

Everything in `released_0_2/` is synthetic and was made with that release. `stored.zip` has the store and the results
that `simcal run study.toml` left, without the pictures and the page. Never make these files again with newer code.
"""

import json
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import simcal
from simcal.calibration import report_on
from tests.promises.kept import assert_kept, rebuilt, run_again, stored_tables

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
RELEASED = Path(__file__).parent / "released_0_2"
EXPECTED = json.loads((RELEASED / "program.json").read_text(encoding="utf-8"))
PROGRAM = runpy.run_path(str(RELEASED / "program.py"))
BINNED_KINDS = ("distribution", "discrepancy", "simulator_check")  # from the automatic bins


@pytest.fixture(scope="module")
def found():
    return PROGRAM["results"]()


def named(part):
    return [name for name in EXPECTED if name.startswith(part)]


def as_released(name):
    """A table of the program, as one that was saved whole comes back."""
    table = pd.DataFrame(EXPECTED[name]["columns"])
    table.attrs.update(EXPECTED[name]["attrs"])
    return table


def documented(attrs):
    return {key: value for key, value in attrs.items() if key != "_simcal"}


def assert_within(old, new):
    """For two tables without bins. Which other priors are tried, and the order of a plan, are free to change."""
    assert set(old) <= set(new)
    if "estimate" not in old or "setting" in old:
        return
    first = list(old)[: list(old).index("estimate")]  # the design, and any quantile or parameter
    assert new[first].to_dict("list") == old[first].to_dict("list")
    lower, upper = old["lower"].astype(float).fillna(-np.inf), old["upper"].astype(float).fillna(np.inf)
    assert new["estimate"].between(lower - 1e-9, upper + 1e-9).all()


@pytest.mark.parametrize("name", named("data"))
def test_files_are_read_and_runs_are_seeded_as_they_were(found, name):
    before, after = (pd.DataFrame(tables[name]["columns"]) for tables in (EXPECTED, found))
    pd.testing.assert_frame_equal(after, before, rtol=1e-12, atol=0)
    assert (found[name]["attrs"], found[name]["rows"]) == (EXPECTED[name]["attrs"], EXPECTED[name]["rows"])


@pytest.mark.parametrize("name", named("binned"))
def test_binned_numbers_are_the_same(found, name):
    assert_kept(EXPECTED[name]["columns"], found[name]["columns"])
    assert_kept(documented(EXPECTED[name]["attrs"]), found[name]["attrs"])


@pytest.mark.parametrize("name", named("unbinned"))
def test_estimates_without_bins_lie_within_the_released_bounds(found, name):
    assert_within(as_released(name), pd.DataFrame(found[name]["columns"]))
    before, after = EXPECTED[name]["attrs"], found[name]["attrs"]
    assert documented(before).keys() <= after.keys()
    for key in ("design", "response", "quantity", "limits", "goal"):
        assert after.get(key) == before.get(key)


def test_a_study_file_reuses_its_store_and_rewrites_its_results(tmp_path):
    old, new, printed = run_again(RELEASED, tmp_path)
    if (sys.version_info[:2], np.__version__) == ((3, 11), "2.4.6"):  # with any others, it counts as another model
        assert "Reused 120 of the 120 runs" in printed
    now = {(table["kind"], table.get("question")): table for table in stored_tables(new)}
    for before in stored_tables(old):
        after = now[before["kind"], before.get("question")]
        assert before.keys() <= after.keys()
        if before["kind"] in BINNED_KINDS:
            assert_kept(before["rows"], after["rows"], before["kind"])
        else:
            assert_within(rebuilt(before), rebuilt(after))
    old, new = old / "simcal-results", new / "simcal-results"
    for name in json.loads((old / ".simcal-results.json").read_text(encoding="utf-8"))["files"]:
        assert (new / name).exists()
        if name.endswith(".csv"):
            assert set(pd.read_csv(old / name)) <= set(pd.read_csv(new / name)), name


def test_stored_tables_can_be_drawn(tmp_path):
    shutil.unpack_archive(RELEASED / "stored.zip", tmp_path)
    for table, target in [
        (rebuilt(stored_tables(tmp_path)[0]), "at least 0.6"),
        (as_released("unbinned: target"), "at most 2.5"),
    ]:
        assert f"target: {target}" in simcal.plot(table, Figure().add_subplot()).get_legend_handles_labels()[1]


def test_tables_that_were_saved_whole_are_reported_as_new_ones_are(tmp_path, undrawn):
    given = PROGRAM["data"]()
    fit, new = PROGRAM["binned_fit"](given), PROGRAM["binned"](given)
    names = ["range", "outcome", "median", "target"]
    before = report_on([fit], [*(as_released(f"binned: {name}") for name in names)]).headline
    after = report_on([fit], [*(new[name] for name in names)]).headline
    for field in ("at_least", "below", "outcome", "quantile", "binned", "baseline", "baseline_design", "target"):
        assert [getattr(x, field) for x in before] == [getattr(x, field) for x in after], field
    page = fit.report(tmp_path / "page.html", as_released("binned: target")).read_text(encoding="utf-8")
    assert "Is the mean of the binned wait, minus that with staff = 3, at most 0?" in page
