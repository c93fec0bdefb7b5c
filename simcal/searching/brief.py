"""What a search is asked for, and how it judges designs against that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.checks import check_names
from simcal.analysis.choice.aims import Aim
from simcal.analysis.choice.assessment import Assessment, check_choosable
from simcal.analysis.choice.cost import Cost
from simcal.arrays import Array
from simcal.engines.interface import Engine
from simcal.engines.places import asked_places
from simcal.reading.cells.spelling import key
from simcal.reading.headers import column_named
from simcal.searching.candidates import Candidates
from simcal.searching.spending import is_whole

_PRICED = 64  # designs at which the cost is tried before anything is simulated
_SHARP = 10  # so that the simulator's own margins count as met or missed, and not as chances


@dataclass(frozen=True, eq=False)
class Brief:
    candidates: Candidates
    ranges: Mapping[str, Any]  # over which each condition is simulated, as `scatter` takes them
    history: pd.DataFrame  # the settings of the past days
    over: pd.DataFrame | None
    aims: Sequence[Aim]
    cost: Cost
    responses: Sequence[str]  # those that the aims or the cost name
    level: float
    runs: int
    seed: int

    def __post_init__(self) -> None:
        priced = bool(set(self.cost.names) & set(self.responses))
        check_choosable(self.aims, priced)
        check_names(self.candidates.names, ["cost", "chance", "chosen"])
        some: list[Any] = self.candidates.spread(_PRICED, self.seed, self.ranges).to_dict("records")
        for design in () if priced else some:
            self.cost(design)

    def assess(self, engines: Sequence[Engine], designs: pd.DataFrame) -> Assessment:
        there = {x.counts.response: x.at(asked_places(x.counts, designs, self.over)) for x in engines}
        return Assessment(there, self.aims, self.cost)

    def in_reality(self, engines: Sequence[Engine], designs: pd.DataFrame) -> tuple[Array, Array]:
        """Costs and margins, as a `Judge` gives them."""
        assessment = self.assess(engines, designs)
        return assessment.costing.expected, assessment.margins.T

    def by_simulator(self, engines: Sequence[Engine], designs: pd.DataFrame) -> tuple[Array, Array]:
        """The same as the simulator alone has them."""
        assessment = self.assess(engines, designs)
        margins = np.zeros((len(designs), len(self.aims)))
        for i, (aim, estimator) in enumerate(zip(self.aims, assessment.estimators, strict=True)):
            estimate, lower, upper = estimator.simulated(assessment.rows, 0.5)
            inside = np.minimum(estimate - aim.target.minimum, aim.target.maximum - estimate)
            margins[:, i] = _SHARP * inside / np.fmax(upper - lower, 1e-3 * np.abs(inside) + 1e-100)
        return assessment.costing.simulated(), margins


def past_settings(observed: pd.DataFrame | None, candidates: Candidates, conditions: Sequence[str]) -> pd.DataFrame:
    """The observations' settings as the model can take them: whole where the levels are, and with their spelling."""
    names = [*candidates.names, *conditions]
    if observed is None:
        return pd.DataFrame(columns=names)
    table = pd.DataFrame({name: column_named(observed, name) for name in names}).dropna()
    levels = candidates.frame(candidates.sample(_PRICED, 0))
    for name, column in table.items():
        own = levels.get(name, column)
        if own.dtype.kind not in "iuf":
            spelt = {key(level): level for level in own.unique()}
            table[name] = column.map({value: spelt.get(key(value), value) for value in column.unique()})
        elif column.dtype.kind == "f" and (own.dtype.kind != "f" or (name in conditions and is_whole(column))):
            table[name] = column.round().astype(int)
    return table
