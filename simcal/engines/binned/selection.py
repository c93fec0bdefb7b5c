"""A binned answer for some of the simulated designs, in any order and with any repeats."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simcal.arrays import Array
from simcal.dataset.designs import Designs
from simcal.engines.cautions import Cautions
from simcal.engines.interface import Engine, Estimator, Option, Scope, Variant
from simcal.engines.places import Places
from simcal.errors import Doubt, SimcalError


def simulated_positions(designs: Designs, places: Places) -> Array:
    """The simulated design that each place is. Anything else is refused."""
    only = "With bins, and in the tables of bins, there are answers at simulated designs only"
    remedy = "A fit without bins bounds a mean, a quantile or a probability at any setting"
    if places.over is not None:
        raise SimcalError(f"{only}, and none over conditions. {remedy}.")
    positions = designs.positions(places.points)
    if (positions < 0).any():
        raise SimcalError(
            f"{only}, and {places.designs.label(positions.argmin())} is not one. {remedy}. Or simulate that design "
            f"too. Simulated: {designs.listing()}."
        )
    return positions


class Selected(Estimator):
    """Each row of `engine` is answered as the design at its position is by `whole`."""

    def __init__(self, engine: Engine, whole: Estimator, positions: Array) -> None:
        self.engine, self.whole, self.positions = engine, whole, positions
        self.quantity, self.identity, self.bin_values = whole.quantity, whole.identity, whole.bin_values

    def _there(self, scope: Scope) -> Scope:
        baseline = None if scope.baseline is None else int(self.positions[scope.baseline])
        together = tuple(np.unique(self.positions[list(scope.together)]))
        return Scope(self.positions[scope.rows], baseline, scope.level, together)

    def bounds(self, scope: Scope) -> Array:
        return self.whole.bounds(self._there(scope))

    def beside(self, scope: Scope, bounds: Array) -> dict[str, Any]:
        return self.whole.beside(self._there(scope), bounds)

    def review(self, scope: Scope, bounds: Array) -> tuple[list[Cautions], list[Doubt]]:
        return self.whole.review(self._there(scope), bounds)

    def negligible(self, scope: Scope) -> Array | float:
        return self.whole.negligible(self._there(scope))

    def error(self, scope: Scope) -> tuple[Array, Array]:
        return self.whole.error(self._there(scope))

    def variants(self, scope: Scope) -> list[Variant]:
        return self.whole.variants(self._there(scope))

    def forecast(
        self, scope: Scope, options: Sequence[Option], draws: int, seed: int, n_jobs: int
    ) -> tuple[Array, Array]:
        there = [x if x.design is None else replace(x, design=int(self.positions[x.design])) for x in options]
        return self.whole.forecast(self._there(scope), there, draws, seed, n_jobs)
