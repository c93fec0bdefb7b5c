"""How the simulator's curve at each design depends on its uncertain parameters, learned from the runs."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.special import ndtr, ndtri

from simcal.data.rows import Rows
from simcal.engine.grouping import dependence
from simcal.inference.arrays import Array
from simcal.unbinned.evidence import Simulator
from simcal.unbinned.grid import SCORES, replicas
from simcal.unbinned.hidden import latent_ranges, truncated_normal
from simcal.unbinned.sample import Latent, Sample
from simcal.unbinned.scale import Scale

_MOST_ROWS = 20_000  # at a design; the emulator's error is then far below that of any likely data
_WINDOW, _MOST_WINDOWS = 300, 9  # runs that give the shape of the distribution near one value of its mean
_SKEWED = 1.0  # a parameter more skewed than this enters by its normal score, so that no few runs decide the fit
_PLAIN = Scale(-np.inf, np.inf, 1.0)


class Parameters:
    """The values that were run, as a prior: each one's own distribution, joined by their rank correlations.

    A point is given by its normal scores, whitened, so that the prior is standard normal.
    """

    def __init__(self, values: Array, weights: Array) -> None:
        self.marginals = []
        for column in values.T:
            distinct, place = np.unique(column, return_inverse=True)
            counts = np.bincount(place, weights)
            self.marginals.append(Sample(distinct, counts, counts.sum()))
        scores = ndtri(self.levels(values))
        correlation = np.atleast_2d(np.corrcoef(scores.T))
        self.mixing = np.linalg.cholesky(0.999 * correlation + 0.001 * np.eye(len(correlation)))
        self.centre, self.deviation = values.mean(axis=0), values.std(axis=0)
        self.skewed = np.abs((((values - self.centre) / self.deviation) ** 3).mean(axis=0)) > _SKEWED

    def levels(self, values: Array) -> Array:
        """Where in its own prior each value lies, from 0 to 1."""
        pairs = zip(values.T, self.marginals, strict=True)
        return np.column_stack([np.interp(x, own.values, (own.levels[1:] + own.levels[:-1]) / 2) for x, own in pairs])

    def quantiles(self, levels: Array) -> Array:
        """The inverse of `levels`. Between the values that were run, as on a grid, it goes in straight lines."""
        pairs = zip(levels.T, self.marginals, strict=True)
        return np.column_stack([np.interp(u, (own.levels[1:] + own.levels[:-1]) / 2, own.values) for u, own in pairs])

    def values(self, points: Array) -> Array:
        return self.quantiles(ndtr(points @ self.mixing.T))

    def basis(self, values: Array) -> Array:
        """A constant, each parameter and its square; then each one's cube, and the product of each two."""
        x = np.where(self.skewed, ndtri(self.levels(values)), (values - self.centre) / self.deviation).T
        products = [a * b for a, b in combinations(x, 2)]
        return np.column_stack([np.ones(len(values)), *x, *(x**2 - 1), *(x**3 / 2 - x), *products])


class Response:
    """At one design, latent response = mean(parameters) + deviation(parameters) × a shape that varies with the mean."""

    def __init__(self, rows: Rows, parameters: Parameters, scale: Scale, slope: float) -> None:
        rng, total = np.random.default_rng(5), rows.weight.sum()
        if total > len(rows) or total > _MOST_ROWS:
            count = min(total, _MOST_ROWS)
            rows = rows.take(np.searchsorted(rows.weight.cumsum(), (np.arange(count) + 0.5) * total / count))
        assert rows.parameters is not None
        basis, self.simple = parameters.basis(rows.parameters), 1 + 2 * rows.parameters.shape[1]
        low, high = latent_ranges(rows, scale)
        hidden = high > low
        y = np.where(np.isinf(low), high - slope, np.where(np.isinf(high), low + slope, (low + high) / 2))
        residuals = y - basis @ np.linalg.lstsq(basis, y)[0]
        inflation = dependence([replace(rows, value=residuals, weight=np.ones(len(y)))], across=False).inflation[0]
        least = max(y.std(), slope) * 1e-6
        deviation = np.full(len(y), max(residuals.std(), slope * hidden.mean(), least))
        # Values at a limit or on a lattice hide the latent ones, which are drawn afresh each round (stochastic EM).
        for _ in range(40 if hidden.any() else 4):
            self.mean, self.covariance = _regress(basis, y, 1 / np.square(deviation) / inflation)
            mean = basis @ self.mean
            if hidden.any():
                y[hidden] = truncated_normal(mean[hidden], deviation[hidden], low[hidden], high[hidden], rng)
            sizes = np.abs(y - mean) / deviation * np.sqrt(np.pi / 2)
            working = np.log(deviation) + np.minimum(sizes, 8) - 1  # a step of Fisher scoring, safe from outliers
            self.deviation = _regress(basis[:, : self.simple], working, np.full(len(y), 1 / inflation))[0]
            fitted = basis[:, : self.simple] @ self.deviation
            self.extremes = np.maximum(np.quantile(fitted, [0.005, 0.995]), np.log(least))
            deviation = np.exp(np.clip(fitted, *self.extremes))

        order, window = np.argsort(mean), min(len(y), max(round(_WINDOW * inflation), len(y) // 5))
        starts = np.unique(np.linspace(0, len(y) - window, _MOST_WINDOWS).astype(int))
        windows = [order[start : start + window] for start in starts]
        shapes = [np.sort(((y - mean) / deviation)[some]) for some in windows]
        self.shapes = np.array([Latent(Sample(x, np.ones(window), window), _PLAIN).curve(1.0) for x in shapes])
        self.anchors, self.size = np.array([np.median(mean[some]) for some in windows]), window / inflation

    def curves(self, basis: Array) -> tuple[Array, Array]:
        """The curve at each value of the parameters, and the number of plain runs that would give it as precisely."""
        mean, deviation = basis @ self.mean, np.exp(np.clip(basis[:, : self.simple] @ self.deviation, *self.extremes))
        place = np.interp(mean, self.anchors, np.arange(len(self.anchors)))
        shapes = np.maximum(1 - np.abs(place[:, None] - np.arange(len(self.anchors))), 0) @ self.shapes
        leverage = ((basis @ self.covariance) * basis).sum(axis=1) / np.square(deviation)
        return mean[:, None] + deviation[:, None] * shapes, 1 / (leverage + 1 / self.size)


class Emulator:
    def __init__(self, runs: list[Rows], scale: Scale, slope: float) -> None:
        values = np.vstack([rows.parameters for rows in runs])  # type: ignore[misc]
        weights, some = np.concatenate([rows.weight for rows in runs]), slice(None, None, len(values) // 200_000 + 1)
        self.parameters = Parameters(values[some], weights[some])
        self.responses = [Response(rows, self.parameters, scale, slope) for rows in runs]

    def simulator(self, points: Array, log_prior: Array, chances: Array, exact: bool) -> Simulator:
        """For these candidate points. Its own curves, and their errors, are averages by `chances`."""
        basis, curves, errors, changes = self.parameters.basis(self.parameters.values(points)), [], [], []
        for response in self.responses:
            candidates, sizes = response.curves(basis)
            curves.append(np.maximum.accumulate(chances @ candidates))
            errors.append(
                replicas(curves[-1], np.inf if exact else 1 / float(chances @ (1 / sizes)), (-np.inf, np.inf))
            )
            changes.append((candidates - curves[-1]).astype(np.float32))
        return Simulator(
            np.array(curves),
            np.array(errors),
            np.stack(changes, axis=1).reshape(len(points), -1, len(SCORES)),
            log_prior,
        )


def _regress(basis: Array, y: Array, precisions: Array) -> tuple[Array, Array]:
    """Bayesian least squares, in which each coefficient's prior variance is learned (automatic relevance)."""
    centre, information = precisions @ y / precisions.sum(), (basis.T * precisions) @ basis
    pull, penalty = basis.T @ (precisions * (y - centre)), 1e-9 * information.diagonal().max() * np.ones(basis.shape[1])
    for _ in range(4):
        covariance = np.linalg.inv(information + np.diag(penalty))
        coefficients = covariance @ pull
        penalty[1:] = 1 / (np.square(coefficients) + covariance.diagonal())[1:]
    coefficients[0] += centre
    return coefficients, covariance
