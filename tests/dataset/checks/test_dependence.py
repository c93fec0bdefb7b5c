"""Rows that were taken as independent, and are not."""

import numpy as np
import pandas as pd
import pytest

from tests.dataset.tables import count, table


def days(seed, correlation, size=150):
    rng, noise = np.random.default_rng(seed), [0.0]
    for shock in rng.normal(size=size - 1):
        noise.append(correlation * noise[-1] + shock)
    x = np.repeat([5, 9], size // 2)
    return table(x, 40 + x + np.array(noise), date=pd.date_range("2025-01-06", periods=size))


def test_days_in_streaks_warn_in_any_row_order_until_they_are_grouped():
    (warning,) = count(days(1, 0.7).sort_values("y")).warnings
    assert "order of date" in warning
    assert "group='week'" in warning
    assert "successive rows" in count(days(1, 0.7).drop(columns="date")).warnings[0]
    assert not count(days(1, 0.7), group="month").warnings


def test_independent_days_rarely_warn():
    # At one false alarm in a thousand, two or more in 60 has probability 0.002.
    assert sum(bool(count(days(seed, 0)).warnings) for seed in range(60)) <= 1


@pytest.mark.parametrize(
    "real",
    [
        days(2, 0).drop(columns="date").sort_values("y"),
        days(2, 0).drop(columns="date").assign(day=np.arange(150) % 7, weather=["wet", "dry"] * 75),
        days(2, 0).assign(date=np.tile(pd.date_range("2025-01-06", periods=75), 2)),
        days(2, 0).assign(**{"run time": 480}),
    ],
)
def test_clean_tables_do_not_warn(real):
    assert not count(real).warnings


def test_a_log_with_only_timestamps_warns():
    real = table(5, [30, 50, 20], arrived=["2025-03-03 09:00:05", "2025-03-03 09:01:10", "2025-03-04 09:00:00"])
    assert "group='day'" in count(real).warnings[0]


@pytest.mark.parametrize(
    "day", [[1, 2, 1, 1, 2], ["Day 1"] * 3 + ["Day 2"] * 2, ["2025-03-03", "", "", "2025-03-04", ""]]
)
def test_days_repeat_however_they_are_written(day):
    assert "group='day'" in count(table(5, [30, 50, 20, 60, 45], day=day)).warnings[0]
