"""A Gaussian process through noisy values, as in Ankenman, Nelson and Staum's stochastic kriging."""

from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack

from simcal.arrays import Array
from simcal.engines.quantile.kernels import Waves, distances

VERSIONS = 512  # of the process's error, which stand for its doubt

_LEVEL = 4.0  # the prior variance of the constant; that of each slope, and the unit of all these, is the values' own
_SIZE, _SHARPNESS = 0.6, 0.4  # the prior medians of the kernel's standard deviation and of each inverse length
_INDICES = 2  # linear combinations of the inputs that are inputs too, since a queue's response follows its load
_POINTS_PER_WEIGHT = 8  # that it takes to learn those combinations
_JITTER = 1e-7
_WAVES = 192


class Process:
    """A plane, plus Matérn's kernel with ν = 5/2. `settings` are the logarithms of its size and of each inverse
    length, and then the weights of any indices.
    """

    def __init__(self, inputs: Array, values: Array, variances: Array, settings: Array | None = None) -> None:
        self.inputs, self.centre = inputs, float(values.mean())
        typical = np.median(variances)
        reliable = 1 / np.maximum(variances / (typical or 1), 1)
        spread = np.sqrt(np.average(np.square(values - self.centre), weights=reliable) + typical)
        self.unit = float(max(spread, 1e-9 * abs(self.centre), 1e-100))
        self.values, self.noise = (values - self.centre) / self.unit, variances / self.unit**2 + _JITTER
        self._plane = _LEVEL + inputs @ inputs.T
        width = inputs.shape[1]
        indices = _INDICES * (width > 1 and len(inputs) >= _POINTS_PER_WEIGHT * _INDICES * width)
        self._usual = np.concatenate([np.log([_SIZE, *[_SHARPNESS] * width]), np.zeros(width * indices)])
        self._condition(self._first_guess(indices) if settings is None else settings)

    def _first_guess(self, indices: int) -> Array:
        """The first index is the direction of the best plane. The others start small, but not at their saddle."""
        if not indices:
            return self._usual
        slopes = self.inputs.T @ np.linalg.solve(self._plane + np.diag(self.noise + 0.1), self.values)
        weights = 0.05 * np.cos(np.outer(np.arange(len(slopes)) + 1, np.arange(indices) + 1))
        weights[:, 0] = slopes / (np.linalg.norm(slopes) or 1)
        return np.concatenate([self._usual[: 1 + len(slopes)], weights.ravel()])

    def _condition(self, settings: Array) -> Array:
        """Take these settings, and give the slope of the kernel between the inputs."""
        width = self.inputs.shape[1]
        self.settings, self.size = settings, float(np.exp(settings[0]))
        self.projection = np.hstack(
            [np.diag(np.exp(settings[1 : 1 + width])), settings[1 + width :].reshape(width, -1)]
        )
        self.positions = self.inputs @ self.projection
        self._curved, slope = self._kernel(self.positions)
        covariance = self._curved + self._plane
        covariance[np.diag_indices(len(covariance))] += self.noise + _JITTER * self.size**2
        self._factor = cholesky(covariance, lower=True, check_finite=False)
        self.weights = cho_solve((self._factor, True), self.values, check_finite=False)
        return slope

    def _kernel(self, positions: Array) -> tuple[Array, Array]:
        """The kernel between some positions and the inputs', and its derivative by half their squared distance."""
        scaled = np.sqrt(5) * distances(positions, self.positions)
        decay = self.size**2 * np.exp(-scaled)
        linear = (1 + scaled) * decay
        return linear + np.square(scaled) * decay / 3, linear * (-5 / 3)

    def _precision(self) -> Array:
        lower = np.tril(lapack.dpotri(self._factor, lower=True)[0])
        return lower + lower.T - np.diag(lower.diagonal())

    def _loss(self, settings: Array) -> tuple[float, Array]:
        """Minus the log posterior of the settings, and its gradient."""
        slope, width = self._condition(settings), self.inputs.shape[1]
        surprise = self._precision() - np.outer(self.weights, self.weights)
        pull = surprise * slope
        by_projection = self.inputs.T @ (pull.sum(axis=1)[:, None] * self.positions - pull @ self.positions)
        by_lengths = by_projection.diagonal() * self.projection.diagonal()
        gradient = np.concatenate([[np.vdot(surprise, self._curved)], by_lengths, by_projection[:, width:].ravel()])
        misfit = self.values @ self.weights / 2 + np.log(self._factor.diagonal()).sum()
        departure = settings - self._usual
        return misfit + departure @ departure / 2, gradient + departure

    def tuned(self, steps: int) -> "Process":
        """After so many steps towards the likeliest settings."""
        from scipy.optimize import minimize

        options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-4}
        bounds = [(-6, 4)] * len(self.settings)
        self._condition(
            minimize(self._loss, self.settings, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        )
        return self

    def mean(self, inputs: Array) -> tuple[Array, Array]:
        """The estimate at some inputs, and its gradient."""
        positions = inputs @ self.projection
        (curved, slope), plane = self._kernel(positions), self.inputs.T @ self.weights
        values = curved @ self.weights + _LEVEL * self.weights.sum() + inputs @ plane
        by_position = (slope @ self.weights)[:, None] * positions - slope @ (self.weights[:, None] * self.positions)
        return self.centre + self.unit * values, self.unit * (by_position @ self.projection.T + plane)

    def leverages(self) -> Array:
        """The weight of each value in the estimate at its own input."""
        return np.clip(1 - self.noise * self._precision().diagonal(), 0, 1)

    @cached_property
    def _versions(self) -> tuple[Waves, Array, Array]:
        """Functions drawn from the prior, and the weights with which noisy data from each would estimate it."""
        rng = np.random.default_rng(len(self.inputs))
        waves = Waves(1, _WAVES, self.projection.shape[1], 2.5, rng)
        features = self._features(waves, self.inputs)
        coefficients = rng.standard_normal((features.shape[1], VERSIONS // 2))
        noise = np.sqrt(self.noise)[:, None] * rng.standard_normal((len(self.noise), VERSIONS // 2))
        return waves, coefficients, cho_solve((self._factor, True), features @ coefficients + noise)

    def _features(self, waves: Waves, inputs: Array) -> Array:
        constant = np.full((len(inputs), 1), np.sqrt(_LEVEL))
        return np.hstack([self.size * waves(inputs @ self.projection)[0], constant, inputs])

    def errors(self, inputs: Array) -> Array:
        """How the truth might differ from the estimate, as (inputs, VERSIONS). Each version is one function."""
        waves, coefficients, weights = self._versions
        covariance = self._kernel(inputs @ self.projection)[0] + _LEVEL + inputs @ self.inputs.T
        half = self.unit * (self._features(waves, inputs) @ coefficients - covariance @ weights)
        half *= np.sqrt(1 + 6 / len(self.inputs))  # few values leave the settings themselves in doubt
        return np.hstack([half, -half])
