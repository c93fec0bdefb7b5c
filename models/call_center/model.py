"""A call centre whose callers hang up when they have waited too long. Times are in minutes.

`run` is the simulator. `run_true` is the same queue with servers who take breaks.
"""

import math
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np
import simpy

Story = Generator[simpy.Event, Any, None]

HOUR = 60.0
ARRIVAL_RATE = 1.8  # callers a minute, averaged over days
ARRIVAL_VARIANCE = 0.4  # of that rate, from day to day
MEAN_SERVICE = 3.6
MEAN_PATIENCE = 5.0


class Caller(NamedTuple):
    arrived: float
    hangs_up: float  # unless answered by then


class Absence(NamedTuple):
    minutes: float


class CallCenter:
    """One morning of a first come, first served queue that starts empty."""

    def __init__(
        self,
        servers: int,
        seed: int,
        arrival_rate: float,
        arrival_variance: float,
        mean_service: float,
        mean_patience: float,
        warm_up: float,
        window: float,
    ) -> None:
        require_whole(1, servers=servers)
        require_positive(
            arrival_rate=arrival_rate, mean_service=mean_service, mean_patience=mean_patience, window=window
        )
        for name, value in (("arrival_variance", arrival_variance), ("warm_up", warm_up)):
            if not 0 <= value < math.inf:
                raise ValueError(f"{name} must be finite and at least 0, not {value!r}")
        self.env = simpy.Environment()
        self.rng = np.random.default_rng(seed)
        self.line = simpy.Store(self.env)
        for _ in range(int(servers)):
            self.env.process(self.server())
        self.mean_service, self.mean_patience = mean_service, mean_patience
        self.warm_up, self.closing = warm_up, warm_up + window
        self.waits: list[float] = []
        # The mean and variance given are those of the rate, not of its logarithm.
        log_variance = math.log1p(arrival_variance / arrival_rate**2)
        self.rate = arrival_rate * self.rng.lognormal(-log_variance / 2, math.sqrt(log_variance))

    def server(self) -> Story:
        """Serve the first caller in line who has not hung up, or go away when told to."""
        while True:
            task = yield self.line.get()
            if isinstance(task, Absence):
                yield self.env.timeout(task.minutes)
            elif self.env.now <= task.hangs_up:
                if task.arrived >= self.warm_up:
                    self.waits.append(self.env.now - task.arrived)
                yield self.env.timeout(self.rng.exponential(self.mean_service))

    def arrivals(self) -> Story:
        """Put callers in line until the window closes; later ones could not delay those before them."""
        env = self.env
        while (gap := self.rng.exponential(1 / self.rate)) < self.closing - env.now:
            yield env.timeout(gap)
            self.line.put(Caller(env.now, env.now + self.rng.exponential(self.mean_patience)))

    def checks(self, mean_gap: float, mean_break: float, break_at: int, leave_above: int) -> Story:
        """Now and then count the idle servers, and send them all away if there are enough."""
        env = self.env
        while (gap := self.rng.exponential(mean_gap)) < self.closing - env.now:
            yield env.timeout(gap)
            idle = len(self.line.get_queue)
            if idle >= break_at:
                for rank in range(idle):
                    leaves = rank >= leave_above
                    minutes = HOUR - env.now % HOUR if leaves else self.rng.exponential(mean_break)
                    self.line.put(Absence(minutes))

    def measure(self, each_caller: bool) -> dict[str, Any]:
        """Follow every caller to the end, and give the waits of those served from the window, or their mean."""
        if each_caller not in (True, False):
            raise ValueError(f"each_caller must be True or False, not {each_caller!r}")
        self.env.process(self.arrivals())
        self.env.run()
        if each_caller:
            return {"wait": self.waits}
        return {"mean_wait": sum(self.waits) / len(self.waits) if self.waits else 0.0}


def run(
    servers: int,
    seed: int,
    *,
    arrivals: float | None = None,
    arrival_rate: float = ARRIVAL_RATE,
    arrival_variance: float = ARRIVAL_VARIANCE,
    mean_service: float = MEAN_SERVICE,
    mean_patience: float = MEAN_PATIENCE,
    warm_up: float = HOUR,
    window: float = HOUR,
    each_caller: bool = False,
) -> dict[str, Any]:
    """Simulate one morning, and measure the callers who arrive in the `window` after the `warm_up`.

    With `each_caller`, the response is `wait`, a list of the served callers' waits, in place of `mean_wait`.
    """
    rate, variance = demand(arrivals, window, arrival_rate, arrival_variance)
    center = CallCenter(servers, seed, rate, variance, mean_service, mean_patience, warm_up, window)
    return center.measure(each_caller)


def run_true(
    servers: int,
    seed: int,
    *,
    arrivals: float | None = None,
    arrival_rate: float = ARRIVAL_RATE,
    arrival_variance: float = ARRIVAL_VARIANCE,
    mean_service: float = MEAN_SERVICE,
    mean_patience: float = MEAN_PATIENCE,
    warm_up: float = HOUR,
    window: float = HOUR,
    mean_check_gap: float = 5.0,
    mean_break: float = 30.0,
    break_at: int = 5,
    leave_above: int = 7,
    each_caller: bool = False,
) -> dict[str, Any]:
    """Simulate one morning of the true system.

    At a check that finds `break_at` or more servers idle, those beyond `leave_above` leave until the hour
    ends, and each of the others takes a break.
    """
    require_positive(mean_check_gap=mean_check_gap, mean_break=mean_break)
    require_whole(0, break_at=break_at, leave_above=leave_above)
    rate, variance = demand(arrivals, window, arrival_rate, arrival_variance)
    center = CallCenter(servers, seed, rate, variance, mean_service, mean_patience, warm_up, window)
    center.env.process(center.checks(mean_check_gap, mean_break, break_at, leave_above))
    return center.measure(each_caller)


def demand(arrivals: float | None, window: float, rate: float, variance: float) -> tuple[float, float]:
    """The mean and the variance of the day's arrival rate. A known number of `arrivals` in the window fixes it."""
    if arrivals is None:
        return rate, variance
    require_positive(arrivals=arrivals, window=window)
    return arrivals / window, 0.0


def require_positive(**parameters: float) -> None:
    for name, value in parameters.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be finite and above 0, not {value!r}")


def require_whole(least: int, **parameters: float) -> None:
    for name, value in parameters.items():
        if not (value >= least and value % 1 == 0):
            raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
