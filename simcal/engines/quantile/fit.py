"""A posterior with its data: the draws of the real distribution, and of the simulator's, at each design."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from simcal.arrays import Array
from simcal.engines.curves.grid import WEIGHTS
from simcal.engines.curves.scale import Scale
from simcal.engines.quantile.bootstrap import Bootstrap, bootstrap_share
from simcal.engines.quantile.data import Observations
from simcal.engines.quantile.draws import Curves, Distributions, Mixed
from simcal.engines.quantile.emulator import Emulator
from simcal.engines.quantile.evidence import Simulator
from simcal.engines.quantile.geometry import Geometry
from simcal.engines.quantile.posterior import FULL, Effort, Posterior

_CANDIDATES = 2048  # values of the uncertain parameters that are weighed at a time
_ENOUGH, _MOST_ROUNDS = 300, 5  # the effective number of them at which the search stops, and its limit


@dataclass(frozen=True, eq=False)
class Fit:
    """`size` and `reach` are the prior's. `runs` is how many independent runs each design's curve is worth."""

    simulator: Simulator
    runs: Array
    replications: Array
    observations: Observations
    scale: Scale
    geometry: Geometry
    size: float
    reach: float
    effort: Effort = FULL
    seed: int = 1
    _curves: dict[int, Curves] = field(default_factory=dict, init=False, repr=False)
    _alone: dict[int, tuple[Bootstrap, Array]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def posterior(self) -> Posterior:
        evidence = self.observations.evidence(self.simulator, self.scale, self.geometry)
        only_inputs = self.simulator.changes is not None and not self.observations.sites
        return Posterior(evidence, self.effort, 0.0 if only_inputs else self.size, self.reach, self.seed)

    def model(self, design: int) -> Curves:
        if design not in self._curves:
            self._curves[design] = Curves(self.posterior.real(design), self.scale)
        return self._curves[design]

    def real(self, design: int) -> Distributions:
        sample, total = self.observations.at(design), self.effort.draws
        if sample is None or not (count := round(bootstrap_share(sample) * total)):
            return self.model(design)
        if design not in self._alone:
            places = np.random.default_rng(self.seed).permutation(total)[:count]
            values = self.scale.response(self.simulator.curves[design])
            excess = WEIGHTS @ np.abs(values - WEIGHTS @ values) / 2
            seed = self.seed * len(self.runs) + design
            self._alone[design] = Bootstrap(sample, self.scale, places, total, excess, seed), places
        alone, places = self._alone[design]
        return alone if count == total else Mixed(self.model(design), alone, places)

    def simulated(self, design: int) -> Distributions:
        return Curves(self.posterior.simulated(design), self.scale)

    def support(self, design: int) -> Array:
        """Values that span the draws at a design, closest where they are likeliest."""
        return self.model(design).support()

    def resolution(self, design: int) -> float:
        """The chance that a new value lies past all the runs and observations. Nothing rarer can be told from 0."""
        sample = self.observations.at(design)
        return 1 / (1 + self.runs[design] + (0 if sample is None else sample.size))


def search_parameters(emulator: Emulator, exact: bool, fit_with: Callable[[Simulator], Fit]) -> tuple[Fit, Array]:
    """Adaptive importance sampling: the fit, and its candidate values of the parameters. The first is their middle.

    Each round takes a quarter of its candidates from the prior, and the rest from near the last round's posterior.
    """
    from scipy.stats import multivariate_normal, qmc

    count = len(emulator.parameters.marginals)
    points = standard = np.vstack([np.zeros(count), ndtri(qmc.Sobol(count, seed=2).random(_CANDIDATES))[1:]])
    log_prior, near = np.zeros(_CANDIDATES), np.arange(_CANDIDATES) % 4 > 0
    reference = np.full(_CANDIDATES, 1 / _CANDIDATES)
    for attempt in range(_MOST_ROUNDS):
        fit = fit_with(emulator.simulator(points, log_prior, reference, exact))
        chances = fit.posterior.candidate_chances()
        if not fit.observations.sites or (attempt and 1 / (chances @ chances) > _ENOUGH) or attempt + 1 == _MOST_ROUNDS:
            break
        while 1 / (chances @ chances) < 10 * count:  # too few to show the posterior's shape, so look more widely
            chances = np.sqrt(chances + 1e-300) / np.sqrt(chances + 1e-300).sum()
        centre = chances @ points
        covariance = ((points - centre).T * chances) @ (points - centre) + 1e-10 * np.eye(count)
        points = np.where(near[:, None], centre + standard @ np.linalg.cholesky(1.5 * covariance).T, standard)
        prior, proposed = (
            multivariate_normal(*x).logpdf(points) for x in ((0 * centre, np.eye(count)), (centre, 1.5 * covariance))
        )
        log_prior = prior - np.logaddexp(np.log(0.25) + prior, np.log(0.75) + proposed)
        reference = near / near.sum()
    return fit, emulator.parameters.values(points)
