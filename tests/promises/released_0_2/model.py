"""A desk whose wait grows with its load. Its runs in the stored folder are synthetic."""

import random


def day(staff, seed, calls=100, pace=1.0):
    rng = random.Random(seed)
    wait = pace * calls / 20 / staff * (rng.random() + rng.random() + rng.random()) / 1.5
    return {"wait": wait, "served": min(1.0, 1.25 - wait / 10)}


def callers(staff, seed, pace=1.0):
    rng = random.Random(seed)
    mood = 0.7 + 0.6 * rng.random()
    return {"wait": [max(0.0, pace * mood * 8 / staff * rng.random() - 0.3) for _ in range(6)]}
