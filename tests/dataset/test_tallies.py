"""A tallied row says what its rows would say one by one."""

import numpy as np
import pytest

import simcal
from tests.dataset.tables import count, table

pytestmark = pytest.mark.filterwarnings("ignore::simcal.ExtrapolationWarning")


def both_ways(runs, rows, **options):
    options |= {"design": "x", "response": "y", "limits": (0, None)}
    tallies = rows.value_counts().reset_index()
    return simcal.calibrate(runs, rows, **options), simcal.calibrate(runs, tallies, count="count", **options)


@pytest.mark.parametrize(("sign", "bound", "threshold"), [(">", 5, 14), ("<", 12, 5)])
def test_tallied_censored_values(sign, bound, threshold):
    rng = np.random.default_rng(1)
    runs = table(np.repeat([1, 2], 1000), np.ceil(rng.exponential(10, 2000)))
    waits = np.ceil(rng.exponential(10, 1000)).astype(int)
    hidden = (rng.random(1000) < 0.4) & (waits > bound if sign == ">" else waits < bound)
    fits = both_ways(runs, table(1, np.where(hidden, f"{sign}{bound}", waits.astype(str))))
    rows, tallied = (fit.probability(below=threshold).loc[0, ["estimate", "lower", "upper"]].tolist() for fit in fits)
    assert tallied == pytest.approx(rows, abs=0.005)  # a third of the estimate's standard error
    assert tallied[1] < np.mean(waits < threshold) < tallied[2]


def test_tallied_counts_between_designs_move_as_their_rows_do():
    rng, x = np.random.default_rng(2), np.repeat([2, 3, 4], 3000)
    fits = both_ways(table(x, rng.poisson(x)), table(2.4, rng.poisson(2.4, 4000)), bins=[2, 3])
    rows, tallied = (fit.observed[0] / 4000 for fit in fits)
    assert tallied == pytest.approx(rows, abs=4 * np.sqrt(0.25 / 4000))


@pytest.mark.parametrize("tallies", [[1, 7, 3], [1, 10**9 - 7, 3]])
def test_splitting_keeps_every_count_and_stays_small(tallies):
    real = count(table(5, [20, 30, 40], n=tallies), count="n").real
    parts = real.untallied(real.value < 35)
    assert [parts.weight[parts.row == row].sum() for row in range(3)] == tallies
    assert min(tallies[1], 50_000) < len(parts) < 101_000 and parts.weight[-1] == 3
