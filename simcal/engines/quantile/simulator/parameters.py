"""The simulator with uncertain parameters: for any candidate values, how they move its curves at any points."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from simcal.arrays import Array
from simcal.engines.curves.grid import REPLICAS, WEIGHTS, replicas, spread
from simcal.engines.curves.sample import Latent
from simcal.engines.curves.scale import Scale
from simcal.engines.quantile.readings import Readings
from simcal.engines.quantile.simulator.candidates import Parameters
from simcal.engines.quantile.simulator.learning import FEW_DESIGNS, Runs, no_own_curves, typical_slope, with_own_curves
from simcal.engines.quantile.simulator.process import VERSIONS
from simcal.engines.quantile.simulator.regression import regressions
from simcal.engines.quantile.simulator.source import Simulator
from simcal.engines.quantile.simulator.surface import SCHEDULE, SurfaceFit
from simcal.engines.quantile.space import Space
from simcal.errors import SimcalError

MOST_PARAMETERS = 10  # they give the regression 76 coefficients
RUNS_EACH = 20  # for each parameter and one more, at every design; or else ten times as many in all
_MOST_ROWS = 40_000  # in the regression over scattered designs


def runs_needed(parameters: int) -> tuple[int, int]:
    """The runs that it takes at every design, and those that it takes in all if the designs are scattered."""
    return RUNS_EACH * (parameters + 1), 10 * RUNS_EACH * (parameters + 1)


def check_runs(parameters: int, least: float, total: float, designs: int) -> None:
    """Refuse too many parameters, or too few runs: the `least` at any of so many designs, and their `total`."""
    each, in_all = runs_needed(parameters)
    if parameters > MOST_PARAMETERS:
        raise SimcalError(
            f"{parameters} uncertain parameters is past the limit of {MOST_PARAMETERS}. Fix those that matter least."
        )
    if least < each and (total < in_all or designs <= FEW_DESIGNS):
        raise SimcalError(
            f"{least:,.0f} replications are too few to learn what the uncertain parameters do. Simulate at least "
            f"{each} at each design (1,000 is a good number), or at least {in_all:,} in all over more than "
            f"{FEW_DESIGNS} designs."
        )


def parameter_prior(runs: Runs) -> Parameters:
    rows = runs.rows
    assert rows.parameters is not None
    some = slice(None, None, len(rows) // 200_000 + 1)
    return Parameters(rows.parameters[some], rows.weight[some])


@dataclass(frozen=True, eq=False)
class _Interpolated:
    """Changes that are known at every design, as (designs, candidates, cells), and linear between them."""

    space: Space
    known: Array
    log_prior: Array

    @cached_property
    def _inverse(self) -> Array:
        steps = self.space.steps(self.space.designs)
        return np.linalg.pinv(np.block([[cdist(steps, steps), np.ones((len(steps), 1))], [np.ones(len(steps)), 0]]))

    def changes(self, points: Array, chosen: Array) -> Array:
        apart = cdist(self.space.steps(points), self.space.steps(self.space.designs))
        if (apart.min(axis=1) == 0).all():
            return self.known[np.ix_(apart.argmin(axis=1), chosen)]
        weights = np.column_stack([apart, np.ones(len(apart))]) @ self._inverse[:, :-1]
        return np.tensordot(weights.astype(np.float32), self.known[:, chosen], 1)


class DesignByDesign:
    """Each design has enough runs for a regression of its own on the parameters."""

    def __init__(self, runs: Runs, space: Space, scale: Scale, exact: bool) -> None:
        self.parameters, self.space, self.exact = parameter_prior(runs), space, exact
        self.prior = self.parameters  # which says what a candidate's point means
        self.sizes = np.array([sample.size for sample in runs.samples])
        slope, steps = typical_slope([Latent(sample, scale) for sample in runs.samples]), space.steps(space.designs)
        self.regressions = regressions(runs.parts, self.parameters, scale, slope, cdist(steps, steps))

    def simulator(self, points: Array, log_prior: Array, chances: Array) -> Simulator:
        """For these candidate points. Its own curves, and their errors, are averages by `chances`."""
        basis, curves, errors, changes = self.parameters.basis(self.prior.values(points)), [], [], []
        some = np.searchsorted(chances.cumsum(), (np.arange(REPLICAS // 2) + 0.5) / (REPLICAS // 2))
        for regression in self.regressions:
            candidates, corrections, noise = regression.curves(basis)
            curves.append(chances @ candidates)
            size = np.inf if self.exact else 1 / float(chances @ noise)
            misfit = np.vstack([corrections[some], -corrections[some]])  # as much as was corrected may be left
            errors.append(replicas(curves[-1], size, (-np.inf, np.inf)) + misfit)
            changes.append((candidates - curves[-1]).astype(np.float32))
        plain = with_own_curves(self.space, np.array(curves), np.array(errors), self.sizes)
        return replace(plain, candidates=_Interpolated(self.space, np.array(changes), log_prior))


class AllDesignsTogether:
    """Scattered runs have one regression. A parameter may act as a shift, as a factor, or like any setting.

    Each of its polynomials is multiplied by each of those `carriers`, and the products are fitted in turn with the
    surface. The parameters also scale the deviation, by a factor that is the same at all settings.
    """

    def __init__(self, runs: Runs, space: Space, scale: Scale, exact: bool) -> None:
        self.parameters, self.space, rows = parameter_prior(runs), space, runs.rows
        self.prior = self.parameters
        assert rows.parameters is not None
        fit = SurfaceFit(space.inputs(space.designs), rows.design, Readings(rows, scale))
        basis = self.parameters.basis(rows.parameters)[:, 1:]
        self.stretches = np.zeros(self.parameters.simple - 1)
        for steps in (*SCHEDULE[:3], *SCHEDULE):
            fit.round(steps)
            self.plain = Simulator(space, fit.finish(), no_own_curves(), runs.counts / fit.inflation)
            self._standard: tuple[Array, Array] | None = None
            carriers = self.carriers(space.designs)[rows.design]
            self._regress(fit, basis, carriers)
            fit.explained = ((basis @ self.coefficients) * carriers).sum(axis=1)
            fit.stretched = np.clip(basis[:, : len(self.stretches)] @ self.stretches, -2, 2)

    def carriers(self, points: Array) -> Array:
        local = self.plain.at(points)
        means = local.curves @ WEIGHTS
        raw = np.column_stack([means, spread(local.curves), local.rises, self.space.inputs(points)[:, :12]])
        if self._standard is None:
            self._standard = raw.mean(axis=0), np.maximum(raw.std(axis=0), 1e-9)
        return np.column_stack([np.ones(len(raw)), (raw - self._standard[0]) / self._standard[1]])

    def _regress(self, fit: SurfaceFit, basis: Array, carriers: Array) -> None:
        """Ridge regression. Each polynomial and each carrier has a prior size, which is learned by EM."""
        readings, some = fit.readings, slice(None, None, len(basis) // _MOST_ROWS + 1)
        precisions = (readings.precisions / fit.inflation[fit.design])[some]
        features = (basis[some, :, None] * carriers[some, None]).reshape(len(precisions), -1)
        information = (features.T * precisions) @ features
        pull = features.T @ (precisions * (readings.values - fit.mean.fitted[fit.design])[some])
        by_polynomial, by_carrier = np.full((basis.shape[1], 1), readings.overall**2), np.ones(carriers.shape[1])
        for _ in range(6):
            self.covariance = np.linalg.inv(information + np.diag(1 / (by_polynomial * by_carrier).ravel()))
            self.coefficients = (self.covariance @ pull).reshape(basis.shape[1], -1)
            squares = np.square(self.coefficients) + self.covariance.diagonal().reshape(self.coefficients.shape)
            by_polynomial = (squares / by_carrier).mean(axis=1, keepdims=True)
            by_carrier = (squares / by_polynomial).mean(axis=0)
        simple, weights = basis[:, : len(self.stretches)], readings.weights
        information = 2 * (simple.T * weights * readings.shares) @ simple + 25 * np.eye(simple.shape[1])
        step = np.linalg.solve(information, simple.T @ (weights * (readings.squares - 1)) - 25 * self.stretches)
        self.stretches += np.clip(step, -0.3, 0.3)

    def changes(self, points: Array, basis: Array) -> Array:
        """From the surface, at each row of the polynomials' `basis`, as (points, rows, cells)."""
        curves = self.plain.at(points).curves
        centred = (curves - (curves @ WEIGHTS)[:, None]).astype(np.float32)
        shifts = (self.carriers(points) @ (basis @ self.coefficients).T).astype(np.float32)
        factors = np.expm1(np.clip(basis[:, : len(self.stretches)] @ self.stretches, -2, 2)).astype(np.float32)
        return shifts[..., None] + factors[:, None] * centred[:, None]

    def simulator(self, points: Array, log_prior: Array, chances: Array) -> Simulator:
        basis = self.parameters.basis(self.prior.values(points))[:, 1:]
        rng = np.random.default_rng(7)
        noise = np.linalg.cholesky(self.covariance) @ rng.standard_normal((len(self.covariance), VERSIONS // 2))
        likely = basis[rng.choice(len(basis), VERSIONS // 2, p=chances)]
        half = np.einsum("vb,bcv->cv", likely, noise.reshape(*self.coefficients.shape, -1))
        centre = chances @ basis
        candidates = _Regressed(self, basis, centre, np.hstack([half, -half]), log_prior)
        return replace(self.plain, candidates=candidates, tuned=candidates)


@dataclass(frozen=True, eq=False)
class _Regressed:
    """The candidates' changes are measured from the curves at their own `centre`."""

    regression: AllDesignsTogether
    basis: Array
    centre: Array
    errors: Array  # versions of the error in the carriers' coefficients
    log_prior: Array

    def offsets(self, points: Array) -> Array:
        return self.regression.changes(points, self.centre[None])[:, 0]

    def doubts(self, points: Array) -> Array:
        return self.regression.carriers(points) @ self.errors

    def changes(self, points: Array, chosen: Array) -> Array:
        return self.regression.changes(points, self.basis[chosen]) - self.offsets(points)[:, None]
