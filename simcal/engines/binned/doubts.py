"""Reasons to doubt a binned fit, found from its counts and its mode."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from simcal.arrays import Array
from simcal.engines.binned.counts import Counts
from simcal.engines.binned.fit import BinnedFit, cell_name
from simcal.engines.binned.solver.solve import unreached
from simcal.reading.cells.spelling import listing

CONFLICT = 0.01  # the p-value below which data and prior conflict, so one sound fit in a hundred is doubted
_UNEVEN = 20  # gaps that differ more than this are not one scale: levels 1, 2, 5, 10, 20 pass, and 5, 6, 1000 do not


def freedom(simulated: Array, observed: Array) -> Array:
    """Each design's degrees of freedom: one fewer than the bins that either table reached, if observed."""
    return np.maximum((simulated + observed > 0).sum(axis=-1) - 1, 1) * observed.any(axis=-1)


def agreement(fit: BinnedFit) -> float:
    """The p-value of the observations under the prior."""
    degrees = freedom(fit.counts.simulated, fit.counts.observed).sum()
    return chdtrc(degrees, max(fit.solved.misfit[0], 0.0)) if degrees else 1.0


def remedy(counts: Counts, otherwise: str) -> str:
    """Doing without bins comes first, where the response is a number and its rows are at hand."""
    if not counts.dataset.numeric:
        return f"{otherwise[0].upper()}{otherwise[1:]}."
    return f"Leave out the bins and any binned prior, to bound {counts.response} itself. Otherwise, {otherwise}."


def fit_doubts(fit: BinnedFit) -> Iterator[str]:
    counts, prior = fit.counts, fit.problem.prior
    if prior.design_scale is None and not np.ndim(prior.design_correlation):
        for name, gaps in zip(counts.designs.names, map(np.diff, fit.problem.layout.levels), strict=True):
            if gaps.size and gaps.max() > _UNEVEN * gaps.min():
                yield (
                    f"The gaps between the levels of {name} run from {gaps.min():g} to {gaps.max():g}, so it is "
                    "unclear which designs are neighbours, and the bounds depend on that. Give the prior a "
                    "design_scale: the difference that counts as one step."
                )
    if cells := _cells(counts, unreached(counts.simulated, counts.observed)):
        yield (
            f"Observations of {counts.response} fall in bins that the simulator never reached: {cells}. It says "
            f"little about those bins at other designs. {remedy(counts, 'merge bins or mend the model')}"
        )
    if fit.problem.exact and (cells := _cells(counts, counts.simulated == 0)):
        yield (
            f"exact_simulation gives a probability of exactly 0 to bins that the simulator never reached: "
            f"{cells}. Leave it off unless they are truly impossible."
        )


def conflicts(fit: BinnedFit) -> Iterator[str]:
    counts, prior = fit.counts, fit.problem.prior
    if (chance := agreement(fit)) < CONFLICT:
        yield (
            f"The observations of {counts.response} conflict with the {prior.name} prior (p = {chance:.1g}): the "
            "discrepancy is larger, or changes faster, than it allows, so the bounds may be too narrow. "
            + remedy(counts, "see the validation and weaken the prior")
        )


def _cells(counts: Counts, chosen: Array) -> str:
    return listing((cell_name(counts, j, i) for j, i in np.argwhere(chosen)), "; ", 4)
