"""How a table's cells become rows: the user's options, which are applied alike to every table of a dataset."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from simcal.dataset.bins.assigning import assign_bins
from simcal.dataset.bins.bins import Bins
from simcal.dataset.clock import Clock
from simcal.dataset.common_unit import on_one_scale
from simcal.dataset.designs import Designs
from simcal.dataset.groups import observed_groups, run_groups
from simcal.dataset.parameters import parameter_values
from simcal.dataset.placing import Placement, place_observations, place_runs
from simcal.dataset.responses import Responses
from simcal.dataset.rows import Rows
from simcal.dataset.tables import Roles, table_decimal
from simcal.errors import SimcalError
from simcal.reading.cells.numbers import Measures, tallies
from simcal.reading.cells.units import Units, make_units
from simcal.reading.headers import Request
from simcal.reading.table import RawTable, is_text


@dataclass(frozen=True, eq=False)
class Recipe:
    roles: Roles
    request: Request
    units: Units
    limits: tuple[float | None, float | None] | None
    bins: Bins | None  # if the user gave them
    thresholds: Sequence[float]

    def responses(self, runs: RawTable, real: RawTable) -> tuple[Designs, Responses, Responses, "Recipe"]:
        """The designs, both tables' responses in one unit, and the recipe that keeps further tables in that unit."""
        names, tables = self.roles.design, (runs, real)
        marks = [table_decimal(table, self.roles, self.request.decimal) for table in tables]
        verbatim = [x for x in names if (runs.verbatim(x) or real.verbatim(x)) and is_text(runs.columns[x])]
        designs, runs_placed = place_runs(runs, names, marks[0], verbatim)
        real_placed = place_observations(real, designs, marks[1])
        cuts = self.thresholds if self.bins is None else self.bins.cuts
        measures, unit = on_one_scale(tables, self.roles.response, marks, self.units, cuts)
        return (
            designs,
            self._responses(runs, marks[0], measures[0], runs_placed),
            self._responses(real, marks[1], measures[1], real_placed),
            self if unit is None else replace(self, units=make_units(unit)),
        )

    def further_responses(self, runs: RawTable, table: RawTable, designs: Designs, bins: Bins) -> Responses:
        """Those of a later table of observations. `runs` need have no rows."""
        mark = table_decimal(table, self.roles, self.request.decimal)
        placed = place_observations(table, designs, mark)
        measures, unit = on_one_scale([runs, table], self.roles.response, [mark, mark], self.units, bins.cuts)
        if unit is not None and unit not in (self.units.duration, self.units.percentage, *runs.units.values()):
            raise SimcalError(
                f"{table.name}: {self.roles.response} holds durations or percentages, but the fit was made from plain "
                "numbers, whose unit is not known. Give the fit a unit, such as unit='minutes', or give plain numbers."
            )
        return self._responses(table, mark, measures[1], placed)

    def _responses(self, table: RawTable, mark: str, measures: Measures, placed: Placement) -> Responses:
        weights = tallies(table, self.roles.count, mark)
        responses = Responses(table, self.roles.response, mark, weights, measures, placed).unpadded()
        return responses if self.limits is None else responses.within(self.limits)

    def run_rows(self, runs: Responses, bins: Bins) -> Rows:
        """Every run, those without a response too."""
        rows = runs.rows(assign_bins(runs, bins, strict=self.bins is not None), bins)
        group = run_groups(runs.table, runs.at, self.roles.groups, self.roles.design)
        return replace(rows, group=group, parameters=parameter_values(runs.table, self.roles.uncertain, runs.decimal))

    def observed_rows(self, real: Responses, bins: Bins, runs: RawTable, clock: Clock | None) -> Rows:
        """Every observation, those without a response too."""
        rows = real.rows(assign_bins(real, bins, strict=self.bins is not None), bins)
        time = None if clock is None else clock.read(real.table, self.request.decimal)
        return replace(rows, group=observed_groups(real.table, self.roles.groups, runs.columns), time=time)
