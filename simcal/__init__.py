"""Confidence bounds on a real system from an inexact simulation and a few real observations.

The names in `__all__` are the public interface; every module below this one is private.
They load on first use, so that importing simcal, as each worker and `simcal --help` do, stays cheap.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simcal.errors import (
    DataWarning,
    ExtrapolationWarning,
    FitWarning,
    ModelError,
    ModelWarning,
    SimcalError,
    SimcalWarning,
    SolverError,
)

if TYPE_CHECKING:
    from simcal.analysis.many import Interval, bound_many
    from simcal.calibration import Calibration
    from simcal.coverage.study import coverage_study
    from simcal.engines.binned.priors import LogRatioPrior, RatioPrior
    from simcal.engines.quantile.prior import QuantilePrior
    from simcal.fitting import calibrate, calibrate_counts
    from simcal.joint import JointCalibration
    from simcal.question import Question
    from simcal.reading.read import read
    from simcal.report.plots.drawing import plot
    from simcal.searching.search import SearchResult, search
    from simcal.simulation.models.loading import load_model
    from simcal.simulation.scatter import scatter
    from simcal.simulation.simulate import simulate

__version__ = "0.3.0"

_HOMES = {
    "Calibration": "calibration",
    "Interval": "analysis.many",
    "JointCalibration": "joint",
    "LogRatioPrior": "engines.binned.priors",
    "QuantilePrior": "engines.quantile.prior",
    "Question": "question",
    "RatioPrior": "engines.binned.priors",
    "SearchResult": "searching.search",
    "bound_many": "analysis.many",
    "calibrate": "fitting",
    "calibrate_counts": "fitting",
    "coverage_study": "coverage.study",
    "load_model": "simulation.models.loading",
    "plot": "report.plots.drawing",
    "read": "reading.read",
    "scatter": "simulation.scatter",
    "search": "searching.search",
    "simulate": "simulation.simulate",
}

__all__ = [
    "Calibration",
    "DataWarning",
    "ExtrapolationWarning",
    "FitWarning",
    "Interval",
    "JointCalibration",
    "LogRatioPrior",
    "ModelError",
    "ModelWarning",
    "QuantilePrior",
    "Question",
    "RatioPrior",
    "SearchResult",
    "SimcalError",
    "SimcalWarning",
    "SolverError",
    "bound_many",
    "calibrate",
    "calibrate_counts",
    "coverage_study",
    "load_model",
    "plot",
    "read",
    "scatter",
    "search",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'simcal' has no attribute {name!r}")
    return getattr(import_module(f"simcal.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
