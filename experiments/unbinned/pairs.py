"""Synthetic pairs of a simulator and a truth that had no part in choosing the method's defaults.

Each function gives `n` responses at a design: the simulator's, or with `real` the truth's. Its docstring says what the
simulator overlooks. They were all written before any was tried; to keep that so, tune nothing on them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from experiments.unbinned.systems import POOL, Limits, System, halving
from simcal.arrays import Array


def reservoir(rng: Generator, n: int, real: bool, capacity: Array) -> Array:
    """Water spilled in a year, often none. Wet months come together, and silt takes some of the capacity."""
    wetness = rng.lognormal(-0.02, 0.2, n) if real else 1
    room = capacity * (0.9 if real else 1)
    level, spilled = room / 2, np.zeros(n)
    for inflow in rng.gamma(2, 5, (12, n)) * wetness:
        level = np.maximum(level + inflow - 9.5, 0)
        spilled += np.maximum(level - room, 0)
        level = np.minimum(level, room)
    return spilled


def wind_farm(rng: Generator, n: int, real: bool, height: Array) -> Array:
    """A week's output as a share of capacity. The wind grows less with height, and wakes take 8%."""
    speed = 7.5 * rng.weibull(2, (7, n)) * (height / 80) ** (0.1 if real else 0.2)
    return np.clip((speed**3 - 27) / (12**3 - 27), 0, 1).mean(axis=0) * (0.92 if real else 1)


def electric_van(rng: Generator, n: int, real: bool, speed: Array) -> Array:
    """Kilometres on a charge. On three days in ten the heater runs, which costs most at low speed."""
    use = 0.11 + 1.3e-5 * (speed + rng.normal(0, 8, n)) ** 2
    heater = 2.5 * (rng.random(n) < 0.3) if real else 0
    return rng.normal(60, 2, n) / (use + heater / speed)


def overbooking(rng: Generator, n: int, real: bool, tickets: int) -> Array:
    """Passengers refused a seat, out of 150. The rate of no-shows differs between flights."""
    return np.maximum(rng.binomial(tickets, rng.beta(64, 6, n) if real else 0.91, n) - 150, 0)


def hedge(rng: Generator, n: int, real: bool, ratio: Array) -> Array:
    """A month's profit or loss. Prices have heavy tails, the future tracks them less well, and trading costs."""
    price, basis = rng.standard_t(3, (2, n)) / 1.5 if real else rng.normal(size=(2, n))
    return 1 + 10 * price - ratio * (10 * price + (5 if real else 3) * basis + (1.5 if real else 0))


def drone(rng: Generator, n: int, real: bool, payload: Array) -> Array:
    """Whether a flight ends with its reserve intact, as 0 or 1. Batteries have aged, and some days are gusty."""
    need = (55 + 9 * payload) * rng.lognormal(0, 0.18, n) * (1 + 0.25 * real * (rng.random(n) < 0.2))
    return (need < (rng.uniform(88, 100, n) if real else 100)).astype(int)


def wildfire(rng: Generator, n: int, real: bool, minutes: Array) -> Array:
    """Hectares burnt, by the crew's time to arrive. A late crew is likelier to let the fire escape."""
    area = (minutes * rng.lognormal(0, 0.45, n)) ** 2 / 100
    return area * np.where(real & (rng.random(n) < minutes / 400), 2 + 2 * rng.pareto(2.5, n), 1)


def auction(rng: Generator, n: int, real: bool, bidders: int) -> Array:
    """The second-highest bid. A fifth of the bidders stay away, and all share a view of the lot."""
    bids = rng.lognormal(4, 0.35, (bidders, n))
    if real:
        bids = bids * rng.lognormal(0, 0.15, n) * (rng.random((bidders, n)) > 0.2)
    return np.maximum(np.sort(bids, axis=0)[-2], 30)


def fishery(rng: Generator, n: int, real: bool, boats: Array) -> Array:
    """The catch in the eighth year. The stock grows more slowly than was thought, so heavy fishing costs more."""
    stock, taken = np.full(n, 800.0), 1 - np.exp(-boats / 100)
    for luck in rng.lognormal(0, 0.35, (8, n)):
        stock = (1 - taken) * stock * np.exp((0.42 if real else 0.5) * luck * (1 - stock / 1000))
    return stock * taken * rng.lognormal(0, 0.15, n)


def cold_chain(rng: Generator, n: int, real: bool, insulation: Array) -> Array:
    """Degrees Celsius on arrival. Seams leak whatever the insulation, and some boxes are left in the sun."""
    outside = rng.normal(18, 5, n) + 20 * real * (rng.random(n) < 0.12)
    leak = 1 / insulation + (0.008 if real else 0)
    return outside - (outside + 22) * np.exp(-leak * rng.gamma(16, 0.4, n))


def fatigue(rng: Generator, n: int, real: bool, stress: Array) -> Array:
    """Thousands of cycles until a weld cracks. Life falls faster with stress, and is Weibull, not lognormal."""
    scatter = 1.1 * rng.weibull(2.2, n) if real else rng.lognormal(0, 0.35, n)
    return 500 * (stress / 100) ** (-3.5 if real else -3) * scatter


def subscriptions(rng: Generator, n: int, real: bool, price: int) -> Array:
    """New subscribers in a day. Demand drops abruptly at a price of 10, and days differ."""
    rate = 40 * np.exp(-price / 7)
    return rng.poisson(rate * (1.1 if price < 10 else 0.85) * rng.gamma(12, 1 / 12, n) if real else rate, n)


def harvest(rng: Generator, n: int, real: bool, nitrogen: Array, water: Array) -> Array:
    """Tonnes a hectare. Water washes nitrogen out, and pests strike one year in ten."""
    wet = water + rng.gamma(9, 30, n)
    food = 40 + nitrogen * (np.exp(-wet / 1500) if real else 1)
    pests = np.where(real & (rng.random(n) < 0.1), 0.65, 1)
    return 11 * (1 - np.exp(-food / 80)) * (1 - np.exp(-wet / 220)) * rng.lognormal(0, 0.08, n) * pests


def microgrid(rng: Generator, n: int, real: bool, panels: Array, battery: Array) -> Array:
    """Energy bought in a fortnight, often none. Dull days come in spells, and charging loses a tenth."""
    charge, bought, sky = battery * np.ones(n), np.zeros(n), rng.normal(size=n)
    memory = 0.6 if real else 0
    for weather, demand in zip(rng.normal(size=(14, n)), rng.gamma(25, 0.6, (14, n)), strict=True):
        sky = memory * sky + np.sqrt(1 - memory**2) * weather
        surplus = panels * 6 / (1 + np.exp(-1.2 * sky)) - demand
        charge = charge + np.where(real & (surplus > 0), 0.9, 1) * surplus
        bought += np.maximum(-charge, 0)
        charge = np.clip(charge, 0, battery)
    return bought


def dosing(rng: Generator, n: int, real: bool, dose: Array, hours: Array) -> Array:
    """A drug's lowest concentration between doses. Some patients clear it slowly, and high doses absorb less well."""
    clearance = rng.lognormal(np.log(0.09), 0.25, n) * np.where(real & (rng.random(n) < 0.1), 0.5, 1)
    absorbed = dose / (1 + dose / 1500) if real else dose
    return absorbed / rng.lognormal(np.log(40), 0.15, n) / np.expm1(clearance * hours)


def picking(rng: Generator, n: int, real: bool, items: int, storage: str) -> Array:
    """Minutes to pick an order. Popular aisles are crowded, and an item is now and then misplaced."""
    skew, crowding = {"random": (1, 1.0), "zoned": (2, 1.1), "by demand": (3.5, 1.3)}[storage]
    aisles = np.sort((20 * rng.random((items, n)) ** skew).astype(int), axis=0)
    walking = 0.15 * aisles[-1] + 0.6 * (1 + (np.diff(aisles, axis=0) > 0).sum(axis=0))
    handling = rng.gamma(3 * items, 0.1, n)
    return walking * crowding + handling + rng.gamma(rng.binomial(items, 0.03, n), 3) if real else walking + handling


@dataclass(frozen=True)
class Pair:
    """`observed` maps a design's position in the grid to its number of observations."""

    model: Callable[..., Array]
    levels: dict[str, Sequence[Any]]
    observed: dict[int, int]
    limits: Limits = (0, None)
    continuous: bool = True  # whether the model takes any settings between the levels, one for each response

    def system(self, pool: int = POOL) -> System:
        rng = np.random.default_rng(list(self.model.__name__.encode()))
        points = [dict(zip(self.levels, point, strict=True)) for point in product(*self.levels.values())]
        simulator, truth = ([np.sort(self.model(rng, pool, real, **x)) for x in points] for real in (False, True))
        sizes = np.array([self.observed.get(j, 0) for j in range(len(points))])
        name = self.model.__name__.replace("_", " ")
        return System(name, pd.DataFrame(points), simulator, truth, sizes, halving(truth), self.limits)


PAIRS = [
    Pair(reservoir, {"capacity": [20, 30, 40, 50, 60, 80]}, {1: 25, 3: 25}),
    Pair(wind_farm, {"height": [60, 80, 100, 120, 140, 160]}, {1: 52, 2: 52}, (0, 1)),
    Pair(electric_van, {"speed": [40, 55, 70, 85, 100, 115]}, {1: 20, 3: 20, 4: 20}),
    Pair(overbooking, {"tickets": [158, 161, 164, 167, 170, 173]}, {0: 60, 2: 60, 3: 30}, continuous=False),
    Pair(hedge, {"ratio": [0, 0.2, 0.4, 0.6, 0.8, 1]}, {1: 36, 4: 36}, (None, None)),
    Pair(drone, {"payload": [1, 2, 3, 4, 5, 6]}, {1: 50, 2: 50, 4: 30}, (0, 1)),
    Pair(wildfire, {"minutes": [10, 15, 20, 30, 45, 60]}, {1: 40, 2: 40, 4: 40}),
    Pair(auction, {"bidders": [3, 4, 6, 8, 12, 16]}, {1: 15, 3: 15}, continuous=False),
    Pair(fishery, {"boats": [5, 10, 15, 20, 25, 30, 35]}, {1: 10, 2: 10, 4: 10}),
    Pair(cold_chain, {"insulation": [10, 15, 20, 30, 40, 60]}, {1: 30, 3: 30}, (None, None)),
    Pair(fatigue, {"stress": [80, 95, 110, 125, 140, 160]}, {2: 8, 4: 8, 5: 8}),
    Pair(subscriptions, {"price": [6, 7, 8, 9, 10, 12, 14]}, {1: 28, 3: 28, 5: 28}, continuous=False),
    Pair(harvest, {"nitrogen": [0, 60, 120, 180], "water": [0, 100, 200]}, {3: 12, 5: 12, 7: 12, 9: 12}),
    Pair(microgrid, {"panels": [5, 6, 7, 8], "battery": [5, 10, 20]}, {1: 26, 3: 26, 8: 26}),
    Pair(dosing, {"dose": [100, 200, 300, 400], "hours": [8, 12, 24]}, {1: 30, 3: 30, 7: 30, 8: 30}),
    Pair(
        picking,
        {"items": [4, 8, 12, 20], "storage": ["by demand", "random", "zoned"]},
        {1: 40, 5: 40, 7: 40, 11: 40},
        continuous=False,
    ),
]
