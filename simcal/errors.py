"""The errors and the warnings that simcal raises."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from sys import _getframe


class SimcalError(Exception):
    """Something that the user can mend. The message names the cause and the remedy.

    Examples
    --------
    >>> simcal.LogRatioPrior(variance=0)
    Traceback (most recent call last):
    simcal.errors.SimcalError: variance is 0. Give one number above 0.
    """


class ModelError(SimcalError):
    """A user's model raised, died, or returned something that is not a response.

    Examples
    --------
    >>> simcal.simulate(lambda servers: 1 / servers, {"servers": [0, 1]}, 2)
    Traceback (most recent call last):
    simcal.errors.ModelError: ...ZeroDivisionError...
    """


class SolverError(SimcalError):
    """A binned bound failed its feasibility or optimality check on every attempt, so none is returned.

    Examples
    --------
    >>> issubclass(simcal.SolverError, simcal.SimcalError)
    True
    """


class SimcalWarning(UserWarning):
    """A reason to doubt a result. Every other warning of simcal is a kind of it, so one filter covers them all.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=simcal.SimcalWarning):
    ...     simcal.simulate(lambda servers: 1.5, {"servers": [1]}, 5)
    Traceback (most recent call last):
    simcal.errors.ModelWarning: ...identical...
    """


class DataWarning(SimcalWarning):
    """A table may not mean what it was taken to mean, or some of its rows were left out.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=simcal.DataWarning):
    ...     simcal.read(pd.DataFrame({"wait": ["1:30", "2:05"]}))
    Traceback (most recent call last):
    simcal.errors.DataWarning: ...wait is '1:30', which is ambiguous...
    """


class ModelWarning(SimcalWarning):
    """A model's runs are constant, incomplete or otherwise suspect.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=simcal.ModelWarning):
    ...     simcal.simulate(lambda servers: 1.5, {"servers": [1]}, 5)
    Traceback (most recent call last):
    simcal.errors.ModelWarning: All 5 replications are identical at servers=1. ...
    """


class ExtrapolationWarning(SimcalWarning):
    """Some bounds are for designs without observations, and rest on the prior.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=simcal.ExtrapolationWarning):
    ...     simcal.calibrate_counts([[70, 30], [90, 10]], [[6, 4], [0, 0]])
    Traceback (most recent call last):
    simcal.errors.ExtrapolationWarning: No observations ...
    """


class FitWarning(SimcalWarning):
    """The prior, the bins or the sampler do not suit the data, so the bounds may be too narrow.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=simcal.FitWarning):
    ...     simcal.calibrate_counts([[100, 0]], [[6, 4]])
    Traceback (most recent call last):
    simcal.errors.FitWarning: ...bins that the simulator never reached...
    """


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
