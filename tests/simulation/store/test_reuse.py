"""Saved runs are reused only while they are what the model gives."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import simcal
from simcal.simulation.store.database import Store

pytestmark = pytest.mark.filterwarnings("ignore::simcal.ModelWarning")


@pytest.fixture(autouse=True)
def inside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(model="m.py", levels=(2,), replications=10, **options):
    model = simcal.load_model(model) if isinstance(model, str) else model
    return simcal.simulate(model, {"a": levels}, replications, **{"n_jobs": 1, "store": "store"} | options)


def count():
    with closing(sqlite3.connect("store/runs.sqlite")) as database:
        return database.execute("SELECT count(*) FROM runs").fetchone()[0]


@pytest.mark.parametrize(
    "expression",
    [
        '"inputs/rate_2"',
        'Path(__file__).parent / "inputs" / "rate_2"',
        'os.path.join("inputs", f"rate_{a}")',
        'os.path.expanduser("~/inputs/rate_2")',
    ],
)
@pytest.mark.parametrize("effect", ["rate", "0"])  # With none, only the record of files can tell.
def test_an_edited_input_of_any_name(write, tmp_path, monkeypatch, expression, effect):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    source = f"""
        import os
        from pathlib import Path

        def run(a, rng):
            rate = int(Path({expression}).read_text())
            return {effect} + rng.random()
    """
    write("m.py", source)
    found = []
    for value in "1171":
        os.utime(write("inputs/rate_2", value), (1e9, 1e9))
        found.append(run())
        assert found[-1].equals(run(store=None))
    assert [runs.attrs["reused"] for runs in found] == [0, 10, 0, 10] and count() == 20
    assert "rate_2 has changed" in found[2].attrs["not_reused"] in found[2].attrs["warnings"][0]


@pytest.mark.parametrize("journal", ["delete", "wal"])
def test_an_edited_database(journal):
    def model(a, rng):
        with closing(sqlite3.connect("rates")) as database:
            return rng.random() + (database.execute("SELECT max(rate) FROM rates").fetchone()[0] > 100)

    with closing(sqlite3.connect("rates", isolation_level=None)) as database:
        database.executescript(f"PRAGMA journal_mode = {journal}; CREATE TABLE rates AS SELECT 1 AS rate")
        assert [run(model).attrs["reused"] for _ in range(2)] == [0, 10]
        database.execute("UPDATE rates SET rate = 2")
        assert "the file rates has changed" in run(model).attrs["not_reused"]


def test_a_change_that_only_behaviour_shows_is_found_at_any_one_design(monkeypatch):
    def model(a, rng):
        return rng.random() + (os.environ["BUSY"] == str(a))

    for busy in range(5):
        monkeypatch.setenv("BUSY", str(busy))
        runs = run(model, range(1, 5))
        assert runs.attrs["reused"] == 0 and ((runs.response > 1) == (runs.a == busy)).all()
    assert "Something that the model depends on has changed" in runs.attrs["not_reused"]
    monkeypatch.setenv("BUSY", "2")
    assert run(model, range(1, 5)).attrs["reused"] == 40


def test_a_change_to_the_rare_runs_is_found_through_the_largest_response(monkeypatch):
    def model(a, rng):
        return float(os.environ["REPAIR"]) * (rng.random() < 0.02)

    for repair in "23":
        monkeypatch.setenv("REPAIR", repair)
        assert run(model, replications=250).response.max() == float(repair)


def test_an_edit_to_a_branch_that_no_run_takes_is_a_change_but_comments_are_not(write):
    source = "import math\n{}\ndef run(a, rng):\n    {}\n    return rng.random() if a else {}"
    write("m.py", source.format("", "", 1))
    run()
    write("m.py", source.format("# A comment.\n\n", '"""A docstring."""', 1))
    assert run().attrs["reused"] == 10
    write("m.py", source.format("math.tau", "", 1))
    assert run().attrs["not_reused"].endswith("the model's code has changed.")
    write("m.py", source.format("", "", 2))
    assert run().attrs["reused"] == 0


@pytest.mark.parametrize("top", ["@functools.cache", "RATE = Path('rates.csv').read_text()"])
def test_a_cached_input_is_pointed_out_and_never_saved_as_the_new_one(write, top):
    read = "Path('rates.csv').read_text()" if "cache" in top else "RATE"
    source = f"import functools\nfrom pathlib import Path\n{top}\ndef rate(): return {read}\n"
    write("m.py", source + "def run(a, rng): return rng.random() + (rate() == 'never')")
    write("rates.csv", "1")
    model = simcal.load_model("m.py")
    run(model)
    write("rates.csv", "100")
    assert "rates.csv has changed, but the model has not read it since" in run(model).attrs["warnings"][-1]
    fresh = run()
    assert fresh.attrs["reused"] == 0 and "has not read" not in str(fresh.attrs["warnings"])


def test_an_input_edited_in_mid_run_is_pointed_out(write, monkeypatch):
    monkeypatch.setattr("simcal.simulation.workers.running.CHUNK_SECONDS", 0)
    rates, save = write("rates.csv", "1"), Store.save
    monkeypatch.setattr(Store, "save", lambda *arguments: (save(*arguments), rates.write_text("22")))
    runs = run(lambda a, rng: rng.random() + int(rates.read_text()))
    assert "changed while the model ran" in runs.attrs["warnings"][0] and count() == 2


@pytest.mark.parametrize("where", ["import plant\ndef run(a, rng):", "def run(a, rng):\n    import plant"])
def test_an_upgraded_library(write, tmp_path, monkeypatch, where):
    write("m.py", where + "\n    return plant.RATE * rng.random()")
    write("site-packages/plant.py", "RATE = 1")
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    for version in "12":
        write("site-packages/plant-0.dist-info/METADATA", f"Metadata-Version: 2.1\nName: plant\nVersion: {version}\n")
        runs = run()
        del sys.modules["plant"]
    assert "the library plant has changed from 1 to 2" in runs.attrs["not_reused"]


def test_a_moved_folder_keeps_its_runs_and_its_watch_on_files(write):
    source = "from pathlib import Path\nDATA = Path(__file__).parents[1] / 'data'\n"
    write("p/code/m.py", source + "def run(a, rng): return len((DATA / f'r{a}').read_text()) * rng.random()")
    write("p/data/r2", "1")
    run("p/code/m.py")
    Path("p").rename("q")
    assert run("q/code/m.py").attrs["reused"] == 10
    write("q/data/r2", "2")
    assert run("q/code/m.py").attrs["reused"] == 0


def test_a_numba_model_keeps_its_runs(write):
    pytest.importorskip("numba")
    write("m.py", "import numba\n@numba.njit\ndef f(x): return 2 * x\ndef run(a, rng): return f(rng.random())")
    assert [run().attrs["reused"] for _ in range(2)] == [0, 10]


@pytest.mark.skipif(os.name != "posix", reason="uses the shell")
def test_what_the_model_writes_is_not_an_input():
    def model(a, seed):
        with Path("log.txt").open("a") as log:
            print(seed, file=log)
        subprocess.run(f"echo {seed} > out.txt", shell=True, check=True)
        return int(Path("out.txt").read_text())

    found = [run(model, replications=count).attrs for count in (4, 6, 6)]
    assert [(attrs["reused"], attrs["warnings"]) for attrs in found] == [(0, []), (4, []), (6, [])]


def test_the_check_is_a_small_share_of_the_runs_and_can_be_skipped():
    def model(a, rng):
        with Path("calls").open("a") as calls:
            calls.write("x")
        return rng.random()

    calls = []
    for recheck in (True, True, False):
        Path("calls").write_text("")
        run(model, (1, 2), 250, recheck=recheck)
        calls.append(len(Path("calls").read_text()))
    assert calls == [501, 21, 0]


def test_runs_from_the_first_release_are_told_apart_by_running_those_at_which_they_differ():
    def model(a, rng, rare=0):
        return rng.random()

    right = run(model, replications=100, store=None)
    for key in ("another model", "before an edit", "now", "now, with a comment"):
        values = right.response + (key == "another model")
        values[37] += key == "before an edit" and 1e-9
        Store("store", 1).save(key, [({"a": 2}, index, {"response": value}) for index, value in values.items()])
    with closing(sqlite3.connect("store/runs.sqlite")) as database:
        database.executescript("DROP TABLE models; DROP TABLE files")
    runs = run(model, replications=100)
    assert runs.equals(right) and runs.attrs["reused"] == 100 and count() == 400
    assert run(model, replications=100, parameters={"rare": 1}).attrs["reused"] == 0
