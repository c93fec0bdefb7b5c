"""Joint draws of the real curves. Given the sizes and the parameters, everything is Gaussian."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtri, logsumexp, softmax

from simcal.arrays import Array, parts
from simcal.engines.curves.grid import REPLICAS
from simcal.engines.quantile.evidence import Evidence
from simcal.engines.quantile.sizes import Sizes, prior_sizes

_FEW_SITES = 12  # every value of the sizes is weighed on at most this many sites, and only the likely ones on all
_HELD = 8_000_000  # numbers in one batch of matrices


@dataclass(frozen=True)
class Effort:
    values: int  # of the sizes, weighed by their likelihood
    kept: int  # of them, drawn again by that weight
    draws: int


FULL = Effort(256, 64, 2048)  # the end of a 95% interval then has an error of 1.5% of its width
QUICK = Effort(128, 32, 512)  # for the many fits of a plan or a coverage study, whose results are averaged


def log_likelihood(evidence: Evidence, sizes: Sizes, rows: Array) -> tuple[Array, Array]:
    """Of the residuals in these rows, for each value of the sizes and each candidate value of the parameters.

    With it comes each value's χ², at its best candidate.
    """
    result, misfit = np.empty((len(sizes.form), len(evidence.log_prior))), np.empty(len(sizes.form))
    for some in parts(len(result), max(1, _HELD // max(len(rows) * max(len(rows), result.shape[1]), 1))):
        factor = np.linalg.cholesky(sizes.take(some).covariance(evidence, rows))
        residuals = evidence.misses[:, rows][sizes.form[some]]
        distance = np.square(_solve_lower(factor, residuals)).sum(axis=1)
        misfit[some] = distance.min(axis=1)
        result[some] = -distance / 2 - np.log(factor.diagonal(axis1=1, axis2=2)).sum(axis=1)[:, None]
    return result + evidence.log_prior, misfit


def _solve_lower(factors: Array, right: Array, transposed: bool = False) -> Array:
    """NumPy's batched solver is the faster for many small matrices, and SciPy's triangular one for large ones."""
    if factors.shape[1] < 48 and right.shape[2] < 256:
        return np.linalg.solve(factors.mT if transposed else factors, right)
    pairs = zip(factors, right, strict=True)
    return np.stack([solve_triangular(a, b, lower=True, trans=transposed, check_finite=False) for a, b in pairs])


def weigh(evidence: Evidence, effort: Effort, size: float, reach: float) -> tuple[Sizes, Array, Array]:
    """Values of the sizes, with their prior weights; and their `log_likelihood`."""
    sizes, rows = prior_sizes(evidence, effort.values, size, reach), np.arange(len(evidence.site))
    if len(evidence.sites) > _FEW_SITES:
        # Pairs of neighbours, spread over the whole, show both the roughness and the reach.
        firsts = np.linspace(0, len(evidence.sites) - 2, _FEW_SITES // 2).round()
        some = rows[np.isin(evidence.site, [firsts, firsts + 1])]
        rough = logsumexp(log_likelihood(evidence, sizes, some)[0], axis=1)
        count = int(np.clip(12_000 // len(rows), 8, effort.kept))
        chosen, times = np.unique(resample(sizes, rough + sizes.log_weight, count), return_counts=True)
        sizes = replace(sizes.take(chosen), log_weight=np.log(times) - rough[chosen])
    return sizes, *log_likelihood(evidence, sizes, rows)


def resample(sizes: Sizes, log_weights: Array, count: int) -> Array:
    """Systematically, in order of the varying parts' size, so that its tail is always represented."""
    order = np.argsort(np.square(sizes.varying).sum(axis=1))
    places = np.searchsorted(softmax(log_weights[order]).cumsum(), (np.arange(count) + 0.5) / count)
    return order[np.minimum(places, len(order) - 1)]


class Posterior:
    """`real(design)` and `simulated(design)` are (draws, cells), and the same draw means the same world in each."""

    def __init__(self, evidence: Evidence, effort: Effort, size: float, reach: float, seed: int) -> None:
        self.evidence, rng = evidence, np.random.default_rng(seed)
        self.sizes, self.likelihood, self.misfit = weigh(evidence, effort, size, reach)
        self.log_weights = logsumexp(self.likelihood, axis=1) + self.sizes.log_weight
        kept = effort.kept if len(evidence.site) < 500 else 16
        chosen = resample(self.sizes, self.log_weights, kept)
        sizes, each = self.sizes.take(chosen), effort.draws // kept
        # The statistics' noise is loosened one by one, so the fit prefers a factor below 1. That is too low for a mean.
        sizes = replace(sizes, noise=np.maximum(sizes.noise, 1))
        if np.isfinite(evidence.freedom):
            # Few groups leave the noise's size uncertain, as in Student's t. The fit cannot tell, so it has no say.
            levels = (rng.permutation(kept) + 0.5) / kept
            sizes = replace(sizes, noise=sizes.noise * np.sqrt(evidence.freedom / chdtri(evidence.freedom, levels)))
        chances = softmax(self.likelihood[chosen], axis=1).cumsum(axis=1)
        levels = rng.permutation(effort.draws).reshape(kept, each) / effort.draws + 0.5 / effort.draws
        self.candidate = np.array([np.searchsorted(a[:-1], b) for a, b in zip(chances, levels, strict=True)])
        self.replica = rng.integers(REPLICAS, size=(len(evidence.simulator.curves), kept, each))
        self.far = np.maximum(rng.standard_normal((kept, each, 2)), 0)
        batches = parts(kept, max(1, _HELD // max(len(evidence.site), len(evidence.distances)) ** 2))
        coefficients, weights = zip(*(self._draw(sizes.take(some), some, rng) for some in batches), strict=True)
        self.form, self.coefficients, self.weights = sizes.form, np.concatenate(coefficients), np.concatenate(weights)

    def _draw(self, sizes: Sizes, which: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Matheron's rule: draw from the prior, and correct each draw by how far its statistics miss the real ones."""
        evidence, each = self.evidence, self.candidate.shape[1]
        count, nodes, rows, terms = len(which), len(evidence.distances), np.arange(len(evidence.site)), evidence.term
        shared, varying = (part[:, None, None, terms] for part in (sizes.shared, sizes.varying))
        correlation, loadings = sizes.correlation(evidence.distances), evidence.loadings[sizes.form]

        def normal(*shape: int) -> Array:
            return rng.standard_normal((count, *shape), dtype=np.float32)

        half = (np.linalg.cholesky(correlation) @ normal(nodes, each // 2 * len(terms))).reshape(
            count, nodes, -1, len(terms)
        )
        half = half * varying + normal(1, each // 2, len(terms)) * shared
        coefficients = np.concatenate([half, -half], axis=2)
        noise = np.linalg.cholesky(sizes.sampling_noise(evidence, rows)) @ normal(len(rows), each // 2)
        misses = evidence.misses.mT[sizes.form[:, None], self.candidate[which]].mT
        misses -= np.concatenate([noise, -noise], axis=2)
        misses -= evidence.errors[self.replica[evidence.design][:, which], rows[:, None, None]].swapaxes(0, 1)
        blocks = [(node, evidence.node == node) for node in np.unique(evidence.node)]
        for node, own in blocks:
            misses[:, own] -= loadings[:, own] @ coefficients[:, node].mT

        factor = np.linalg.cholesky(sizes.covariance(evidence, rows))
        weights = _solve_lower(factor, _solve_lower(factor, misses), transposed=True)
        if blocks:
            pulls = np.stack([weights[:, own].mT @ loadings[:, own] for _, own in blocks], axis=1)
            spread = correlation[:, :, [node for node, _ in blocks]] @ pulls.reshape(count, len(blocks), -1)
            coefficients += spread.reshape(coefficients.shape) * np.square(varying)
            coefficients += pulls.sum(axis=1, keepdims=True) * np.square(shared)
        return coefficients.astype(np.float32), weights

    def _simulator_error(self, design: int) -> Array:
        """Each draw's Monte Carlo error, as the observations correct it, and its change by the parameters."""
        evidence, simulator = self.evidence, self.evidence.simulator
        error, own = simulator.errors[design][self.replica[design]], evidence.design == design
        if own.any():
            error = error + self.weights[:, own].mT @ (evidence.errors[:, own].T @ simulator.errors[design] / REPLICAS)
        return error if simulator.changes is None else error + simulator.changes[self.candidate, design]

    def simulated(self, design: int) -> Array:
        curves = self.evidence.forms[0, design] + self._simulator_error(design)
        return curves.reshape(-1, curves.shape[-1])

    def real(self, design: int) -> Array:
        curves = self.coefficients[:, design] @ self.evidence.terms[self.form, design].astype(np.float32)
        curves = curves + self.evidence.forms[self.form, design, None]
        curves += self._simulator_error(design)
        if self.evidence.far_tails.any():
            curves += self.far @ self.evidence.far_tails
        return curves.reshape(-1, curves.shape[-1])

    def candidate_chances(self) -> Array:
        return softmax(logsumexp(self.likelihood + self.sizes.log_weight[:, None], axis=0))
