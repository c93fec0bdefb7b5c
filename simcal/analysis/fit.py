"""The former home of `make_problem`, where the study's checks still look."""

from simcal.binned.priors import make_problem

__all__ = ["make_problem"]
