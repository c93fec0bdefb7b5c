"""The slips of a hurried analyst: each is understood, or gets a message with its cause and its remedy."""

import numpy as np
import pandas as pd
import pytest

import simcal
from simcal import SimcalError
from simcal.dataset.dataset import make_dataset
from simcal.engines.binned.counts import Counts
from simcal.engines.binned.moving import at_nearest


def count(runs, real, **options):
    return make_dataset(runs, real, **{"design": "x", "response": "y", **options})


@pytest.mark.parametrize("kind", [bool, int])
@pytest.mark.parametrize(("no", "yes"), [("N", "Y"), ("no", "Yes"), ("F", "t"), ("FALSE", "TRUE")])
def test_a_logs_flags_match_a_models(kind, no, yes):
    runs = pd.DataFrame({"x": 5, "y": np.array([0, 0, 0, 1], dtype=kind)})
    counts = count(runs, pd.DataFrame({"x": 5, "y": [yes, no, yes]}))
    assert (Counts.of(counts).simulated.tolist(), Counts.of(counts).observed.tolist()) == ([[3, 1]], [[1, 2]])
    assert counts.bins.event(outcome=yes).tolist() == counts.bins.event(outcome=True).tolist() == [0, 1]


def test_another_word_is_no_flag():
    with pytest.raises(SimcalError, match="'lost', but it must be true or false"):
        count(pd.DataFrame({"x": 5, "y": [True, False]}), pd.DataFrame({"x": 5, "y": ["Y", "lost"]}))


@pytest.fixture
def scenarios(tmp_path):
    path = tmp_path / "scenarios.csv"
    path.write_text("x,y\n1.1,1\n1.1,2\n1.10,3\n1.10,4\n1.10,5\n2,6\n")
    return path


def test_text_labels_stay_apart(scenarios):
    text = simcal.read(scenarios, formats={"x": "text"})
    for runs, real in [(text, text), (text, scenarios), (scenarios, text)]:
        counts = count(runs, real, hold_out=["1.10"])
        assert counts.designs.frame["x"].tolist() == ["1.1", "2", "1.10"]
        assert (Counts.of(counts).observed.sum(axis=1).tolist(), counts.held.value.tolist()) == ([2, 1, 0], [3, 4, 5])
        assert [text.partition(",")[0] for text in counts.warnings] == ["There is only one run at x = 2"]
    assert (counts.designs.find(2), counts.designs.select({"x": "1.10"})) == (1, [2])
    with pytest.raises(SimcalError, match=r"could be '1.1' or '1.10'"):
        count(text, pd.DataFrame({"x": [1.10], "y": [1]}))
    with pytest.raises(SimcalError, match=r"x = 1.10, which was not simulated"):
        count(text[text["x"] != "1.10"], text)


def test_text_labels_stay_apart_while_a_log_is_shaped(scenarios):
    text = {"formats": {"x": "text"}}
    assert simcal.read(scenarios, keep={"x": "1.10"}, **text)["y"].tolist() == [3, 4, 5]
    assert simcal.read(scenarios, per="x", reduce={"y": "sum"}, **text)["y"].tolist() == [3, 12, 6]
    plans = pd.DataFrame({"x": ["1.10", "1.1", "2"], "plan": ["3.10", "3.1", "3.1"]})
    joined = simcal.read(scenarios, join={"file": plans, "formats": {"x": "text", "plan": "text"}}, **text)
    assert joined["plan"].tolist() == ["3.1"] * 2 + ["3.10"] * 3 + ["3.1"]
    with pytest.raises(SimcalError, match="has it as numbers"):
        simcal.read(scenarios, join=pd.DataFrame({"x": [1.1, 2], "n": [5, 6]}), **text)


def test_a_long_log_with_other_names_is_not_said_to_hide_its_header(tmp_path):
    (path := tmp_path / "log.csv").write_text("Report\nAgents,Wait Time\n" + "5,00:01:30\n" * 300)
    with pytest.raises(SimcalError, match=r"no column 'x' or 'y'.*study file\.$"):
        count(pd.DataFrame({"x": [5], "y": [1]}), path)
    with pytest.raises(SimcalError, match=r"own name goes first.*\{'Wait Time': 'y'\}"):
        simcal.read(path, rename={"y": "Wait Time"})


def test_durations_in_the_wrong_unit_point_to_the_option():
    runs = pd.DataFrame({"x": 5, "y": np.linspace(1, 3, 50)})
    real = pd.DataFrame({"x": 5, "y": ["00:01:30", "00:02:10", "00:01:50", "00:02:40", "00:01:10"]})
    (warning,) = count(runs, real, unit="seconds").warnings
    assert "it must be the model's" in warning


def test_all_the_settings_outside_the_grid_are_counted():
    with pytest.raises(SimcalError, match="2 such settings, in 3 rows"):
        at_nearest(count(pd.DataFrame({"x": [6, 8], "y": [1, 2]}), pd.DataFrame({"x": [5, 4, 7, 5], "y": 1})))


def test_the_mean_of_a_flag_is_not_called_binned(tmp_path):
    runs, real = (pd.DataFrame({"x": 5, "lost": cells * 20}) for cells in ([True, False], ["Y", "N"]))
    fit = simcal.calibrate(runs, real, design="x", response="lost")
    fit.report(tmp_path / "report.html", fit.mean())
    assert "mean of lost" in (page := (tmp_path / "report.html").read_text("utf-8"))
    assert "binned lost" not in page
