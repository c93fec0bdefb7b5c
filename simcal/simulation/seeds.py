"""The seed of each replication. Saved runs and published results rely on these values staying as they are."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from simcal.simulation.designs import Design, design_key


def replication_seeds(root: int, design: Design, count: int) -> NDArray[np.int64]:
    """The first `count` values of a permutation of [1, 2³²) that the root seed and the design choose."""
    keys = np.frombuffer(hashlib.sha512(f"{root}:{design_key(design)}".encode()).digest(), dtype="<u8")
    seeds = _permute(np.arange(1, count + 1, dtype=np.uint64), keys)
    # Zero is no input, so its image is free for the one input that lands on zero.
    seeds[seeds == 0] = _permute(np.zeros(1, dtype=np.uint64), keys)
    return seeds.astype(np.int64)


def _permute(values: NDArray[np.uint64], keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """A Feistel network on 32 bits, which is one-to-one whatever its round function (here SplitMix64's)."""
    left, right = values >> 16, values & 0xFFFF
    for key in keys:
        mixed = right + key
        mixed = (mixed ^ (mixed >> 30)) * 0xBF58476D1CE4E5B9
        mixed = (mixed ^ (mixed >> 27)) * 0x94D049BB133111EB
        left, right = right, left ^ (mixed >> 48)
    return ((left << 16) | right).astype(np.uint64)
