"""Rows of one design that are of different things."""

import numpy as np
import pandas as pd
import pytest

import simcal
from tests.dataset.tables import count, draws, table, warnings_of


def test_metrics_are_noticed_under_any_name():
    real = table(5, [15, 213, 16, 214], date=[20250303] * 2 + [20250304] * 2, item=["wait", "calls"] * 2)
    assert "item seems to name several metrics" in count(real, group="date").warnings[0]


def at_two_loads(**columns):
    return pd.concat(draws([5, 6], 20, load, seed=load).assign(load=load, **columns) for load in (10, 20))


def queue(x, load, rng):
    return {"y": rng.gamma(3, load / x / 3)}


@pytest.mark.parametrize("columns", [{}, {"replication": np.tile(range(20), 2)}])
@pytest.mark.parametrize("labels", [{10: 10, 20: 20}, {10: "calm", 20: "busy"}])
def test_a_setting_that_design_leaves_out_is_named(columns, labels):
    runs, real = at_two_loads(**columns), draws([6], 9, 10).assign(load=labels[10])
    runs["load"] = runs["load"].map(labels)
    (warning,) = warnings_of(runs, real)
    assert "design=['x', 'load']" in warning and "group" not in warning
    mended = count(real, runs, design=["x", "load"])
    assert (mended.warnings, mended.totals.simulated.tolist()) == ((), [20] * 4)


def test_grouping_by_run_does_not_hide_the_setting():
    runs = at_two_loads(replication=np.tile(range(20), 2))
    assert "design=['x', 'load']" in warnings_of(runs, draws([6], 9, 10), group="replication")[0]


@pytest.mark.parametrize(
    ("designs", "replications"),
    [({"x": [5, 6], "load": [10, 11]}, 5), (pd.DataFrame({"x": np.linspace(5, 9, 30), "load": range(10, 40)}), 1)],
)
def test_any_setting_that_simulate_varied_is_named(designs, replications):
    (warning,) = warnings_of(simcal.simulate(queue, designs, replications, n_jobs=1))
    assert "design=['x', 'load']" in warning


def test_other_outputs_and_idle_columns_are_not_settings():
    runs = draws([5, 6], 40)
    assert not warnings_of(runs.assign(late=runs.y > 15, lost=(runs.y // 10), machine=["a", "b"] * 40))


def test_a_parameter_that_varied_must_be_fitted():
    runs = simcal.simulate(queue, {"x": [1, 2]}, 40, uncertain={"load": (1, 9)}, n_jobs=1)
    for given in (runs, runs[runs.x == 1], simcal.read(runs, keep={"x": 1})):
        (warning,) = warnings_of(given)
        assert "uncertain=['load']" in warning
    mended = count(runs=runs, uncertain=["load"])
    assert (mended.warnings, mended.runs.parameters.shape) == ((), (80, 1))


def test_one_of_two_parameters_may_not_be_left_out():
    def model(x, load, patience, rng):
        return {"y": min(rng.gamma(3, load / x), patience)}

    runs = simcal.simulate(model, {"x": [1]}, 20, uncertain={"load": (1, 9), "patience": (5, 20)}, n_jobs=1)
    (warning,) = warnings_of(runs, uncertain="load")
    assert "values of patience," in warning and "uncertain=['load', 'patience']" in warning
