"""Studies without bins, on logs, and with uncertain parameters give the numbers that the same Python calls give."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simcal
from simcal.report.files.export import to_json
from simcal.study import schema
from simcal.study.covering import run_coverage
from simcal.study.datasets import Tables
from simcal.study.reading import read_study
from simcal.study.running import Resources, run_study
from simcal.study.tables import Join

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
ROOT = Path(__file__).parents[2]
RESOURCES = Resources(lambda message: None, jobs=1)
MODEL = """
def run(n, rng, scale=4):
    return {"wait": rng.exponential(scale / n)}

def callers(n, rng):
    waits = rng.exponential(rng.lognormal(0, 0.3) * 4 / n, 8)
    return {"wait": waits, "longest": waits.max()}

def fragile(n, rng):
    return {"wait": 1 / int(rng.random() > 0.1) * rng.exponential(4 / n)}
"""
LOG = """file = "log.csv"
rename = { Start = "start" }
drop = { kind = "test" }
add = { wait = { between = ["start", "end"] }, date = { day = "start" } }
join = "staff.csv"
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(MODEL)
    rng = np.random.default_rng(1)
    pd.DataFrame({"n": [3, 4] * 10, "wait": rng.exponential(1.5, 20)}).to_csv("real.csv", index=False)
    days = pd.date_range("2025-03-03", periods=6)
    start = days.repeat(10) + pd.to_timedelta(np.tile(np.arange(10) * 600 + 9 * 3600, 6), "s")
    end = start + pd.to_timedelta(rng.integers(0, 200, 60), "s")
    pd.DataFrame({"Start": start, "end": end, "kind": ["test", *["call"] * 9] * 6}).to_csv("log.csv", index=False)
    pd.DataFrame({"date": days, "n": [3, 4] * 3}).to_csv("staff.csv", index=False)


def study(rest, model='source = "model.py:run"', observations='file = "real.csv"'):
    designs = "replications = 60\n[designs]\nn = [2, 3, 4]\n" * ("source" in model)
    Path("study.toml").write_text(f"[model]\n{model}\n{designs}[observations]\n{observations}\n{rest}", "utf-8")
    return read_study(Path("study.toml"))


def runs(name="run", **options):
    return simcal.simulate(simcal.load_model(f"model.py:{name}"), {"n": [2, 3, 4]}, 60, n_jobs=1, **options)


def assert_answers(source, *expected):
    report = run_study(source, RESOURCES, thorough=False)
    for result, truth in zip([x for x in report.results if x.question], expected, strict=True):
        pd.testing.assert_frame_equal(result.frame(), truth)
    return report


def settings(report):
    return json.loads(to_json(report))["reproduce"]["settings"]


def test_without_bins_every_kind_of_question_is_unbinned():
    questions = ["", "below = 1.37", "quantile = 0.9\nmaximum = 3\nbest = 'lowest'"]
    questions.append("quantile = 0.5\nbaseline = 3\nplan = { observations = 5, candidates = [2], draws = 2 }")
    source = study("[responses.wait]\nlimits = [0, inf]\n" + "".join(f"[[questions]]\n{x}\n" for x in questions))
    fit = simcal.calibrate(runs(), "real.csv", design="n", response="wait", limits=(0, None))
    high, median = fit.question(quantile=0.9), fit.question(quantile=0.5)
    answers = fit.mean(), fit.probability(below=1.37), high.target(maximum=3), high.best("lowest"), median.compare(3)
    # In the study's order, since draws that are made in other batches differ in single precision's last digit.
    plan = median.plan(5, candidates=[2], baseline=3, draws=2, n_jobs=1)
    report = assert_answers(source, *answers, plan)
    assert (report.prior, settings(report)["response wait"]) == (simcal.QuantilePrior(), {"limits": [0, None]})


@pytest.mark.parametrize(
    ("keys", "prior"),
    [
        ("exact_simulation = false", None),
        ("reach = 0.5\ndesign_scale = 2", simcal.QuantilePrior(reach=0.5, design_scale=2)),
        ('kind = "quantile"\ndesign_scale = 2', simcal.QuantilePrior(design_scale=2)),
        # These three could be written for the first release, where they meant bins.
        ("design_scale = 2", simcal.LogRatioPrior(design_scale=2)),
        ("variance = 2", simcal.LogRatioPrior(variance=2)),
        ('kind = "log-ratio"', simcal.LogRatioPrior()),
    ],
)
def test_the_priors_settings_choose_its_kind(keys, prior):
    fit = simcal.calibrate(runs(), "real.csv", design="n", response="wait", prior=prior)
    assert_answers(study(f"[responses.wait]\n[prior]\n{keys}\n[[questions]]"), fit.mean())


def test_the_quantile_prior_ignores_bins():
    source = study('[responses.wait]\nbins = [1, 2]\n[prior]\nkind = "quantile"\n[[questions]]\nbelow = 1.37')
    assert_answers(source, simcal.calibrate(runs(), "real.csv", design="n", response="wait").probability(below=1.37))


def test_a_log_meets_a_model_that_returns_each_caller():
    rest = '[responses.wait]\nunit = "minutes"\n[names]\nN = "agents"\n[[questions]]\nbelow = 1\nminimum = 0.5'
    source = study(rest, 'source = "model.py:callers"', LOG + 'group = "date"\neach = "caller"')
    options = tomllib.loads(LOG)
    log = simcal.read(options.pop("file"), unit="minutes", **options)
    fit = simcal.calibrate(runs("callers"), log, design="n", response="wait", group="date")
    report = assert_answers(source, fit.question(below=1).target(minimum=0.5))
    assert (report.names.columns, report.names.observation, report.names.group) == ({"n": "agents"}, "caller", "day")
    assert report.counts[0].rows["used"].tolist() == [3 * 60 * 8, 54]
    assert {key: settings(report)[key] for key in ("drop", "group")} == {"drop": {"kind": "test"}, "group": ["date"]}


def test_each_response_gets_its_own_unit():
    Path("real.csv").write_text("n,wait,stay\n3,90,0:30:00\n4,30,1:30:00\n")
    Path("runs.csv").write_text("n,wait,stay\n3,1,1\n3,2,2\n4,1,1\n4,2,2\n")
    rest = '[responses.wait]\nunit = "minutes"\n[responses.stay]\nunit = "hours"'
    tables = Tables(study(rest, 'runs = "runs.csv"\ndesign = "n"', 'file = "real.csv"\nformats = { wait = "seconds" }'))
    wait, stay = (tables.count(tables.exported, name) for name in ("wait", "stay"))
    assert (wait.real.value.tolist(), stay.real.value.tolist()) == ([1.5, 0.5], [0.5, 1.5])
    assert wait.warnings == stay.warnings == ()


def test_uncertain_parameters_are_fitted_from_a_model_or_from_exported_runs():
    table = runs(uncertain={"scale": stats.gamma(16, scale=0.25)})
    fit = simcal.calibrate(table, "real.csv", design="n", response="wait", uncertain="scale")
    model = 'source = "model.py:run"\nuncertain.scale = { distribution = "gamma", mean = 4, sd = 1 }'
    report = assert_answers(study("[responses.wait]\n[[questions]]", model), fit.mean())
    assert settings(report)["uncertain"] == {"scale": {"distribution": "gamma", "mean": 4, "sd": 1}}

    table.rename(columns={"wait": "Delay"}).to_csv("runs.csv", index=False)
    model = 'design = "n"\nuncertain = "scale"\nruns = { file = "runs.csv", rename = { Delay = "wait" } }'
    report = assert_answers(study("[responses.wait]\n[[questions]]", model), fit.mean())
    assert (settings(report)["runs"], settings(report)["runs rename"]) == ("runs.csv", {"Delay": "wait"})


def test_too_few_runs_for_the_parameters_are_refused_before_the_model_is_sought():
    model = 'source = "lost.py:run"\nuncertain = { a = [0, 1], b = [0, 1], c = [0, 1] }'
    with pytest.raises(simcal.SimcalError, match=r"60 replications are too few.*at least 80"):
        run_study(study("[responses.wait]", model), RESOURCES)
    with pytest.raises(simcal.SimcalError, match="cannot fit uncertain parameters"):
        run_coverage(study('[responses.wait]\n[coverage]\ntruth = "lost.py"', model), RESOURCES, 2, 240)


def test_skipped_runs_are_reported_once_and_the_setting_is_recorded():
    source = study("[responses.wait]\n[[questions]]", 'source = "model.py:fragile"\non_error = "skip"\nrecheck = false')
    report = run_study(source, RESOURCES, thorough=False)
    (warning,) = report.counts[0].warnings
    assert warning.startswith(f"{report.counts[0].rows['left_out'][0]} of 180 runs failed")
    assert (settings(report)["on_error"], settings(report)["recheck"]) == ("skip", False)


def test_coverage_of_a_quantile():
    rest = "[responses.wait]\nlimits = [0, inf]\n[[questions]]\nquantile = 0.9\n"
    table = run_coverage(study(rest + '[coverage]\ntruth = "model.py:run"\nobservations = [20]'), RESOURCES, 3, 240)
    model = simcal.load_model("model.py:run")
    pools = [simcal.simulate(model, {"n": [2, 3, 4]}, 240, seed=seed, n_jobs=1) for seed in (1, 2)]
    resources = {"observations": 20, "replications": 60, "trials": 3, "n_jobs": 1}
    truth = simcal.coverage_study(*pools, design="n", response="wait", quantile=0.9, limits=(0, None), **resources)
    pd.testing.assert_frame_equal(table, truth)


def test_a_log_is_read_whatever_stands_above_the_joined_header_and_however_spaces_are_typed():
    def waits():
        source = study("[responses.wait]", observations=LOG.replace("join =", "join\N{NO-BREAK SPACE}="))
        return Tables(source).observed[["n", "wait"]]

    clean = waits()
    Path("staff.csv").write_text("Details,Values\n" + Path("staff.csv").read_text())
    pd.testing.assert_frame_equal(waits(), clean)


def test_a_faulty_cell_is_traced_to_its_files():
    Path("staff.csv").write_text(Path("staff.csv").read_text().replace(",3\n", ",30\n", 1))
    with pytest.raises(simcal.SimcalError, match=r"log.csv \(joined with staff.csv\), line 3: .* n = 30"):
        run_study(study('[responses.wait]\nunit = "minutes"\nbins = [2]', observations=LOG), RESOURCES)
    report = run_study(study('[responses.wait]\nunit = "minutes"', observations=LOG), RESOURCES, thorough=False)
    assert any("n = 30" in text and "left out" in text for text in report.warnings)


@pytest.mark.parametrize(
    ("runs", "real", "used", "first"),
    [
        ('"02-steps-netlogo.csv", per = "[run number]", reduce = { wait = "last" }', '"obs.csv"', [9, 4], 72),
        ('"runs.csv"', '"03-per-call.csv"\nper = "date"\nreduce = { wait = "mean" }', [90, 2], 24.8),
        ('"runs.csv"', '"04-long.csv"\nkeep = { metric = "speed of answer" }', [90, 3], 15),
        ('"runs.csv"', '"09-time-cells.xlsx"\nsheet = "Sheet"\nheader = 1', [90, 2], 72),
        ('"runs.csv"', '"10-other-names.csv"\nrename = { Agents = "servers", "ASA (s)" = "wait" }', [90, 2], 72),
        ('"runs.csv"', '"15-header-row-201.csv"\nheader = 201', [90, 1], 42),
    ],
)
def test_files_as_people_publish_them(runs, real, used, first):
    cases = (ROOT / "tests/reading/cases").as_posix()
    runs, real = (f'file = "{cases}/{text[1:]}' for text in (runs, real))
    tables = Tables(study('[responses.wait]\nunit = "seconds"', f'design = "servers"\nruns = {{ {runs} }}', real))
    counts = tables.count(tables.exported, "wait")
    assert (counts.rows["used"].tolist(), counts.real.value[0], counts.warnings) == (used, pytest.approx(first), ())


def test_the_manual_names_every_key():
    words = set(re.findall(r"`\[*(\w+)", (ROOT / "docs/reference/study-file.md").read_text("utf-8")))
    sections = [x for x in vars(schema).values() if isinstance(x, type) and issubclass(x, schema.Section)]
    assert {key for section in (*sections, Join) for key in section.model_fields} <= words


def test_exported_customers_are_grouped_without_observations():
    table = runs("callers")
    table.drop(columns="seed").rename(columns={"replication": "Lauf"}).to_csv("runs.csv", index=False)
    text = '[model]\ndesign = "n"\nruns = { file = "runs.csv", group = "lauf" }\n[responses.wait]\n[[questions]]'
    Path("study.toml").write_text(text)
    assert_answers(read_study(Path("study.toml")), simcal.calibrate(table, None, design="n", response="wait").mean())
    Path("study.toml").write_text(text.replace("lauf", "lau"))
    with pytest.raises(simcal.SimcalError, match=r"\[model.runs\]: group: runs.csv has no column 'lau'"):
        run_study(read_study(Path("study.toml")), RESOURCES)


def test_scenarios_that_look_like_one_number_reach_the_report():
    table = runs().replace({"n": {2: "1.1", 3: "1.10", 4: "1.2"}})
    table.to_csv("runs.csv", index=False)
    table[table["n"] == "1.10"].head(10).to_csv("real.csv", index=False)
    model = 'design = "n"\nruns = { file = "runs.csv", formats = { n = "text" } }'
    report = run_study(study('[responses.wait]\n[[questions]]\n[[questions]]\nbaseline = "1.10"', model), RESOURCES)
    mean, difference = report.answers
    assert dict(zip(mean["n"], mean["observed_count"], strict=True)) == {"1.1": 0, "1.10": 10, "1.2": 0}
    assert difference["n"].tolist() == ["1.1", "1.2"]


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("at_most = 2", "write below = X"),
        ("above = 2", "at_least = X"),
        ("target = 0.8", "minimum = X or maximum = X"),
        ("percentile = 90", "quantile = 0.9"),
        ("mean = true", "leave the key out"),
        ('below = "20s"', "plain number in the response's unit"),
        ('minimum = "80%"', "0.8 for 80%"),
    ],
)
def test_a_question_in_other_words_is_told_its_own(line, remedy):
    with pytest.raises(simcal.SimcalError, match=f"question 1: .*{remedy}"):
        study(f"[responses.wait]\n[[questions]]\n{line}")
