"""A walk-in clinic: how long do patients wait for a nurse? Edit this into your own model.

simcal calls `run` once for each replication, with the design variable (`nurses`) and a fresh `seed`.
Times are in minutes.
"""

import math
from collections.abc import Generator

import numpy as np
import simpy


def run(
    nurses: int, seed: int, *, mean_gap: float = 6.0, mean_visit: float = 12.0, open_for: float = 480.0
) -> dict[str, float]:
    """Simulate one day. The study file can set any of the keywords."""
    if not (nurses >= 1 and nurses % 1 == 0):
        raise ValueError(f"nurses must be a whole number of at least 1, not {nurses!r}")
    for name, value in {"mean_gap": mean_gap, "mean_visit": mean_visit, "open_for": open_for}.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be finite and above 0, not {value!r}")

    rng = np.random.default_rng(seed)  # draw everything from this, so that a seed repeats its day
    env = simpy.Environment()
    staff = simpy.Resource(env, capacity=nurses)
    waits = []

    def patient() -> Generator:
        arrived = env.now
        with staff.request() as turn:
            yield turn  # wait for a free nurse
            waits.append(env.now - arrived)
            yield env.timeout(rng.exponential(mean_visit))

    def door() -> Generator:
        # Patients come at random, `mean_gap` apart on average, until the door closes.
        while env.now + (gap := rng.exponential(mean_gap)) < open_for:
            yield env.timeout(gap)
            env.process(patient())

    env.process(door())
    env.run()  # until the last patient has left
    # Each key is a response, which the study file can name.
    return {"mean_wait": sum(waits) / len(waits) if waits else 0.0}


def run_true(
    nurses: int, seed: int, *, mean_gap: float = 6.0, mean_visit: float = 13.5, open_for: float = 480.0
) -> dict[str, float]:
    """A stand-in for the real clinic, where writing up notes makes each visit longer than `run` assumes."""
    return run(nurses, seed, mean_gap=mean_gap, mean_visit=mean_visit, open_for=open_for)
