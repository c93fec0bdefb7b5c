"""The designs that may be chosen. There may be too many to list, so each is known by its position along every axis."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.choice.cost import names_needed, names_taken
from simcal.arrays import Array
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import describe, listing
from simcal.simulation.designs import MAX_DESIGNS
from simcal.simulation.scatter import Axis, designs_at, read_space, spread_positions

_MOVED = 2.5  # variables that change in one move, on average


class Candidates:
    """Every combination of the `levels` that the rule `allowed` leaves. Positions are (designs, variables)."""

    def __init__(self, levels: Any, allowed: Callable[..., Any] | None = None) -> None:
        self.axes = read_space(levels)
        self.names = list(self.axes)
        self._rule: Any = allowed
        self._samples: dict[tuple[int, int], Array] = {}
        self._last = np.array([axis.size - 1 for axis in self.axes.values()], dtype=float)
        if allowed is not None:
            if not callable(allowed):
                raise SimcalError(f"allowed is {allowed!r}. Give a function such as lambda day, night: day >= night.")
            if unknown := [name for name in names_needed(allowed) if name not in self.names]:
                raise SimcalError(f"allowed names {unknown[0]!r}, which is no decision. Use: {listing(self.names)}.")
            self._ruled = names_taken(allowed, self.names)

    @property
    def combinations(self) -> int:
        """Whether the rule allows them or not."""
        return math.prod(axis.size for axis in self.axes.values())

    def frame(self, positions: Array) -> pd.DataFrame:
        return designs_at(self.axes, positions)

    def shares(self, positions: Array) -> Array:
        """From 0 to 1 along each axis."""
        return positions / np.maximum(self._last, 1)

    def spread(self, count: int, seed: int, conditions: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """At most so many allowed designs, spread evenly over the decisions and the ranges of any `conditions`."""
        axes = self.axes | (read_space(conditions) if conditions else {})
        return designs_at(axes, self._spread(axes, count, seed))

    def sample(self, count: int, seed: int) -> Array:
        """The positions of at most so many allowed designs, spread evenly."""
        if (count, seed) not in self._samples:
            self._samples[count, seed] = self._spread(self.axes, count, seed)
        return self._samples[count, seed]

    def listed(self, most: int, remedy: str) -> pd.DataFrame:
        """All the allowed designs in order, unless they are more than `most`."""
        if len(every := self.sample(most + 1, 0)) > most:
            raise SimcalError(f"There are more than {most:,} designs, which is too many to list. {remedy}")
        return self.frame(np.unique(every, axis=0))

    def _spread(self, axes: Mapping[str, Axis], count: int, seed: int) -> Array:
        tried = count
        while True:
            positions = spread_positions(axes, tried, seed)
            kept = positions[self._allows(positions[:, : len(self.names)])]
            if len(kept) >= count or len(positions) < tried or tried >= MAX_DESIGNS:
                break
            tried = min(4 * tried, MAX_DESIGNS)
        if not len(kept):
            raise SimcalError(
                f"allowed rules out all of the {len(positions):,} designs that were tried. Loosen it, or narrow the "
                "levels. If one variable follows from the others, leave it out and let the model work it out."
            )
        return kept[:count]

    def near(self, parents: Array, count: int, rng: np.random.Generator) -> Array:
        """Allowed designs that differ from one of the `parents` in a few variables, by small moves and large."""
        shape = count, len(self.names)
        reach = np.exp(rng.uniform(np.log(0.003), np.log(0.4), (count, 1)))
        steps = rng.standard_normal(shape) * reach * self._last
        moves = np.sign(steps) * np.ceil(np.abs(steps)) * (rng.random(shape) < _MOVED / (1 + shape[1]))
        found = np.unique(np.clip(parents[rng.integers(len(parents), size=count)] + moves, 0, self._last), axis=0)
        return found[self._allows(found)]

    def _allows(self, positions: Array) -> Array:
        if self._rule is None:
            return np.ones(len(positions), dtype=bool)
        return np.array([self._allows_one(design) for design in self.frame(positions).to_dict("records")], dtype=bool)

    def _allows_one(self, design: Mapping[Any, Any]) -> bool:
        try:
            verdict = self._rule(**{name: design[name] for name in self._ruled})
            if verdict is None:
                raise TypeError("it returned None")
            return bool(verdict)
        except Exception as error:
            where = describe(self.names, list(design.values()))
            raise SimcalError(f"allowed failed at {where}: {error!r}. It must return True or False.") from error
