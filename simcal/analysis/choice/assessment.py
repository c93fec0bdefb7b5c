"""Every design's cost, and its chance of meeting the targets."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from simcal.analysis.choice.aims import Aim
from simcal.analysis.choice.cost import Cost
from simcal.analysis.choice.costing import Costing
from simcal.arrays import Array
from simcal.engines.interface import Engine, Estimator, Scope
from simcal.engines.quantity import Measure, Quantity
from simcal.errors import SimcalError


def check_choosable(aims: Sequence[Aim], uncertain_cost: bool) -> None:
    if not aims and not uncertain_cost:
        raise SimcalError(
            "There is no target, and the cost does not depend on any response, so the real system has no say in the "
            'choice. Give targets such as {"wait": {"maximum": 15}}, or a cost that names a response.'
        )


class Assessment:
    """The `engines`, one for each response, have the same places."""

    def __init__(self, engines: Mapping[str, Engine], aims: Sequence[Aim], cost: Cost) -> None:
        used = {name: x for name, x in engines.items() if name in cost.names or name in {y.response for y in aims}}
        if binned := [name for name, engine in used.items() if not engine.has_band]:
            raise SimcalError(
                f"A choice needs the chance of meeting a target, which the binned fit of {binned[0]} does not give. "
                "Leave out the bins and any binned prior, and give a text response as 0 and 1. Or keep them, and "
                "hold each design to its target with question(...).target(...)."
            )
        self.engines, self.aims, self.cost = used or engines, aims, cost
        self.engine = next(iter(self.engines.values()))
        if any(not np.array_equal(x.places.points, self.engine.places.points, equal_nan=True) for x in used.values()):
            raise SimcalError("The responses were not all simulated at the same designs. Name the designs with `at`.")
        self.rows = np.arange(len(self.engine.places))
        self._means: dict[str, Estimator] = {}
        self.estimators = [
            self._mean_of(aim.response)
            if aim.quantity.measure is Measure.MEAN
            else engines[aim.response].estimator(aim.quantity)
            for aim in aims
        ]
        self.costing = Costing(cost, self.engines, self._mean_of)

    def _mean_of(self, response: str) -> Estimator:
        if response not in self._means:
            self._means[response] = self.engines[response].estimator(Quantity())
        return self._means[response]

    @cached_property
    def met(self) -> list[Array]:
        """For each target, whether each design meets it in each draw."""
        return [aim.met(x.draws(self.rows)) for aim, x in zip(self.aims, self.estimators, strict=True)]

    @cached_property
    def chances(self) -> Array:
        """Of meeting each target, as (targets, rows). One that is past what the data can show is at best even."""
        found = np.ones((len(self.aims), len(self.rows)))
        for i, (aim, estimator) in enumerate(zip(self.aims, self.estimators, strict=True)):
            narrowest = estimator.bounds(Scope(self.rows, None, 1e-9))
            found[i] = np.minimum(self.met[i].mean(axis=1), np.where(aim.met(narrowest).all(axis=0), 1, 0.5))
        return found

    @cached_property
    def chance(self) -> Array:
        """Of meeting every target.

        One response's targets are judged in the same draws, and different responses' chances are multiplied. However
        their errors really go together, a product of 0.95 is then at most 0.0013 too high, by Bonferroni's inequality.
        """
        chance = np.ones(len(self.rows))
        for response in self.engines:
            if own := [i for i, aim in enumerate(self.aims) if aim.response == response]:
                together = np.all([self.met[i] for i in own], axis=0).mean(axis=1)
                chance *= np.minimum(together, self.chances[own].min(axis=0))
        return chance

    @cached_property
    def margins(self) -> Array:
        """How far inside each target the estimate lies, in standard errors. It ranks designs whose chance is 0 or 1."""
        found = np.zeros((len(self.aims), len(self.rows)))
        for i, (aim, estimator) in enumerate(zip(self.aims, self.estimators, strict=True)):
            low, middle, high = np.quantile(estimator.draws(self.rows), [0.1, 0.5, 0.9], axis=1)
            least = max(0.05 * np.median(high - low), 1e-9 * np.abs(middle).max(), 1e-100)
            above = (middle - aim.target.minimum) / np.maximum(middle - low, least)
            under = (aim.target.maximum - middle) / np.maximum(high - middle, least)
            found[i] = 1.28 * np.minimum(above, under)
        return found
