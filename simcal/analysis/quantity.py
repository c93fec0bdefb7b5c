"""The former way to check an event against the bins, which the study's checks still use."""

from typing import Any

from simcal.binned.values import bin_values
from simcal.data.counts import Counts
from simcal.engine.quantity import Quantity


def make_quantity(counts: Counts, **event: Any) -> None:
    bin_values(counts, Quantity(**event))
