"""What was written for release 0.1.0, or stored by it, goes on working and gives the same numbers.

Everything in `released_0_1/` is synthetic and was made with that release. `stored.zip` has the store and the results
that `simcal run study.toml` left, without the pictures and the page. Never make these files again with newer code.
"""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simcal
from tests.promises.kept import assert_kept, rebuilt, run_again, stored_tables

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
RELEASED = Path(__file__).parent / "released_0_1"


def test_a_program():
    expected = json.loads((RELEASED / "program.json").read_text(encoding="utf-8"))
    assert_kept(expected, runpy.run_path(str(RELEASED / "program.py"))["results"]())


def test_a_study_file_reuses_its_store_and_rewrites_its_results(tmp_path):
    old, new, printed = run_again(RELEASED, tmp_path)
    assert "Reused 180 of the 180 runs" in printed
    old, new = old / "simcal-results", new / "simcal-results"
    before, after = (json.loads((folder / "results.json").read_text(encoding="utf-8")) for folder in (old, new))
    kinds = {(table["kind"], table.get("question")) for table in before["tables"]}
    after["tables"] = [table for table in after["tables"] if (table["kind"], table.get("question")) in kinds]
    assert_kept(before, after)
    for name in json.loads((old / ".simcal-results.json").read_text(encoding="utf-8"))["files"]:
        assert (new / name).exists()
        if name.endswith(".csv") and name != "warnings.csv":
            assert_kept(*(pd.read_csv(folder / name).to_dict("list") for folder in (old, new)), name)


def test_a_table_from_stored_results_can_be_drawn(tmp_path):
    from matplotlib.figure import Figure

    shutil.unpack_archive(RELEASED / "stored.zip", tmp_path)
    table = rebuilt(stored_tables(tmp_path)[0])
    assert "meets the target" in simcal.plot(table, Figure().add_subplot()).get_legend_handles_labels()[1]


def test_tables_from_stored_results_can_be_reported(tmp_path, undrawn):
    shutil.unpack_archive(RELEASED / "stored.zip", tmp_path)
    runs = simcal.simulate(simcal.load_model(f"{RELEASED / 'model.py'}:run"), {"staff": [1, 2, 3]}, 60, seed=3)
    fit = simcal.calibrate(runs, RELEASED / "observations.csv", design="staff", response="wait", bins=[1, 2])
    page = fit.report(tmp_path / "page.html", *map(rebuilt, stored_tables(tmp_path))).read_text(encoding="utf-8")
    assert "the chance that wait is under 2 minutes is at least 50%" in page
    assert "Compared with staff = 2" in page and "median of wait" in page


def test_the_binned_tables_need_no_bins():
    """They use the automatic bins and the default binned prior, whatever answers the other questions."""
    runs = simcal.simulate(simcal.load_model(f"{RELEASED / 'model.py'}:run"), {"staff": [1, 2, 3]}, 60, seed=3)
    plain, binned = (
        simcal.calibrate(runs, RELEASED / "observations.csv", design="staff", response="wait", prior=prior)
        for prior in (None, simcal.LogRatioPrior())
    )
    assert plain.bins == binned.bins == ("< 0.8", "0.8 to 1.3", "1.3 to 2", "2 to 3", "≥ 3")
    assert (plain.simulated == binned.simulated).all() and (plain.observed == binned.observed).all()
    weights = np.eye(3)[:, :, None] * np.arange(5)
    np.testing.assert_allclose(list(plain.bound(weights)), list(binned.bound(weights)))
    for ask in (
        simcal.Calibration.distribution,
        simcal.Calibration.discrepancy,
        simcal.Calibration.check_simulator,
        lambda fit: fit.mean(values=range(5)),
    ):
        pd.testing.assert_frame_equal(ask(plain), ask(binned))
    pd.testing.assert_frame_equal(plain.probability(outcome="2 to 3"), plain.probability(at_least=2, below=3))
    sampled = plain.sample(200)
    assert sampled.diagnostics["effective_sample_size"] > 0
    assert sampled.distribution().attrs["method"] == "sampling"


def test_a_mean_without_bins_keeps_its_documented_columns():
    runs = pd.DataFrame({"x": 1, "y": np.arange(50.0) % 17 + np.arange(50) / 100})
    table = simcal.calibrate(runs, runs[::3], design="x", response="y").mean()
    alone = [f"{name}{part}" for name in ("simulated", "observed") for part in ("", "_lower", "_upper", "_count")]
    assert {"estimate", "lower", "upper", *alone, "caution", "confidence", "simultaneous", "prior"} <= set(table)
    assert table["bin_values"].tolist() == [""]
