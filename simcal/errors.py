"""The errors and the warning that simcal raises."""

import warnings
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


def warn(message: str) -> None:
    """Issue a `SimcalWarning`, attributed to the nearest caller outside simcal."""
    package = Path(__file__).parent
    frame, level = _getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SimcalWarning, stacklevel=level)
