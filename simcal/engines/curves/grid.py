"""Curves: quantile functions held as their means over fixed cells of probability, evenly spaced in normal score."""

from functools import cache

import numpy as np
from scipy.special import ndtr

from simcal.arrays import Array

SPACING = 0.16  # interpolating over a cell then moves a smooth distribution's probabilities by under 0.001
SCORES = np.arange(-24, 25) * SPACING  # out to probabilities of 6e-5
EDGES = np.r_[0, ndtr(SCORES[:-1] + SPACING / 2), 1]
WEIGHTS = np.diff(EDGES)
REPLICAS = 128  # versions of a curve that stand for its sampling error; enough to match every covariance exactly

_MOST_ERROR = 0.45  # in normal scores. The normal approximation runs away past a sample's ends; a real extreme has this


def _bridge(levels: Array) -> Array:
    """The Brownian bridge's covariance: n times that of a uniform sample's quantiles at these levels."""
    return np.minimum.outer(levels, levels) - np.outer(levels, levels)


_BRIDGE = _bridge(EDGES[1:-1])


def density(scores: Array | float) -> Array:
    return np.exp(-np.square(scores) / 2) / np.sqrt(2 * np.pi)


def spread(curves: Array) -> Array:
    """The standard deviation of each curve's distribution."""
    return np.sqrt(np.square(curves - (curves @ WEIGHTS)[..., None]) @ WEIGHTS)


def at(curves: Array, scores: Array | float) -> Array:
    """Each curve at these normal scores, continued in a straight line beyond the grid."""
    place = (np.asarray(scores) - SCORES[0]) / SPACING
    cell = np.clip(np.floor(place).astype(int), 0, len(SCORES) - 2)
    return curves[..., cell] + (place - cell) * (curves[..., cell + 1] - curves[..., cell])


def sampling_covariance(operator: Array, curves: Array) -> Array:
    """n times the covariance of statistics whose expectations are `operator` · curve, with a curve for each row."""
    influence = _influence(operator, curves)
    return influence @ _BRIDGE @ influence.T


def sampling_variances(operator: Array, curves: Array) -> Array:
    """The diagonal of `sampling_covariance` when every statistic is of one curve, as (curves, statistics)."""
    influence = _influence(operator, curves[:, None])
    return (influence @ _BRIDGE * influence).sum(axis=-1)


def _influence(operator: Array, curves: Array) -> Array:
    weight = operator / WEIGHTS
    return (weight[:, 1:] + weight[:, :-1]) / 2 * np.diff(curves)


@cache
def _score_errors() -> tuple[Array, Array]:
    """Standardised errors in a sample's normal scores, in mirrored pairs, and √n times their standard deviations."""
    covariance = _bridge(ndtr(SCORES)) / np.outer(density(SCORES), density(SCORES))
    half = np.linalg.qr(np.random.default_rng(0).standard_normal((REPLICAS // 2, len(SCORES))))[0]
    deviation = np.sqrt(np.diag(covariance))
    return np.vstack([half, -half]) * np.sqrt(len(half)) @ np.linalg.cholesky(covariance).T / deviation, deviation


def replicas(curve: Array, size: float, known: tuple[float, float]) -> Array:
    """How the curve might differ in other samples of this size, as (REPLICAS, cells).

    Outside the `known` range of latent values the curve is a continuation, which moves with the end of that range.
    """
    errors, deviation = _score_errors()
    first, last = np.clip(np.searchsorted(curve, known), 0, len(SCORES) - 1)
    errors = (errors * np.minimum(deviation / np.sqrt(size), _MOST_ERROR))[:, np.clip(range(len(SCORES)), first, last)]
    moved = at(curve, SCORES + errors)
    return moved - moved.mean(axis=0)
