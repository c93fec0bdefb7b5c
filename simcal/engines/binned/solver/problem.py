"""From a prior and a layout of designs to the posterior that the solver works on."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from simcal.arrays import Array
from simcal.engines.binned.solver.band import Band, band_width
from simcal.engines.binned.solver.posterior import BinnedPosterior
from simcal.engines.binned.solver.precision import Layout, Precision
from simcal.engines.binned.solver.ratio import Gaussian
from simcal.errors import SimcalError

# The limits keep one problem within about 400 MB.
MAX_SOLVED_DESIGNS, MAX_CELLS, MAX_BAND, MAX_INVOLVED = 2_000, 100_000, 50_000_000, 20_000_000
_BATCH_NUMBERS = 12_000_000  # about 100 MB of working arrays for one batch


class Formulation(ABC):
    """What the solvers need of a prior."""

    name: ClassVar[str]
    design_correlation: ArrayLike
    design_scale: ArrayLike | None
    convex_if_exact: ClassVar[bool] = False  # whether exact simulation makes it the paper's convex program
    added_runs: ClassVar[int] = 0  # that its likelihood spreads over each design's bins
    density: ClassVar[Callable[..., tuple[Any, Any, Any]]]  # for NUTS: see `sampling`

    @property
    def users_density(self) -> Callable[[Any], Any] | None:
        """A CVXPY function that replaces the Gaussian on the discrepancy."""
        return None

    @abstractmethod
    def precisions(self, layout: Layout) -> list[Precision]:
        """One for each Gaussian, the discrepancy's first."""

    def means(self, bins: int) -> dict[str, ArrayLike]:
        """Of the Gaussians that are not centred on 0, by the names of their settings."""
        return {}

    @abstractmethod
    def posterior(self, problem: "Problem", simulated: Array, observed: Array, shift: Array) -> BinnedPosterior: ...

    @abstractmethod
    def variants(self, layout: Layout) -> Sequence[tuple[str, Any]]:
        """Other reasonable priors, each with the name of its setting."""


class Problem:
    """A prior laid over the designs and bins, before any counts are known.

    The solver sees the designs in `layout.order`; `sort` and `unsort` take arrays there and back.
    """

    def __init__(self, layout: Layout, prior: Formulation, exact: bool) -> None:
        self.layout, self.prior, self.exact, self.log_density = layout, prior, exact, prior.users_density
        # CVXPY is then a second way to solve it.
        self.has_convex_form = exact and prior.convex_if_exact and self.log_density is None
        if self.log_density is not None and not exact:
            raise SimcalError("A prior with its own log_density is solved in CVXPY: pass exact_simulation=True.")
        designs, bins = layout.shape
        if designs > MAX_SOLVED_DESIGNS or designs * bins > MAX_CELLS:
            raise SimcalError(
                f"{designs:,} designs with {bins:,} bins is past the limit of {MAX_SOLVED_DESIGNS:,} designs and "
                f"{MAX_CELLS:,} designs × bins. Use fewer designs or coarser bins."
            )
        self.fields = 1 if exact else 2
        self.precisions = prior.precisions(layout)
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

    def posterior(self, simulated: Array, observed: Array) -> BinnedPosterior:
        """For sorted counts."""
        return self.prior.posterior(self, simulated, observed, np.zeros((1, 1, observed.shape[-1])))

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
    def gaussians(self) -> list[Gaussian]:
        """The paper's priors on d and on q."""
        means = self.prior.means(self.layout.bins).items()
        return [Gaussian(self._mean(*mean), precision) for mean, precision in zip(means, self.precisions, strict=True)]

    @cached_property
    def whole_band(self) -> Band:
        return Band(self.layout.shape, self.fields, self.precisions[: self.fields])

    @cached_property
    def condensed_band(self) -> Band:
        return Band(self.layout.shape, 1, self.precisions[:1])

    def _mean(self, name: str, given: ArrayLike) -> Array:
        mean = np.asarray(given)
        try:
            return self.sort(np.broadcast_to(mean, self.layout.shape)[None])
        except ValueError:
            raise SimcalError(
                f"{name} has shape {mean.shape}. Give one number, one for each bin, "
                f"or an array of shape (designs, bins) = {self.layout.shape}."
            ) from None
