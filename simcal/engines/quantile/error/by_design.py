"""The linear model for observations that repeat a few settings: each setting's sample gives its own block means."""

import numpy as np

from simcal.arrays import Array
from simcal.engines.curves.grid import SCORES, WEIGHTS, at, sampling_covariance, spread
from simcal.engines.curves.sample import BLOCKS, Latent, Sample
from simcal.engines.curves.scale import Scale
from simcal.engines.grouping import Dependence
from simcal.engines.quantile.error.linear import LEAST_SPREAD, LOOSENESS, LinearModel, Sites
from simcal.engines.quantile.error.tails import surprising_tails, unseen_groups
from simcal.engines.quantile.error.terms import Terms, warped
from simcal.engines.quantile.simulator.source import Simulator

_WARPS = np.linspace(-2, 2, 21)  # shifts in normal scores; 2 takes a mode's weight from 2% to a half
_OWN_SHAPE = 300  # observations at which a sample's own shape counts as much as the simulator's in its noise
_MOST_STATISTICS = 350  # beyond this each setting gives fewer blocks, since the time grows with the cube


def model_by_design(
    simulator: Simulator, scale: Scale, points: Array, samples: list[Sample], dependence: Dependence
) -> LinearModel:
    """From the sample at each of the `points`, of which there may be none."""
    local, (typical, weights) = simulator.at(points), simulator.typical(points)
    sizes, latents = np.array([x.size for x in samples]), [Latent(x, scale) for x in samples]
    own = np.array([x.curve(float(deviation)) for x, deviation in zip(latents, spread(local.curves), strict=True)])
    own = own.reshape(-1, len(SCORES))
    blocks = next((x for x in (BLOCKS, (0, 0.3, 0.7, 1)) if len(samples) * len(x) <= _MOST_STATISTICS), (0, 0.5, 1))
    pairs = [latent.statistics(blocks, curve) for latent, curve in zip(latents, own, strict=True)]
    values = np.concatenate([[], *(values for values, _ in pairs)])
    operator = np.vstack([np.empty((0, len(SCORES))), *(rows for _, rows in pairs)])
    site = np.repeat(np.arange(len(samples)), [len(values) for values, _ in pairs])
    shared = site[:, None] == site if dependence.correlation is None else dependence.correlation[np.ix_(site, site)]

    def noise(shapes: Array, share: Array | float) -> Array:
        weight = np.sqrt(share / sizes[site])
        return sampling_covariance(operator, shapes) * np.outer(weight, weight) * shared

    trust = (sizes[site] - 1) / (sizes[site] - 1 + _OWN_SHAPE)
    from_own, normal = noise(own[site], trust), noise(SCORES, 1.0)
    forms, residuals, noises, shapes = [], [], [], []
    for warp in (0.0, _best_warp(local.curves, own, sizes)):
        curves = warped(local.curves, warp)
        residuals.append(values - (operator * curves[site]).sum(axis=1))
        ratio, unit = _spreads(warped(typical.curves, warp), weights, curves, own, sizes, residuals[-1])
        if simulator.candidates is not None:
            ratio = max(ratio, 1.0)  # the parameters have followed the sample's spread, and its luck with it
        shapes.append(_noise_shapes(curves, own, ratio, unit))
        total = from_own + noise(shapes[-1][site], 1 - trust)
        noises.append(total + np.diag(LOOSENESS * np.diag(total) + (LEAST_SPREAD * unit) ** 2 * np.diag(normal)))
        forms.append(Terms(typical, weights, warp, unit, max(ratio, 1), scale))

    groups, unit = np.array([x.groups for x in samples]), forms[0].unit
    likeness = groups @ [x.likeness for x in samples] / max(groups.sum(), 1)
    return LinearModel(
        simulator,
        forms,
        points,
        local,
        node=site,
        sites=Sites(points, np.array([x.count for x in samples])),
        site=site,
        operator=operator,
        counts=sizes[site],
        residuals=np.array(residuals),
        loadings=np.array([np.einsum("dk,dtk->dt", operator, form.curves(local)[site]) for form in forms]),
        noises=np.array(noises),
        unseen_noise=normal / (1 + (sizes - 1).sum()) ** 2,
        far_tails=surprising_tails(shapes[0], own, sizes, unit) + unseen_groups(groups.sum(), likeness, unit),
        freedom=dependence.freedom,
    )


def _best_warp(simulated: Array, real: Array, sizes: Array) -> float:
    """The shift in normal scores that brings the simulator's curves nearest to the observations'."""
    deviations = spread(simulated)
    if not (deviations > 1e-12 * np.abs(simulated).max(initial=0)).any():
        return 0.0
    gaps = np.abs(at(simulated, SCORES + _WARPS[:, None]) - real[:, None]) @ WEIGHTS
    return float(_WARPS[np.argmin(sizes / np.maximum(deviations, deviations.mean() / 10) @ gaps)])


def _spreads(
    typical: Array, weights: Array, curves: Array, own: Array, sizes: Array, residuals: Array
) -> tuple[float, float]:
    """The real spread over the simulator's, and the unit: the simulator's typical spread, widened by that if above 1.

    Constant runs give no unit, so it is then the observations' spread, or failing that their distance from the runs.
    """
    usual, size = weights @ spread(typical), np.abs(typical).max()
    simulated, real, freedom = spread(curves), spread(own), sizes - 1
    varies = simulated > max(LEAST_SPREAD * usual, 1e-12 * size)
    ratios = np.maximum(real[varies] / simulated[varies], 0.1)
    ratio = float(np.exp(freedom[varies] @ np.log(ratios) / (freedom[varies].sum() + 2)))
    unit = max(usual * max(ratio, 1), freedom @ real / (freedom.sum() + 2) / (1 + varies.any()))
    if unit <= 1e-12 * size:
        unit = max(np.abs(residuals).max(initial=0), np.ptp(typical) / 10, size / 20) or 0.1
    return ratio, float(unit)


def _noise_shapes(simulated: Array, own: Array, ratio: float, unit: float) -> Array:
    """The simulator's curves at the real spread, since a small sample's own shape understates its noise when it errs.

    Where the runs hardly vary, they are normal curves.
    """
    deviations = ratio * spread(simulated)[:, None]
    flat = np.maximum(spread(own)[:, None], deviations) * SCORES
    return np.where(deviations <= LEAST_SPREAD * unit, flat, ratio * simulated)
