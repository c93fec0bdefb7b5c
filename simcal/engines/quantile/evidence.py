"""The linear model: statistics of the observations = the simulator's + terms × coefficients + sampling noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from simcal.arrays import Array
from simcal.engines.curves.grid import REPLICAS, SCORES, WEIGHTS, at, sampling_covariance, sampling_variances, spread
from simcal.engines.curves.sample import BLOCKS, Latent, Sample
from simcal.engines.curves.scale import Scale
from simcal.engines.quantile.geometry import Geometry
from simcal.engines.quantile.terms import term_curves

_WARPS = np.linspace(-2, 2, 21)  # shifts in normal scores; 2 takes a mode's weight from 2% to a half
_OWN_SHAPE = 300  # observations at which a sample's own shape counts as much as the simulator's in its noise
LOOSENESS = 0.35  # of a block mean's variance is added to it alone, since few values make it far from normal
_LEAST_SPREAD = 0.05  # of the unit: no design's noise is taken to be less than that of such a normal distribution
_MOVE_ERROR = 0.1  # of the distance that off-grid observations were moved: the error of interpolating the simulator
_SAMPLED, _FAR = 4, 2.0  # a far tail begins where this many observations lie beyond; its slope is this × the surprise
_GROUPS_BEYOND = 4  # for grouped rows a far tail also begins where this many groups would lie beyond
_MOST_STATISTICS = 3000  # beyond this each design gives fewer blocks, since the time grows with the cube


@dataclass(frozen=True, eq=False)
class Simulator:
    """Its curve at each design, and that curve's Monte Carlo error as (designs, REPLICAS, cells).

    With uncertain parameters, `changes` (candidates, designs, cells) say how each candidate value moves the curves.
    """

    curves: Array
    errors: Array
    changes: Array | None = None
    log_prior: Array | None = None  # of each candidate


@dataclass(frozen=True, eq=False)
class Site:
    """Observations at a design. If they were moved there from off the grid, `place` is where they lay on average."""

    design: int
    sample: Sample
    place: Array | None = None
    moved: float = 0.0  # the mean latent distance by which they were moved


class Evidence:
    """There is one row for each statistic of each site, and a node for each design and each place off the grid.

    The simulator has two forms: as it is, and shifted in normal scores by `warp` to match the observations. A small
    warp is one of the terms, but a large one, which changes the weight of a mode, is not linear.
    """

    def __init__(
        self,
        simulator: Simulator,
        sites: Sequence[Site],
        scale: Scale,
        geometry: Geometry,
        correlation: Array | None = None,
        freedom: float = np.inf,
    ) -> None:
        self.simulator, self.sites, self.freedom, curves = simulator, sites, freedom, simulator.curves
        designs = np.array([site.design for site in sites], dtype=int)
        sizes = np.array([site.sample.size for site in sites])
        places = [site.place for site in sites if site.place is not None]
        self.distances = geometry.distances(np.vstack([geometry.coordinates, *places]))
        off_grid = np.array([site.place is not None for site in sites], dtype=bool)
        nodes = np.where(off_grid, len(curves) + off_grid.cumsum() - 1, designs)

        latents = [Latent(site.sample, scale) for site in sites]
        own = np.array([x.curve(float(spread(curves[j]))) for x, j in zip(latents, designs, strict=True)])
        own = own.reshape(-1, len(SCORES))
        blocks = next((x for x in (BLOCKS, (0, 0.3, 0.7, 1)) if len(sites) * len(x) <= _MOST_STATISTICS), (0, 0.5, 1))
        pairs = [latent.statistics(blocks, curve) for latent, curve in zip(latents, own, strict=True)]
        values = np.concatenate([[], *(values for values, _ in pairs)])
        operator = np.vstack([np.empty((0, len(SCORES))), *(weights for _, weights in pairs)])
        self.site = np.repeat(np.arange(len(sites)), [len(values) for values, _ in pairs])
        self.design, self.node = designs[self.site], nodes[self.site]
        self.shift = operator.sum(axis=1)  # how each statistic moves when the distribution shifts

        self.warp = _best_warp(curves[designs], own, sizes)
        self.forms = np.stack([curves, at(curves, SCORES + self.warp)])
        self.residuals = values - np.einsum("dk,fdk->fd", operator, self.forms[:, self.design])
        self.errors = np.hstack(
            [simulator.errors[j] @ weights.T for j, (_, weights) in zip(designs, pairs, strict=True)]
            or [np.zeros((REPLICAS, 0))]
        )
        self.simulation_noise = self.errors.T @ self.errors / REPLICAS * (self.design[:, None] == self.design)

        n, same = sizes[self.site], self.site[:, None] == self.site
        shared = same if correlation is None else correlation[np.ix_(self.site, self.site)]

        def noise(shapes: Array, share: Array | float) -> Array:
            weight = np.sqrt(share / n)
            return sampling_covariance(operator, shapes) * np.outer(weight, weight) * shared

        trust = (n - 1) / (n - 1 + _OWN_SHAPE)
        from_own, normal = noise(own[self.site], trust), noise(SCORES, 1.0)
        moved = np.array([_MOVE_ERROR * site.moved for site in sites])[self.site] * self.shift
        terms, noises, self.units = [], [], np.empty(2)
        for f, form in enumerate(self.forms):
            ratio, unit = _spreads(form, designs, own, sizes, self.residuals[f])
            if simulator.changes is not None:
                ratio = max(ratio, 1.0)  # the parameters have followed the sample's spread, and its luck with it
            shapes = _noise_shapes(form[designs], own, ratio, unit)
            total = from_own + noise(shapes[self.site], 1 - trust)
            total += np.diag(LOOSENESS * np.diag(total) + (_LEAST_SPREAD * unit) ** 2 * np.diag(normal))
            noises.append(total + np.outer(moved, moved))
            stacked, self.term = term_curves(form, unit, max(ratio, 1), geometry.slopes, scale)
            terms.append(stacked)
            self.units[f] = unit
            if not f:
                self.far_tails = _far_tails(shapes, own, sizes, unit) + _unseen_groups(sites, unit)
        self.terms, self.noises = np.stack(terms), np.stack(noises)
        self.loadings = np.einsum("dk,fdtk->fdt", operator, self.terms[:, self.design])
        # Noise for a real spread as large as the prior allows, which matters only until the data have shown it.
        self.unseen_noise = normal / (1 + (sizes - 1).sum()) ** 2
        self.misses, self.log_prior = self._by_candidate(operator)

    def _by_candidate(self, operator: Array) -> tuple[Array, Array]:
        """The residuals (forms, rows, candidates) at each candidate value of the parameters, and its log prior.

        One covariance serves them all. Where a candidate would make a statistic noisier than that, its residual is
        scaled down instead. The Jacobian joins its prior at half strength, since such a statistic is skewed, and
        usually lies nearer its mean than a normal one would.
        """
        simulator, residuals = self.simulator, self.residuals[..., None]
        if simulator.changes is None or simulator.log_prior is None:
            return residuals, np.zeros(1)
        explained, variances = np.empty((2, len(operator), len(simulator.changes)))
        for i, site in enumerate(self.sites):
            own, changes = self.site == i, simulator.changes[:, site.design]
            explained[own] = operator[own] @ changes.T
            variances[own] = sampling_variances(operator[own], simulator.curves[site.design] + changes).T
            variances[own] *= (1 + LOOSENESS) / site.sample.size
        usual, further = self.noises[0].diagonal()[:, None], self.simulation_noise.diagonal()[:, None]
        noisier = np.sqrt((np.maximum(variances, usual) + further) / (usual + further))
        return (residuals - explained) / noisier, simulator.log_prior - np.log(noisier).sum(axis=0) / 2


def _best_warp(simulated: Array, real: Array, sizes: Array) -> float:
    """The shift in normal scores that brings the simulator's curves nearest to the observations'."""
    deviations = spread(simulated)
    if not (deviations > 0).any():
        return 0.0
    gaps = np.abs(at(simulated, SCORES + _WARPS[:, None]) - real[:, None]) @ WEIGHTS
    return float(_WARPS[np.argmin(sizes / np.maximum(deviations, deviations.mean() / 10) @ gaps)])


def _spreads(curves: Array, designs: Array, own: Array, sizes: Array, residuals: Array) -> tuple[float, float]:
    """The real spread over the simulator's, and the unit: the simulator's mean spread, widened by that if above 1.

    Constant runs give no unit, so it is then the observations' spread, or failing that their distance from the runs.
    """
    simulated, real, freedom = spread(curves), spread(own), sizes - 1
    size = np.abs(curves).max()
    varies = simulated[designs] > max(_LEAST_SPREAD * simulated.mean(), 1e-12 * size)
    ratios = np.maximum(real[varies] / simulated[designs][varies], 0.1)
    ratio = float(np.exp(freedom[varies] @ np.log(ratios) / (freedom[varies].sum() + 2)))
    unit = max(simulated.mean() * max(ratio, 1), freedom @ real / (freedom.sum() + 2) / (1 + varies.any()))
    if unit <= 1e-12 * size:
        unit = max(np.abs(residuals).max(initial=0), np.ptp(curves) / 10, size / 20) or 0.1
    return ratio, float(unit)


def _far_tails(expected: Array, own: Array, sizes: Array, unit: float) -> Array:
    """A curve for each end of the distribution, which is 0 unless some extreme observation lies far out.

    Block means say little about rare values, which can carry much of a mean. So where the observations show a longer
    tail than the simulator's, the part of the tail that they have hardly sampled may be longer still.
    """
    tails = np.zeros((2, len(SCORES)))
    if (enough := sizes >= 5).any():
        extreme = np.minimum(ndtri(1 - 0.5 / sizes[enough]), 3)  # a sample's tail is a guess beyond this score
        for end, sign in enumerate((-1, 1)):
            gaps = (own - expected)[enough]
            surprise = max(
                sign * (at(gap, sign * z) - at(gap, sign * 0.5)) for gap, z in zip(gaps, extreme, strict=True)
            )
            start = max(ndtri(1 - _SAMPLED / max(sizes.sum(), 2 * _SAMPLED)), 1.75)
            tails[end] = sign * _FAR * max(surprise - unit, 0) * np.maximum(sign * SCORES - start, 0)
    return tails


def _unseen_groups(sites: Sequence[Site], unit: float) -> Array:
    """Like `_far_tails`, for grouped rows. Rare bad days can carry much of a mean, and a few days seldom include one.

    The part of each tail that so few groups leave unsampled may be longer, in proportion to how much groups differ.
    """
    groups = np.array([site.sample.groups for site in sites])
    effect = np.sqrt(groups @ [site.sample.likeness for site in sites] / max(groups.sum(), 1))
    start = ndtri(1 - _GROUPS_BEYOND / (groups.sum() + 2.5 * _GROUPS_BEYOND))  # never below the 0.6 quantile
    return np.array([sign * _FAR * effect * unit * np.maximum(sign * SCORES - start, 0) for sign in (-1, 1)])


def _noise_shapes(simulated: Array, own: Array, ratio: float, unit: float) -> Array:
    """The simulator's curves at the real spread, since a small sample's own shape understates its noise when it errs.

    Where the runs hardly vary, they are normal curves.
    """
    deviations = ratio * spread(simulated)[:, None]
    flat = np.maximum(spread(own)[:, None], deviations) * SCORES
    return np.where(deviations <= _LEAST_SPREAD * unit, flat, ratio * simulated)
