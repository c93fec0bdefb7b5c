"""Runs and observations, arranged for the posterior."""

from dataclasses import dataclass, replace

import numpy as np

from simcal.arrays import Array
from simcal.dataset.rows import Rows
from simcal.engines.curves.grid import replicas
from simcal.engines.curves.sample import Latent, Sample
from simcal.engines.curves.scale import Scale
from simcal.engines.grouping import Dependence, dependence, split
from simcal.engines.quantile.evidence import Evidence, Simulator, Site
from simcal.engines.quantile.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Observations:
    """`correlation` is between the sites' sampling errors, and `freedom` says how well their size is known."""

    sites: list[Site]
    correlation: Array | None = None
    freedom: float = np.inf

    @classmethod
    def of(cls, rows: Rows, geometry: Geometry, scale: Scale) -> "Observations":
        """At each design, the rows that were moved there from off the grid make a site of their own."""
        designs, moved = len(geometry.coordinates), rows.off_grid(geometry.coordinates)
        parts = split(replace(rows, design=2 * rows.design.astype(int) + moved), 2 * designs)
        places = [place for place, part in enumerate(parts) if len(part)]
        found, sites = dependence([parts[place] for place in places]), []
        for place, inflation in zip(places, found.inflation, strict=True):
            part = parts[place]
            site = Site(place // 2, Sample.of(part, inflation))
            if place % 2 and part.settings is not None:
                centre = np.average(part.settings, axis=0, weights=part.weight)
                centre = np.where(geometry.categorical, part.settings[0], centre)
                before = part.value if part.unmoved is None else part.unmoved
                distance = np.average(np.abs(scale.latent(part.value) - scale.latent(before)), weights=part.weight)
                site = replace(site, place=centre, moved=float(distance))
            sites.append(site)
        return cls(sites, found.correlation, found.freedom)

    @classmethod
    def unmoved(cls, samples: list[Sample], found: Dependence) -> "Observations":
        """The same from each design's sample, if no row was moved. That spares a second pass over a long log."""
        seen = [j for j, sample in enumerate(samples) if len(sample.values)]
        correlation = None if found.correlation is None else found.correlation[np.ix_(seen, seen)]
        return cls([Site(j, samples[j]) for j in seen], correlation, found.freedom)

    def at(self, design: int) -> Sample | None:
        """The observations made at this very design."""
        return next((site.sample for site in self.sites if site.design == design and site.place is None), None)

    def evidence(self, simulator: Simulator, scale: Scale, geometry: Geometry) -> Evidence:
        return Evidence(simulator, self.sites, scale, geometry, self.correlation, self.freedom)


def samples(rows: Rows, designs: int, across: bool = False) -> list[Sample]:
    """The rows at each design, which may be none."""
    return samples_and_dependence(rows, designs, across)[0]


def samples_and_dependence(rows: Rows, designs: int, across: bool) -> tuple[list[Sample], Dependence]:
    parts = split(rows, designs)
    found = dependence(parts, across)
    return [Sample.of(part, x) for part, x in zip(parts, found.inflation, strict=True)], found


def typical_slope(runs: list[Latent]) -> float:
    """A standard deviation on the latent scale, for designs whose runs all lie at a limit."""
    deviation = float(np.mean([latent.deviation for latent in runs]))
    return deviation if deviation > 1e-13 else 0.5  # latent values are of order 1, so anything less is rounding


def plain_simulator(runs: list[Sample], scale: Scale, exact: bool) -> Simulator:
    """The simulator as its runs show it, with no uncertain parameters."""
    latents = [Latent(sample, scale) for sample in runs]
    slope = typical_slope(latents)
    curves = np.array([latent.curve(slope) for latent in latents])
    sizes = [np.inf if exact else sample.size for sample in runs]
    errors = [replicas(curve, size, x.known) for curve, size, x in zip(curves, sizes, latents, strict=True)]
    return Simulator(curves, np.array(errors))
