"""Which engine answers: simcal's unbinned one, unless bins or a binned prior are asked for."""

from simcal.dataset.dataset import Dataset
from simcal.engines.binned.priors import LogRatioPrior
from simcal.engines.interface import Prior, checked_prior
from simcal.engines.quantile.prior import QuantilePrior
from simcal.errors import SimcalError


def chosen_prior(counts: Dataset, prior: Prior | None) -> Prior:
    """The user's prior, or else the default for these data."""
    default = QuantilePrior if counts.unbinned else LogRatioPrior
    prior = default() if prior is None else checked_prior(prior)
    if counts.uncertain and not (counts.unbinned and prior.fits_parameters):
        raise SimcalError(
            "Uncertain parameters can be fitted only to a numeric response with no bins. Leave out the bins and any "
            "binned prior, or leave out uncertain."
        )
    if counts.clock is not None and not isinstance(prior, QuantilePrior):
        raise SimcalError(
            "The paper's binned method takes the system as unchanging, so time needs a numeric response with no bins. "
            "Leave out the bins and any binned prior, or leave out time."
        )
    return prior
