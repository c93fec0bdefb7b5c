"""The same posteriors sampled with NumPyro's NUTS.

The paper's prior is conditioned on its constraints, so in (p, q), each a product of simplices, the density
is exp(L) / Π q. Both simplices are reached through logits whose sum is held by a standard normal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simcal.arrays import Array
from simcal.engines.binned.solver.problem import Problem
from simcal.errors import SimcalError

CHAINS, WARM_UP = 4, 500  # R-hat needs several chains; the warm-up adapts the step size and the mass matrix


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws of shape (draws, designs, bins). They answer what `Optimiser` does, by medians and quantiles."""

    real: Array
    ratio: Array
    effective_size: float  # the least over the real probabilities
    r_hat: float  # the greatest
    divergences: int

    @property
    def d(self) -> Array:
        return np.median(self.ratio, axis=0)[None]

    def bounds(self, weights: Array, level: float) -> tuple[Array, Array, Array]:
        values = self.real.reshape(len(self.real), -1) @ weights.reshape(len(weights), -1).T
        values = np.clip(values, weights.min(axis=2).sum(axis=1), weights.max(axis=2).sum(axis=1))
        estimate, lower, upper = np.quantile(values, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)[:, None]
        return estimate, lower, upper

    def ratio_bounds(self, level: float) -> tuple[Array, Array]:
        lower, upper = np.quantile(self.ratio, [(1 - level) / 2, (1 + level) / 2], axis=0)[:, None]
        return lower, upper

    def doubts(self) -> list[str]:
        faults = [
            f"an effective sample size of only {self.effective_size:.0f}" * (not self.effective_size >= 400),
            f"an R-hat of {self.r_hat:.3f}" * (not self.r_hat <= 1.01),
            f"{self.divergences} divergences" * (self.divergences > 0),
        ]
        if not any(faults):
            return []
        return [
            f"The sampler had {' and '.join(filter(None, faults))}, so its bounds may be too narrow. "
            "Ask for more draws, or use the optimiser's bounds."
        ]


class Sampler:
    """Compiled at its first use, and then reusable for any counts of the same shape."""

    def __init__(self, problem: Problem, draws: int) -> None:
        if problem.log_density is not None:
            raise SimcalError("A prior with its own log_density is a CVXPY expression and cannot be sampled.")
        try:
            import jax
            import numpyro  # noqa: F401
        except ImportError:
            raise SimcalError('Sampling needs NumPyro. In simcal\'s folder, run: pip install ".[sampling]"') from None
        self._problem = problem
        self._chain = jax.jit(self._make_chain(-(-draws // CHAINS)))

    def _make_chain(self, length: int) -> Callable[..., Any]:
        import jax
        from numpyro.infer.hmc import hmc

        def chain(key: Any, start: Any, simulated: Any, observed: Any) -> Any:
            def model(x: Any) -> Any:
                return type(self._problem.prior).density(self._problem, x, simulated, observed)

            begin, advance = hmc(lambda x: -model(x)[0], algo="NUTS")
            dense = start.size <= 60  # a larger mass matrix cannot be learnt in the warm-up
            state = begin(start, WARM_UP, dense_mass=dense, target_accept_prob=0.9, rng_key=key)

            def step(state: Any, _: None) -> Any:
                state = advance(state)
                return state, (*model(state.z)[1:], state.diverging)

            return [kept[WARM_UP:] for kept in jax.lax.scan(step, state, length=WARM_UP + length)[1]]

        return chain

    def sample(self, simulated: Array, observed: Array, p: Array, q: Array, seed: int) -> Draws:
        """`p` and `q` are the mode, near which the chains start."""
        import jax
        from numpyro.diagnostics import effective_sample_size, split_gelman_rubin

        problem, rng = self._problem, np.random.default_rng(seed)
        k, n, p, q = problem.sort(np.stack([simulated, observed, p, q])).transpose(2, 0, 1)
        floor = 0.3 / (k + n).sum(axis=1, keepdims=True)
        centre = np.log([(p + floor) / (q + floor), q + floor])[: problem.fields]
        centre -= centre.mean(axis=2, keepdims=True)
        with jax.enable_x64(True):
            chains = [
                self._chain(key, centre + rng.normal(0, 0.3, centre.shape), k, n)
                for key in jax.random.split(jax.random.key(rng.integers(2**31)), CHAINS)
            ]
            real, ratio, diverged = (np.stack(part) for part in zip(*chains, strict=True))
        # Ranks, because the draws for an empty bin are very skewed.
        flat = real.reshape(-1, p.size)
        varying = flat[:, np.ptp(flat, axis=0) > 1e-14]
        ranks = varying.argsort(axis=0).argsort(axis=0).reshape(*real.shape[:2], -1).astype(float)
        size = effective_sample_size(ranks).min(initial=np.inf) if varying.size else len(flat)
        r_hat = split_gelman_rubin(ranks).max(initial=1.0)
        real, ratio = (problem.unsort(np.moveaxis(x.reshape(-1, *p.shape), 0, -1)) for x in (real, ratio))
        return Draws(real, ratio, float(size), float(r_hat), int(diverged.sum()))


def _distributions(problem: Problem, x: Any, simulated: Any) -> tuple[Any, Any, Any]:
    """log d, log q and p, from x = (η, a) as in the log-ratio posterior."""
    import jax.numpy as jnp
    from jax.nn import log_softmax, logsumexp

    if problem.exact:
        q = simulated / simulated.sum(axis=1, keepdims=True)
        log_q = jnp.log(jnp.where(q > 0, q, 1.0))  # where q is 0 there are no counts to weigh it
    else:
        log_q = log_softmax(x[1], axis=1)
        q = jnp.exp(log_q)
    log_d = x[0] - logsumexp(x[0], axis=1, b=q, keepdims=True)
    return log_d, log_q, jnp.exp(log_d) * q


def _energy(precision: Any, offset: Any) -> Any:
    cells = offset.reshape(len(precision.outer), -1)
    return 0.5 * (cells * (precision.outer @ cells @ precision.inner)).sum()


def ratio_density(problem: Problem, x: Any, simulated: Any, observed: Any) -> tuple[Any, Any, Any]:
    """The log density, p and d. The logits' Jacobian is Π p · Π q, and the division by Π q leaves Π d·q."""
    import jax.numpy as jnp

    log_d, log_q, p = _distributions(problem, x, simulated)
    on_ratio, on_simulator = problem.gaussians
    d = jnp.exp(log_d)
    density = ((observed + 1) * (log_d + log_q)).sum() - _energy(on_ratio.precision, d - on_ratio.mean[..., 0])
    if not problem.exact:
        density += (simulated * log_q).sum()
        density -= _energy(on_simulator.precision, jnp.exp(log_q) - on_simulator.mean[..., 0])
    return density - 0.5 * (x.sum(axis=2) ** 2).sum(), p, d


def log_ratio_density(problem: Problem, x: Any, simulated: Any, observed: Any) -> tuple[Any, Any, Any]:
    import jax.numpy as jnp

    log_d, log_q, p = _distributions(problem, x, simulated)
    density = (observed * (log_d + log_q)).sum() - _energy(problem.precisions[0], x[0])
    if not problem.exact:
        density += ((simulated + 1 / problem.layout.bins) * log_q).sum() - 0.5 * (x[1].sum(axis=1) ** 2).sum()
    return density, p, jnp.exp(log_d)
