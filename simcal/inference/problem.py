"""From a prior and a layout of designs to the posterior that the solver works on."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from simcal.errors import SimcalError
from simcal.inference.arrays import Array
from simcal.inference.band import Band, band_width
from simcal.inference.log_ratio import LogRatioPosterior
from simcal.inference.posterior import Posterior
from simcal.inference.precision import Layout, Precision, invert
from simcal.inference.priors import LogRatioPrior, Prior, RatioPrior
from simcal.inference.ratio import Gaussian, RatioPosterior

MAX_DESIGNS, MAX_CELLS, MAX_BAND, MAX_INVOLVED = 2_000, 100_000, 50_000_000, 20_000_000
_BATCH_NUMBERS = 12_000_000


class Problem:
    """A prior laid over the designs and bins, before any counts are known.

    The solver sees the designs in `layout.order`; `sort` and `unsort` take arrays there and back.
    """

    def __init__(self, layout: Layout, prior: Prior | None, exact: bool) -> None:
        prior = LogRatioPrior() if prior is None else prior
        if not isinstance(prior, Prior):
            raise SimcalError(f"prior is {prior!r}. Pass simcal.LogRatioPrior() or simcal.RatioPrior().")
        self.layout, self.prior, self.exact = layout, prior, bool(exact)
        self.log_density = prior.log_density if isinstance(prior, RatioPrior) else None
        if self.log_density is not None and not exact:
            raise SimcalError("A prior with its own log_density is solved in CVXPY: pass exact_simulation=True.")
        designs, bins = layout.shape
        if designs > MAX_DESIGNS or designs * bins > MAX_CELLS:
            raise SimcalError(
                f"{designs:,} designs with {bins:,} bins is past the limit of {MAX_DESIGNS:,} designs and "
                f"{MAX_CELLS:,} designs × bins. Use fewer designs or coarser bins."
            )
        self.fields = 1 if exact else 2
        self.precisions = self._precisions()
        self.band_entries = designs * bins * self.fields * band_width(self.precisions, bins, self.fields)
        if self.band_entries > MAX_BAND:
            raise SimcalError(
                f"The Newton matrix for {designs:,} designs with {bins} bins would hold {self.band_entries:,} "
                f"entries, past the limit of {MAX_BAND:,}. Use fewer designs or bins, or a full grid of "
                "numeric designs, whose matrix is sparse."
            )

    def sort(self, cells: Array) -> Array:
        """From the caller's (problems, designs, bins) to the solver's (designs, bins, problems)."""
        return np.ascontiguousarray(np.moveaxis(cells[:, self.layout.order], 0, -1), dtype=float)

    def unsort(self, cells: Array) -> Array:
        return np.moveaxis(cells, -1, 0)[:, np.argsort(self.layout.order)]

    def posterior(self, simulated: Array, observed: Array) -> Posterior:
        """For sorted counts."""
        shift = np.zeros((1, 1, observed.shape[-1]))
        if isinstance(self.prior, LogRatioPrior):
            return LogRatioPosterior(simulated, observed, self.exact, self._condensed_band, shift, self.precisions[0])
        # The condensed matrix leaves out the prior on q, so the runs must far outweigh it.
        weak = self.precisions[1].norm < 0.1 * simulated.sum(axis=1).min()
        band = self._condensed_band if weak else self.whole_band
        return RatioPosterior(simulated, observed, self.exact, band, shift, *self.gaussians)

    def batch_size(self, involved: int = 1) -> int:
        """How many problems to solve at once: enough to amortise Python, few enough to stay in cache."""
        cells = self.layout.shape[0] * self.layout.bins
        if cells * involved > MAX_INVOLVED:
            raise SimcalError(
                f"These weights span {involved:,} designs of a problem with {cells:,} cells, and the limit on "
                f"the product is {MAX_INVOLVED:,}. Ask about fewer designs at a time."
            )
        return max(1, _BATCH_NUMBERS // (self.band_entries // 2 + cells * (100 + 12 * involved)))

    @cached_property
    def gaussians(self) -> tuple[Gaussian, Gaussian]:
        """The paper's priors on d and on q."""
        assert isinstance(self.prior, RatioPrior)
        on_ratio = self._mean("discrepancy_mean", self.prior.discrepancy_mean, 1.0)
        on_simulator = self._mean("simulation_mean", self.prior.simulation_mean, 1 / self.layout.bins)
        return Gaussian(on_ratio, self.precisions[0]), Gaussian(on_simulator, self.precisions[1])

    @cached_property
    def whole_band(self) -> Band:
        return Band(self.layout.shape, self.fields, self.precisions[: self.fields])

    @cached_property
    def _condensed_band(self) -> Band:
        return Band(self.layout.shape, 1, self.precisions[:1])

    def _mean(self, name: str, given: ArrayLike | None, default: float) -> Array:
        mean = np.asarray(default if given is None else given)
        try:
            return self.sort(np.broadcast_to(mean, self.layout.shape)[None])
        except ValueError:
            raise SimcalError(
                f"{name} has shape {mean.shape}. Give one number, one for each bin, "
                f"or an array of shape (designs, bins) = {self.layout.shape}."
            ) from None

    def _precisions(self) -> list[Precision]:
        layout, prior = self.layout, self.prior
        outcome = 0.85 ** (4 / layout.bins) if prior.outcome_correlation is None else prior.outcome_correlation
        distances = layout.distances(prior.design_scale, adaptive=isinstance(prior, LogRatioPrior))
        between = _inverse("design_correlation", prior.design_correlation, distances, layout.order)
        within = _inverse("outcome_correlation", outcome, layout.bin_distances(), np.arange(layout.bins))
        if isinstance(prior, LogRatioPrior):
            return [Precision(between / prior.variance, within)]

        def scaled(name: str, whole: ArrayLike | None, weight: float) -> Precision:
            if whole is None:
                return Precision(2 * weight * between, within)
            cells = np.add.outer(layout.order * layout.bins, np.arange(layout.bins)).ravel()
            return Precision(2 * weight * _inverse(name, whole, np.empty(0), cells), np.ones((1, 1)))

        return [
            scaled("discrepancy_correlation", prior.discrepancy_correlation, prior.discrepancy_weight),
            scaled("simulation_correlation", prior.simulation_correlation, prior.simulation_weight),
        ]


def _inverse(name: str, correlation: ArrayLike, distances: Array, order: Array) -> Array:
    """The inverse of a user's matrix, or of correlation^distance, with its rows in `order`."""
    matrix = np.asarray(correlation)
    if matrix.ndim == 0:
        matrix = matrix**distances
    elif len(matrix) != len(order):
        size = len(order)
        raise SimcalError(f"{name} is {len(matrix)} × {len(matrix)}, but this problem needs {size} × {size}.")
    return invert(matrix[np.ix_(order, order)], name)
