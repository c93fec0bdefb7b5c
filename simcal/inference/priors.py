"""The priors' former home, for the modules that still look here. They are in `simcal.binned.priors`."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name not in ("LogRatioPrior", "Prior", "RatioPrior"):
        raise AttributeError(name)
    return getattr(import_module("simcal.binned.priors"), name)
