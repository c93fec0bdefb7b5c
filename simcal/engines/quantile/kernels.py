"""Matérn's correlations, and the waves from which random functions with those correlations are built."""

import numpy as np
from scipy.special import gammaincinv

from simcal.arrays import Array


def distances(first: Array, second: Array) -> Array:
    squares = np.square(first).sum(axis=1)[:, None] + np.square(second).sum(axis=1) - 2 * first @ second.T
    return np.sqrt(np.maximum(squares, 0))


def matern(lengths: Array) -> Array:
    """Matérn's correlation with ν = 3/2, at these distances in lengths."""
    scaled = lengths * 3**0.5
    return (1 + scaled) * np.exp(-scaled)


class Waves:
    """Random Fourier features, after Rahimi and Recht, in several independent `sets`.

    A sum of one set's features with standard normal weights is a random function that can be worked out anywhere.
    Over the sets, it has Matérn's correlation with this smoothness ν and a length of 1. Short waves are drawn more
    often than their share, with less weight, because they are what is left in doubt between close data.
    """

    def __init__(self, sets: int, count: int, dimensions: int, smoothness: float, rng: np.random.Generator) -> None:
        levels = (np.arange(count) + rng.uniform(0.05, 0.95, (sets, 1))) / count
        scales = np.sqrt(smoothness / gammaincinv(smoothness, levels**3))
        self.frequencies = rng.standard_normal((sets, dimensions, count)) * scales[:, None]
        weights = np.square(levels) / np.square(levels).sum(axis=1, keepdims=True)
        self.amplitudes = np.sqrt(np.tile(weights, 2)).astype(np.float32)[:, None]

    def __call__(self, positions: Array, lengths: Array | float = 1.0) -> Array:
        """The features at some positions, as (sets, positions, 2 × count). Each set may have its own length."""
        angles = (positions @ (self.frequencies / np.reshape(lengths, (-1, 1, 1)))).astype(np.float32)
        return np.concatenate([np.cos(angles), np.sin(angles)], axis=2) * self.amplitudes
