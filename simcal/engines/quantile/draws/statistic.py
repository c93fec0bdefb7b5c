"""A quantity as a statistic of a distribution, and its bounds under a fit."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from simcal.arguments import finite
from simcal.arrays import Array
from simcal.dataset.dataset import Dataset
from simcal.dataset.designs import Designs
from simcal.engines.curves.sample import Sample
from simcal.engines.curves.scale import Scale
from simcal.engines.interface import Scope
from simcal.engines.quantile.draws.distributions import Distributions, Mixture
from simcal.engines.quantile.draws.intervals import interval, joint_tail
from simcal.engines.quantity import Measure, Quantity, tabulate
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import as_list, is_number, show

# For each answer, the values at which a function is worked out; it is linear between them. See `Inputs.support`.
Support = Callable[[bool], list[Array]]


@dataclass(frozen=True, eq=False)
class Statistic:
    """The chance of lying in one of `ranges`; a `quantile`; the mean of a tabulated function; or else the mean."""

    scale: Scale
    ranges: Sequence[tuple[float, float]] = ()  # each from its first value to below its second
    quantile: float | None = None
    table: tuple[Array, Array] | None = None  # (designs, points): values of the response, and the function's there
    each: int = 1  # rows of the table for one answer, if the function depends on the conditions

    @classmethod
    def of(
        cls, quantity: Quantity, scale: Scale, data: Dataset, designs: Designs, support: Support, each: int = 1
    ) -> "Statistic":
        """There are `each` of the `designs` for one answer."""
        if (function := quantity.function) is None:
            return cls(scale, _ranges(quantity, scale, data), quantity.quantile)

        def tabulated(wary: bool) -> "Statistic":
            points = support(wary)
            values = np.array([np.pad(x, (0, max(map(len, points)) - len(x)), "edge") for x in points]).repeat(
                each, axis=0
            )
            return cls(scale, table=(values, tabulate(function, map(np.ndarray.tolist, values), designs)), each=each)

        with suppress(SimcalError), np.errstate(all="ignore"):
            return tabulated(wary=False)
        return tabulated(wary=True)

    def apply(self, values: Array, design: int) -> Array:
        """What is averaged, for anything but a quantile."""
        if self.ranges:
            cuts = ((self.scale.cut(start), self.scale.cut(stop)) for start, stop in self.ranges)
            return np.sum([(values >= start) & (values < stop) for start, stop in cuts], axis=0, dtype=float)
        return values if self.table is None else np.interp(values, self.table[0][design], self.table[1][design])

    def draws(self, distributions: Distributions, design: int) -> Array:
        if self.ranges:
            return sum(distributions.below(stop) - distributions.below(start) for start, stop in self.ranges)  # type: ignore[return-value]
        if self.quantile is not None:
            return distributions.quantile(self.quantile)
        if self.table is None:
            return distributions.mean()
        if isinstance(distributions, Mixture) and self.each > 1:
            rows = enumerate(distributions.parts, design * self.each)
            return distributions.weights @ [part.expect(partial(self.apply, design=row)) for row, part in rows]
        return distributions.expect(partial(self.apply, design=design))

    def settled(self, sample: Sample) -> bool:
        """Whether the sample's censored values, if it has any, say all that this statistic needs of them."""
        if not any(sample.censored):
            return True
        (low, high), (first, last) = sample.censored, sample.values[[0, -1]]
        if self.quantile is not None:
            return not (low and self.quantile <= sample.levels[1]) and not (high and self.quantile > sample.levels[-2])
        ends = [end for ends in self.ranges for end in ends if np.isfinite(end)]
        return bool(ends) and not (low and min(ends) <= first) and not (high and max(ends) > last)

    def span(self, design: int) -> tuple[float, float]:
        """The least and the greatest that it could be, whatever the distribution."""
        scale = self.scale
        if self.ranges:
            cuts = np.array([[scale.cut(end) for end in ends] for ends in self.ranges])
            possible = (cuts[:, 0] <= scale.greatest) & (cuts[:, 1] > scale.least) & (cuts[:, 0] < cuts[:, 1])
            return float(cuts.min() <= scale.least and cuts.max() > scale.greatest and len(cuts) == 1), float(
                possible.any()
            )
        if self.table is None:
            return scale.least, scale.greatest
        own = slice(design * self.each, (design + 1) * self.each)
        values, results = self.table[0][own.start], self.table[1][own]
        if np.ptp(results) == 0 or (values[0] <= scale.least and values[-1] >= scale.greatest):
            return results.min(), results.max()
        return (0.0, 1.0) if ((results == 0) | (results == 1)).all() else (-np.inf, np.inf)

    def bounds(self, draws: Callable[[list[int]], Array], scope: Scope, resolutions: Array) -> Array:
        """From a source of any rows' `draws`, and the `resolutions` of every row."""
        every = list(scope.together or scope.rows)
        spans, among, base = np.array([self.span(j) for j in scope.rows]).T, draws(every), scope.baseline
        if base is not None:
            among, spans = among - draws([base]), spans - np.array(self.span(base))[::-1, None]
        bounds = scoped_interval(among, scope)
        if base is None:
            bounds = self._past_the_data(bounds, resolutions[scope.rows], spans)
        return np.clip(bounds, *spans) + 0.0

    def _past_the_data(self, bounds: Array, resolution: Array, spans: Array) -> Array:
        """What no run or observation has reached is not ruled out, though the draws' tails may not reach it."""
        estimate, lower, upper = bounds
        if self.quantile is not None:
            estimate, lower, upper = self.scale.snap(bounds)
            lower = np.where(self.quantile < resolution, -np.inf, lower)
            return np.stack([estimate, lower, np.where(1 - self.quantile < resolution, np.inf, upper)])
        chance = (
            (spans[0] == 0) & (spans[1] == 1) & (bool(self.ranges) or self.table is not None or self.scale.step == 1)
        )
        lower, upper = (
            np.minimum(lower, np.where(chance, 1 - resolution, np.inf)),
            np.maximum(upper, np.where(chance, resolution, -np.inf)),
        )
        return np.stack([estimate, lower, upper])


def scoped_interval(draws: Array, scope: Scope) -> Array:
    """Bounds at the scope's rows, from draws at those that must hold together or, if none must, at the rows."""
    if not scope.together:
        return interval(draws, (1 - scope.level) / 2)
    position = {row: i for i, row in enumerate(scope.together)}
    return interval(draws[[position[j] for j in scope.rows]], joint_tail(draws, scope.level))


def _ranges(quantity: Quantity, scale: Scale, data: Dataset) -> list[tuple[float, float]]:
    if quantity.measure is Measure.RANGE:
        start = -np.inf if quantity.at_least is None else finite("at_least", quantity.at_least)
        stop = np.inf if quantity.below is None else finite("below", quantity.below)
        if start >= stop:
            raise SimcalError(
                f"No value is at least {show(start)} and below {show(stop)}. "
                "For a range, make at_least the smaller threshold."
            )
        return [(start, stop)]
    if quantity.measure is not Measure.OUTCOME:
        return []
    outcomes = as_list(quantity.outcome)
    if outcomes and all(is_number(x) and (scale.step or x in (scale.least, scale.greatest)) for x in outcomes):
        return [(x, x + max(scale.step / 1000, scale.unit * 1e-12)) for x in sorted(set(map(float, outcomes)))]
    bins = data.bins
    edges = [-np.inf, *(bins.cuts or ()), np.inf]  # an outcome is otherwise the label of an automatic bin
    return [(edges[i], edges[i + 1]) for i in np.flatnonzero(bins.event(outcome=quantity.outcome))]
