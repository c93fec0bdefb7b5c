"""Tables in different units."""

import numpy as np
import pytest

from tests.dataset.tables import table, warnings_of

SHAPES = {
    "normal": lambda rng, n: rng.normal(10, 2, n),
    "skewed": lambda rng, n: rng.exponential(1, n),
    "mostly zero": lambda rng, n: rng.exponential(1, n) * (rng.random(n) < 0.4),
}


def alarms(shape, observations, factor, studies):
    rng = np.random.default_rng(2)
    runs = table(1, SHAPES[shape](rng, 250))
    samples = (table(1, factor * SHAPES[shape](rng, observations)) for _ in range(studies))
    return sum(any("barely overlap" in w for w in warnings_of(runs, real)) for real in samples)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("factor", [60, 1 / 60])
def test_another_unit_warns(shape, factor):
    assert alarms(shape, 40, factor, studies=10) == 10


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("observations", [1, 3, 5])
def test_a_handful_from_a_fair_model_does_not_warn(shape, observations):
    # At a false-alarm rate of 0.5%, more than 2 in 30 has probability 0.0005.
    assert alarms(shape, observations, 1.1, studies=30) <= 2


def test_a_handful_far_out_warns():
    assert alarms("normal", 2, 60, studies=1) == 1
