"""Customers in one table against daily means in the other."""

import numpy as np
import pandas as pd

from tests.dataset.tables import warnings_of


def customers(rng, days, each=40, scale=1.0):
    """Many do not wait at all, and some days are busier than others."""
    day = np.arange(days).repeat(each)
    waits = rng.exponential(scale * rng.lognormal(0, 0.25, days)[day]) * (rng.random(len(day)) < 0.6)
    return pd.DataFrame({"x": 5 + day % 2, "run": day, "y": waits})


def grouped(table):
    table.attrs["group"] = "run"
    return table


def means(table):
    return table.groupby(["x", "run"], as_index=False)["y"].mean().drop(columns="run")


def suspects_summaries(runs, real):
    return any("vary as little" in warning for warning in warnings_of(runs, real))


def test_daily_means_against_customers_are_noticed_either_way():
    rng = np.random.default_rng(1)
    for _ in range(5):
        assert suspects_summaries(grouped(customers(rng, 100)), means(customers(rng, 20, scale=1.2)))
        assert suspects_summaries(means(customers(rng, 200)), grouped(customers(rng, 20, scale=1.2)))


def test_single_customers_are_seldom_taken_for_means():
    rng = np.random.default_rng(2)
    many, alarms = grouped(customers(rng, 60)), 0
    for days in (4, 10, 30, 100) * 15:
        single = customers(rng, days, each=1, scale=1.3).drop(columns="run")
        alarms += suspects_summaries(many, single) + suspects_summaries(single, many)
    assert alarms <= 2  # at a rate of 1 in 1,000, three of 120 have a chance of 0.0003


def test_days_grouped_by_week_are_not_taken_for_customers():
    rng = np.random.default_rng(3)
    assert not suspects_summaries(means(customers(rng, 200)), grouped(customers(rng, 30, each=7)))


def test_a_group_for_each_ticket_is_no_grouping():
    log = customers(np.random.default_rng(4), 6)
    log = log.assign(date=pd.Timestamp("2025-03-03") + pd.to_timedelta(log.pop("run"), "D"), ticket=log.index)
    (warning,) = warnings_of(log[["x", "y"]], log, group="ticket")
    assert "give group='date'" in warning
