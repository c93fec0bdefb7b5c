"""Two production lines, box and closure, that share a crew of repair workers. Times are in minutes.

The lines run side by side along one aisle, which runs from place 0 to place 1. Each line's stations share
its length equally, and the workers' posts are spread evenly along it. `run` is the simulator.
In `run_true`, failures come in bursts and workers go straight from one call to the next.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import simpy

Story = Generator[simpy.Event, Any, None]

BOX_CYCLE = 0.72
CLOSURE_CYCLE = 0.78
BOX_FAILURES = (1.8, 2.8, 2.2)  # in an hour of work, station by station
CLOSURE_FAILURES = (2.4, 1.8, 2.6)
CYCLE_VARIATION = 0.1  # standard deviation over mean
BUFFER = 5
MEAN_REPAIR = 2.9
WALK = 7.0  # from one end of the aisle to the other
WARM_UP = 30.0
SHIFT = 480.0


@dataclass
class Worker:
    post: float
    place: float


@dataclass
class Plant:
    """One shift of both lines. The defaults of the last three fields are the simulator's assumptions."""

    workers: int
    seed: int
    cycles: dict[str, float]
    failures: dict[str, Sequence[float]]
    cycle_variation: float
    buffer: int
    mean_repair: float
    walk: float
    warm_up: float
    shift: float
    failure_factor: float = 1.0
    failure_variation: float = 1.0
    go_straight: bool = False

    def __post_init__(self) -> None:
        self.check()
        self.env = simpy.Environment()
        self.rng = np.random.default_rng(self.seed)
        self.crew = simpy.Resource(self.env, int(self.workers))
        posts = [(i + 0.5) / self.workers for i in range(int(self.workers))]
        self.free = [Worker(post, place=post) for post in posts]
        self.finished = dict.fromkeys(self.cycles, 0)

    def station(self, line: str, index: int, before: simpy.Store | None, after: simpy.Store | None) -> Story:
        """Take a unit, work on it through any failures, and pass it on."""
        env, rate = self.env, self.failures[line][index] * self.failure_factor
        life = self.time_to_failure(rate)
        while True:
            if before is not None:
                yield before.get()  # starved while the buffer is empty
            work = self.draw(self.cycles[line], self.cycle_variation)
            while life < work:  # only work wears a station
                yield env.timeout(life)
                work -= life
                place = (index + self.rng.random()) / len(self.failures[line])
                repaired = env.event()
                env.process(self.call(place, repaired))
                yield repaired
                life = self.time_to_failure(rate)
            yield env.timeout(work)
            life -= work
            if after is not None:
                yield after.put("unit")  # blocked while the buffer is full
            elif env.now >= self.warm_up:
                self.finished[line] += 1

    def call(self, place: float, repaired: simpy.Event) -> Story:
        """Wait for the nearest free worker, who walks to the fault, repairs it and walks back."""
        with self.crew.request() as turn:
            yield turn
            worker = min(self.free, key=lambda free: abs(free.place - place))
            self.free.remove(worker)
            yield from self.move(worker, place)
            yield self.env.timeout(self.rng.exponential(self.mean_repair))
            repaired.succeed()
            if not (self.go_straight and self.crew.queue):
                yield from self.move(worker, worker.post)
            self.free.append(worker)

    def move(self, worker: Worker, place: float) -> Story:
        yield self.env.timeout(self.walk * abs(place - worker.place))
        worker.place = place

    def time_to_failure(self, hourly_rate: float) -> float:
        return self.draw(60 / hourly_rate, self.failure_variation) if hourly_rate else math.inf

    def draw(self, mean: float, variation: float) -> float:
        """A gamma-distributed time: constant at a variation of 0, exponential at 1, bursty above."""
        return self.rng.gamma(variation**-2, mean * variation**2) if variation else mean

    def measure(self) -> dict[str, float]:
        """Start both lines empty, and count each one's units an hour over the shift after the warm-up."""
        for line, rates in self.failures.items():
            buffers = [None, *(simpy.Store(self.env, self.buffer) for _ in range(len(rates) - 1)), None]
            for index, (before, after) in enumerate(pairwise(buffers)):
                self.env.process(self.station(line, index, before, after))
        self.env.run(until=self.warm_up + self.shift)
        return {line: 60 * units / self.shift for line, units in self.finished.items()}

    def check(self) -> None:
        for name in ("workers", "buffer"):
            if not ((value := getattr(self, name)) >= 1 and value % 1 == 0):
                raise ValueError(f"{name} must be a whole number of at least 1, not {value!r}")
        for name in ("mean_repair", "shift"):
            if not 0 < (value := getattr(self, name)) < math.inf:
                raise ValueError(f"{name} must be finite and above 0, not {value!r}")
        for name in ("cycle_variation", "walk", "warm_up", "failure_factor", "failure_variation"):
            if not 0 <= (value := getattr(self, name)) < math.inf:
                raise ValueError(f"{name} must be finite and at least 0, not {value!r}")
        for line, rates in self.failures.items():
            if not 0 < self.cycles[line] < math.inf:
                raise ValueError(f"{line}_cycle must be finite and above 0, not {self.cycles[line]!r}")
            if np.ndim(rates) != 1 or not len(rates) or not all(0 <= rate < math.inf for rate in rates):
                raise ValueError(
                    f"{line}_failures must list a finite rate of at least 0 for each station, not {rates!r}"
                )


def run(
    workers: int,
    seed: int,
    *,
    box_cycle: float = BOX_CYCLE,
    closure_cycle: float = CLOSURE_CYCLE,
    box_failures: Sequence[float] = BOX_FAILURES,
    closure_failures: Sequence[float] = CLOSURE_FAILURES,
    cycle_variation: float = CYCLE_VARIATION,
    buffer: int = BUFFER,
    mean_repair: float = MEAN_REPAIR,
    walk: float = WALK,
    warm_up: float = WARM_UP,
    shift: float = SHIFT,
) -> dict[str, float]:
    """Simulate one shift, with exponential gaps between failures and workers who always walk back."""
    cycles = {"box": box_cycle, "closure": closure_cycle}
    failures = {"box": box_failures, "closure": closure_failures}
    settings = (cycle_variation, buffer, mean_repair, walk, warm_up, shift)
    return Plant(workers, seed, cycles, failures, *settings).measure()


def run_true(
    workers: int,
    seed: int,
    *,
    box_cycle: float = BOX_CYCLE,
    closure_cycle: float = CLOSURE_CYCLE,
    box_failures: Sequence[float] = BOX_FAILURES,
    closure_failures: Sequence[float] = CLOSURE_FAILURES,
    cycle_variation: float = CYCLE_VARIATION,
    buffer: int = BUFFER,
    mean_repair: float = MEAN_REPAIR,
    walk: float = WALK,
    warm_up: float = WARM_UP,
    shift: float = SHIFT,
    failure_factor: float = 1.05,
    failure_variation: float = 1.25,
) -> dict[str, float]:
    """Simulate one shift of the true system, whose workers walk back only if no call is waiting.

    Failures are `failure_factor` times as frequent, and the standard deviation of their gaps is
    `failure_variation` times the mean.
    """
    cycles = {"box": box_cycle, "closure": closure_cycle}
    failures = {"box": box_failures, "closure": closure_failures}
    settings = (cycle_variation, buffer, mean_repair, walk, warm_up, shift)
    return Plant(
        workers, seed, cycles, failures, *settings, failure_factor, failure_variation, go_straight=True
    ).measure()
