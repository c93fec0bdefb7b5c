"""Reasons to doubt a fit, found from its counts and its mode."""

import numpy as np
from scipy.special import chdtrc

from simcal.analysis.fit import Fit, cell_name
from simcal.data.cells import listing
from simcal.data.counts import Counts
from simcal.inference.arrays import Array
from simcal.inference.solve import unreached

_CONFLICT, _UNEVEN = 0.01, 20


def freedom(simulated: Array, observed: Array) -> Array:
    """Each design's degrees of freedom: one fewer than the bins that either table reached, if observed."""
    return np.maximum((simulated + observed > 0).sum(axis=-1) - 1, 1) * observed.any(axis=-1)


def doubts(fit: Fit) -> list[str]:
    counts, found = fit.counts, []
    unseen = np.flatnonzero(~counts.observed.any(axis=1))
    if len(unseen) == len(counts.designs):
        found.append(
            "There are no observations, so these are the prior's bounds: they rest on the prior alone and "
            "say nothing measured about the real system."
        )
    elif len(unseen):
        found.append(
            f"No observations were used at {listing(map(counts.designs.label, unseen), '; ', 8)}. The bounds "
            "there rest on the prior, which assumes that the discrepancy changes gradually between designs. "
            "No method can promise coverage at a design without data."
        )
    found += _uneven_levels(fit)
    if cells := _cells(counts, unreached(counts.simulated, counts.observed)):
        found.append(
            f"Observations of {counts.response} fall in bins that the simulator never reached: {cells}. It says "
            "little about those bins at other designs. Run more replications, merge bins, or mend the model."
        )
    if fit.problem.exact and (cells := _cells(counts, counts.simulated == 0)):
        found.append(
            f"exact_simulation gives a probability of exactly 0 to bins that the simulator never reached: "
            f"{cells}. Leave it off unless they are truly impossible."
        )
    degrees = freedom(counts.simulated, counts.observed).sum()
    if degrees and (chance := chdtrc(degrees, max(fit.solved.misfit[0], 0.0))) < _CONFLICT:
        found.append(
            f"The observations of {counts.response} conflict with the {fit.problem.prior.name} prior "
            f"(p = {chance:.1g}): the discrepancy is larger, or changes faster, than it allows, so the bounds "
            "may be too narrow. See the validation, and weaken the prior."
        )
    return found


def _uneven_levels(fit: Fit) -> list[str]:
    prior, layout = fit.problem.prior, fit.problem.layout
    if prior.design_scale is not None or np.ndim(prior.design_correlation):
        return []
    return [
        f"The gaps between the levels of {name} run from {gaps.min():g} to {gaps.max():g}, so it is unclear which "
        "designs are neighbours, and the bounds depend on that. Give the prior a design_scale: the difference that "
        "counts as one step."
        for name, gaps in zip(fit.counts.designs.names, map(np.diff, layout.levels), strict=True)
        if gaps.size and gaps.max() > _UNEVEN * gaps.min()
    ]


def cautions(counts: Counts) -> Array:
    """A few words for each design's row of a table."""
    beyond = unreached(counts.simulated, counts.observed).any(axis=1)
    marks = [~counts.observed.any(axis=1), beyond]
    return np.select(marks, ["no observations: rests on the prior", "observed where never simulated"], "")


def _cells(counts: Counts, chosen: Array) -> str:
    return listing((cell_name(counts, j, i) for j, i in np.argwhere(chosen)), "; ", 4)
