"""The log-ratio prior with its settings chosen by the data, for comparison with fixed ones."""

import numpy as np

from experiments.shared.scenarios import Scenario
from simcal import LogRatioPrior
from simcal.arrays import Array
from simcal.engines.binned.solver.optimiser import Optimiser

_DEFAULT = LogRatioPrior()
_NO_STRONGER = [_DEFAULT, LogRatioPrior(variance=3 * _DEFAULT.variance), LogRatioPrior(0.7)]
_STRONGER = [LogRatioPrior(variance=_DEFAULT.variance / 3), LogRatioPrior(0.96)]


def log_evidence(fitted: Optimiser, simulated: Array, observed: Array) -> Array:
    """Laplace's approximation to each data set's marginal likelihood, up to a constant."""
    order, bins = fitted.problem.layout.order, simulated.shape[-1]
    p, q = fitted.p[:, order, :, None], fitted.q[:, order, :, None]
    observations, runs = (counts[:, order].sum(axis=2)[..., None, None] for counts in (observed, simulated))
    real = observations * (p * np.eye(bins) - p * p.swapaxes(2, 3))
    both = real + (runs + 1) * q * np.eye(bins)  # for the simulator's logits, with their common shift pinned
    blocks = real - real @ np.linalg.solve(both, real)
    prior = fitted.problem.precisions[0].dense()
    curvature = prior + np.einsum("jk,bjxy->bjxky", np.eye(len(order)), blocks).reshape(-1, *prior.shape)
    volume = np.linalg.slogdet(prior)[1] - np.linalg.slogdet(curvature)[1] - np.linalg.slogdet(both)[1].sum(axis=1)
    return fitted.peak + volume / 2


def weighed_intervals(scenario: Scenario, simulated: Array, observed: Array) -> list[tuple[str, Array, Array]]:
    fits = [Optimiser(scenario.problem(prior), simulated, observed) for prior in (*_NO_STRONGER, *_STRONGER)]
    evidence = np.array([log_evidence(fit, simulated, observed) for fit in fits])
    bounds = np.array([fit.bounds(scenario.weights, 0.95) for fit in fits])
    found = []
    for name, choices in (("chosen freely", len(fits)), ("chosen, no stronger", len(_NO_STRONGER))):
        chosen = bounds[evidence[:choices].argmax(axis=0), :, np.arange(len(simulated))]
        found.append((name, chosen[:, 1], chosen[:, 2]))
    return found
