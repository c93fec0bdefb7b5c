"""Small files in the layouts that people publish, each with its right result. All values in them are invented."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simcal
from simcal import SimcalError
from simcal.dataset.dataset import make_dataset
from simcal.engines.binned.counts import Counts

CASES = Path(__file__).parent / "cases"


def count(real="obs.csv", runs="runs.csv", **options):
    tables = [CASES / table if isinstance(table, str) else table for table in (runs, real)]
    return make_dataset(*tables, **{"design": "servers", "response": "wait", "bins": [60], **options})


@pytest.fixture(params=["as a file", "through read"])
def given(request):
    """A file has one meaning, whether or not it goes through `read` first."""
    return lambda name: name if request.param == "as a file" else simcal.read(CASES / name)


def bounds(real):
    fit = simcal.calibrate(CASES / "runs.csv", real, design="servers", response="wait", bins=[60])
    return fit.probability(below=60).set_index("servers").loc[6, ["lower", "upper"]].tolist()


def test_the_clean_pair_has_no_remarks(given):
    counts = count(given("obs.csv"), given("runs.csv"))
    assert (counts.warnings, counts.notes) == ((), ())
    assert counts.rows["source"].tolist() == ["runs.csv", "obs.csv"]


@pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
def test_sixty_minutes_by_a_formula_are_sixty(given):
    assert count(given("01-sixty-minutes.xlsx")).real.value.tolist() == [60] * 6
    assert bounds(CASES / "01-sixty-minutes.xlsx") == pytest.approx([0.02, 0.45], abs=0.005)


def test_steps_of_a_run_warn_until_the_last_is_taken(given):
    (warning,) = count(runs=given("02-steps-netlogo.csv")).warnings
    assert "[run number]" in warning
    assert "reduce" in warning
    last = simcal.read(CASES / "02-steps-netlogo.csv", per="[run number]", reduce={"wait": "last"})
    counts = count(runs=last)
    assert (Counts.of(counts).simulated.sum(), counts.warnings) == (9, ())
    assert counts.runs.value[:2].tolist() == [81.7, 78.1]


@pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
def test_calls_of_a_day_warn_until_they_are_grouped_or_reduced(given):
    (warning,) = count(given("03-per-call.csv")).warnings
    assert "group='date'" in warning
    grouped = count(given("03-per-call.csv"), group="date")
    assert (np.bincount(grouped.real.group).tolist(), grouped.warnings) == ([60, 60], ())
    days = simcal.read(CASES / "03-per-call.csv", per="date", reduce={"wait": "mean"})
    assert bounds(days) == pytest.approx([0.11, 0.90], abs=0.005)


def test_several_metrics_warn_until_one_is_kept(given):
    (warning,) = count(given("04-long.csv")).warnings
    assert "metric seems to name several metrics" in warning
    counts = count(simcal.read(CASES / "04-long.csv", keep={"metric": "speed of answer"}))
    assert (counts.real.value.tolist(), counts.warnings) == ([15, 16, 17], ())


def test_a_scenarios_mean_is_no_run(given):
    counts = count(runs=given("05-jaamsim.dat"))
    assert (Counts.of(counts).simulated.sum(), counts.warnings) == (12, ())
    assert "3 rows were left out" in counts.notes[0]


def test_subtotals_are_no_days(given):
    counts = count(given("06-subtotals.csv"))
    assert counts.real.value.tolist() == [22, 31, 18, 25, 40]
    assert "'Week 10 total'" in counts.notes[0]


def test_percent_cells_meet_runs_in_percent():
    options = {"runs": "07-runs-percent.csv", "response": "abandoned", "bins": [5]}
    counts = count("07-percent-cells.xlsx", **options)
    assert counts.real.value.tolist() == [6.2, 7.1, 5.5, 8.3]
    assert "in percent" in counts.notes[0]
    with pytest.raises(SimcalError, match=r"read as fractions.*unit='percent'"):
        count(simcal.read(CASES / "07-percent-cells.xlsx"), **options)
    assert count(simcal.read(CASES / "07-percent-cells.xlsx", unit="percent"), **options).real.value[0] == 6.2


def test_durations_are_numbers(given):
    counts = count(given("08-durations.csv"), given("08-runs-durations.csv"), bins=None)
    assert (counts.real.value.tolist(), counts.runs.value[2]) == ([13, 10, 28, 43], 155)
    assert counts.bins.cuts is not None
    assert not counts.warnings


@pytest.mark.parametrize("name", ["09-acd.csv", "09-time-cells.xlsx"])
def test_durations_come_in_the_unit_asked_for(given, name):
    assert count(given(name), unit="minutes").real.value[:2].tolist() == [1.2, 0.75]
    assert not count(given(name), unit="seconds").warnings
    assumed = count(given(name))
    assert assumed.real.value[0] == 72
    assert "unit option" in assumed.warnings[0]


def test_a_report_with_durations_and_percentages():
    frame = simcal.read(CASES / "09-acd.csv", unit=["seconds", "percent"])
    assert frame.iloc[0].tolist() == [pd.Timestamp("2025-03-03"), 6, 72, 71.5]


def test_other_names_are_mapped():
    with pytest.raises(SimcalError, match="rename option"):
        count("10-other-names.csv")
    frame = simcal.read(CASES / "10-other-names.csv", rename={"Agents": "servers", "ASA (s)": "wait"})
    assert Counts.of(count(frame)).observed[1].tolist() == [1, 1]


def test_censored_values_go_to_their_bins(given):
    counts = count(given("11-censored.csv"))
    assert Counts.of(counts).observed[1].tolist() == [2, 1]
    assert (counts.real.value.tolist(), counts.real.censored.tolist()) == ([42, 60, 5], [0, 1, -1])


def test_a_dash_is_missing(given):
    counts = count(given("12-dash.csv"))
    assert counts.real.value.tolist() == [42, 18]
    assert "1 of 3 at servers = 6" in counts.warnings[0]


def test_a_footer_is_left_out(given):
    counts = count(given("12-footer.csv"))
    assert counts.real.value.tolist() == [42, 18]
    assert "'Printed on 2025-03-05'" in counts.notes[0]


@pytest.mark.filterwarnings("ignore::simcal.DataWarning")
def test_a_time_cell_names_the_same_design_as_its_text(given):
    counts = count(given("13-intervals.xlsx"), given("13-runs-intervals.csv"), design="start")
    assert counts.designs.frame["start"].tolist() == ["08:00", "08:30"]
    assert Counts.of(counts).observed.tolist() == [[1, 0], [0, 1]]


def test_messages_name_the_limits():
    with pytest.raises(SimcalError, match="first 200 rows"):
        count("15-header-row-201.csv")
    assert list(simcal.read(CASES / "15-header-row-201.csv", header=201)) == ["servers", "wait"]
    with pytest.raises(SimcalError, match=r"too large.*1,000,000,000"):
        count("15-count.csv", count="n")


@pytest.mark.filterwarnings("ignore::simcal.DataWarning")
def test_scenarios_that_are_one_number_are_reported(given):
    (warning,) = count(given("16-scenarios.csv"), given("16-runs-scenarios.csv"), design="scenario").warnings
    assert "'1.1' and as '1.10'" in warning
