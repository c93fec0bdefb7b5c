import math

import numpy as np
import pytest
from scipy import stats

from models.production_line import model

ALPHA = 0.001


def sample(run, workers, replications=20, **parameters):
    """Throughputs, with a column for box and one for closure."""
    runs = [run(workers, seed, **parameters) for seed in range(1, replications + 1)]
    return np.array([[shift["box"], shift["closure"]] for shift in runs])


def agrees(values, theory):
    return stats.ttest_1samp(values, theory).pvalue > ALPHA


def lone_stations(cycle, box_rate, closure_rate):
    return {
        "box_cycle": cycle,
        "closure_cycle": cycle,
        "box_failures": [box_rate],
        "closure_failures": [closure_rate],
    }


@pytest.mark.parametrize("run", [model.run, model.run_true])
def test_without_failures_each_line_makes_a_unit_a_cycle(run):
    quiet = {"box_failures": [0] * 3, "closure_failures": [0] * 4, "cycle_variation": 0}
    rates = run(1, 1, box_cycle=0.7, closure_cycle=1.1, **quiet)
    assert rates == pytest.approx({"box": 60 / 0.7, "closure": 60 / 1.1}, abs=1 / 8)  # one unit in a shift


@pytest.mark.parametrize("buffer", [1, 3])
def test_blocking_and_starving_of_two_exponential_stations(buffer):
    """The units past the first station, 0 to buffer + 2 of them, are uniformly distributed."""
    line = {"box_cycle": 1, "closure_cycle": 1, "box_failures": [0, 0], "closure_failures": [0, 0]}
    rates = sample(model.run, 1, buffer=buffer, cycle_variation=1, shift=1000, **line).ravel()
    assert agrees(rates, 60 * (buffer + 2) / (buffer + 3))
    assert not agrees(rates, 60 * (buffer + 1) / (buffer + 2))


@pytest.mark.parametrize("workers", [1, 2])
def test_lone_stations_are_a_machine_repair_queue(workers):
    def theory(crew):
        load = 0.5  # mean repair over mean life
        down = np.array([1, 2 * load, 2 * load**2 / crew])
        return 60 * (down @ [1, 0.5, 0]) / down.sum()

    rates = sample(model.run, workers, walk=0, mean_repair=2, shift=2000, **lone_stations(1, 15, 15)).mean(1)
    assert agrees(rates, theory(workers))
    assert not agrees(rates, theory(3 - workers))


def test_a_station_waits_for_its_worker_to_walk_back_and_out():
    life, repair, longest = 2, 1, 4  # a walk is uniform up to half the aisle
    still_returning = longest / 2 - life + life**2 * (1 - math.exp(-longest / life)) / longest
    rates = sample(model.run, 1, walk=8, mean_repair=repair, shift=1000, **lone_stations(1, 30, 0))[:, 0]
    assert agrees(rates, 60 * life / (life + still_returning + longest / 2 + repair))
    assert not agrees(rates, 60 * life / (life + longest / 2 + repair))


@pytest.mark.parametrize(
    ("run", "options", "walked", "other"),
    [(model.run, {}, 1 / 2, 1 / 3), (model.run_true, {"failure_factor": 1}, 1 / 3, 1 / 2)],
)
def test_an_overloaded_worker_walks_by_way_of_the_post_or_straight(run, options, walked, other):
    """Each repair yields one unit on average. Two uniform places are 1/3 apart, and 1/2 via the middle."""
    stations = lone_stations(0.01, 6000, 6000)
    rates = sample(run, 1, walk=6, mean_repair=1, shift=1000, **stations, **options).sum(axis=1)
    assert agrees(rates, 60 / (1 + 6 * walked))
    assert not agrees(rates, 60 / (1 + 6 * other))


def test_true_failures_are_more_frequent_and_burstier():
    """Over a long shift, a lone station's time at work has the mean and variance of a renewal process."""
    life, repair, variation, shift = 2, 1, 2, 1000
    options = {"failure_factor": 2, "failure_variation": variation, "mean_repair": repair, "shift": shift}
    up = sample(model.run_true, 1, 60, walk=0, **lone_stations(1, 15, 0), **options)[:, 0] / 60
    assert agrees(up, life / (life + repair))
    assert not agrees(up, 2 * life / (2 * life + repair))
    low, high = stats.chi2.interval(1 - ALPHA, len(up) - 1)
    scaled = up.var() * len(up) * shift * (life + repair) ** 3 / (life * repair) ** 2
    assert low < scaled / (1 + variation**2) < high
    assert scaled / (1 + 1) > high  # exponential gaps


@pytest.mark.parametrize("run", [model.run, model.run_true])
def test_one_worker_starves_the_next_line_and_the_gain_levels_off(run):
    one, four, six = (sample(run, workers, 15) for workers in (1, 4, 6))
    assert (one.mean(axis=0) + 2 * one.std(axis=0) < [60, 56]).all()
    assert (four.mean(axis=0) > [60, 56]).all()
    assert (six - four).mean() < (four - one).mean() / 4
