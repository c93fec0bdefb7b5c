"""The checks of a fit's history, and their warnings: a changed error, and a disputed direction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simcal.arrays import Array
from simcal.dataset.checks.dependence import STREAKS
from simcal.dataset.clock import Clock
from simcal.engines.history import Change
from simcal.engines.quantile.history.change import find_change
from simcal.engines.quantile.history.direction import Dispute, find_disputes
from simcal.engines.quantile.history.record import Record
from simcal.engines.quantile.inputs import Inputs
from simcal.engines.quantile.simulator.source import Simulator
from simcal.errors import ConflictWarning, DataWarning, Doubt
from simcal.reading.cells.spelling import show


@dataclass(frozen=True, eq=False)
class Review:
    inputs: Inputs
    simulator: Simulator

    @cached_property
    def record(self) -> Record:
        return Record(self.inputs.real, self.simulator, self.inputs.scale)

    @cached_property
    def change(self) -> Change | None:
        """By the fit's times or, if it has none, by any dates that the observations have."""
        dated = self.inputs.data.dated
        times = self.inputs.real.rows.time if dated is None else dated[1]
        return None if times is None or not len(times) else find_change(self.record, times)

    @cached_property
    def disputes(self) -> list[Dispute]:
        data = self.inputs.data
        names = [data.designs.names[position] for position in self.inputs.order]
        return find_disputes(self.record, [names.index(name) for name in data.planned if name in names])

    def rests_on_dispute(self, points: Array, baseline: int | None) -> Array:
        """Which answers set a disputed variable or, if they are differences from a baseline, change it."""
        values = points[:, [dispute.variable for dispute in self.disputes]]
        chosen = ~np.isnan(values)  # the others are conditions
        return np.count_nonzero(chosen if baseline is None else chosen & (values != values[baseline]), axis=1) > 0

    @cached_property
    def dispute_doubts(self) -> dict[str, Doubt]:
        names, order = self.inputs.data.designs.names, self.inputs.order
        return {names[order[dispute.variable]]: _dispute_doubt(dispute, self.inputs) for dispute in self.disputes}

    def with_change(self, doubts: list[Doubt]) -> list[Doubt]:
        """A change also looks like a streak, so its warning takes the place of that one."""
        data = self.inputs.data
        if data.origin is not None and data.dated is not None and self.change is not None:
            table = data.origin.observed.name
            doubts = [doubt for doubt in doubts if not doubt.text.startswith(f"{table}: {STREAKS}")]
            doubts.append(_change_doubt(self.change, table, data.dated[0], data.response))
        return doubts


def _change_doubt(change: Change, table: str, clock: Clock, response: str) -> Doubt:
    text = (
        f"{table}: going by {clock.name}, the simulator's error changed around {clock.words(change.time)}. Since then "
        f"{response} has run {'higher' if change.rose else 'lower'} against the simulator than before. The bounds take "
        f"the system as unchanging, so they may miss its present state. Give time={clock.name!r} to let it change."
    )
    return Doubt(text, DataWarning)


def _dispute_doubt(dispute: Dispute, inputs: Inputs) -> Doubt:
    designs, position = inputs.data.designs, inputs.order[dispute.variable]
    name, setting = designs.names[position], f"a higher value of {designs.names[position]}"
    if dispute.label is not None:
        design = np.argmax(designs.coordinates[:, position] == dispute.label)
        setting = f"{name} = {show(designs.frame[name].iloc[design])}"
    real, simulated = ("higher", "lower") if dispute.raises else ("lower", "higher")
    text = (
        f"The history and the simulator disagree on the direction in which {name} moves {inputs.data.response}: with "
        f"{setting} it was {real} in the history, but is {simulated} in the simulator. This happens when a setting "
        "reacts to trouble that was not recorded, as when staff are added because a day is going badly. The history "
        "then does not show what a decision would do, so verdicts that rest on it are withheld. Add the trouble as a "
        f"variable, or run a planned trial. If nobody chooses {name}, or it was set regardless of how each day went, "
        f"give planned={name!r}."
    )
    return Doubt(text, ConflictWarning)
