"""The prior's unknown sizes, and the covariance of the statistics that each value of them implies."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import log_ndtr, ndtr

from simcal.arrays import Array
from simcal.engines.quantile.error.linear import LinearModel
from simcal.engines.quantile.error.terms import ADDED_SPREAD, SIZES, SMALL_WARP
from simcal.engines.quantile.kernels import matern

# Each is a median, and the standard deviation of the logarithm. They were chosen together with `SIZES`.
_TERM = 0.25  # a factor of each term's own, with a median of 1
_VARYING = 1.45  # a factor on the parts that vary between settings
_REACH = 7.5, 0.4  # the Matérn length, in steps
_ROUGHNESS = 0.16, 0.4  # a part that changes within a step, as a share of the varying part
_NOISE = 1.05, 0.17  # a factor on the sampling noise, above 1 since block means are not quite normal
_OVERALL = 0.55  # the scale of the logistic distribution of the overall size's logarithm, whose tails are heavy
_CARRIED, _FLOOR = 0.6, 1.15  # the varying parts grow by this share of the overall size, and never fall below this
# With more variables the space has a longer diagonal, but the error should change no more from corner to corner.
# So its changes are slower by the root of their number, up to the most for which that has been seen to hold.
_MOST_VARIABLES = 4
# Fitted parameters take over errors that the terms would otherwise carry, and may leave almost none. So the terms are
# then scaled down, with this chance and by this factor.
_TUNED = 0.7, 0.1
_WARPED, _WARP, _WARPED_VARYING = 0.3, 1.2, 1.6  # the odds of a large warp, its sd, and its factor on the varying parts
# In time, as multiples of a day's standard deviation.
_STREAKS, _DRIFT, _JUMP = (0.4, 0.6), (0.6, 0.7), (1.2, 0.6)
_STEADY = 0.6, 0.1  # the chance that streaks and drift are negligible, and the factor on them if so

ROUGH_REACH = 0.35  # steps
JUMP_CHANCE = 0.2
DIMENSIONS = 13 + len(SIZES)  # standard normal variates, from which one value of the sizes is made


@dataclass(frozen=True, eq=False)
class Sizes:
    """The first axis of each array runs over the values."""

    form: Array  # 1 if the simulator is warped
    shared: Array  # (values, terms): standard deviations of the coefficients' shared parts
    varying: Array  # and of their varying parts
    reach: Array
    roughness: Array
    noise: Array
    in_time: Array  # (values, 2): the standard deviations of the streaks and of the drift
    lengths: Array  # and which of the timeline's lengths each has
    jump: Array  # the standard deviation of a jump
    jump_at: Array  # which of the timeline's jumps there is; -1 for none, or while all are summed over
    log_weight: Array  # of the prior, over the chance of being among these values

    def __len__(self) -> int:
        return len(self.form)

    def take(self, chosen: Array) -> "Sizes":
        return replace(self, **{field.name: getattr(self, field.name)[chosen] for field in fields(self)})

    def correlation(self, distances: Array) -> Array:
        """Of the varying parts, for each value. It is 1 + roughness² at a distance of 0."""
        reach, roughness = (x.astype(distances.dtype)[:, None, None] for x in (self.reach, self.roughness))
        return matern(distances / reach) + np.square(roughness) * matern(distances / ROUGH_REACH)

    def sampling_noise(self, model: LinearModel) -> Array:
        """The covariance of the observations' own noise."""
        units = np.array([form.unit for form in model.forms])
        total = model.noises[self.form] * np.square(self.noise)[:, None, None]
        if model.unseen_noise.any():
            total += np.square(self.shared[:, ADDED_SPREAD] * units[self.form])[:, None, None] * model.unseen_noise
        return total

    def jumps(self, model: LinearModel) -> Array:
        """Each row's loading on the jump, which is 0 if there is none."""
        assert model.timeline is not None
        return model.timeline.after_jumps.T[self.jump_at] * (self.jump * (self.jump_at >= 0))[:, None]

    def signal(self, model: LinearModel) -> Array:
        """The covariance of the real statistics about the simulator's estimated ones."""
        loadings = model.loadings[self.form]
        shared, varying = (loadings * sizes[:, None, model.term] for sizes in (self.shared, self.varying))
        total = varying @ varying.mT
        total *= self.correlation(model.distances).take(model.node, axis=1).take(model.node, axis=2)
        if (timeline := model.timeline) is not None:
            shared = np.concatenate([shared, self.jumps(model)[..., None]], axis=2)
            for process, correlations in enumerate(timeline.correlations):
                total += np.square(self.in_time[:, process, None, None]) * correlations[self.lengths[:, process]]
        total += shared @ shared.mT
        total += model.simulation_noise
        return total

    def covariance(self, model: LinearModel) -> Array:
        """Of the residuals."""
        total = self.signal(model)
        total += self.sampling_noise(model)
        diagonal = np.arange(len(model))
        total[:, diagonal, diagonal] *= 1 + 1e-10  # so that rounding cannot make it indefinite
        return total


def prior_sizes(model: LinearModel, normal: Array, size: float, reach: float) -> Sizes:
    """The values that some standard normal variates stand for, under the prior's `size` and `reach`."""
    (overall, warping, varying, far, rough, noisy, tuned, steady, streaks, drift, jump), own = (
        normal.T[:11],
        normal[:, 13:],
    )
    table, warp = size * np.array(list(SIZES.values())).T, model.forms[1].warp
    room = np.sqrt(np.clip(len(model.simulator.space.numeric), 1, _MOST_VARIABLES))
    form = (ndtr(warping) < 0.25).astype(int)
    overall = np.exp(_OVERALL * (log_ndtr(overall) - log_ndtr(-overall)))
    varying = np.hypot(np.hypot(1, _CARRIED * overall) * np.exp(_VARYING * varying), _FLOOR / room)
    own, noise, loosened = np.exp(_TERM * own), _lognormal(_NOISE, noisy), np.zeros(own.shape)
    if model.simulator.candidates is not None:
        noise = np.maximum(noise, 1)  # as in the draws, since these values also weigh the parameters
        own *= np.where(ndtr(tuned) < _TUNED[0], _TUNED[1], 1.0)[:, None]
        # The warp suits one value of the parameters. It must be free to change, or it would favour that value.
        loosened[:, SMALL_WARP] = form * abs(warp) / 2
    day = 0.0 if model.timeline is None else model.timeline.unit
    restless = day * np.where(ndtr(steady) < _STEADY[0], _STEADY[1], 1.0)
    return Sizes(
        form=form,
        shared=np.hypot(table[0] * own * overall[:, None], loosened),
        varying=table[1] * own * (varying * np.where(form, _WARPED_VARYING, 1))[:, None],
        reach=reach * room * _lognormal(_REACH, far),
        roughness=_lognormal(_ROUGHNESS, rough) / room,
        noise=noise,
        in_time=restless[:, None] * np.column_stack([_lognormal(_STREAKS, streaks), _lognormal(_DRIFT, drift)]),
        lengths=np.minimum(3 * ndtr(normal[:, 11:13]), 2).astype(int),
        jump=day * _lognormal(_JUMP, jump),
        jump_at=np.full(len(form), -1),
        log_weight=np.where(form, np.log(3 * _WARPED) - np.square(warp / _WARP) / 2, 0.0),
    )


def _lognormal(prior: tuple[float, float], normal: Array) -> Array:
    return prior[0] * np.exp(prior[1] * normal)
