"""The errors and the warnings that simcal raises."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from sys import _getframe


class SimcalError(Exception):
    """Something that the user can mend. The message names the cause and the remedy."""


class ModelError(SimcalError):
    """A user's model raised, died, or returned something that is not a response."""


class SolverError(SimcalError):
    """A bound failed its feasibility or optimality check on every attempt."""


class SimcalWarning(UserWarning):
    """A reason to doubt a result."""


class DataWarning(SimcalWarning):
    """A table may not mean what it was taken to mean, or some of its rows were left out."""


class ModelWarning(SimcalWarning):
    """A model's runs are constant, incomplete or otherwise suspect."""


class ExtrapolationWarning(SimcalWarning):
    """Some bounds are for designs without observations, and rest on the prior."""


class FitWarning(SimcalWarning):
    """The prior, the bins or the sampler do not suit the data, so the bounds may be too narrow."""


class ConflictWarning(FitWarning):
    """The observations conflict with the prior. A report makes an alarm of it."""


@dataclass(frozen=True)
class Doubt:
    """A warning as a value, which a result carries with it."""

    text: str
    kind: type[SimcalWarning] = SimcalWarning

    def issue(self) -> None:
        warn(self.text, self.kind)


def warn(message: str, kind: type[SimcalWarning] = SimcalWarning) -> None:
    """Issue a warning, attributed to the nearest caller outside simcal."""
    package = Path(__file__).parent
    frame, level = _getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, kind, stacklevel=level)
