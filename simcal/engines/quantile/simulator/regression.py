"""How the simulator's curve at each design depends on its uncertain parameters, learned from the runs.

At each design, latent response = mean(parameters) + deviation(parameters) × a shape that may vary with the mean.
What that form misses is corrected quantile by quantile.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, softmax

from simcal.arrays import Array
from simcal.dataset.rows import Rows
from simcal.engines.curves.grid import SCORES, SPACING, WEIGHTS, at, density, replicas
from simcal.engines.curves.hidden import latent_ranges, truncated_normal
from simcal.engines.curves.scale import Scale
from simcal.engines.grouping import dependence
from simcal.engines.quantile.kernels import matern
from simcal.engines.quantile.readings import curve_of
from simcal.engines.quantile.simulator.candidates import Parameters

_MOST_ROWS = 20_000  # at a design; the emulator's error is then far below that of any likely data
_WINDOW = 80  # runs that show the shape of the distribution near one value of its mean
_SMOOTHING = 1.5  # windows, as the standard deviation of the kernel that averages those shapes
_PILE = 0.01  # the share of runs with one extreme value that makes it an end of the distribution
_REACHES = (0.5, 3, 10, 40)  # steps over which a coefficient may stay alike: from not at all to everywhere
_CHECKED = np.linspace(-1.8, 1.8, 7)  # the normal scores at which misfit is sought; further out, few runs lie beyond
_SPREADING = np.array([np.interp(SCORES, _CHECKED, row) for row in np.eye(len(_CHECKED))])
_MOST_SHIFT = 1.5  # in normal scores. The correction is linear, and cannot be trusted further
_EVERYWHERE = (-np.inf, np.inf)


class Regression:
    """The regression at one design. `mean` and `log_deviation` are each (coefficients, their variances)."""

    misfit: Array  # the coefficients of `learn_misfit`, once they are pooled over the designs

    def __init__(self, rows: Rows, parameters: Parameters, scale: Scale, slope: float) -> None:
        rng, total = np.random.default_rng(5), rows.weight.sum()
        if total > len(rows) or total > _MOST_ROWS:
            count = min(total, _MOST_ROWS)
            rows = rows.take(np.searchsorted(rows.weight.cumsum(), (np.arange(count) + 0.5) * total / count))
        assert rows.parameters is not None
        self.parameters, self.values, basis = parameters, rows.parameters, parameters.basis(rows.parameters)
        low, high = latent_ranges(rows, scale)
        self.ends = _piled_ends(low, high)
        low, high = np.where(low <= self.ends[0], -np.inf, low), np.where(high >= self.ends[1], np.inf, high)
        hidden, simple = high > low, basis[:, : parameters.simple]
        y = np.where(np.isinf(low), high - slope, np.where(np.isinf(high), low + slope, (low + high) / 2))
        residuals = y - basis @ np.linalg.lstsq(basis, y)[0]
        self.inflation = dependence([replace(rows, value=residuals, weight=np.ones(len(y)))], False).inflation[0]
        least = max(y.std(), slope) * 1e-6
        deviation = np.full(len(y), max(residuals.std(), slope * hidden.mean(), least))
        # Values at a limit or on a lattice hide the latent ones, which are drawn afresh each round (stochastic EM).
        for _ in range(40 if (high - low > deviation / 2).any() else 4):
            self.mean = _regress(basis, y, 1 / np.square(deviation) / self.inflation)
            mean = basis @ self.mean[0]
            y[hidden] = truncated_normal(mean[hidden], deviation[hidden], low[hidden], high[hidden], rng)
            sizes = np.minimum(np.abs(y - mean) / deviation * np.sqrt(np.pi / 2), 8)  # so that no outlier decides
            working = np.log(deviation) + sizes - 1  # a step of Fisher scoring
            self.log_deviation = _regress(simple, working, np.full(len(y), 1 / max(sizes.var(), 0.5) / self.inflation))
            fitted = simple @ self.log_deviation[0]
            self.extremes = np.maximum(np.quantile(fitted, [0.005, 0.995]), np.log(least))
            deviation = np.exp(np.clip(fitted, *self.extremes))
        self.latent = y

    def _moments(self, basis: Array) -> tuple[Array, Array]:
        logarithm = basis[:, : self.parameters.simple] @ self.log_deviation[0]
        return basis @ self.mean[0], np.exp(np.clip(logarithm, *self.extremes))

    def learn_shapes(self) -> None:
        """The residuals' curve in narrow windows of the mean, smoothed from window to window by local lines.

        They are then shrunk towards their average, by as much of their differences as chance explains.
        """
        mean, deviation = self._moments(self.parameters.basis(self.values))
        order, count = np.argsort(mean), len(mean)
        window = min(count, max(round(_WINDOW * self.inflation), count // 16))
        starts = np.unique(np.linspace(0, count - window, -(-2 * count // window) - 1).astype(int))
        inside = np.abs(np.arange(count) - starts[:, None] - (window - 1) / 2) < window / 2
        residuals = ((self.latent - mean) / deviation)[order]
        local, overall = np.array([_curve(residuals[members]) for members in inside]), _curve(residuals)

        offsets = (starts - starts[:, None]) / window
        near = softmax(-np.square(offsets / _SMOOTHING) / 2, axis=1)
        centre = (near * offsets).sum(axis=1, keepdims=True)
        variance = (near * np.square(offsets - centre)).sum(axis=1, keepdims=True) + 0.05
        weights = near * (1 - centre * (offsets - centre) / variance)
        differences = weights @ (local - local.mean(axis=0))
        extra = np.square(weights @ inside / window - 1 / count).sum(axis=1) * self.inflation  # 1 / their own size
        by_chance = extra.mean() * window * (np.square(replicas(overall, window, _EVERYWHERE)) @ WEIGHTS).mean()
        kept = max(1 - by_chance / max((np.square(differences) @ WEIGHTS).mean(), 1e-300), 0)
        self.shapes = np.sort(overall + kept * (differences + local.mean(axis=0) - overall))
        self.anchors, self.shape_noise = mean[order][starts + window // 2], kept * extra

    def _plain_curves(self, basis: Array) -> tuple[Array, Array]:
        (mean, deviation), anchors = self._moments(basis), np.arange(len(self.anchors))
        weights = np.maximum(1 - np.abs(np.interp(mean, self.anchors, anchors)[:, None] - anchors), 0)
        noise = np.square(basis) @ self.mean[1] / np.square(deviation) + weights @ self.shape_noise
        return mean[:, None] + deviation[:, None] * (weights @ self.shapes), noise

    def learn_misfit(self) -> Array:
        """Regress, for a few quantiles, whether a run lies above the fitted one. Only a wrong shape leaves a trend."""
        basis = self.parameters.basis(self.values)
        above, chance = self.latent[:, None] > at(self._plain_curves(basis)[0], _CHECKED), ndtr(-_CHECKED)
        precisions = np.ones((len(_CHECKED), len(basis))) / (chance * (1 - chance) * self.inflation)[:, None]
        return np.array([_regress(basis, y, weights) for y, weights in zip(above.T, precisions, strict=True)])

    def curves(self, basis: Array) -> tuple[Array, Array, Array]:
        """At each value of the parameters: the curve, its correction for misfit, and 1 / the runs that it is worth."""
        plain, noise = self._plain_curves(basis)
        excess = (basis @ self.misfit.T - ndtr(-_CHECKED)) / density(_CHECKED)
        place = (SCORES + np.clip(excess, -_MOST_SHIFT, _MOST_SHIFT) @ _SPREADING - SCORES[0]) / SPACING
        cell = np.clip(place.astype(int), 0, len(SCORES) - 2)
        start, stop = (np.take_along_axis(plain, cell + k, axis=1) for k in (0, 1))
        curves = np.clip(np.sort(start + (place - cell) * (stop - start)), *self.ends)
        return curves, curves - np.clip(plain, *self.ends), noise


def regressions(
    runs: list[Rows], parameters: Parameters, scale: Scale, slope: float, distances: Array
) -> list[Regression]:
    """One for each design's runs, with their coefficients pooled over the designs."""
    found = [Regression(rows, parameters, scale, slope) for rows in runs]
    means = _pooled(np.array([regression.mean for regression in found]), distances)
    deviations = _pooled(np.array([regression.log_deviation for regression in found]), distances)
    for regression, mean, deviation in zip(found, means, deviations, strict=True):
        regression.mean, regression.log_deviation = mean, deviation
        regression.learn_shapes()
    misfits = np.array([regression.learn_misfit() for regression in found])
    pooled = np.stack([_pooled(fits, distances)[:, 0] for fits in misfits.swapaxes(0, 1)], axis=1)
    for regression, misfit in zip(found, pooled, strict=True):
        regression.misfit = misfit
    return found


def _piled_ends(low: Array, high: Array) -> tuple[float, float]:
    """The least and the greatest latent value, if runs pile up there as at a design's capacity; else infinity.

    Such a pile stays where it is when the parameters change, and only its weight moves.
    """
    least, greatest = low.min(), high.max()
    exact, enough = (low == high) & (least < greatest), max(_PILE * len(low), 3)
    piled = [np.count_nonzero(exact & (low == end)) >= enough for end in (least, greatest)]
    return float(least) if piled[0] else -np.inf, float(greatest) if piled[1] else np.inf


def _curve(values: Array) -> Array:
    return curve_of(values, np.ones(len(values)))


def _regress(basis: Array, y: Array, precisions: Array) -> Array:
    """Weighted least squares: the coefficients and their variances. A slight penalty keeps them finite."""
    information, centre = (basis.T * precisions) @ basis, precisions @ y / precisions.sum()
    penalty = 1e-4 * information[0, 0] * (np.arange(len(information)) > 0)
    covariance = np.linalg.inv(information + np.diag(penalty))
    coefficients = covariance @ (basis.T @ (precisions * (y - centre)))
    coefficients[0] += centre / basis[0, 0]
    return np.stack([coefficients, covariance.diagonal()])


def _pooled(fits: Array, distances: Array) -> Array:
    """Fits (designs, 2, coefficients), with each coefficient but the constant smoothed over the designs.

    Each has a Gaussian process for its prior, whose size and reach are averaged over by their likelihood. So a
    term that no design shows vanishes, and one that changes slowly is estimated from many designs' runs.
    """
    estimates, variances = fits[:, 0, 1:], fits[:, 1, 1:]
    own = np.sqrt(variances.mean(axis=1, keepdims=True))
    errors = own * np.sqrt((variances / np.square(own)).mean(axis=0))
    sizes = np.geomspace(1e-3, 1e10, 40)[:, None, None] * np.square(own).min()
    log_chances, means, squares = [], [], []
    for reach in _REACHES:
        values, vectors = np.linalg.eigh((matern(distances / reach) + 1e-4 * np.eye(len(own))) / own / own.T)
        scores, signal = vectors.T @ (estimates / errors), sizes * np.maximum(values, 0)[:, None]
        log_chances.append(-(np.square(scores) / (1 + signal) + np.log1p(signal)).sum(axis=1, keepdims=True) / 2)
        means.append(vectors @ (signal / (1 + signal) * scores))
        squares.append(np.square(vectors) @ (signal / (1 + signal)) + np.square(means[-1]))
    chances = softmax(np.concatenate(log_chances), axis=0)
    mean, square = ((chances * np.concatenate(x)).sum(axis=0) for x in (means, squares))
    pooled = fits.copy()
    pooled[:, 0, 1:], pooled[:, 1, 1:] = mean * errors, np.clip(square - np.square(mean), 0, 2) * np.square(errors)
    return pooled
