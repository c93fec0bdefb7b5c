"""Approximate posterior draws from the optimiser: jiggle the counts and the prior, and find the mode again.

Each count becomes a gamma variate with that shape, and the prior's mean moves by a draw from the prior.
That is exact for a Dirichlet posterior and for a Gaussian one, and ours are a blend of the two.
"""

import numpy as np

from simcal.arrays import Array, parts
from simcal.engines.binned.solver.optimiser import Optimiser
from simcal.engines.binned.solver.problem import Problem
from simcal.errors import SimcalError

_LEAST = 1e-3  # smaller variates give probabilities that matter to nothing and are slow to reach


def draw(
    problem: Problem, simulated: Array, observed: Array, draws: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draws of p and of q, each (draws, designs, bins). One whose mode was not verified is NaN."""
    if problem.log_density is not None:
        raise SimcalError("A prior with its own log_density cannot be drawn from. Use a Gaussian prior.")
    outer, inner = map(np.linalg.cholesky, problem.precisions[0].covariances)
    extra = problem.prior.added_runs / problem.layout.bins

    def jiggled(counts: Array, size: int, added: float = 0.0) -> Array:
        variates = np.maximum(rng.gamma(counts + added, size=(size, *counts.shape)), _LEAST)
        return (counts + added > 0) * variates - added

    pieces = []
    for size in map(len, parts(draws, problem.batch_size())):
        runs = np.tile(simulated, (size, 1, 1)) if problem.exact else jiggled(simulated, size, extra)
        noise = (outer @ rng.standard_normal((size, len(outer), len(inner))) @ inner.T).reshape(runs.shape)
        fitted = Optimiser(problem, runs, jiggled(observed, size), problem.unsort(np.moveaxis(noise, 0, -1)))
        pieces.append((fitted.p, fitted.q))
    p, q = np.concatenate(pieces, axis=1)
    return p, q
