"""The prior's unknown sizes, which are integrated over by weighting a fixed, evenly spread set of their values."""

from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np
from scipy.special import ndtri

from simcal.arrays import Array
from simcal.engines.quantile.evidence import Evidence
from simcal.engines.quantile.terms import ADDED_SPREAD, SIZES, SMALL_WARP

# Each is a median, and the standard deviation of the logarithm. They were chosen together with `SIZES`.
_TERM = 0.25  # a factor of each term's own, with a median of 1
_VARYING = 1.45  # a factor on the parts that vary between designs
_REACH = 7.5, 0.4  # the Matérn length, in steps
_ROUGHNESS = 0.16, 0.4  # the part of each design's own, as a share of the varying part
_NOISE = 1.05, 0.17  # a factor on the sampling noise, above 1 since block means are not quite normal
_OVERALL = 0.55  # the scale of the logistic distribution of the overall size's logarithm, whose tails are heavy
_CARRIED, _FLOOR = 0.6, 1.15  # the varying parts grow by this share of the overall size, and never fall below this
# Fitted parameters take over errors that the terms would otherwise carry, and may leave almost none. So the terms are
# then scaled down, with this chance and by this factor.
_TUNED = 0.7, 0.1
_WARPED, _WARP, _WARPED_VARYING = 0.3, 1.2, 1.6  # the odds of a large warp, its sd, and its factor on the varying parts


@dataclass(frozen=True, eq=False)
class Sizes:
    """The first axis of each array runs over the values."""

    form: Array  # 1 if the simulator is warped
    shared: Array  # (values, terms): standard deviations of the coefficients' shared parts
    varying: Array  # and of their varying parts
    reach: Array
    roughness: Array
    noise: Array
    log_weight: Array  # of the prior, over the chance of being among these values

    def take(self, chosen: Array) -> "Sizes":
        return replace(self, **{field.name: getattr(self, field.name)[chosen] for field in fields(self)})

    def correlation(self, distances: Array) -> Array:
        """Matérn's, plus a part of each node's own. It is 1 + roughness² at a distance of 0."""
        own = np.square(self.roughness)[:, None, None] * np.eye(len(distances))
        return matern(distances / self.reach[:, None, None]) + own

    def sampling_noise(self, evidence: Evidence, rows: Array) -> Array:
        """The covariance of the observations' own noise in these rows, for each value."""
        unseen = np.square(self.shared[:, ADDED_SPREAD] * evidence.units[self.form])[:, None, None]
        noises = evidence.noises[:, rows[:, None], rows][self.form] * np.square(self.noise)[:, None, None]
        return noises + unseen * evidence.unseen_noise[np.ix_(rows, rows)]

    def covariance(self, evidence: Evidence, rows: Array) -> Array:
        """Of the residuals in these rows, for each value."""
        loadings = evidence.loadings[:, rows][self.form]
        shared, varying = (loadings * sizes[:, None, evidence.term] for sizes in (self.shared, self.varying))
        nodes, place = np.unique(evidence.node[rows], return_inverse=True)
        total = varying @ varying.mT
        total *= self.correlation(evidence.distances[np.ix_(nodes, nodes)])[:, place][:, :, place]
        total += shared @ shared.mT
        total += self.sampling_noise(evidence, rows) + evidence.simulation_noise[np.ix_(rows, rows)]
        total[:, *np.diag_indices(len(rows))] *= 1 + 1e-11  # so that rounding cannot make it indefinite
        return total


def matern(distances: Array) -> Array:
    """Matérn's correlation with ν = 3/2, at these distances in lengths."""
    return (1 + np.sqrt(3) * distances) * np.exp(-np.sqrt(3) * distances)


@cache
def _points(count: int) -> Array:
    """A Latin hypercube. Sobol's points do no better in this many dimensions, and SciPy's take a second to import."""
    return (np.random.default_rng(0).random((count, len(SIZES) + 7)).argsort(axis=0) + 0.5) / count


def prior_sizes(evidence: Evidence, count: int, size: float, reach: float) -> Sizes:
    """`count` values, with every term times `size` and the Matérn length times `reach`.

    When the residuals are far larger than the prior expects, some of the values are put near their size, with weights
    that undo this. So a simulator that is out by hundreds of standard deviations is still fitted.
    """
    points = _points(count)
    normal, table = ndtri(points), size * np.array(list(SIZES.values())).T
    form = (points[:, 1] < 0.25).astype(int)
    log_weight = np.where(form, np.log(3 * _WARPED) - np.square(evidence.warp / _WARP) / 2, 0.0)

    overall = _OVERALL * np.log(points[:, 0] / (1 - points[:, 0]))
    expected = np.square(evidence.loadings[0] * table[0, evidence.term]).sum()
    if expected and (excess := np.square(evidence.residuals[0]).sum() / expected) > 4:
        centre, share = np.log(excess) / 2, 0.5
        overall = np.where(points[:, 6] < share, centre + normal[:, 0], overall)
        prior = -np.abs(overall) / _OVERALL - 2 * np.log1p(np.exp(-np.abs(overall) / _OVERALL)) - np.log(_OVERALL)
        near = -np.square(overall - centre) / 2 - np.log(2 * np.pi) / 2
        log_weight += prior - np.logaddexp(np.log(1 - share) + prior, np.log(share) + near)
    overall, own = np.exp(overall), np.exp(_TERM * normal[:, 7:])

    varying = np.hypot(np.hypot(1, _CARRIED * overall) * np.exp(_VARYING * normal[:, 2]), _FLOOR)
    noise, loosened = _NOISE[0] * np.exp(_NOISE[1] * normal[:, 5]), np.zeros(own.shape)
    if evidence.simulator.changes is not None:
        noise = np.maximum(noise, 1)  # as in the draws, since these values also weigh the parameters
        own *= np.where(np.arange(count) < _TUNED[0] * count, _TUNED[1], 1.0)[:, None]
        # The warp suits one value of the parameters. It must be free to change, or it would favour that value.
        loosened[:, SMALL_WARP] = form * abs(evidence.warp) / 2
    return Sizes(
        form=form,
        shared=np.hypot(table[0] * own * overall[:, None], loosened),
        varying=table[1] * own * (varying * np.where(form, _WARPED_VARYING, 1))[:, None],
        reach=reach * _REACH[0] * np.exp(_REACH[1] * normal[:, 3]),
        roughness=_ROUGHNESS[0] * np.exp(_ROUGHNESS[1] * normal[:, 4]),
        noise=noise,
        log_weight=log_weight,
    )
