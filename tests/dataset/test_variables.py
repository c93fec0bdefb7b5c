"""Design variables that are durations, dates, percentages or sums of money."""

import numpy as np
import pandas as pd
import pytest

import simcal
from simcal import SimcalError
from tests.dataset.tables import count, draws, table

LEVELS = {
    "timedelta": lambda x: pd.to_timedelta(x, unit="min"),
    "text": lambda x: x.map("{} min".format),
    "date": lambda x: pd.Timestamp("2025-03-01") + pd.to_timedelta(x, unit="D"),
    "percent": lambda x: x.map("{}%".format),
    "money": lambda x: x.map("${}".format),
}


@pytest.mark.filterwarnings("ignore::simcal.ExtrapolationWarning")
@pytest.mark.parametrize("bins", [None, [4, 8]])
@pytest.mark.parametrize("kind", LEVELS)
def test_they_give_the_bounds_that_plain_numbers_do(kind, bins):
    tables = draws(range(7, 12), 100, 60), draws([7, 8], 25, 70, seed=1)
    written = [rows.assign(x=LEVELS[kind](rows.x)) for rows in tables]
    if kind == "date":  # The prior heeds how far a setting is from zero, and dates count from 1970.
        tables = [rows.assign(x=(rows.x - pd.Timestamp(0)).dt.days) for rows in written]
    options = {"design": "x", "response": "y", "limits": (0, None), "bins": bins}
    plain, found = (simcal.calibrate(*both, **options).mean()[["lower", "upper"]] for both in (tables, written))
    np.testing.assert_allclose(found, plain, rtol=1e-3)


def test_an_observation_may_use_another_unit_or_lie_between_levels():
    runs = table(np.repeat(["30 s", "2 min", "1 min"], 2), range(6))
    real = count(table(["60 s", "1.5 min"], [1, 2]), runs).real
    assert (real.design.tolist(), real.settings.tolist()) == ([1, -1], [[60], [90]])
    with pytest.raises(SimcalError, match="5%, which cannot be placed"):
        count(table(["5%"], [1]), runs)


@pytest.mark.parametrize("labels", [["60 min", "1 h"], ["5%", "5 min"], ["1.2.10", "1.3.10"], ["5 min", "never"]])
def test_labels_with_no_common_measure_stay_labels(labels):
    assert count(runs=table(labels * 2, range(4))).designs.categorical.tolist() == [True]


@pytest.mark.parametrize(
    "levels", [[6, 6.0], [6, "6"], [0.3, 0.1 + 0.2], ["Fast", "fast "], ["8:00", "08:00:00"], [5, 6], ["a", "b"]]
)
def test_simulate_refuses_just_those_designs_that_a_table_would_pool(levels):
    def simulate():
        return simcal.simulate(lambda x, rng: {"y": rng.random()}, {"x": levels}, 2, n_jobs=1)

    if len(count(runs=table(levels, [1, 2])).designs) == 2:
        assert len(simulate()) == 4
    else:
        with pytest.raises(SimcalError, match="listed twice"):
            simulate()
