"""Bounds on a quantity of the binned response: an expectation by its weights, and a quantile by its cut points."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simcal.arrays import Array
from simcal.engines.binned.doubts import CONFLICT, agreement, remedy
from simcal.engines.binned.fit import BinnedFit
from simcal.engines.binned.forecasts import future_bounds
from simcal.engines.binned.solver.classical import classical_interval
from simcal.engines.binned.values import bin_values
from simcal.engines.cautions import Caution, Cautions
from simcal.engines.interface import Engine, Estimator, Option, Scope, Variant, difference
from simcal.engines.quantity import Quantity
from simcal.errors import Doubt, FitWarning, SimcalError
from simcal.reading.cells.spelling import listing

_MATERIAL = 0.25  # of an interval's width. A bias of this much takes a 95% interval's coverage to 83%
_NEGLIGIBLE = 0.01  # of a quantity's range: one percentage point, for a probability


def alone_columns(fit: BinnedFit, rows: Array, values: Array, level: float) -> dict[str, Any]:
    """What the simulator alone, the data alone and any held-out data say, for a row of `values` each."""
    columns: dict[str, Any] = {}
    for name in ("simulated", "observed", *["held_out"] * bool(fit.counts.held_out.any())):
        mean, lower, upper = classical_interval(getattr(fit.counts, name)[rows], values, level)
        columns |= {name: mean, f"{name}_lower": lower, f"{name}_upper": upper}
        columns[f"{name}_count"] = getattr(fit.tallied, name)[rows].sum(axis=1)
    return columns


class _Binned(Estimator):
    fit: BinnedFit

    @abstractmethod
    def _bounds(self, fit: BinnedFit, scope: Scope) -> Array: ...

    def _borne_out(self, scope: Scope, bounds: Array) -> Array:
        """The rows whose bounds their own observations support, whatever the prior."""
        return np.zeros(len(scope.rows), dtype=bool)

    def bounds(self, scope: Scope) -> Array:
        return self._bounds(self.fit, scope)

    def review(self, scope: Scope, bounds: Array) -> tuple[list[Cautions], list[Doubt]]:
        cautions, doubts = super().review(scope, bounds)
        if agreement(self.fit) < CONFLICT:
            cautions = _add(cautions, Caution.CONFLICT, ~self._borne_out(scope, bounds))
        return cautions, doubts

    def variants(self, scope: Scope) -> list[Variant]:
        counts, problem = self.fit.tallied, self.fit.problem
        found = [Variant("as fitted", self.engine.prior, self._bounds(replace(self.fit, draws=None), scope))]
        for setting, prior in problem.prior.variants(problem.layout):
            found.append(Variant(setting, prior, self._bounds(BinnedFit.solve(counts, prior, problem.exact), scope)))
        return found


class Expectation(_Binned):
    """A probability, the mean, or the mean of a function."""

    def __init__(self, engine: Engine, fit: BinnedFit, quantity: Quantity) -> None:
        self.fit, self.values = fit, bin_values(fit.counts, quantity)
        self.bin_values = self.values.stand_ins
        super().__init__(engine, quantity, self.values.cells)

    def _bounds(self, fit: BinnedFit, scope: Scope) -> Array:
        def weights(some: Array) -> Array:
            return self.values.weights(scope.rows[some], scope.baseline)

        return fit.bounds_in_parts(len(scope.rows), weights, scope.level_for_each)

    def beside(self, scope: Scope, bounds: Array) -> dict[str, Any]:
        counts = self.fit.counts
        if scope.baseline is None:
            return alone_columns(self.fit, scope.rows, self.values.cells[scope.rows], scope.level_for_each)
        return {
            "simulated": self._alone(counts.simulated, scope)[0],
            "observed": self._alone(counts.observed, scope)[0],
        }

    def _alone(self, table: Array, scope: Scope) -> tuple[Array, Array, Array]:
        """Classical bounds from one table. For a difference, the two designs' margins add in quadrature."""
        mean, lower, upper = classical_interval(table, self.values.cells, scope.level_for_each)
        rows, base = scope.rows, scope.baseline
        if base is None:
            return mean[rows], lower[rows], upper[rows]
        down, up, difference = mean - lower, upper - mean, mean[rows] - mean[base]
        return difference, difference - np.hypot(down[rows], up[base]), difference + np.hypot(up[rows], down[base])

    def _borne_out(self, scope: Scope, bounds: Array) -> Array:
        mean, lower, upper = self._alone(self.fit.counts.observed, scope)
        margin = _MATERIAL * (bounds[2] - bounds[1])
        return ~np.isnan(mean) & (lower >= bounds[1] - margin) & (upper <= bounds[2] + margin)

    def review(self, scope: Scope, bounds: Array) -> tuple[list[Cautions], list[Doubt]]:
        """The bounds cannot see what binning loses, so this compares each cell's stand-in with its true mean."""
        cautions, doubts = super().review(scope, bounds)
        counts, values, rows = self.fit.counts, self.values, scope.rows
        if values.unbinned is None:
            return cautions, doubts
        tables = np.stack([counts.simulated, counts.observed])
        shares = tables / np.maximum(tables.sum(axis=2, keepdims=True), 1e-9)
        lost = np.nansum(shares * (values.unbinned - values.cells), axis=2)
        lost = lost[:, rows] - (0.0 if scope.baseline is None else lost[:, [scope.baseline]])
        coarse = np.abs(lost) > _MATERIAL * (bounds[2] - bounds[1]) + 1e-9 * np.abs(values.cells).max()
        for name, shifts, bad in zip(("runs", "observations"), lost, coarse, strict=True):
            if bad.any():
                where = (f"{shifts[i]:+.3g} at {counts.designs.label(rows[i])}" for i in np.flatnonzero(bad))
                text = (
                    f"The bins are too coarse for the {self.quantity.name(counts.response)}. Without binning, what "
                    f"the {name} say would differ by {listing(where, '; ', 8)}, and the bounds do not allow for that. "
                )
                doubts.append(Doubt(text + remedy(counts, f"add cut points where those {name} lie"), FitWarning))
        return _add(cautions, Caution.COARSE, coarse.any(axis=0)), doubts

    def average_error(self, shares: Array, level: float) -> Array:
        """The runs at different designs may share their random numbers, so their margins add in full."""
        real = self.fit.bounds((shares[:, None] * self.values.cells)[None], level).ravel()
        runs = np.array(classical_interval(self.fit.counts.simulated, self.values.cells, level)) @ shares
        return np.append(difference(real, runs), runs[0])

    def negligible(self, scope: Scope) -> Array:
        return _NEGLIGIBLE * np.ptp(self.values.cells, axis=1)[scope.rows]

    def forecast(
        self, scope: Scope, options: Sequence[Option], draws: int, seed: int, n_jobs: int
    ) -> tuple[Array, Array]:
        weights = self.values.weights(scope.rows, scope.baseline)
        futures = future_bounds(self.fit, weights, scope.level_for_each, options, draws, seed, n_jobs)
        return self._bounds(replace(self.fit, draws=None), scope), futures


class Quantile(_Binned):
    """Inverts the bounds on P(response < cut), so the ends are cut points, or infinite."""

    def __init__(self, engine: Engine, fit: BinnedFit, quantity: Quantity) -> None:
        super().__init__(engine, quantity)
        bins = fit.counts.bins
        if bins.cuts is None or quantity.quantile is None:
            raise SimcalError(
                f"The bins of {fit.counts.response} are labels, which have no quantiles. Ask for an outcome."
            )
        self.fit, self.share = fit, float(quantity.quantile)
        self.edges, self.values = np.array([-np.inf, *bins.cuts, np.inf]), np.array(bins.values)

    def _bounds(self, fit: BinnedFit, scope: Scope) -> Array:
        if scope.baseline is not None:
            raise self._too_coarse("compared between designs")
        below = fit.event_bounds(scope.rows, np.tri(len(self.values))[:-1], scope.level_for_each)
        # The quantile lies in the first bin whose upper cut has `share` of the probability below it.
        likely, lower, upper = below.reshape(3, len(scope.rows), -1) < self.share
        first, last = np.cumprod(upper, axis=1).sum(axis=1), (lower * np.arange(1, len(self.values))).max(axis=1)
        return np.stack([self.values[likely.sum(axis=1)], self.edges[first], self.edges[last + 1]])

    def beside(self, scope: Scope, bounds: Array) -> dict[str, Any]:
        def alone(table: Array) -> Array:
            short = table.cumsum(axis=1)[:, :-1] < self.share * table.sum(axis=1, keepdims=True)
            return np.where(table.any(axis=1), self.values[short.sum(axis=1)], np.nan)[scope.rows]

        counts = self.fit.counts
        labels = np.array(counts.bins.labels)[(bounds[0][:, None] == self.values).argmax(axis=1)]
        return {"bin": labels, "simulated": alone(counts.simulated), "observed": alone(counts.observed)}

    def forecast(
        self, scope: Scope, options: Sequence[Option], draws: int, seed: int, n_jobs: int
    ) -> tuple[Array, Array]:
        raise self._too_coarse("planned for")

    def _too_coarse(self, use: str) -> SimcalError:
        return SimcalError(
            f"With bins, a quantile is known only to the nearest cut point, so it cannot be {use}. "
            + remedy(self.fit.counts, "ask for the probability of being below a cut point")
        )


def _add(cautions: list[Cautions], caution: Caution, rows: Array) -> list[Cautions]:
    return [(*marks, caution) if chosen else marks for marks, chosen in zip(cautions, rows, strict=True)]
