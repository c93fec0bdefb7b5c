"""Joint draws of the real curves, at any points and times.

Each draw is a function from the prior, corrected by how far its statistics miss the observed ones (Matheron's rule,
made pathwise by Wilson and others). So the same draw means the same world wherever and whenever it is asked about.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import chdtri, softmax

from simcal.arrays import Array, parts
from simcal.engines.curves.grid import REPLICAS, WEIGHTS
from simcal.engines.quantile.error.linear import LinearModel
from simcal.engines.quantile.error.sizes import ROUGH_REACH
from simcal.engines.quantile.error.weighing import Budget, Weighed, solve_lower
from simcal.engines.quantile.kernels import Waves, distances
from simcal.engines.quantile.simulator.process import VERSIONS
from simcal.engines.quantile.simulator.source import Local

_WAVES, _ROUGH_WAVES, _TIME_WAVES = 32, 8, 48
_UNFORESEEN = 0.3  # of a day's deviation: how far even a system that has been steady may move in one horizon


def _mirrored(half: Array, axis: int = -1) -> Array:
    return np.concatenate([half, -half], axis=axis)


@lru_cache(maxsize=2)
def _normal_variates(seed: int, shape: tuple[int, ...]) -> Array:
    """Fits share these millions of numbers, which would otherwise take a quarter of a small fit's time."""
    return np.random.default_rng([seed, *shape]).standard_normal(shape, dtype=np.float32)


class Posterior:
    """The draws come in sets, one for each kept value of the sizes. Half of each set mirrors the other half."""

    def __init__(self, model: LinearModel, weighed: Weighed, budget: Budget, seed: int) -> None:
        self.model, self.weighed, self.seed, self.draws = model, weighed, seed, budget.draws
        self.kept, self.each, rng = budget.kept, budget.draws // budget.kept, np.random.default_rng(seed)
        sizes, chosen = weighed.resampled(budget.kept)
        order = np.argsort(sizes.form, kind="stable")
        sizes, chosen = sizes.take(order), chosen[order]
        # The statistics' noise is loosened one by one, so the fit prefers a factor below 1. That is too low for a mean.
        noise = np.maximum(sizes.noise, 1)
        if np.isfinite(model.freedom):
            # Few groups leave the noise's size uncertain, as in Student's t. The fit cannot tell, so it has no say.
            noise *= np.sqrt(model.freedom / chdtri(model.freedom, (rng.permutation(self.kept) + 0.5) / self.kept))
        self.sizes = replace(sizes, noise=noise)
        chances = softmax(weighed.likelihood[chosen], axis=1).cumsum(axis=1)
        levels = (rng.permutation(self.draws).reshape(self.kept, self.each) + 0.5) / self.draws
        self.candidate = np.concatenate([np.searchsorted(a[:-1], b) for a, b in zip(chances, levels, strict=True)])
        self._draw_from_prior(rng)
        self._correct(rng)

    def _draw_from_prior(self, rng: np.random.Generator) -> None:
        terms, half, dimensions = len(self.model.term), self.each // 2, self.model.steps.shape[1]
        self._waves = [Waves(self.kept, count, dimensions, 1.5, rng) for count in (_WAVES, _ROUGH_WAVES)]
        self._on_waves = _normal_variates(self.seed, (self.kept, 2 * (_WAVES + _ROUGH_WAVES), half * terms))
        self._shared = _mirrored(rng.standard_normal((self.kept, half, terms)), axis=1)
        self._shared *= self.sizes.shared[:, None, self.model.term]
        self._version = rng.permutation(self.draws) % VERSIONS
        self._far = np.maximum(rng.standard_normal((self.draws, 2)), 0)
        if self.model.timeline is not None:
            self._time_waves = [Waves(self.kept, _TIME_WAVES, 1, 0.5, rng) for _ in range(2)]
            self._on_time_waves = _mirrored(rng.standard_normal((2, self.kept, 2 * _TIME_WAVES, half), np.float32))
            self._jump, self._unforeseen = _mirrored(rng.standard_normal((2, self.kept, 1, half)))

    def _prior_varying(self, steps: Array) -> Array:
        """The varying parts before their sizes, as (kept, points, each, terms)."""
        smooth, rough = self._waves[0](steps, self.sizes.reach), self._waves[1](steps, ROUGH_REACH)
        features = np.concatenate([smooth, rough * self.sizes.roughness.astype(np.float32)[:, None, None]], axis=2)
        half = (features @ self._on_waves).reshape(self.kept, len(steps), self.each // 2, len(self.model.term))
        return _mirrored(half, axis=2)

    def _prior_in_time(self, ticks: Array) -> Array:
        """The streaks, the drift and the jump together, as (kept, ticks, each)."""
        timeline, sizes = self.model.timeline, self.sizes
        assert timeline is not None
        after = ticks >= timeline.jump_ticks[sizes.jump_at, None]
        total = (after * (sizes.jump * (sizes.jump_at >= 0))[:, None])[..., None] * self._jump
        for process, waves in enumerate(self._time_waves):
            features = waves(ticks[:, None], timeline.lengths[process, sizes.lengths[:, process]])
            total += sizes.in_time[:, process, None, None] * (features @ self._on_time_waves[process])
        return total

    def _replica(self, own: int) -> Array:
        """Each draw's replica of one design's Monte Carlo error."""
        return np.random.default_rng([self.seed, own]).permutation(self.draws) % REPLICAS

    def _by_set(self, values: Array) -> Array:
        """From (rows, draws) to (kept, rows, each)."""
        return values.reshape(len(values), self.kept, self.each).swapaxes(0, 1)

    def _correct(self, rng: np.random.Generator) -> None:
        """Find each draw's weights on the statistics, and pass them on to the coefficients."""
        model, sizes = self.model, self.sizes
        loadings, self._sd = model.loadings[sizes.form], sizes.varying[:, None, None, model.term].astype(np.float32)
        errors = model.surface_errors[:, self._version]
        for own in np.unique(model.own[model.own >= 0]):
            errors[model.own == own] += model.own_errors[model.own == own][:, self._replica(own)]
        misses = model.misses.mT[sizes.form[:, None], self.candidate.reshape(self.kept, -1)].mT - self._by_set(errors)
        misses -= loadings @ self._shared.mT
        varying = self._prior_varying(model.steps)[:, model.node]
        misses -= (varying @ (loadings.astype(np.float32) * self._sd[:, 0])[..., None])[..., 0]
        if (timeline := model.timeline) is not None:
            observed = timeline.observed
            misses -= timeline.shares[:, observed].toarray() @ self._prior_in_time(observed.astype(float))

        self._weights = weights = np.empty(misses.shape)
        for some in parts(self.kept, max(1, 400_000 // max(len(model), 1) ** 2)):
            own, normal = sizes.take(some), rng.standard_normal((len(some), len(model), self.each // 2))
            noise = _mirrored(np.linalg.cholesky(own.sampling_noise(model)) @ normal)
            factor = np.linalg.cholesky(own.covariance(model))
            weights[some] = solve_lower(factor, solve_lower(factor, misses[some] - noise), transposed=True)
        self._shared += weights.mT @ loadings * np.square(sizes.shared[:, None, model.term])
        pulls: Array = np.zeros((self.kept, len(model.points), self.each, len(model.term)))
        for row, node in enumerate(model.node):
            pulls[:, node] += weights[:, row, :, None] * loadings[:, row, None]
        # Large weights of opposite signs nearly cancel when the data are precise, which single precision would lose.
        pulls = (pulls * self._sd).reshape(self.kept, len(model.points), self.each * len(model.term))
        self._pulls = pulls if np.abs(pulls).max(initial=0) > 300 else pulls.astype(np.float32)
        self._weights_by_draw = weights.swapaxes(0, 1).reshape(len(model), self.draws)

    def _coefficients(self, points: Array) -> Array:
        """As (points, draws, terms)."""
        steps = self.model.simulator.space.steps(points)
        found = self._prior_varying(steps)
        correlation = self.sizes.correlation(distances(steps, self.model.steps).astype(self._pulls.dtype))
        found += (correlation @ self._pulls).reshape(found.shape)
        found *= self._sd
        found += self._shared[:, None].astype(np.float32)
        return found.swapaxes(0, 1).reshape(len(points), self.draws, -1)

    def in_time(self, times: Array) -> Array:
        """The shift at each time, as (times, draws)."""
        timeline, sizes = self.model.timeline, self.sizes
        assert timeline is not None
        ticks, place = np.unique(timeline.ticks(times), return_inverse=True)
        covariance = (ticks >= timeline.jump_ticks[sizes.jump_at, None])[..., None] * sizes.jumps(self.model)[:, None]
        covariance *= sizes.jump[:, None, None]
        for process, lengths in enumerate(sizes.lengths.T):
            correlations = np.array([timeline.correlation_with(ticks, process, length) for length in range(3)])
            covariance += np.square(sizes.in_time[:, process, None, None]) * correlations[lengths]
        away = np.abs(ticks - ticks.clip(0, timeline.ticks.count - 1)) / timeline.ticks.horizon
        total = self._prior_in_time(ticks) + covariance @ self._weights
        total += _UNFORESEEN * timeline.unit * np.sqrt(away)[:, None] * self._unforeseen
        return total.swapaxes(0, 1).reshape(len(ticks), self.draws)[place]

    def simulator_errors(self, points: Array, local: Local) -> Array:
        """How the simulator's true curves differ from their estimates, as the observations correct that doubt."""
        model, simulator = self.model, self.model.simulator
        doubts, weights = simulator.doubts(points, local), self._weights_by_draw
        versions = np.stack([doubts.shifts, doubts.factors], axis=1)
        drawn = versions[..., self._version] + versions @ model.surface_errors.T / VERSIONS @ weights
        centred = local.curves - (local.curves @ WEIGHTS)[:, None]
        errors = drawn.mT.astype(np.float32) @ np.stack([np.ones(centred.shape), centred], axis=1).astype(np.float32)
        for i in np.flatnonzero(doubts.nearness):
            replicas, rows = simulator.own.errors[doubts.own[i]], model.own == doubts.own[i]
            correction = weights[rows].T @ (model.own_errors[rows] @ replicas / REPLICAS)
            errors[i] += doubts.nearness[i] * (replicas[self._replica(doubts.own[i])] + correction)
        return errors

    def simulated(self, points: Array, local: Local) -> Array:
        """The simulator's curves less their estimates, with the parameters' changes, as (points, draws, cells)."""
        errors, candidates = self.simulator_errors(points, local), self.model.simulator.candidates
        return errors if candidates is None else errors + candidates.changes(points, self.candidate)

    def real(self, points: Array, local: Local, times: Array | None) -> Array:
        """The real curves less the simulator's estimated ones, as (points, draws, cells)."""
        model, total, coefficients = self.model, self.simulated(points, local), self._coefficients(points)
        plain = np.count_nonzero(self.sizes.form == 0) * self.each
        for form, draws in zip(model.forms, (slice(plain), slice(plain, None)), strict=True):
            if total[:, draws].size:
                total[:, draws] += coefficients[:, draws] @ form.curves(local).astype(np.float32)
        total[:, plain:] += (model.forms[1].base(local) - local.curves)[:, None].astype(np.float32)
        if model.far_tails.any():
            total += (self._far @ model.far_tails).astype(np.float32)
        if times is not None:
            total += self.in_time(times)[..., None].astype(np.float32)
        return total
