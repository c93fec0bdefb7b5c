"""All the checks of the two tables. Where several would notice one fault, the likeliest cause is given."""

from dataclasses import replace

from simcal.dataset.checks.dependence import Sequencing
from simcal.dataset.checks.granularity import grain_warnings
from simcal.dataset.checks.overlap import overlap_warnings
from simcal.dataset.checks.placeholders import placeholder_warnings
from simcal.dataset.checks.pooling import metric_warnings, parameter_warnings, setting_warnings
from simcal.dataset.checks.randomness import copied_rows, noise_warnings, repeated_runs
from simcal.dataset.designs import Designs
from simcal.dataset.responses import Responses
from simcal.dataset.rows import Rows
from simcal.dataset.tables import Roles
from simcal.reading.table import RawTable


def run_warnings(runs: Responses, rows: Rows, designs: Designs, real: RawTable, roles: Roles) -> list[str]:
    """`rows` has every row of the table, as it has for the observations."""
    table, unused = runs.table, _unused(runs.table, roles)
    sequencing = Sequencing(table, rows, roles, are_runs=True)
    pooled = metric_warnings(table, rows, unused, sequencing.has_repeats)
    pooled = pooled or setting_warnings(table, rows, real, roles, unused)
    alike = pooled or repeated_runs(runs, rows.group) or _copies(runs, rows) or sequencing.warnings()
    return parameter_warnings(table, roles) + noise_warnings(rows.counted(), designs, roles.response) + alike


def observation_warnings(real: Responses, rows: Rows, roles: Roles) -> list[str]:
    sequencing = Sequencing(real.table, replace(rows, design=real.at), roles, are_runs=False)
    pooled = metric_warnings(real.table, rows, _unused(real.table, roles), sequencing.has_repeats)
    return pooled or _copies(real, rows) or sequencing.warnings()


def comparison_warnings(
    runs: Responses, real: Responses, run_rows: Rows, real_rows: Rows, limits: tuple[float | None, float | None] | None
) -> list[str]:
    """For a numeric response. Each observation is compared with the runs at the design nearest to it."""
    unlike = overlap_warnings(runs, real)
    unlike = unlike or grain_warnings(run_rows.counted(), replace(real_rows, design=real.at).counted(), runs.name)
    return placeholder_warnings(runs, real, limits) + unlike


def _unused(table: RawTable, roles: Roles) -> list[str]:
    return [name for name in table.columns if name not in (*roles.required, *roles.optional)]


def _copies(responses: Responses, rows: Rows) -> list[str]:
    return copied_rows(responses) if rows.group is None else []
