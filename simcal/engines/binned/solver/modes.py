"""Where the paper's posterior may have another mode.

When the data fight the simulator, a cell can give the same p = d·q with a large q and a small d, or the
reverse. The log-ratio posterior is concave, and so is the paper's under exact simulation: they have one mode.
"""

import numpy as np

from simcal.arrays import Array
from simcal.engines.binned.solver.batches import bin_sum, leaders
from simcal.engines.binned.solver.posterior import BinnedPosterior
from simcal.engines.binned.solver.ratio import RatioPosterior

_STEP = 0.5  # in log d. Peaks closer than this lead to the same mode
_SCAN = np.exp(np.arange(-9, 4, _STEP))  # d from 0.0001, which is as good as 0, to 33, far past what the prior allows
_MARGIN = 8.0  # a lower mode still matters if it lies within ℓ²/2, which is 5.4 at the 99.9% level


def other_starts(posterior: BinnedPosterior, mode: Array) -> tuple[Array, Array]:
    """Problems, with repeats, that may have another mode, and a point from which to look for each."""
    if not isinstance(posterior, RatioPosterior) or posterior.exact:
        return np.empty(0, dtype=int), mode[..., :0]
    height, peak_d, peak_q = (part.reshape(-1, mode.shape[-1]) for part in _other_peaks(posterior, mode))
    # Observations are what holds a cell in either state, so the peaks of observed designs come first.
    seen = np.broadcast_to(bin_sum(posterior.observed) > 0, mode.shape[1:]).reshape(height.shape)
    cells, problems = leaders(height + 1e6 * (seen & (height > -_MARGIN)), -_MARGIN, most=20)
    if not problems.size:
        return problems, mode[..., :0]

    # Flip one cell, and let its neighbours' d follow as the prior expects.
    flipped, at = mode.take(problems, axis=-1), (cells, np.arange(len(cells)))
    d, q = flipped.reshape(2, len(height), -1)
    change = peak_d[cells, problems] - d[at]
    np.maximum(d + change * posterior.ratio_prior.precision.following(cells), d / 20, out=d)
    d[at], q[at] = peak_d[cells, problems], np.clip(peak_q[cells, problems], 1e-9, 0.5)

    # The scan overshoots where data hold the neighbours too, so also lift the cell alone, and only to d = 1.
    lift = (mode.reshape(2, len(height), -1)[0, cells, problems] < 1) & (peak_d[cells, problems] > 1)
    lifted, at = mode.take(problems[lift], axis=-1), (cells[lift], np.arange(lift.sum()))
    d, q = lifted.reshape(2, len(height), lift.sum())
    d[at], q[at] = 1.0, np.maximum(d[at] * q[at], 1e-9)

    # Two starts far apart catch changes that take many cells at once: trust the data, or the runs.
    doubted = np.unique(problems)
    part = posterior.take(doubted)
    close = part.pack(1.0, part.observed + part.simulated + 0.1)
    apart = part.pack((part.observed + 0.01) / (part.simulated + 0.1), part.simulated + 0.1)
    starts = np.concatenate([flipped, lifted, close, apart], axis=-1)
    problems = np.concatenate([problems, problems[lift], doubted, doubted])
    return problems, posterior.take(problems).normalise(starts)


def _other_peaks(posterior: RatioPosterior, mode: Array) -> tuple[Array, Array, Array]:
    """The height, d and q of each cell's highest peak other than the mode's own; the height is −∞ if none.

    It scans the cell's share of the Lagrangian over d, with its q at its best and its neighbours free to follow.
    """
    d, q = mode
    n, both = posterior.observed, posterior.observed + posterior.simulated
    energy_gradient, q_energy_gradient = (
        posterior.ratio_prior.energy_gradient(d - posterior.shift),
        posterior.simulator_prior.energy_gradient(q),
    )
    real_price = bin_sum(n - d * energy_gradient)
    price = bin_sum(both - q * q_energy_gradient) - real_price + q_energy_gradient

    scan = _SCAN[:, None, None, None]
    prices, offset = real_price * scan + price, scan - d
    best_q = np.where(prices > both, both / prices, 1.0)
    height = n * (np.log(scan) - np.log(d)) + both * np.log(best_q / q + 1e-300) - prices * best_q
    height += (real_price * d + price) * q - offset * (
        energy_gradient + offset / (2 * posterior.ratio_prior.variance())
    )

    rises = np.diff(height, axis=0, prepend=-np.inf, append=-np.inf) > 0
    slack = 0.1 * (n == 0)  # without observations, all values of d near 0 are alike
    apart = (scan + slack) / (d + slack)
    height[~rises[:-1] | rises[1:] | ((apart < np.exp(_STEP)) & (apart > np.exp(-_STEP)))] = -np.inf
    peak = height.argmax(axis=0)[None]
    return np.take_along_axis(height, peak, axis=0)[0], _SCAN[peak[0]], np.take_along_axis(best_q, peak, axis=0)[0]
