"""Numbers that stand for no value."""

import numpy as np
import pytest

import simcal
from simcal import SimcalError
from tests.dataset.tables import count, draws, table, warnings_of

RUNS, DAYS = draws([2], 200), draws([2], 40, seed=1)


def with_pile(rows, value):
    return rows.assign(y=rows.y.where(rows.index % 5 > 0, value))


@pytest.mark.parametrize(("value", "limits"), [(-1, None), (-999, None), (9999, None), (99999, (0, None))])
def test_a_placeholder_is_named_and_the_remedy_removes_it(value, limits):
    days = with_pile(DAYS, value)
    (warning,) = warnings_of(RUNS, days, limits=limits)
    assert f"y is {value} in 8 of 40 rows" in warning and f"drop={{'y': {value}}}" in warning
    mended = count(simcal.read(days, drop={"y": value}), RUNS, limits=limits)
    assert (mended.warnings, mended.real.value.tolist()) == ((), DAYS.y[DAYS.index % 5 > 0].tolist())


def test_the_runs_may_have_placeholders_too():
    (warning,) = warnings_of(with_pile(RUNS, -1), DAYS, bins=[20, 40])
    assert "y is -1 in 40 of 200 rows" in warning


def test_a_placeholder_past_a_limit_is_refused():
    with pytest.raises(SimcalError, match="If it stands for no value"):
        count(with_pile(DAYS, -1), RUNS, limits=(0, None))


@pytest.mark.parametrize("values", [np.arange(-1, 9), np.linspace(-1, 5, 25) ** 3, np.arange(60, 100), [-1, 1] * 5])
def test_a_real_value_at_the_end_of_the_range_is_not_suspected(values):
    rows = table(2, np.random.default_rng(0).permutation(values))
    assert not warnings_of(rows, rows)
