import codecs
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simcal
from simcal.study.checking import check
from simcal.study.covering import run_coverage
from simcal.study.datasets import Tables
from simcal.study.reading import read_study
from simcal.study.running import Resources, run_study

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")

MODEL = """
from pathlib import Path

def run(n, rng, scale=4):
    Path(__file__).with_name("called").touch()
    wait = rng.exponential(scale / n)
    return {"wait": wait, "state": "late" if wait > 1 else "prompt"} | ({"rare": wait} if n > 2 else {})

def cost(wait, n):
    return 10 * n + wait
"""
STUDY = """title = "Café"
[model]
source = "model.py:run"
replications = 40
[designs]
n = [2, 3, 4]
[observations]
file = "real.csv"
[responses.wait]
bins = [1, 2]
[prior]
kind = "log-ratio"
[[questions]]
below = 1
"""
RESOURCES = Resources(lambda message: None, jobs=1)


@pytest.fixture
def write(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "real.csv").write_text("n,wait,state\n" + "3,0.5,prompt\n3,1.5,late\n4,0.2,prompt\n" * 4)

    def write(old="", new="", more=""):
        assert old in STUDY
        (tmp_path / "study.toml").write_text(STUDY.replace(old, new, 1) + more, "utf-8")
        return tmp_path / "study.toml"

    return write


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replications", "replicatons", r"\[model\]: the key 'replicatons' is not known. Did you mean 'replications'"),
        ("[observations]", "[observation]", "Did you mean 'observations'"),
        ("bins", "bin", r"\[responses.wait\].*Did you mean 'bins'"),
        ("below = 1", "plan = { draw = 5 }", "question 1, plan: .*Did you mean 'draws'"),
        ('kind = "log-ratio"', "varience = 2", r"\[prior\].*Did you mean 'variance'"),
        ('kind = "log-ratio"', "discrepancy_weight = 2", 'belongs to kind = "ratio"'),
        ('kind = "log-ratio"', "design_correlation = [[1, 2], [2, 1]]", "not positive definite"),
        ('kind = "log-ratio"', "design_correlation = [[1, 0], [0, 1]]", r"\[prior\]: design_correlation"),
        ('kind = "log-ratio"', "level = 0.9", "no key 'level'"),
        ("replications = 40", "level = 0.9", "above the first"),
        ('title = "Café"', "version = 2\nnovel = 1", "version = 2.*newer simcal"),
        ('title = "Café"', "level = 95", "level is 95, but it should be less than 1"),
        ('"Café"', "“Café”", "not valid TOML.*line 1.*title = “Café”"),
        ("40", '"40"', "replications is '40', but it should be a whole number"),
        ("[designs]\nn = [2, 3, 4]", "", r"\[designs\] is missing"),
        ("[2, 3, 4]", "[2, 3, 3]", r"\[designs\].*twice"),
        ("[2, 3, 4]", "[2, 3]", r"\[observations\].*n = 4"),
        ("real.csv", "lost.csv", r"\[observations\].*no file"),
        ('"real.csv"', '"real.csv"\nhold_out = [9]', "no design with n = 9"),
        ("[1, 2]", "[2, 1]", r"\[responses.wait\]: Cut points must increase"),
        ("model.py:run", "model.py:rum", r"\[model\].*no function called 'rum'"),
        ("replications = 40", "parameters = { scael = 2 }", r"\[model\].*scael"),
        ("replications = 40", 'runs = "runs.csv"', "either source"),
        ("below = 1", "below = 1.5", "question 1: The threshold 1.5 is not a cut point"),
        ("below = 1", "below = nan", "finite"),
        ("below = 1", 'response = "wiat"', "question 1 is 'wiat'"),
        ("below = 1", "baseline = 7", "question 1: There is no design with n = 7"),
        ("below = 1", "minimum = 2\nmaximum = 1", "not below the maximum"),
        ("below = 1", "below = 1\nquantile = 0.5", "one quantity"),
        ("below = 1", "quantile = 0.5\nbaseline = 3", "question 1: With bins, .* cannot have a baseline"),
        ("bins = [1, 2]", "limits = [0]", r"\[responses.wait.limits\].*\[0, inf\]"),
        ("bins = [1, 2]", "limits = [1, 0]", "least value first"),
        ("bins = [1, 2]", "limits = [0, 1]", r"\[observations\].*real.csv, line 3.*past the limit of 1"),
        ("bins = [1, 2]", 'name = "the wait"', r"Put it under \[names\]"),
        ("bins = [1, 2]", 'group = "date"', r"Put it under \[observations\]"),
        ("[prior]", '[names]\nwiat = "wait"\n[prior]', r"\[names\].*Did you mean 'wait'"),
        ('"real.csv"', '"real.csv"\ngroup = "shift"', r"\[observations\].*no column 'shift'"),
        ('"real.csv"', '"real.csv"\nkeep = { stat = "late" }', r"\[observations\].*Did you mean 'state'"),
        ('"real.csv"', '"real.csv"\nadd = { n = { value = 9 } }', r"\[observations\]: .*real.csv, line 2.*n = 9"),
        ('"real.csv"', '"real.csv"\njoin = { fiel = "a.csv" }', r"\[observations.join\].*Did you mean 'file'"),
        ('"real.csv"\n[responses.wait]', '"real.csv"\nunit = "s"\n[responses.wait]\nunit = "min"', "Remove the table"),
        ("replications = 40", "uncertain = { scale = [3, 5] }", "only to a response with no bins"),
        ("replications = 40", 'uncertain = ["scale"]', "its range"),
        ('kind = "log-ratio"', "reach = 0", r"\[prior\]: reach is 0"),
        ('kind = "log-ratio"', "size = 2\ndesign_scale = [1, 2]", "2 values for 1 design"),
        ("below = 1", 'function = "model.py:price"', "question 1.*'price'"),
        ("below = 1", "plan = { candidates = [8] }", "no design with n = 8"),
        ("below = 1", '[coverage]\ntruth = "model.py"\nschemes = { a = [8] }', "scheme 'a'.*n = 8"),
    ],
)
def test_a_mistake_is_named_before_the_model_runs(write, old, new, message):
    file = write(old, new)
    with pytest.raises(simcal.SimcalError, match=message) as caught:
        run_study(read_study(file), RESOURCES)
    assert str(file) in str(caught.value)
    assert not file.with_name("called").exists()


def test_a_response_is_sought_in_several_runs_before_it_is_refused(write):
    def run(name):
        file = write('[observations]\nfile = "real.csv"\n[responses.wait]', f"[responses.{name}]")
        return run_study(read_study(file), RESOURCES, thorough=False)

    with pytest.raises(simcal.SimcalError, match=r"no response called 'wiat' in 30 runs\. Did you mean 'wait'"):
        run("wiat")
    with pytest.raises(simcal.SimcalError, match="no run with a value of rare at n = 2"):
        run("rare")


@pytest.mark.parametrize(("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (b"", "utf-16"), (b"", "cp1252")])
def test_a_file_saved_by_notepad_is_the_same_study(write, mark, encoding):
    file = write()
    clean = read_study(file).study
    file.write_bytes(mark + STUDY.replace("\n", "\r\n").encode(encoding))
    assert read_study(file).study == clean


def test_a_guessed_code_page_is_shown(write):
    file = write()
    file.write_bytes(STUDY.replace("Café", "Кафе").encode("cp1251"))
    with pytest.warns(simcal.SimcalWarning, match="read as Windows-1252.*Êàôå"):
        read_study(file)


def test_the_prior_has_the_files_settings_unless_the_other_kind_is_asked_for(write):
    file = write('kind = "log-ratio"', 'kind = "ratio"\noutcome_correlation = 0.9')
    assert read_study(file).prior == read_study(file, "ratio").prior == simcal.RatioPrior(outcome_correlation=0.9)
    assert read_study(file, "log-ratio").prior == simcal.LogRatioPrior()


def test_questions_give_the_tables_that_python_gives(write):
    questions = [
        "at_least = 2\nlevel = 0.8\nsimultaneous = true",
        "below = 2\nat_least = 1\nbaseline = 3",
        'function = "model.py:cost"\nmaximum = 35\nbest = "lowest"',
        "quantile = 0.5",
        "minimum = 0\nbaseline = 4\nplan = { observations = 5, candidates = [2], draws = 3 }",
    ]
    file = write(more="".join(f"[[questions]]\n{keys}\n" for keys in questions))
    report = run_study(read_study(file), RESOURCES, thorough=False)
    runs = simcal.simulate(simcal.load_model(file.with_name("model.py")), {"n": [2, 3, 4]}, 40, n_jobs=1)
    fit = simcal.calibrate(runs, file.with_name("real.csv"), design="n", response="wait", bins=[1, 2])
    cost, mean = fit.question(function=lambda wait, n: 10 * n + wait), fit.question()
    expected = [
        fit.probability(below=1),
        fit.probability(at_least=2, level=0.8, simultaneous=True),
        fit.question(below=2, at_least=1).compare(3),
        cost.target(maximum=35),
        cost.best("lowest"),
        fit.quantile(0.5),
        mean.target(minimum=0, baseline=4),
        mean.plan(5, candidates=[2], minimum=0, baseline=4, draws=3, n_jobs=1),
        fit.validate(),
    ]
    for table, truth in zip((x.frame() for x in report.results), expected, strict=True):
        pd.testing.assert_frame_equal(table, truth)


def test_without_bins_thresholds_become_cut_points_and_text_gets_its_labels(write):
    more = 'response = "wait"\n[[questions]]\nresponse = "state"\noutcome = "late"\n'
    report = run_study(read_study(write("bins = [1, 2]", "[responses.state]", more)), RESOURCES, thorough=False)
    wait, state = report.counts
    assert 1 in wait.bins.cuts
    assert state.bins.labels == ("late", "prompt")


def test_a_study_without_observations_warns_and_still_has_every_part(write):
    report = run_study(read_study(write('[observations]\nfile = "real.csv"\n')), RESOURCES)
    assert any("no observations" in warning for warning in report.warnings)
    parts = ["bounds", "sensitivity", "distribution", "simulator_check", "discrepancy", "validation"]
    assert [x.kind for x in report.results if x.kind in parts] == parts


def test_coverage_draws_its_truth_from_the_true_model_with_other_seeds(write):
    more = '[coverage]\ntruth = "model.py"\nparameters = { scale = 8 }\nobservations = [20]\ntrials = 50\n'
    file = write(more=more)
    table = run_coverage(read_study(file), RESOURCES, trials=4, pool=400)
    assert set(table["method"]) == {"log-ratio prior", "ratio prior", "simulator alone", "data alone"}
    assert set(table["trials"]) == {4}
    exact = 1 - np.exp(-table["n"] / 8)
    assert (abs(table["truth"] - exact) < 4 * np.sqrt(exact * (1 - exact) / 400)).all()
    model = simcal.load_model(file.with_name("model.py"))
    pool = simcal.simulate(model, {"n": [2]}, 400, seed=2, parameters={"scale": 8}, n_jobs=1)
    assert table["truth"][0] == pytest.approx((pool["wait"] < 1).mean())


@pytest.mark.parametrize(
    ("name", "prior", "replications"),
    [
        ("call_center", simcal.RatioPrior(), 250),
        ("production_line", None, 75),
        ("starter", None, 250),
    ],
)
def test_the_bundled_studies_pass_their_checks(name, prior, replications):
    source = read_study(Path(__file__).parents[2] / "models" / name / "study.toml")
    check(source, Tables(source))
    assert (source.prior, source.study.model.replications) == (prior, replications)
    assert source.study.observations.synthetic == (name != "call_center")
