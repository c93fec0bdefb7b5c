"""A row keeps its own settings and time, and further tables are read as the first one was."""

import numpy as np
import pandas as pd
import pytest

import simcal
from simcal.dataset.dataset import make_dataset, read_rows
from simcal.dataset.designs import make_designs
from simcal.errors import SimcalError

RUNS = pd.DataFrame({"agents": [5, 5, 9, 9] * 5, "site": ["North", "south"] * 10, "wait": np.arange(20.0)})
DAYS = pd.DataFrame({"agents": [5, 7, 12], "site": ["north", "South", "north"], "wait": [3.0, 8, 11]})
DESIGNS = make_dataset(RUNS, None, design=["agents", "site"], response="wait").designs


def dataset(days=DAYS, **options):
    return make_dataset(RUNS, days, design=["agents", "site"], response="wait", **options)


def test_a_row_keeps_its_settings_and_its_place_in_the_table():
    real = dataset(DAYS.assign(wait=[3, np.nan, 11])).real
    assert (real.design.tolist(), real.settings.tolist(), real.row.tolist()) == ([0, -1], [[5, 0], [12, 0]], [0, 2])


def test_only_the_binned_engine_refuses_an_observation_outside_the_designs():
    with pytest.raises(SimcalError, match=r"index 2: .* agents = 12, site = north, which .* does not lie between"):
        simcal.calibrate(RUNS, DAYS, design=["agents", "site"], response="wait", bins=[5])


def test_rounding_does_not_take_a_row_off_its_design():
    runs = pd.DataFrame({"x": [0.3, 0.3, 0.6, 0.6], "y": [1, 2, 3, 4]})
    real = make_dataset(runs, pd.DataFrame({"x": [0.1 + 0.2, 0.31], "y": 2}), design="x", response="y").real
    assert (real.design.tolist(), real.settings.tolist()) == ([0, -1], [[0.3], [0.31]])


def test_points_match_names_and_labels_as_the_observations_do():
    asked = pd.DataFrame({"Site": [" SOUTH", "north"], "note": ["a", None], "Agents": ["6.5", "40"]})
    assert DESIGNS.points(asked).tolist() == [[6.5, 1], [40, 0]]
    assert DESIGNS.points(asked, ["site"]).tolist() == [[1], [0]]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"agents": [5]}, "no column 'site'"),
        ({"agents": [5, None], "site": "north"}, "index 1: agents is blank"),
        ({"agents": [5, np.inf], "site": "north"}, "index 1: .* not a finite number"),
        ({"agents": 5, "site": ["north", "east"]}, "index 1: .* east, which was not simulated.* North, south"),
    ],
)
def test_bad_points(asked, message):
    with pytest.raises(SimcalError, match=message):
        DESIGNS.points(pd.DataFrame(asked))


def test_asked_rows_keep_their_order_their_repeats_and_the_coding_of_labels():
    asked = DESIGNS.at(pd.DataFrame({"site": "SOUTH", "agents": [7, 6, 7]}, index=[4, 4, 2]))
    assert asked.coordinates.tolist() == [[7, 1], [6, 1], [7, 1]]
    assert asked.label(1) == "agents = 6, site = south"
    assert (asked.find((6, "South")), asked.select({"agents": 7})) == (1, [0, 2])
    assert DESIGNS.at(pd.DataFrame({"agents": [6.5], "other": 1})).names == ("agents",)
    nothing = DESIGNS.at(pd.DataFrame(index=[0]))
    assert (len(nothing), nothing.coordinates.shape, nothing.find({})) == (1, (1, 0), 0)


@pytest.mark.parametrize("seed", range(5))
def test_the_nearest_design_is_the_first_that_a_full_search_finds(seed):
    rng = np.random.default_rng(seed)
    grid = np.unique(rng.integers(0, 6, (40, 3)) * [2, 10, 2], axis=0)
    points = rng.integers(-2, 13, (200, 3)) * [1.0, 5, 1]
    distances = np.square((points[:, None] - grid) / np.ptp(grid, axis=0)).sum(axis=2)
    assert make_designs(grid, len(grid)).nearest(points).tolist() == distances.argmin(axis=1).tolist()


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (["1970-01-11", "1970-01-02", "1970-02-01"], [10, 1, 31]),
        (["13/01/1970 06:00", "02/01/1970 12:00", "01/02/1970 00:00"], [12.25, 1.5, 31]),
        (pd.to_datetime(["1970-01-11", "1970-01-02", "1970-02-01"]), [10, 1, 31]),
        (pd.to_datetime(["1970-01-11", "1970-01-02", "1970-02-01"]).tz_localize("Etc/GMT+6"), [10.25, 1.25, 31.25]),
        (["1970-01-02T06:00+06:00", "1970-01-02T06:00Z", "1970-01-02T06:00-06:00"], [1, 1.25, 1.5]),
        ([7, 2.5, -1], [7, 2.5, -1]),
    ],
)
def test_times(times, expected):
    found = dataset(DAYS.assign(When=times), time="when")
    assert found.real.time.tolist() == expected
    assert found.clock.read(pd.DataFrame({"when": found.clock.show(expected)})).tolist() == expected
    assert found.dated is None


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["2024-01-01", None, "2024-01-03"], "index 1: when is blank"),
        ([1, 2, np.nan], "index 2: when is blank"),
        (["Mon", "Tue", "Wed"], "neither a date nor a finite number"),
        (["2024-01-01 08:00Z", "2024-01-02 08:00", "2024-01-03 08:00Z"], "zone"),
    ],
)
def test_bad_times(times, message):
    with pytest.raises(SimcalError, match=message):
        dataset(DAYS.assign(when=times), time="when")


@pytest.mark.parametrize("later", [[4], ["2024-02-01 08:00+01:00"]])
def test_times_of_another_kind_are_refused(later):
    clock = dataset(DAYS.assign(when="2024-01-01"), time="when").clock
    with pytest.raises(SimcalError, match="cannot be compared"):
        clock.read(pd.DataFrame({"when": later}))


def test_a_column_of_dates_is_found_without_being_named():
    days = DAYS.assign(date=["1970-01-03", None, "1970-01-02"], wait=[3, np.nan, 11])
    clock, times = dataset(days).dated
    assert (clock.name, times.tolist()) == ("date", [2, 1])
    assert dataset().dated is None


def test_time_takes_the_place_of_the_warning_about_streaks():
    days = pd.DataFrame({"agents": 5, "site": "north", "wait": 9 + 8 * np.sin(np.arange(90) / 6)})
    days["date"] = pd.date_range("2024-01-01", periods=90)
    assert "successive" in dataset(days).warnings[0]
    assert dataset(days, time="date").warnings == ()


def test_further_rows_are_read_as_the_first_were():
    first = DAYS.assign(date="1970-01-02")
    found = dataset(first, unit="minutes", limits=(0, 30), group="date", time="date")
    later = DAYS.assign(wait=["0:01:30", ">0:10:00", None], date="1970-01-09")
    rows, (censored, warning) = read_rows(found, later)
    assert "censored" in censored
    assert "left out" in warning
    assert (rows.value.tolist(), rows.censored.tolist(), rows.time.tolist()) == ([1.5, 10], [0, 1], [8, 8])
    assert (rows.design.tolist(), rows.group.tolist()) == ([0, -1], [0, 0])
    with pytest.raises(SimcalError, match="past the limit of 30"):
        read_rows(found, later.assign(wait=31))


def test_observations_can_be_left_out_by_a_mask():
    days = pd.DataFrame({"agents": 5, "site": "North", "wait": [1, 2, 3, 4, 5], "day": [1, 2, 2, 3, 3], "n": 2})
    whole = dataset(days, group="day", time="day", count="n")
    fewer = whole.without(whole.real.value < 2, "Why.")
    assert (fewer.real.value.tolist(), fewer.real.group.tolist()) == ([2, 3, 4, 5], [0, 0, 1, 1])
    assert fewer.warnings == (*whole.warnings, "Why.")
    accounts = [x.rows.loc[1, ["read", "used", "left_out"]].tolist() for x in (whole, fewer)]
    assert accounts == [[10, 10, 0], [10, 8, 2]]
