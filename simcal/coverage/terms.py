"""What every kind of coverage study is told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simcal.arrays import Array
from simcal.dataset.designs import Designs
from simcal.engines.interface import Prior
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import as_list

SIMULATOR_ALONE, DATA_ALONE = "simulator alone", "data alone"

Priors = Prior | Sequence[Prior] | Mapping[str, Prior] | None


@dataclass(frozen=True)
class StudyTerms:
    """The arguments of `coverage_study` of the same names, checked. `sizes` are its `observations`."""

    sizes: list[int]
    schemes: Mapping[str, Any] | None
    replications: int
    trials: int
    priors: Priors
    exact: bool
    level: float
    seed: int
    n_jobs: int

    def named_priors(self, defaults: list[Prior]) -> dict[str, Prior]:
        if isinstance(self.priors, Mapping):
            named, count = dict(self.priors), len(self.priors)
        else:
            listed: list[Any] = defaults if self.priors is None else as_list(self.priors)
            named, count = {f"{getattr(prior, 'name', '')} prior": prior for prior in listed}, len(listed)
        if len({*named, SIMULATOR_ALONE, DATA_ALONE}) < count + 2:
            raise SimcalError("Two methods have one name. Give priors as a mapping, with a name of its own for each.")
        return named

    def observable(self, designs: Designs) -> dict[str, Array]:
        """For each scheme, whether observations can fall at each design."""
        every, schemes = np.arange(len(designs)), self.schemes
        if schemes is not None and not (isinstance(schemes, Mapping) and schemes):
            raise SimcalError(f"schemes is {schemes!r}. Map each name to its designs, such as {{'middle': [6, 7]}}.")
        found = {}
        for name, chosen in (schemes or {"all designs": None}).items():
            found[name] = np.isin(every, every if chosen is None else designs.select(chosen))
            if not found[name].any():
                raise SimcalError(f"The scheme {name!r} has no designs. Choose from: {designs.listing()}.")
        return found
