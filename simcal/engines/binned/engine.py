"""The binned engine: the optimiser's bounds or, once sampled, those of NUTS."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from simcal.arguments import random_seed, whole
from simcal.arrays import Array
from simcal.engines.binned.doubts import conflicts, fit_doubts
from simcal.engines.binned.estimators import Expectation, Quantile
from simcal.engines.binned.fit import BinnedFit
from simcal.engines.binned.selection import Selected, simulated_positions
from simcal.engines.binned.solver.sampling import Sampler
from simcal.engines.binned.solver.solve import unreached
from simcal.engines.binned.validation import prediction_tests
from simcal.engines.cautions import Caution, Cautions
from simcal.engines.interface import Engine, Estimator, Prior, Validation, digest
from simcal.engines.places import Places, simulated_places
from simcal.engines.quantity import Measure, Quantity
from simcal.errors import ConflictWarning, Doubt, FitWarning

_MOST_DRAWN = 100_000_000  # draws × cells: 800 MB


class BinnedEngine(Engine):
    refit_method = "optimisation"

    def __init__(self, prior: Prior, fit: BinnedFit, places: Places | None = None) -> None:
        super().__init__(fit.tallied.dataset, prior, fit.problem.exact, places)
        self.on_grid, designs = places is None, self.counts.designs
        self.positions = np.arange(len(designs)) if places is None else simulated_positions(designs, places)
        self.fit, self.method = fit, "optimisation" if fit.draws is None else "sampling"
        self.notes = (self.counts.bins_note,) if self.counts.bins_note else ()
        if draws := fit.draws:
            self.diagnostics = {"effective_sample_size": draws.effective_size, "r_hat": draws.r_hat}
            self.diagnostics["divergences"] = draws.divergences

    @cached_property
    def identity(self) -> str:
        """From the counts. Saved tables carry it, so the recipe must not change."""
        if self.asked:
            return digest(self.whole.identity, self.positions)
        counts, settings = self.fit.tallied, self.prior.settings().values()
        tables = counts.simulated, counts.observed, counts.held_out, counts.cell_means
        return digest(counts.response, counts.designs.keys, counts.bins, *tables, self.prior, *settings, self.exact)

    def at(self, places: Places | None) -> "BinnedEngine":
        return BinnedEngine(self.prior, self.fit, places)

    def estimator(self, quantity: Quantity) -> Estimator:
        if self.asked:
            return Selected(self, self.whole.estimator(quantity), self.positions)
        return (Quantile if quantity.measure is Measure.QUANTILE else Expectation)(self, self.fit, quantity)

    def validation(self) -> Validation:
        totals = self.counts.totals
        rows = np.flatnonzero(seen := totals.observed + totals.held_out)
        designs = simulated_places(self.counts).take(rows).designs
        return Validation(designs, seen[rows], totals.held_out[rows] > 0, *prediction_tests(self.fit, rows))

    def observed_counts(self) -> Array:
        return self.counts.totals.observed[self.positions]

    def cautions(self) -> list[Cautions]:
        beyond = unreached(self.fit.tallied.simulated, self.fit.tallied.observed).sum(axis=1)[self.positions]
        return [(Caution.UNREACHED,) if far else marks for marks, far in zip(super().cautions(), beyond, strict=True)]

    def own_doubts(self) -> list[Doubt]:
        sampled = self.fit.draws.doubts() if self.fit.draws else []
        kinds = ((fit_doubts(self.fit), FitWarning), (conflicts(self.fit), ConflictWarning), (sampled, FitWarning))
        return [Doubt(text, kind) for texts, kind in kinds for text in texts]

    def sample(self, draws: int, seed: int) -> "BinnedEngine":
        fit, counts = self.fit, self.fit.counts
        sampler = Sampler(fit.problem, whole("draws", draws, 40, _MOST_DRAWN // counts.simulated.size))
        sampled = sampler.sample(counts.simulated, counts.observed, fit.solved.p[0], fit.solved.q[0], random_seed(seed))
        return BinnedEngine(self.prior, replace(fit, draws=sampled), self.places if self.asked else None)
