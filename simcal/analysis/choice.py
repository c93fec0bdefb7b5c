"""Which engine answers: simcal's unbinned one, unless bins or a binned prior are asked for."""

from simcal.binned.priors import LogRatioPrior
from simcal.data.counts import Counts
from simcal.engine.interface import Prior, checked_prior
from simcal.errors import SimcalError
from simcal.unbinned.prior import QuantilePrior


def chosen_prior(counts: Counts, prior: Prior | None) -> Prior:
    """The user's prior, or else the default for these data."""
    default = QuantilePrior if counts.unbinned else LogRatioPrior
    prior = default() if prior is None else checked_prior(prior)
    if counts.uncertain and not (counts.unbinned and prior.fits_parameters):
        raise SimcalError(
            "Uncertain parameters can be fitted only to a numeric response with no bins. Leave out the bins and any "
            "binned prior, or leave out uncertain."
        )
    return prior
