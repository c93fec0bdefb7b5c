"""The linear model: statistics of the observations = the simulator's + terms × coefficients + sampling noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simcal.arrays import Array
from simcal.engines.curves.grid import REPLICAS, SCORES, WEIGHTS, sampling_variances
from simcal.engines.quantile.error.terms import Terms
from simcal.engines.quantile.error.timeline import Timeline
from simcal.engines.quantile.kernels import distances
from simcal.engines.quantile.simulator.process import VERSIONS
from simcal.engines.quantile.simulator.source import Doubts, Local, Simulator

LOOSENESS = 0.35  # of a block mean's variance is added to it alone, since few values make it far from normal
LEAST_SPREAD = 0.05  # of the unit: no noise is taken to be less than that of such a normal distribution


@dataclass(frozen=True, eq=False)
class Sites:
    """Parts of the observations that can be left out in turn: where each lies, and how many it has."""

    points: Array
    counts: Array


@dataclass(frozen=True, eq=False)
class LinearModel:
    """There is a row for each statistic. It is about the real curve at one of the `points`, which is its `node`.

    The simulator has two `forms`: as it is, and shifted in normal scores to match the observations. A small shift is
    one of the terms, but a large one, which changes the weight of a mode, is not linear.
    """

    simulator: Simulator
    forms: list[Terms]
    points: Array
    local: Local  # at the points
    node: Array
    sites: Sites
    site: Array
    operator: Array  # (rows, cells): each statistic's weights on its curve
    counts: Array  # the independent observations behind each row
    residuals: Array  # (forms, rows)
    loadings: Array  # (forms, rows, terms' curves)
    noises: Array  # (forms, rows, rows)
    unseen_noise: Array  # for a real spread as large as the prior allows, which matters until the data have shown it
    far_tails: Array  # a curve for each end of the distribution, by which it may be longer
    freedom: float  # how well the size of the noise is known
    timeline: Timeline | None = None

    def __len__(self) -> int:
        return len(self.node)

    @property
    def term(self) -> Array:
        return self.forms[0].term

    @property
    def shift(self) -> Array:
        """How each statistic moves when the distribution shifts."""
        return self.operator.sum(axis=1)

    @cached_property
    def steps(self) -> Array:
        return self.simulator.space.steps(self.points)

    @cached_property
    def distances(self) -> Array:
        return distances(self.steps, self.steps) * (1 - np.eye(len(self.points)))

    @cached_property
    def doubts(self) -> Doubts:
        return self.simulator.doubts(self.points, self.local)

    @cached_property
    def surface_errors(self) -> Array:
        """The versions of the surface's error in each row."""
        curves, doubts = self.local.curves[self.node], self.doubts
        widening = (self.operator * (curves - (curves @ WEIGHTS)[:, None])).sum(axis=1)
        return self.shift[:, None] * doubts.shifts[self.node] + widening[:, None] * doubts.factors[self.node]

    @cached_property
    def own(self) -> Array:
        """For each row, the design whose own curve it rests on, or -1."""
        return np.where(self.doubts.nearness > 0, self.doubts.own, -1)[self.node]

    @cached_property
    def own_errors(self) -> Array:
        """The replicas of that curve's Monte Carlo error in each row."""
        errors, nearness = np.zeros((len(self), REPLICAS)), self.doubts.nearness[self.node, None]
        for own in np.unique(self.own[self.own >= 0]):
            rows = self.own == own
            errors[rows] = nearness[rows] * (self.operator[rows] @ self.simulator.own.errors[own].T)
        return errors

    @cached_property
    def simulation_noise(self) -> Array:
        own = self.own_errors @ self.own_errors.T / REPLICAS * (self.own[:, None] == self.own)
        return own + self.surface_errors @ self.surface_errors.T / VERSIONS

    @property
    def misses(self) -> Array:
        """The residuals (forms, rows, candidates) at each candidate value of the parameters."""
        return self._by_candidate[0]

    @property
    def log_prior(self) -> Array:
        return self._by_candidate[1]

    @cached_property
    def _by_candidate(self) -> tuple[Array, Array]:
        """One covariance serves all candidates. Where one would make a statistic noisier than that, its residual is
        scaled down instead. The Jacobian joins its prior at half strength, since such a statistic is skewed, and
        usually lies nearer its mean than a normal one would.
        """
        candidates, residuals = self.simulator.candidates, self.residuals[..., None]
        if candidates is None:
            return residuals, np.zeros(1)
        every = np.arange(len(candidates.log_prior))
        explained, variances = np.empty((2, len(self), len(every)))
        for node in np.unique(self.node):
            rows, changes = self.node == node, candidates.changes(self.points[[node]], every)[0]
            explained[rows] = self.operator[rows] @ changes.T
            variances[rows] = sampling_variances(self.operator[rows], self.local.curves[node] + changes).T
        variances *= (1 + LOOSENESS * (self.counts[:, None] > 1)) / self.counts[:, None]
        usual, further = self.noises[0].diagonal()[:, None], self.simulation_noise.diagonal()[:, None]
        noisier = np.sqrt((np.maximum(variances, usual) + further) / (usual + further))
        return (residuals - explained) / noisier, candidates.log_prior - np.log(noisier).sum(axis=0) / 2


NO_TAILS = np.zeros((2, len(SCORES)))
