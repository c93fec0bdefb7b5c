"""From the rows that were read to the scale, the geometry and the samples that a fit needs."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from simcal.arrays import Array
from simcal.dataset.dataset import Dataset
from simcal.dataset.rows import Rows
from simcal.engines.curves.sample import Latent, Sample
from simcal.engines.curves.scale import Scale, choose_scale
from simcal.engines.grouping import Dependence, split
from simcal.engines.quantile.data import Observations, samples_and_dependence, typical_slope
from simcal.engines.quantile.emulator import Emulator
from simcal.engines.quantile.geometry import Geometry
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import show

_MOST_DESIGNS = 2000  # their draws take 1.2 GB
MOST_PARAMETERS, RUNS_EACH = 10, 20  # ten parameters give the emulator 76 coefficients, so it needs runs to spare
_MOST_POINTS = 2000  # of a sample's values, at which a user's function is worked out


@dataclass(frozen=True, eq=False)
class Setting:
    counts: Dataset
    scale: Scale
    geometry: Geometry
    rows: dict[str, Rows]  # "simulated", "observed" and "held_out"
    samples: dict[str, list[Sample]]  # the same, at each design
    dependence: Dependence  # among the observed rows

    @classmethod
    def of(cls, counts: Dataset, design_scale: ArrayLike | None) -> "Setting":
        designs = counts.designs
        if counts.runs is None or counts.real is None or counts.held is None or counts.bins.cuts is None:
            raise SimcalError(
                "The quantile prior needs a numeric response, with a row for each run and each observation. For "
                "labels or counts, leave the prior out, or use LogRatioPrior() or RatioPrior()."
            )
        if len(designs) > _MOST_DESIGNS:
            raise SimcalError(f"{len(designs):,} designs is past the limit of {_MOST_DESIGNS:,}. Use fewer designs.")
        rows = _finite({"simulated": counts.runs, "observed": counts.real, "held_out": counts.held})
        pairs = {name: samples_and_dependence(x, len(designs), name != "simulated") for name, x in rows.items()}
        found = {name: samples for name, (samples, _) in pairs.items()}
        # Held-out rows have no say in the lattice or the limits, unless they lie outside them.
        used = [x.exact() for x in (*found["simulated"], *found["observed"])]
        ends = [x.values[[0, -1]] for table in found.values() for x in table if len(x.values)]
        scale = choose_scale(used, np.min(ends), np.max(ends), counts.limits)
        geometry = Geometry(designs.coordinates, designs.categorical, design_scale)
        return cls(counts, scale, geometry, rows, found, pairs["observed"][1])

    def observations(self, held: Array | None = None) -> Observations:
        """Those that are used, with any of the held-out ones that `held` marks."""
        rows = self.rows["observed"]
        if held is None and rows.unmoved is None:
            return Observations.unmoved(self.samples["observed"], self.dependence)
        if held is not None:
            both = rows, self.rows["held_out"].take(held)
            rows = Rows.joined([replace(x, unmoved=x.value) if x.unmoved is None else x for x in both])
        return Observations.of(rows, self.geometry, self.scale)

    @property
    def replications(self) -> Array:
        """The number of runs at each design, however many rows each gave."""
        return np.array([sample.groups for sample in self.samples["simulated"]])

    def emulator(self) -> Emulator:
        counts, least = self.counts, RUNS_EACH * (len(self.counts.uncertain) + 1)
        if len(counts.uncertain) > MOST_PARAMETERS:
            raise SimcalError(
                f"{len(counts.uncertain)} uncertain parameters is past the limit of {MOST_PARAMETERS}. "
                "Fix those that matter least."
            )
        if (runs := self.replications).min() < least:
            raise SimcalError(
                f"There are {show(runs.min())} runs at {counts.designs.label(runs.argmin())}, too few to learn what "
                f"the uncertain parameters do. Simulate at least {least} at each design; 1,000 is a good number."
            )
        slope = typical_slope([Latent(sample, self.scale) for sample in self.samples["simulated"]])
        distances = self.geometry.distances(self.geometry.coordinates)
        return Emulator(split(self.rows["simulated"], len(counts.designs)), self.scale, slope, distances)

    def support(self, design: int, further: Array, wary: bool) -> Array:
        """The values at which to work out a function at a design: the data's own, and the `further` ones.

        If `wary`, they keep clear of a limit that no value reaches, as a logarithm must of 0.
        """
        tables = [table[design].values for table in self.samples.values() if len(table[design].values)]
        own = [x[np.linspace(0, len(x) - 1, min(len(x), _MOST_POINTS)).astype(int)] for x in tables]
        (least, greatest), scale = (min(x[0] for x in own), max(x[-1] for x in own)), self.scale
        if wary and not scale.step:
            further = np.clip(further, (scale.least + least) / 2, (scale.greatest + greatest) / 2)
        return np.unique(np.concatenate([*own, scale.snap(further)]))


def _finite(tables: dict[str, Rows]) -> dict[str, Rows]:
    """An infinite response counts as censored, past the most extreme of the finite ones."""
    if all(np.isfinite(rows.value).all() for rows in tables.values()):
        return tables
    values = np.concatenate([rows.value[np.isfinite(rows.value)] for rows in tables.values()])
    if not len(values):
        raise SimcalError("Every response is infinite. Mend the model, or give bins.")

    def censor(rows: Rows) -> Rows:
        side = np.where(np.isinf(rows.value), np.sign(rows.value), 0 if rows.censored is None else rows.censored)
        return replace(rows, value=np.clip(rows.value, values.min(), values.max()), censored=side.astype(np.int8))

    return {name: censor(rows) for name, rows in tables.items()}
