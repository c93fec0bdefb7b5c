"""From datasets to fits. Several responses of the same days share one set of uncertain parameters."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from simcal.arrays import Array
from simcal.dataset.dataset import Dataset
from simcal.engines.interface import Prior
from simcal.engines.quantile.error.weighing import BULK, FULL
from simcal.engines.quantile.fit import Fit
from simcal.engines.quantile.history.review import Review
from simcal.engines.quantile.inputs import Inputs
from simcal.engines.quantile.reach import too_far, what_to_simulate
from simcal.engines.quantile.simulator.candidates import Parameters
from simcal.engines.quantile.simulator.learning import learn_simulator
from simcal.engines.quantile.simulator.parameters import AllDesignsTogether, DesignByDesign, check_runs, runs_needed
from simcal.engines.quantile.simulator.source import Simulator
from simcal.engines.quantile.tuning.search import Proposal, search_parameters
from simcal.engines.quantile.tuning.together import shared_information
from simcal.errors import SimcalError

_MOST_LEFT_OUT = 0.2  # of the observations, for lying far outside the runs


class UnbinnedPrior(Prior):
    """What this engine needs of its prior."""

    size: float
    reach: float
    design_scale: ArrayLike | None

    @abstractmethod
    def variants(self) -> Sequence[tuple[str, "UnbinnedPrior"]]: ...


@dataclass(frozen=True, eq=False)
class Fitted:
    prior: UnbinnedPrior
    inputs: Inputs
    fit: Fit
    parameters: Parameters | None = None
    candidates: Array | None = None  # their values, as the fit's draws number them

    @cached_property
    def history(self) -> Review:
        return Review(self.inputs, self.fit.simulator)

    @cached_property
    def variants(self) -> list[tuple[str, "Fitted"]]:
        """The same data under other reasonable priors."""
        return [
            (name, replace(self, prior=prior, fit=replace(self.fit, size=prior.size, reach=prior.reach)))
            for name, prior in self.prior.variants()
        ]


def usable_inputs(data: Dataset, design_scale: ArrayLike | None) -> Inputs:
    """A few observations far outside the runs are left out, with a warning. More than a few are an error."""
    inputs = Inputs.of(data, design_scale)
    if len(inputs.held.points) and (far := too_far(inputs, inputs.held.points)).any():
        raise SimcalError(f"A held-out observation at {what_to_simulate(inputs, inputs.held.points[far])}")
    real = inputs.real
    if not len(real.points) or not (far := too_far(inputs, real.points)).any():
        return inputs
    rows, advice = far[real.place], what_to_simulate(inputs, real.points[far])
    count, total = real.rows.weight[rows].sum(), real.rows.weight.sum()
    if count > _MOST_LEFT_OUT * total:
        raise SimcalError(
            f"The runs do not reach {count:,} of the {total:,} observations. The one at {advice} Or else mend or "
            "remove those rows."
        )
    warning = f"{count:,} of the {total:,} observations could not be used, and were left out. The one at {advice}"
    return Inputs.of(data.without(rows, warning), design_scale)


def fit_all(every: Sequence[Inputs], prior: UnbinnedPrior, exact: bool) -> list[Fitted]:
    """For each response's inputs."""

    def fit(inputs: Inputs, simulator: Simulator) -> Fit:
        budget = BULK if inputs.runs.scattered or inputs.real.by_day else FULL
        return Fit(
            inputs.real.model(simulator, inputs.scale), inputs.real, inputs.scale, prior.size, prior.reach, budget
        )

    if not (names := every[0].data.uncertain):
        return [Fitted(prior, x, fit(x, learn_simulator(x.runs, x.space, x.scale, exact))) for x in every]
    emulators = [_emulator(inputs, exact) for inputs in every]
    for emulator in emulators[1:]:  # a response may lack some runs, but a candidate must mean the same to all
        emulator.prior = emulators[0].prior

    def fits_for(proposal: Proposal) -> list[Fit]:
        given = proposal.points, proposal.log_prior, proposal.likely
        fits = [fit(x, emulator.simulator(*given)) for x, emulator in zip(every, emulators, strict=True)]
        return _sharing_parameters(fits, proposal.log_prior) if len(fits) > 1 else fits

    fits, points = search_parameters(len(names), fits_for)
    parameters = emulators[0].prior
    return [Fitted(prior, x, own, parameters, parameters.values(points)) for x, own in zip(every, fits, strict=True)]


def _emulator(inputs: Inputs, exact: bool) -> DesignByDesign | AllDesignsTogether:
    runs, count = inputs.runs, len(inputs.data.uncertain)
    check_runs(count, runs.replications.min(), runs.replications.sum(), runs.designs)
    each_alone = runs.replications.min() >= runs_needed(count)[0]
    return (DesignByDesign if each_alone else AllDesignsTogether)(runs, inputs.space, inputs.scale, exact)


def _sharing_parameters(fits: list[Fit], log_prior: Array) -> list[Fit]:
    """Each fit takes as its prior on the parameters what the other responses say of them."""
    own = np.array([fit.weighed.candidate_log_chances() - log_prior for fit in fits])
    own -= logsumexp(own + log_prior, axis=1, keepdims=True)
    joint = shared_information(fits) * own.sum(axis=0)
    return [replace(fit, other_evidence=joint - alone) for fit, alone in zip(fits, own, strict=True)]
