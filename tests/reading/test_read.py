"""`simcal.read`: what cells mean, which rows are data, and the options that shape a log."""

import datetime
import gzip
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

import simcal
from simcal import DataWarning, SimcalError
from simcal.dataset.dataset import make_dataset
from simcal.reading.cells.rounding import without_noise
from simcal.study.tables import TableFile, load_table

pytestmark = pytest.mark.filterwarnings("error")

LOG = """Call,Arrived,Answered,Outcome
1,2025-03-03 09:00:00,2025-03-03 09:00:20,served
2,2025-03-03 09:10:00,2025-03-03 09:11:00,served
3,2025-03-03 10:00:00,2025-03-03 10:00:05,test
4,2025-03-04 09:30:00,2025-03-04 09:30:10,hung up
5,2025-03-04 23:59:50,2025-03-05 00:00:20,served
"""
WAIT = {"wait": {"between": ["arrived", "answered"]}}


def column(*cells, name="x", **options):
    return simcal.read(pd.DataFrame({name: pd.Series(cells, dtype=object)}), **options)[name].tolist()


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        ("00:01:30", 90),
        ("26:00:00", 93_600),
        ("0:00:01,5", 1.5),
        ("1:30.5", 90.5),
        (":45", 45),
        ("-0:01:00", -60),
        ("2m 5s", 125),
        ("1h30m", 5400),
        ("1,5 min", 90),
        ("250 ms", 0.25),
        ("1 day, 2:00:00", 93_600),
        ("0 days 00:01:30", 90),
        ("1.02:00:00", 93_600),
        ("PT2M5S", 125),
        (datetime.time(0, 1, 12), 72),
        (pd.Timedelta("90s"), 90),
    ],
)
def test_durations(cell, seconds):
    assert column(cell, "0", unit="seconds") == [seconds, 0]
    assert column(cell) == [pd.Timedelta(seconds=seconds)]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 10**6))
def test_python_and_pandas_write_durations_that_are_read_back(seconds):
    span = datetime.timedelta(seconds=seconds)
    assert column(str(span), str(pd.Timedelta(span)), unit="hours") == pytest.approx([seconds / 3600] * 2, rel=2e-7)


def test_percentages_money_and_missing_values():
    assert column("71.50%", "7 %", unit="percent") == [71.5, 7]
    assert column("5,5%", "7%") == [0.055, 0.07]
    assert column("$1,234.50", "-$5", "($12.25)", "$ 3", "4") == [1234.5, -5, -12.25, 3, 4]
    assert column("1.234,50 €", "7 €") == [1234.5, 7]
    assert np.isnan(column("1", "-", "None", "n.a.", "")[1:]).all()
    assert column("None", "Some", "3D") == ["None", "Some", "3D"]


def test_formats_settle_what_is_ambiguous():
    assert column("1:30", formats={"x": "mm:ss"}, unit="seconds") == [90]
    assert column("1:30", formats={"x": "hh:mm"}, unit="minutes") == [90]
    assert column("90", "2m", formats={"x": "seconds"}, unit="minutes") == [1.5, 2]
    assert column("007", formats={"x": "text"}) == ["007"]
    assert column(45719.375, formats={"x": "serial"}) == [pd.Timestamp("2025-03-03 09:00")]
    for form in ("month first", "%m/%d/%Y"):
        assert column("03/04/2025", formats={"x": form}) == [pd.Timestamp("2025-03-04")]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1:30"], "ambiguous.*'mm:ss'"),
        (["03/04/2025"], "ambiguous.*'day first'"),
        (["13/04/2025", "04/13/2025"], "not a date like the others"),
        (["5%", "0.05"], "unit is unclear"),
        (["$5", "5 €"], "unit is unclear"),
        (["1,234"], "decimal option"),
        (["1", "2", "oops"], "index 2: x is 'oops'"),
    ],
)
def test_an_unsettled_column_stays_as_written(cells, message):
    with pytest.warns(DataWarning, match=message):
        assert column(*cells) == cells


@pytest.mark.parametrize(
    "cell",
    ["2025-03-14", "14/03/2025", "3/14/25", "14.03.2025", "14-Mar-25", "Fri, March 14, 2025", "20250314", "2025/3/14"],
)
def test_dates(cell):
    assert column(cell, name="date") == [pd.Timestamp("2025-03-14")]


def test_dates_with_points_have_the_day_first_and_times_may_have_halves():
    assert column("03.04.2025 12:05 AM", "03.04.2025 1:05:09 pm") == list(
        map(pd.Timestamp, ["2025-04-03 00:05", "2025-04-03 13:05:09"])
    )


def test_noise_is_removed_and_nothing_else():
    start = 45_719 + np.arange(1, 500) / 1440  # a spreadsheet's timestamps, in days
    assert set(without_noise((start + 20 / 86_400 - start) * 86_400)) == {20}
    assert without_noise(np.array([0.1 + 0.2, -1e-15, 59.99999999, 7])).tolist() == [0.3, 0, 60, 7]
    rng = np.random.default_rng(1)
    for values in (rng.exponential(size=5000), 1e9 + rng.normal(size=50), np.array([59.99999, 1e-30, -1e-30, 1e300])):
        assert without_noise(values)[values > 0] == pytest.approx(values[values > 0], rel=1e-13, abs=0)


DAYS = "day,servers,wait\nMon,6,22\nTue,6,31\nWed,6,19\n"


@pytest.mark.parametrize(
    "ending",
    [
        "Total,18,72",
        "Week 1 total,6,72",
        "Average,6,24",
        ",,72",
        "Total,72",
        "(3 rows affected)",
        "Source: ACD,,",
        "End",
    ],
)
def test_summaries_and_footers_are_left_out_with_a_note(save, capsys, ending):
    assert simcal.read(save(DAYS + ending))["wait"].tolist() == [22, 31, 19]
    assert "line 5" in capsys.readouterr().err


@pytest.mark.parametrize(
    "row", ["Total Care Ltd,6,40", "Max Road,6,40", "Bank holiday,6,40", "\nBank holiday,6,40", ",6,40"]
)
def test_data_that_resembles_a_summary_stays(save, row):
    assert simcal.read(save(DAYS + row))["wait"].tolist() == [22, 31, 19, 40]


@pytest.mark.parametrize(
    "text",
    [
        DAYS,
        "Report;Daily;\n\n" + DAYS.replace(",", ";"),
        "sep=|\n" + DAYS.replace(",", "|"),
        gzip.compress(DAYS.encode(), mtime=0),
    ],
)
def test_the_header_and_the_delimiter_are_found(save, text):
    assert simcal.read(save(text)).iloc[0].to_dict() == {"day": "Mon", "servers": 6, "wait": 22}


@pytest.mark.parametrize("units", ["[s],,-", "sec,,agents", "-,,-"])
def test_a_row_of_units_and_a_total_in_a_later_column_are_left_out(save, units):
    path = save(f"wait,date,servers\n{units}\n22,2025-03-03,6\n31,2025-03-04,6\n53,Total,6\n")
    assert simcal.read(path)["wait"].tolist() == [22, 31]
    assert make_dataset(path, None, design="servers", response="wait").runs.value.tolist() == [22, 31]


def test_a_header_alone_is_an_empty_table(save):
    assert simcal.read(save(LOG.split()[0]), add=WAIT, drop={"outcome": "test"}).shape == (0, 5)


def test_settings_above_the_header_are_not_taken_for_it(save):
    assert list(simcal.read(save("Report,ACD,daily\nFrom,2025-03-03,2025-03-05\n\n" + DAYS))) == [
        "day",
        "servers",
        "wait",
    ]


def test_identifiers_keep_their_digits():
    assert column("9007199254740993", "9007199254740992", keep={"x": 9007199254740993}) == ["9007199254740993"]
    assert column("01234", "98765") == ["01234", "98765"]


def test_two_columns_of_one_name_are_not_confused(save):
    with pytest.raises(SimcalError, match="two columns called 'a'"):
        simcal.read(save("a,a,b\n1,2,3\n"), per="b", reduce={"a": "mean"})


def test_a_log_with_two_timestamps_has_the_days_of_the_first(save):
    assert simcal.read(save(LOG), per="day", reduce={"calls": "count"})["calls"].tolist() == [3, 2]


def test_rows_are_chosen(save):
    def calls(**options):
        return simcal.read(save(LOG), add=WAIT, **options)["Call"].tolist()

    assert calls(keep={"outcome": ["Served", "hung up"]}, drop={"call": 1}) == [2, 4, 5]
    assert calls(keep={"arrived": {"at_least": "9:00", "below": "10:00"}}) == [1, 2, 4]
    assert calls(keep={"arrived": {"at_most": datetime.date(2025, 3, 3)}}) == calls(drop={"arrived": "2025-03-04"})
    assert calls(keep={"wait": {"above": "20s"}}) == calls(keep={"wait": {"at_least": 0.5}}, unit="minutes") == [2, 5]


def test_columns_are_added(save):
    parts = {part: {part: "arrived"} for part in ("day", "week", "weekday", "hour")}
    last = simcal.read(save(LOG), add={**WAIT, **parts, "servers": {"value": 6}}, unit="seconds").iloc[-1, 4:]
    assert last.tolist() == [30, pd.Timestamp("2025-03-04"), pd.Timestamp("2025-03-03"), "Tuesday", 23, 6]


@pytest.mark.parametrize(
    ("start", "end", "minutes"),
    [("23:50", "0:10", 20), ("2025-03-30T01:50:00+01:00", "2025-03-30T03:10:00+02:00", 20), (12.5, 32.5, 20)],
)
def test_time_between_clocks_zones_and_plain_numbers(start, end, minutes):
    frame = pd.DataFrame({"arrived": [start], "answered": [end]})
    assert simcal.read(frame, add=WAIT, unit="minutes")["wait"].tolist() == [minutes]


def test_a_log_is_reduced_as_pandas_would():
    rng = np.random.default_rng(3)
    log = pd.DataFrame({"run": rng.integers(9, size=300), "wait": rng.exponential(20, 300), "kind": ["a", "b"] * 150})
    plain = {how: {how: "wait"} for how in ("mean", "sum", "min", "max", "median", "first", "last", "count")}
    recipes = {**plain, "p90": {"quantile": "wait", "q": 0.9}, "quick": {"share": "wait", "at_most": 20}}
    found = simcal.read(
        log.assign(servers=log.run % 2), per="run", reduce={**recipes, "a": {"share": "kind", "is": "a"}}
    )
    runs = log.groupby("run", sort=False)
    expected = runs.wait.agg([*plain, lambda x: np.quantile(x, 0.9), lambda x: np.mean(x <= 20)])
    assert list(found) == ["run", "servers", *recipes, "a"]
    assert found[list(recipes)].to_numpy() == pytest.approx(expected.to_numpy())
    assert found["a"].tolist() == pytest.approx(runs.kind.agg(lambda x: np.mean(x == "a")).tolist())


def test_censored_values_are_reduced_to_what_they_settle():
    log = pd.DataFrame({"day": 1, "wait": ["10", "20", ">60"]})
    recipes = {"mean": {"mean": "wait"}, "median": {"median": "wait"}, "quick": {"share": "wait", "at_most": 60}}
    assert simcal.read(log, per="day", reduce=recipes).iloc[0, 1:].tolist() == [">=30", 20, pytest.approx(2 / 3)]
    with pytest.raises(SimcalError, match="'>60', which does not settle"):
        simcal.read(log, per="day", reduce={"quick": {"share": "wait", "below": 90}})
    assert column("30s", ">2m", unit="minutes") == [0.5, ">2"]


def test_each_days_settings_are_joined_and_all_that_was_learnt_reaches_the_counts(save):
    log = save(gzip.compress(b"date\tq\n990104\t30\n990104\t>120\n990105\t0\n990106\t6\nTotal\t1\n"), "calls.txt.gz")
    staff = save("Datum;Agents\n04.01.1999;5\n05.01.1999;6\n", "staff.csv")
    join = {"file": staff, "rename": {"datum": "date", "agents": "servers"}}
    with pytest.warns(DataWarning, match="1 of 4 rows were left out.*990106"):
        calls = simcal.read(log, formats={"q": "seconds"}, unit="minutes", join=join)
    runs = pd.DataFrame({"servers": [5, 5, 6, 6], "q": [0.1, 3, 0, 1]})
    counts = make_dataset(runs, calls[::-1], design="servers", response="q", group="date")
    real = counts.real
    assert [x.tolist() for x in (real.design, real.value, real.censored, real.group)] == [
        [1, 0, 0], [0, 2, 0.5], [0, 1, 0], [0, 1, 1]
    ]  # fmt: skip
    assert counts.rows["source"][1] == "calls.txt.gz"
    assert "'Total'" in counts.notes[0]
    assert "were left out" in counts.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rename": {"Cal": "id"}}, "no column 'Cal'.*Did you mean 'Call'"),
        ({"rename": {"Call": "outcome"}}, "already has a column 'Outcome'"),
        ({"keep": {"outcome": "serverd"}}, "leaves no rows.*served, test, hung up"),
        ({"keep": {"nothing": 1}}, "keep: .* no column 'nothing'"),
        ({"keep": "call > 2"}, "Give a table"),
        ({"keep": {"call": {"over": 2}}}, "at_least, above, below, at_most"),
        ({"keep": {"outcome": {"below": 2}}}, "line 2: Outcome is 'served'"),
        ({"keep": {"wait": {"below": 20}}, "add": WAIT}, "holds durations. Give the unit"),
        ({"add": {"wait": "answered - arrived"}}, "one of the keys between"),
        ({"add": {"day": {"day": "outcome"}}}, "not a date"),
        ({"formats": {"call": "metres"}}, "formats has 'metres'"),
        ({"per": "day"}, "go together"),
        ({"per": "call", "reduce": {"call": "mode"}}, "Give one of mean"),
        ({"per": "call", "reduce": {"x": {"quantile": "call", "q": 90}}}, "between 0 and 1"),
        ({"join": pd.DataFrame({"call": [1, 1], "n": 2})}, "call = 1 comes a second time"),
        ({"join": pd.DataFrame({"call": [9], "n": 2})}, "No row"),
        ({"join": pd.DataFrame({"n": [2]})}, "no column in common"),
        ({"join": {"file": pd.DataFrame(), "how": "left"}}, "no option 'how'"),
        ({"sheet": "May"}, "not a workbook"),
        ({"header": 99}, "nothing in row 99"),
    ],
)
def test_refusals(save, options, message):
    with pytest.raises(SimcalError, match=message):
        simcal.read(save(LOG), **options)


def test_a_damaged_or_huge_gzip_file(save, monkeypatch):
    packed = gzip.compress(LOG.encode() * 50)
    with pytest.raises(SimcalError, match="damaged gzip"):
        simcal.read(save(packed[:-20]))
    monkeypatch.setattr("simcal.reading.formats.encodings.MAX_BYTES", 1000)
    with pytest.raises(SimcalError, match="unpacks to more than the limit"):
        simcal.read(save(packed))


def test_a_study_file_has_the_options_of_read(save, tmp_path):
    save(LOG), save("date,servers\n2025-03-03,6\n2025-03-04,7\n", "staff.csv")
    section = """
        unit = "seconds"
        drop = { outcome = "test" }
        add = { wait = { between = ["arrived", "answered"] }, date = { day = "arrived" } }
        join = "staff.csv"
        per = "date"
        reduce = { wait = "mean", calls = "count", level = { share = "wait", at_most = 20 } }
    """
    frame = load_table(TableFile(file="log.csv", **tomllib.loads(section)), tmp_path.joinpath, [], [])
    assert frame[["servers", "wait", "calls", "level"]].to_numpy().tolist() == [[6, 40, 2, 0.5], [7, 20, 2, 0.5]]
    assert set(TableFile.model_fields) == {"file", *simcal.read.__kwdefaults__}


@pytest.mark.parametrize("keys", [{"unit": "weeks"}, {"filter": {}}, {"join": {"on": "date"}}, {"header": 0}])
def test_a_study_files_mistakes_are_found_before_reading(keys):
    with pytest.raises(ValidationError):
        TableFile(file="log.csv", **keys)
