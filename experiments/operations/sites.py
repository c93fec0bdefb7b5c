"""Four synthetic operations, written after the defaults were fixed. Each runs one day, and gives two responses.

`x` holds the decisions and then the conditions, and `p` the physics, in the order that `SITES` gives them.
"""

from typing import Any

import numpy as np
from numba import njit

from simcal.arrays import Array


@njit
def _gamma(mean: float, variation: float) -> float:
    return np.random.gamma(variation**-2, mean * variation**2)


@njit
def _take(free: Array, ready: float, work: float) -> float:
    """When the job ends, on the server that is free first."""
    server = np.argmin(free)
    free[server] = max(free[server], ready) + work
    return free[server]


@njit
def _times(count: float, span: float, late: float) -> Array:
    """Arrivals, of which the share `late` come in a rush during the last third."""
    times = span * np.random.random(int(count))
    rushing = np.random.random(len(times)) < late
    return np.sort(np.where(rushing, span - times / 3, times))


@njit
def warehouse(x: Array, p: Array) -> tuple[float, float]:
    """Orders are picked, some are checked, and all are packed, labelled and loaded."""
    pickers, checkers, packers = np.zeros(int(x[0])), np.zeros(int(x[1])), np.zeros(int(x[2]))
    printers, loaders = np.zeros(int(x[3])), np.zeros(int(x[4]))
    orders, lines, fragile = x[5], x[6], x[7]
    per_line, aisle_jam, late, repick, mood = p
    pace, on_time, total = _gamma(1.0, mood), 0, 0.0
    for placed in _times(orders, 240, late):
        work = pace * _gamma(per_line * lines * (1 + aisle_jam * len(pickers)), 0.5)
        now = _take(pickers, placed, work * (2 if np.random.random() < repick else 1))
        if np.random.random() < fragile:
            now = _take(checkers, now, _gamma(5.0, 0.4))
        now = _take(packers, now, pace * _gamma(2 + 0.3 * lines, 0.4))
        now = _take(loaders, _take(printers, now, _gamma(1.1, 0.3)), _gamma(1.8, 0.6))
        on_time, total = on_time + int(now - placed < 35), total + now - placed
    return on_time / int(orders), total / int(orders)


@njit
def charging(x: Array, p: Array) -> tuple[float, float]:
    """Drivers take the plug that frees first, fast or slow, or leave if the wait is too long."""
    fast, slow, cars = np.zeros(int(x[0])), np.zeros(int(x[1])), x[2]
    minutes, patience, linger, sharing, late = p
    left, waited = 0, 0.0
    for arrival in _times(cars, 720, late):
        quick = fast.min() <= max(slow.min(), arrival + 5)
        plugs = fast if quick else slow
        wait = max(plugs.min() - arrival, 0.0)
        if wait > _gamma(patience, 0.7):
            left += 1
            continue
        charge = _gamma(minutes, 0.4) * (1 + sharing * np.sum(fast > arrival) if quick else 2.5)
        _take(plugs, arrival, charge + linger * np.random.exponential(1.0))
        waited += wait
    return float(left), waited / max(int(cars) - left, 1)


@njit
def spares(x: Array, p: Array) -> tuple[float, float]:
    """Over a quarter, each failed module takes a spare and goes to be repaired. Without a spare, a machine is down."""
    shelf, benches, failures = np.zeros(int(x[0])), np.zeros(int(x[1])), x[2]
    repair, transit, batch, scrapped = p
    served, down, count, previous = 0, 0.0, np.random.poisson(failures) + 1, 0.0
    for drawn in _times(count, 90, 0.0):
        failed = previous if np.random.random() < batch else drawn
        back = failed + 20 if np.random.random() < scrapped else _take(benches, failed, _gamma(repair, 0.8)) + transit
        spare, previous = np.argmin(shelf), failed
        served, down = served + int(shelf[spare] <= failed), down + max(shelf[spare] - failed, 0.0)
        shelf[spare] = max(back, shelf[spare])
    return served / count, down


@njit
def theatres(x: Array, p: Array) -> tuple[float, float]:
    """Patients wait for a theatre, and hold it afterwards until a recovery bed is free."""
    rooms, beds, cases, length = np.zeros(int(x[0])), np.zeros(int(x[1])), x[2], x[3]
    turnover, recovery, variation, urgent, delay = p
    rooms += delay * np.random.exponential(1.0)
    blocked = 0.0
    for _ in range(int(cases) + np.random.poisson(urgent)):
        room, bed = np.argmin(rooms), np.argmin(beds)
        done = rooms[room] + _gamma(length, variation)
        moved = max(done, beds[bed])
        beds[bed], rooms[room], blocked = moved + _gamma(recovery, 0.5), moved + turnover, blocked + moved - done
    return np.maximum(rooms - 540, 0).sum() / 60, blocked / cases


# A decision is (levels, price, today's value), a condition (median, spread of its logarithm), and a response
# (limits, target). Each truth is its changes to the physics, whether staffing varied, and its days.
SITES: dict[str, dict[str, Any]] = {
    "warehouse": {
        "day": warehouse,
        "decisions": {
            "pickers": (range(4, 13), 10, 6),
            "checkers": (range(1, 4), 9, 1),
            "packers": (range(2, 8), 9, 3),
            "printers": (range(1, 4), 3, 1),
            "loaders": (range(1, 5), 8, 2),
        },
        "conditions": {"orders": (150, 0.12), "lines": (4, 0.08), "fragile": (0.2, 0.2)},
        "responses": {"on_time": ((0, 1), {"minimum": 0.9}), "minutes": ((0, None), {"maximum": 24})},
        "physics": {"per_line": 1.9, "aisle_jam": 0, "late": 0, "repick": 0, "mood": 0.01},
        "truths": {
            "crowded aisles": ({"aisle_jam": 0.015, "mood": 0.05}, True, 180),
            "a late rush": ({"late": 0.1, "repick": 0.04}, False, 70),
        },
    },
    "charging": {
        "day": charging,
        "decisions": {"fast": (range(2, 13), 10, 4), "slow": (range(1, 13), 4.5, 4)},
        "conditions": {"cars": (120, 0.18)},
        "responses": {"left": ((0, None), {"maximum": 6}), "wait": ((0, None), {"quantile": 0.9, "maximum": 3})},
        "physics": {"minutes": 28, "patience": 15, "linger": 0, "sharing": 0, "late": 0.1},
        "truths": {
            "shared power": ({"sharing": 0.03, "patience": 12}, False, 100),
            "drivers linger": ({"linger": 6, "late": 0.15}, True, 120),
        },
    },
    "spares": {
        "day": spares,
        "decisions": {"spares": (range(4, 25), 3, 9), "benches": (range(2, 7), 8, 3)},
        "conditions": {"failures": (80, 0.1)},
        "responses": {"served": ((0, 1), {"minimum": 0.93}), "down": ((0, None), {"at_least": 20, "maximum": 0.15})},
        "physics": {"repair": 2.0, "transit": 4, "batch": 0, "scrapped": 0},
        "truths": {
            "failures in batches": ({"batch": 0.25, "scrapped": 0.03}, True, 60),
            "quicker repairs": ({"repair": 1.6, "transit": 3.5}, False, 40),
        },
    },
    "theatres": {
        "day": theatres,
        "decisions": {"rooms": (range(5, 14), 20, 7), "beds": (range(3, 15), 4, 6)},
        "conditions": {"cases": (28, 0.1), "length": (95, 0.06)},
        "responses": {"overtime": ((0, None), {"maximum": 2}), "blocked": ((0, None), {"maximum": 8})},
        "physics": {"turnover": 25, "recovery": 80, "variation": 0.3, "urgent": 0, "delay": 0},
        "truths": {
            "urgent cases": ({"urgent": 1.5, "variation": 0.4}, True, 250),
            "late starts, slow recovery": ({"delay": 15, "recovery": 92}, False, 80),
        },
    },
}
