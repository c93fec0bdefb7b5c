"""What `per` and `reduce` must not lose in silence."""

import re

import numpy as np
import pandas as pd
import pytest

import simcal
from simcal import DataWarning

pytestmark = pytest.mark.filterwarnings("error")

CALLS = "date,outcome,cost\n2025-01-13,lost,4\n2025-01-13,lost,1\n2025-01-14,served,2\n2025-01-15,lost,3\n"


@pytest.mark.parametrize(
    "options",
    [
        {"keep": {"outcome": "lost"}, "reduce": {"lost": "count"}},
        {"drop": {"outcome": "served"}, "reduce": {"cost": "sum"}},
        {"keep": {"cost": {"above": 2}}, "reduce": {"dear": "count"}},
    ],
)
def test_days_with_nothing_to_count_get_a_warning_whose_remedy_works(save, options):
    with pytest.warns(DataWarning, match="for 1 of 3 values of date") as said:
        simcal.read(save(CALLS), per="date", **options)
    query = re.search('"(select .*)"', str(said[0].message))[1]
    assert simcal.read(save(CALLS), sql=query).sort_values("date")["lost"].tolist() == [2, 0, 1]


@pytest.mark.parametrize(
    "options",
    [
        {"drop": {"date": "2025-01-14"}, "reduce": {"calls": "count"}},
        {"add": {"on": {"weekday": "date"}}, "drop": {"on": "Tuesday"}, "reduce": {"calls": "count"}},
        {"keep": {"outcome": "lost"}, "reduce": {"cost": "mean"}},
    ],
)
def test_days_left_out_on_purpose_and_means_get_none(save, options):
    assert len(simcal.read(save(CALLS), per="date", **options)) == 2


def steps(*runs):
    return pd.DataFrame([(run, made) for run, values in enumerate(runs) for made in values], columns=["run", "made"])


LAST = {"per": "run", "reduce": {"made": "last"}}


def test_an_unfinished_run_has_no_last_value():
    log = steps([0, 5, 11], [0, 6, None], [0, 4, 9])
    with pytest.warns(DataWarning, match="did not finish"):
        np.testing.assert_array_equal(simcal.read(log, **LAST)["made"], [11, np.nan, 9])


def test_a_run_with_fewer_rows_than_the_others_gets_a_warning():
    with pytest.warns(DataWarning, match="unfinished run"):
        simcal.read(steps([0, 5, 11], [0, 6], [0, 4, 9], [0, 5, 10]), **LAST)
    assert simcal.read(steps([0, 5, 11], [0, 6], [0, 4, 9, 12]), **LAST)["made"].tolist() == [11, 6, 12]


@pytest.mark.parametrize(
    "times",
    [
        ["2025-01-13 10:00", "2025-01-13 08:00", "2025-01-13 09:30"],
        ["13/1/2025 10:00", "13/1/2025 8:00", "13/1/2025 9:30"],
        ["2025-01-13T09:00Z", "2025-01-13T12:00+05:00", "2025-01-13T08:30Z"],
    ],
)
def test_the_earliest_and_the_latest_time(times):
    recipes = {"start": {"min": "at"}, "middle": {"median": "at"}, "end": {"max": "at"}}
    (visit,) = simcal.read(pd.DataFrame({"visit": 1, "at": times}), per="visit", reduce=recipes).itertuples()
    assert [visit.middle - visit.start, visit.end - visit.start] == [pd.Timedelta("90min"), pd.Timedelta("2h")]
