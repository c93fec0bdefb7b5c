"""A desk whose wait shrinks with its staff. Its runs in the stored folder are synthetic."""

import random


def run(staff, seed):
    rng = random.Random(seed)
    return {"wait": 6 / staff * (rng.random() + rng.random()) / 2}
