"""The time between two columns, and time zones."""

import numpy as np
import pandas as pd
import pytest

import simcal
from simcal import DataWarning, SimcalError

pytestmark = pytest.mark.filterwarnings("error")

AUTUMN = (
    "a,b\n2025-11-02T01:50:00-04:00,2025-11-02T01:10:00-05:00\n2025-11-02T23:30:00-05:00,2025-11-03T00:30:00-05:00\n"
)


def minutes(source, start="a", end="b", **options):
    return simcal.read(source, add={"span": {"between": [start, end]}}, unit="minutes", **options)["span"].tolist()


@pytest.mark.parametrize("rows", ["0845,0910\n1255,1300\n", "084500,091000\n125500,130000\n"])
def test_a_leading_zero_shows_times_without_a_colon(save, rows):
    assert minutes(save("a,b\n" + rows)) == [25, 5]


@pytest.mark.parametrize(("rows", "pattern"), [("845,910\n1255,1300\n", "%H%M"), ("8.45,9.10\n12.55,13.00\n", "%H.%M")])
def test_numbers_that_may_be_times_get_a_warning_whose_remedy_works(save, rows, pattern):
    file = save("time in,time out\n" + rows)
    with pytest.warns(DataWarning, match=pattern):
        minutes(file, "time in", "time out")
    assert minutes(file, "time in", "time out", formats={"time in": pattern, "time out": pattern}) == [25, 5]


def test_a_simulators_clock_is_left_alone(save):
    assert minutes(save("start time,end time\n845,970\n1255,1300\n"), "start time", "end time") == [125, 45]


@pytest.mark.parametrize(
    ("day", "never"), [("", "0:00:00"), ("2025-01-13 ", "1900-01-01 00:00:00"), ("2025-01-13 ", "9999-12-31 23:59:59")]
)
def test_a_placeholder_for_never_is_no_time(save, day, never):
    file = save(f"a,b\n{day}14:00:00,{day}14:01:00\n{day}15:00:00,{never}\n{day}16:00:00,{day}16:02:00\n")
    with pytest.warns(DataWarning, match="line 3.*no time at all") as said:
        np.testing.assert_array_equal(minutes(file), [1, np.nan, 2])
    remedy = str(said[0].message).partition("drop={'b': '")[2].partition("'")[0]
    assert minutes(file, drop={"b": remedy}) == [1, 2]


def test_a_call_may_really_end_at_midnight(save):
    assert minutes(save("a,b\n14:00:00,14:01:00\n23:58:00,0:00:00\n")) == [1, 2]


@pytest.mark.parametrize("header", ["start date,a,end date,b", "Date admitted,a,Date discharged,b"])
def test_dates_in_columns_of_their_own_count(save, header):
    start, end = (name.lower().replace("date", "time") for name in header.split(",")[::2])
    file = save(f"{header}\n13/01/2025,08:00:00,15/01/2025,08:30:00\n14/01/2025,22:00:00,15/01/2025,01:00:00\n")
    with pytest.warns(DataWarning, match="rename the columns in pairs"):
        minutes(file)
    assert minutes(file, start, end, rename={"a": start, "b": end}) == [2910, 180]


@pytest.mark.parametrize(
    ("cells", "pattern", "dates"),
    [
        ([2112024, 25112024], "%d%m%Y", ["2024-11-02", "2024-11-25"]),
        ([11225, 110225], "%m%d%y", ["2025-01-12", "2025-11-02"]),
        ([111, 91102], "%y%m%d", ["2000-01-11", "2009-11-02"]),
    ],
)
def test_dates_that_lost_their_leading_zeros(cells, pattern, dates):
    found = simcal.read(pd.DataFrame({"date": cells}), formats={"date": pattern})["date"]
    assert found.tolist() == list(pd.to_datetime(dates))


@pytest.mark.parametrize("first", [{}, {"keep": {"a": {"at_least": "2025-11-02"}}}, {"sql": "from data"}])
def test_offsets_survive_a_read(save, first):
    once = simcal.read(save(AUTUMN), **first)
    assert minutes(once) == minutes(save(AUTUMN)) == [20, 60]
    assert once["b"].dt.strftime("%d %H:%M").tolist() == ["02 01:10", "03 00:30"]


def test_offsets_of_several_places_survive_too(save):
    file = save("a,b\n2025-01-13T09:00+09:00,2025-01-13T01:00Z\n2025-01-13T09:00-03:00,2025-01-13T13:30+01:00\n")
    assert minutes(simcal.read(file)) == minutes(simcal.read(file, sql="from data")) == [60, 30]


def test_days_are_those_of_the_local_clock(save):
    assert simcal.read(save(AUTUMN), add={"d": {"day": "a"}})["d"].tolist() == [pd.Timestamp("2025-11-02")] * 2
    assert (
        simcal.read(save(AUTUMN), sql="select a::date as d from data")["d"].tolist() == [pd.Timestamp("2025-11-02")] * 2
    )
    assert simcal.read(save(AUTUMN), formats={"a": "UTC"}, add={"h": {"hour": "a"}})["h"].tolist() == [5, 4]


def test_a_range_with_an_offset_compares_instants(save):
    assert minutes(save(AUTUMN), keep={"b": {"below": "2025-11-02T06:30Z"}}) == [20]
    with pytest.warns(DataWarning, match="has a time zone"):
        minutes(save(AUTUMN), keep={"b": {"below": "2025-11-02 06:30"}})


@pytest.mark.parametrize(
    "rows",
    ["2025-07-01T08:00Z,2025-07-01 10:05\n", "2025-07-01 10:00,2025-07-01 10:05\n2025-07-01T08:00Z,2025-07-01 10:05\n"],
)
def test_times_with_and_without_a_zone_need_the_zone(save, rows):
    with pytest.raises(SimcalError, match="time zone"):
        minutes(save("a,b\n" + rows))
    assert set(minutes(save("a,b\n" + rows), formats={"a": "Europe/Rome", "b": "Europe/Rome"})) == {5}


def test_a_query_does_not_mix_them_silently(save):
    with pytest.warns(DataWarning, match="time zone"):
        simcal.read(save("a,b\n2025-07-01T08:00Z,2025-07-01 10:05\n"), sql="select b - a from data")


def test_nor_do_several_files(save):
    files = [save("a,n\n2025-07-01T08:00Z,1\n", "1.csv"), save("a,n\n2025-07-01 10:05,2\n", "2.csv")]
    with pytest.warns(DataWarning, match="no time zone"):
        simcal.read(files)
    assert simcal.read(files, formats={"a": "Europe/Rome"})["a"].dt.strftime("%H:%M").tolist() == ["10:00", "10:05"]


def test_a_named_zone_counts_the_change_of_the_clocks(save):
    zones = dict.fromkeys("ab", "day first Europe/London")
    assert minutes(save("a,b\n30/03/2025 00:30,30/03/2025 02:30\n"), formats=zones) == [60]
    with pytest.raises(SimcalError, match="skip or show twice"):
        minutes(save("a,b\n26/10/2025 00:30,26/10/2025 01:30\n"), formats=zones)


@pytest.mark.parametrize("through_files", [False, True])
def test_a_join_matches_instants(save, through_files):
    hours = pd.date_range("2025-11-02", periods=6, freq="h", tz="America/Chicago")  # 1:00 comes twice
    log = pd.DataFrame({"hour": hours[1:4], "wait": 2})
    staff = pd.DataFrame({"hour": hours.tz_convert("Asia/Kolkata"), "servers": range(6)})
    if through_files:
        log, staff = save(log.to_csv(index=False)), save(staff.to_csv(index=False), "staff.csv")
    assert simcal.read(log, join=staff)["servers"].tolist() == [1, 2, 3]


def test_a_join_with_only_one_zone_gets_a_warning():
    hours = pd.date_range("2025-01-13", periods=3, freq="h")
    with pytest.warns(DataWarning, match="time zone"):
        simcal.read(pd.DataFrame({"at": hours.tz_localize("UTC")}), join=pd.DataFrame({"at": hours, "servers": 5}))


@pytest.mark.parametrize(
    "text", ["date,wait\n45719.25,1\n45719.5,3\n45720.5,7\n", "Date;wait\n45719;1\n45719,75;3\n45720,1;7\n"]
)
def test_day_numbers_with_times_are_not_each_a_day(save, text):
    daily = {"per": "date", "reduce": {"wait": "mean"}}
    with pytest.raises(SimcalError, match="'serial'"):
        simcal.read(save(text), **daily)
    runs, real = pd.DataFrame({"x": 1, "wait": [2, 4, 5]}), simcal.read(save(text), add={"x": {"value": 1}})
    with pytest.raises(SimcalError, match="'serial'"):
        simcal.calibrate(runs, real, design="x", response="wait", group="date")
    days = simcal.read(save(text), formats={"date": "serial"}, **daily)
    assert days.to_numpy().tolist() == [[pd.Timestamp("2025-03-03"), 2], [pd.Timestamp("2025-03-04"), 7]]
