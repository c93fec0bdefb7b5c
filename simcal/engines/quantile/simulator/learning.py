"""From runs to a `Simulator`: from each design's own curve if all have one, and otherwise from all runs together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simcal.arrays import Array
from simcal.dataset.rows import Rows
from simcal.engines.curves.grid import REPLICAS, SCORES, replicas, spread
from simcal.engines.curves.sample import Latent, Sample
from simcal.engines.curves.scale import Scale
from simcal.engines.grouping import dependence, split
from simcal.engines.quantile.readings import Readings
from simcal.engines.quantile.simulator.source import OwnCurves, Simulator
from simcal.engines.quantile.simulator.surface import Surface, SurfaceFit, through_curves
from simcal.engines.quantile.space import Space

_ENOUGH = 40  # runs at every design, or so few designs that they cannot lend each other much
FEW_DESIGNS = 12
_PREVAILING = 250  # runs at which a design's own curve counts as much as a surface through scattered designs


@dataclass(frozen=True, eq=False)
class Runs:
    rows: Rows
    designs: int

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.rows.design, self.rows.weight, self.designs)

    @cached_property
    def replications(self) -> Array:
        """The number of runs at each design, however many rows each gave."""
        if (group := self.rows.group) is None:
            return self.counts
        design = np.full(group.max() + 1, -1)
        design[group] = self.rows.design
        return np.bincount(design[design >= 0], minlength=self.designs).astype(float)

    @property
    def scattered(self) -> bool:
        """Whether the designs must borrow from one another, having too few runs for a curve each."""
        several = self.replications.min() > 1
        return self.designs > FEW_DESIGNS and not (several and self.counts.min() >= _ENOUGH)

    @cached_property
    def parts(self) -> list[Rows]:
        return split(self.rows, self.designs)

    @cached_property
    def samples(self) -> list[Sample]:
        inflation = dependence(self.parts, across=False).inflation
        return [Sample.of(part, own) for part, own in zip(self.parts, inflation, strict=True)]


def typical_slope(runs: list[Latent]) -> float:
    """A standard deviation on the latent scale, for designs whose runs all lie at a limit."""
    deviation = float(np.mean([latent.deviation for latent in runs]))
    return deviation if deviation > 1e-13 else 0.5  # latent values are of order 1, so anything less is rounding


def learn_simulator(runs: Runs, space: Space, scale: Scale, exact: bool) -> Simulator:
    """The simulator as its runs show it, with no uncertain parameters."""
    if not runs.scattered:
        latents = [Latent(sample, scale) for sample in runs.samples]
        sizes = np.array([sample.size for sample in runs.samples])
        return with_own_curves(space, *_own(latents, typical_slope(latents), exact), sizes)
    fit = SurfaceFit(space.inputs(space.designs), runs.rows.design, Readings(runs.rows, scale))
    surface, sizes = fit.run(), runs.counts / fit.inflation
    return Simulator(space, surface, _prevailing(runs, sizes, surface, space, scale, exact), sizes)


def with_own_curves(space: Space, curves: Array, errors: Array, sizes: Array) -> Simulator:
    """Every design keeps its own curve, and the surface only fills the gaps between them."""
    surface = through_curves(space.inputs(space.designs), curves, sizes)
    return Simulator(space, surface, OwnCurves(np.arange(len(sizes)), curves, errors, np.ones(len(sizes))), sizes)


def no_own_curves() -> OwnCurves:
    curves, errors = np.empty((0, len(SCORES))), np.empty((0, REPLICAS, len(SCORES)))
    return OwnCurves(np.empty(0, dtype=np.intp), curves, errors, np.empty(0))


def _own(latents: list[Latent], slope: float, exact: bool) -> tuple[Array, Array]:
    curves = np.array([latent.curve(slope) for latent in latents])
    sizes = [np.inf if exact else latent.sample.size for latent in latents]
    errors = [replicas(curve, size, x.known) for curve, size, x in zip(curves, sizes, latents, strict=True)]
    return curves, np.array(errors)


def _prevailing(runs: Runs, sizes: Array, surface: Surface, space: Space, scale: Scale, exact: bool) -> OwnCurves:
    """Among scattered designs, the curves of those that have many runs."""
    if not len(rich := np.flatnonzero(sizes >= _PREVAILING / 3)):
        return no_own_curves()
    latents = [Latent(Sample.of(runs.parts[j], runs.counts[j] / sizes[j]), scale) for j in rich]
    slope = float(spread(surface.at(space.inputs(space.designs[rich]))[0]).mean())
    return OwnCurves(rich, *_own(latents, slope, exact), 1 / (1 + np.square(_PREVAILING / sizes[rich])))
