"""The two priors on a binned discrepancy: their settings, their posteriors, and their weaker and stronger forms."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields, replace
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from simcal.arguments import flag, numbers
from simcal.arrays import Array
from simcal.dataset.dataset import Dataset
from simcal.dataset.designs import Designs
from simcal.engines.binned.counts import Counts
from simcal.engines.binned.engine import BinnedEngine
from simcal.engines.binned.fit import BinnedFit, problem_for
from simcal.engines.binned.forecasts import BinnedTrials
from simcal.engines.binned.solver.log_ratio import LogRatioPosterior
from simcal.engines.binned.solver.precision import Layout, Precision, inverse_correlation
from simcal.engines.binned.solver.problem import Formulation, Problem
from simcal.engines.binned.solver.ratio import RatioPosterior
from simcal.engines.binned.solver.sampling import log_ratio_density, ratio_density
from simcal.engines.interface import Engine, Prior
from simcal.engines.quantity import Quantity
from simcal.errors import SimcalError

_FEW_DESIGNS, _FEW_RUNS = 30, 20  # with more designs and fewer runs at each, counts by design say nothing
_STRENGTHS = {"weaker": 0.5, "stronger": 2.0}


def _check_matrix(name: str, matrix: Array) -> None:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise SimcalError(f"{name} has shape {matrix.shape}. Give a square matrix.")
    if not np.allclose(matrix, matrix.T, rtol=0, atol=1e-9):
        raise SimcalError(f"{name} is not symmetric. Make each entry [i, j] equal to [j, i].")
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest <= 1e-12:
        raise SimcalError(
            f"{name} is not positive definite: its smallest eigenvalue is {smallest:.3g}. "
            "Shrink the entries off the diagonal towards 0."
        )


@dataclass(frozen=True, eq=False, repr=False)
class BinnedPrior(Prior, Formulation):
    def __post_init__(self) -> None:
        """Check each setting by its kind, which the end of its name gives."""
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if name == "log_density" or (value is None and field.default is None):
                continue
            array = numbers(name, value)
            array.flags.writeable = False
            if name in ("design_correlation", "outcome_correlation") and array.ndim == 0:
                if not 0 <= array < 1:
                    raise SimcalError(f"{name} is {value!r}. Give a number from 0 to below 1, or a matrix.")
            elif name.endswith("correlation"):
                _check_matrix(name, array)
            elif name.endswith(("weight", "variance")) and not (isinstance(value, Real) and array > 0):
                raise SimcalError(f"{name} is {value!r}. Give one number above 0.")
            elif name == "design_scale" and not (array > 0).all():
                raise SimcalError(f"design_scale is {value!r}. Give numbers above 0.")
            object.__setattr__(self, name, float(array) if array.ndim == 0 else array)

    def fit(self, counts: Dataset, exact: bool) -> BinnedEngine:
        return BinnedEngine(self, BinnedFit.solve(Counts.of(counts), self, flag("exact_simulation", exact)))

    def trials(self, pools: Dataset, quantity: Quantity, exact: bool) -> BinnedTrials:
        counts = Counts.of(pools)
        return BinnedTrials(problem_for(counts, self, flag("exact_simulation", exact)), counts, quantity)

    def variants(self, layout: Layout) -> list[tuple[str, "BinnedPrior"]]:
        other = self._other(layout)
        own, others = ([(name, prior._scaled(x)) for name, x in _STRENGTHS.items()] for prior in (self, other))
        return [*own, ("default", other), *others]

    def _scaled(self, strength: float) -> Self:
        """The variance divided by `strength`, and the distance over which designs are alike multiplied by it."""
        changes = self._narrowed(strength)
        if isinstance(self.design_correlation, float):  # a user's matrix stays as it is
            changes["design_correlation"] = self.design_correlation ** (1 / strength)
        return replace(self, **changes)

    @abstractmethod
    def _narrowed(self, strength: float) -> dict[str, Any]:
        """The settings that divide the variance by `strength`."""

    @abstractmethod
    def _other(self, layout: Layout) -> "BinnedPrior":
        """The other kind of prior, with its defaults."""


@dataclass(frozen=True, eq=False, repr=False)
class RatioPrior(BinnedPrior):
    """The paper's prior for bins: Gaussian on the ratio d = real / simulated, and on the simulator's distribution q.

    Its logarithm is −λ_d (d − 1)ᵀR⁻¹(d − 1) − λ_p (q − 1/m)ᵀR⁻¹(q − 1/m), and the defaults are the paper's. Its bounds
    can be too narrow at designs without observations, which is why `LogRatioPrior` is the default for bins.

    Parameters
    ----------
    design_correlation : float or matrix
        The correlation between designs one step apart, or a matrix over the designs.
    outcome_correlation : float or matrix
        The correlation between neighbouring bins, or a matrix over the bins.
    discrepancy_weight : float
        λ_d. The prior variance of the ratio is 1 / (2 λ_d).
    simulation_weight : float
        λ_p, the weight of the prior on q.
    design_scale : float or sequence of float, optional
        The difference that counts as one step, for each design variable. By default it is the median gap.
    discrepancy_mean, simulation_mean : array_like, optional
        The means of d and q, in place of 1 and 1/m. Each broadcasts to (designs, bins).
    discrepancy_correlation, simulation_correlation : matrix, optional
        The whole of R for d and for q, over all cells, with the bins varying fastest.
    log_density : callable, optional
        Takes the place of the Gaussian on d. It gets a CVXPY variable of shape (designs, bins), and returns a concave
        expression. It needs `exact_simulation=True`.

    Raises
    ------
    SimcalError
        If a weight or a scale is not positive, a correlation is outside [0, 1), or a matrix is not symmetric and
        positive definite.

    Examples
    --------
    >>> fit = simcal.calibrate_counts([[70, 30], [90, 10]], [[12, 8], [0, 0]], bins=[1], prior=simcal.RatioPrior())
    >>> fit.probability(below=1)[["design", "lower", "upper"]].round(2)
       design  lower  upper
    0       0   0.43   0.79
    1       1   0.69   1.00
    """

    name: ClassVar[str] = "ratio"
    convex_if_exact = True
    density = staticmethod(ratio_density)

    design_correlation: ArrayLike = 0.75
    outcome_correlation: ArrayLike = 0.75
    discrepancy_weight: float = 0.25
    simulation_weight: float = 0.01
    _: KW_ONLY
    design_scale: ArrayLike | None = None
    discrepancy_mean: ArrayLike | None = None
    simulation_mean: ArrayLike | None = None
    discrepancy_correlation: ArrayLike | None = None
    simulation_correlation: ArrayLike | None = None
    log_density: Callable[[Any], Any] | None = None

    @property
    def users_density(self) -> Callable[[Any], Any] | None:
        return self.log_density

    def precisions(self, layout: Layout) -> list[Precision]:
        """Of d, and of q."""
        between = layout.design_precision(self.design_correlation, self.design_scale, adaptive=False)
        within = layout.bin_precision(self.outcome_correlation)

        def scaled(name: str, whole: ArrayLike | None, weight: float) -> Precision:
            if whole is None:
                return Precision(2 * weight * between, within)
            cells = np.add.outer(layout.order * layout.bins, np.arange(layout.bins)).ravel()
            return Precision(2 * weight * inverse_correlation(name, whole, np.empty(0), cells), np.ones((1, 1)))

        return [
            scaled("discrepancy_correlation", self.discrepancy_correlation, self.discrepancy_weight),
            scaled("simulation_correlation", self.simulation_correlation, self.simulation_weight),
        ]

    def means(self, bins: int) -> dict[str, ArrayLike]:
        defaults = {"discrepancy_mean": 1.0, "simulation_mean": 1 / bins}
        return {name: self.settings().get(name, default) for name, default in defaults.items()}

    def posterior(self, problem: Problem, simulated: Array, observed: Array, shift: Array) -> RatioPosterior:
        # The condensed matrix leaves out the prior on q, so the runs must far outweigh it.
        weak = problem.precisions[1].norm < 0.1 * simulated.sum(axis=1).min()
        band = problem.condensed_band if weak else problem.whole_band
        return RatioPosterior(simulated, observed, problem.exact, band, shift, *problem.gaussians)

    def _narrowed(self, strength: float) -> dict[str, Any]:
        if (density := self.log_density) is not None:
            return {"log_density": lambda d: strength * density(d)}
        return {"discrepancy_weight": self.discrepancy_weight * strength}

    def _other(self, layout: Layout) -> BinnedPrior:
        return LogRatioPrior(design_scale=self.design_scale)


@dataclass(frozen=True, eq=False, repr=False)
class LogRatioPrior(BinnedPrior):
    """simcal's own prior for bins, and their default: Gaussian on the logarithm of real / simulated.

    Parameters
    ----------
    design_correlation : float or matrix
        The correlation between designs one step apart, or a matrix over the designs.
    outcome_correlation : float or matrix, optional
        The correlation between neighbouring bins, or a matrix over the bins. By default it is 0.85^(4 / bins), so that
        cutting the same range more finely leaves the prior much as it was. Labels that were given no order are by
        default all as far apart as the first bin and the last.
    variance : float
        The prior variance of the log ratio in each bin.
    design_scale : float or sequence of float, optional
        The difference that counts as one step, for each design variable. By default, up to six evenly spaced levels
        are a step apart, and more levels or uneven ones adjust that.

    Raises
    ------
    SimcalError
        If the variance or a scale is not positive, a correlation is outside [0, 1), or a matrix is not symmetric and
        positive definite.

    Examples
    --------
    >>> cautious = simcal.LogRatioPrior(design_correlation=0.7, variance=8)
    >>> fit = simcal.calibrate_counts([[70, 30], [90, 10]], [[12, 8], [0, 0]], bins=[1], prior=cautious)
    >>> fit.probability(below=1)[["design", "lower", "upper"]].round(2)
       design  lower  upper
    0       0   0.39   0.79
    1       1   0.23   0.99
    """

    name: ClassVar[str] = "log-ratio"
    added_runs = 1
    density = staticmethod(log_ratio_density)

    design_correlation: ArrayLike = 0.88
    outcome_correlation: ArrayLike | None = None
    variance: float = 4.2
    _: KW_ONLY
    design_scale: ArrayLike | None = None

    def precisions(self, layout: Layout) -> list[Precision]:
        between = layout.design_precision(self.design_correlation, self.design_scale, adaptive=True)
        within, bins = self.outcome_correlation, layout.bins
        if within is None:
            within = 0.85 ** (4 / bins)
            if layout.exchangeable:
                within = within ** ((bins - 1) * (1 - np.eye(bins)))
        return [Precision(between / self.variance, layout.bin_precision(within))]

    def posterior(self, problem: Problem, simulated: Array, observed: Array, shift: Array) -> LogRatioPosterior:
        return LogRatioPosterior(simulated, observed, problem.exact, problem.condensed_band, shift, *problem.precisions)

    def _narrowed(self, strength: float) -> dict[str, Any]:
        return {"variance": self.variance / strength}

    def _other(self, layout: Layout) -> BinnedPrior:
        papers = RatioPrior(design_scale=self.design_scale)
        return replace(papers, outcome_correlation=0.0) if layout.exchangeable else papers


def companion(engine: Engine) -> BinnedEngine:
    """The engine behind the tables of bins: `engine` itself if it is binned, and else the default prior on its bins."""
    if isinstance(engine, BinnedEngine):
        return engine
    data = engine.counts
    remedy = "Ask for band(), probability(below=...) or question().discrepancy() instead."
    if len(data.designs) > _FEW_DESIGNS and (runs := np.median(data.totals.simulated)) < _FEW_RUNS:
        raise SimcalError(
            f"The tables of bins need many runs at each design, but these runs are scattered, with {runs:g} at each "
            f"of {len(data.designs):,} designs. {remedy}"
        )
    if data.clock is not None:
        raise SimcalError(f"The tables of bins take the system as unchanging, but this fit has a time. {remedy}")
    return LogRatioPrior().fit(data, engine.exact).at(engine.places if engine.asked else None)


def make_problem(designs: Designs, bins: int, prior: Prior | None, exact: bool) -> Problem:
    """For counts in ordered bins that come as bare arrays."""
    prior = LogRatioPrior() if prior is None else prior
    if not isinstance(prior, BinnedPrior):
        raise SimcalError(f"prior is {prior!r}. For counts, pass simcal.LogRatioPrior() or simcal.RatioPrior().")
    return Problem(Layout(designs.coordinates, designs.categorical, bins), prior, flag("exact_simulation", exact))
