"""Where designs lie for the prior: in steps along each numeric variable, and apart for different labels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from simcal.arrays import Array
from simcal.errors import SimcalError

_LABELS_APART = 7.0  # steps, at which the varying part of the discrepancy has a correlation of about a half
_BANDWIDTH = 0.6  # of the distance to the nearest design, or of a step if that is more: the neighbours and no others


@dataclass(frozen=True, eq=False)
class Geometry:
    coordinates: Array  # (designs, variables); a text variable is coded by integers
    categorical: Array
    scales: ArrayLike | None = None  # the difference that counts as one step, for each variable

    def __post_init__(self) -> None:
        if self.scales is not None and np.size(self.scales) not in (1, len(self.categorical)):
            raise SimcalError(
                f"design_scale has {np.size(self.scales)} values for {len(self.categorical)} design variables. "
                "Give one for each variable, in their order."
            )

    def steps(self, points: Array) -> Array:
        """The numeric coordinates of some points, in steps.

        Six evenly spaced levels are a step apart. A wide gap may mean a long way or a dull stretch, and many levels a
        wide range or a fine grid, so both count by their square root; and no even range exceeds ten steps.
        """
        steps = np.zeros(points.shape)
        for v in np.flatnonzero(~self.categorical):
            levels = np.unique(self.coordinates[:, v])
            if self.scales is not None:
                steps[:, v] = points[:, v] / np.resize(self.scales, len(self.categorical))[v]
            elif len(gaps := np.diff(levels)):
                gaps = np.sqrt(gaps / np.quantile(gaps, 0.5, method="lower"))
                gaps *= min(np.sqrt(5 / len(gaps)), 10 / len(gaps))
                steps[:, v] = np.interp(points[:, v], levels, np.concatenate([[0], gaps.cumsum()]))
        return steps[:, ~self.categorical]

    def distances(self, points: Array) -> Array:
        steps = self.steps(points)
        numeric = cdist(steps, steps, "sqeuclidean") if steps.shape[1] else 0.0
        return np.sqrt(numeric + _LABELS_APART**2 * self._labels_differing(points))

    def _labels_differing(self, points: Array) -> Array:
        labels = points[:, self.categorical]
        return (labels[:, None] != labels).sum(axis=2)

    @cached_property
    def slopes(self) -> Array:
        """Weights (numeric variables, designs, designs) for the change per step at each design, by local regression."""
        steps = self.steps(self.coordinates)
        offsets = steps - steps[:, None]
        distances = np.where(self._labels_differing(self.coordinates), np.inf, np.linalg.norm(offsets, axis=2))
        nearest = np.where(distances > 0, distances, np.inf).min(axis=1, keepdims=True)
        widest = max(np.diff(np.sort(steps, axis=0), axis=0).max(initial=0), 1.0) if steps.shape[1] > 1 else 1.0
        weights = np.exp(-np.square(distances / (_BANDWIDTH * np.clip(nearest, widest, 1e9))) / 2)
        offsets -= np.einsum("jk,jkv->jv", weights / weights.sum(axis=1, keepdims=True), offsets)[:, None]
        weighted = (offsets * weights[..., None]).transpose(0, 2, 1)
        return np.linalg.solve(weighted @ offsets + 1e-3 * np.eye(steps.shape[1]), weighted).transpose(1, 0, 2)
