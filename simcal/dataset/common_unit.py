"""Putting the responses of the runs and of the observations in one unit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcal.errors import SimcalError
from simcal.reading.cells.numbers import Measures, measure
from simcal.reading.cells.spelling import show
from simcal.reading.cells.units import DEFAULT_UNITS, SIZES, UnitKind, Units, kind_of
from simcal.reading.table import RawTable

NEAR = 5  # a factor between two tables' means; percent and fractions differ by 100


def on_one_scale(
    tables: Sequence[RawTable], name: str, marks: Sequence[str], units: Units, cuts: Sequence[float] | None
) -> tuple[list[Measures], str | None]:
    """Each table's responses, and their unit if any was converted. Plain numbers never are.

    `cuts` are those that the user gave, or None if the bins are labels, so that the cells are no quantities.
    """
    if cuts is None:
        return [Measures(np.full(len(table), np.nan), np.ones(len(table), dtype=bool)) for table in tables], None
    both = [measure(table, name, mark) for table, mark in zip(tables, marks, strict=True)]
    both = [_as_read(table, name, own, units) for table, own in zip(tables, both, strict=True)]
    _check_read(tables, name, both, units)
    if not (kinds := {own.kind for own in both if own.kind}):
        return both, None
    if len(kinds) > 1:
        raise SimcalError(f"{name} is a duration in one table and a percentage in the other. Check the columns' names.")
    (kind,) = kinds
    said = [unit for table in tables for unit in (table.units.get(name), table.units.get(kind)) if unit]
    unit = units.of(kind) or next((unit for unit in said if kind_of(unit) == kind), None)
    unit = unit or _assume(tables, name, both, kind, cuts)
    return [own.in_unit(unit) if own.kind else own for own in both], unit


def _as_read(table: RawTable, name: str, own: Measures, units: Units) -> Measures:
    """A table that a study has just read is still in the unit that it was read in, so it can be converted."""
    unit = table.units.get(name)
    if unit is None or own.kind or not table.untouched or units.of(kind_of(unit)) in (None, unit):
        return own
    return replace(own, numbers=own.numbers * SIZES[unit], kind=kind_of(unit))


def _check_read(tables: Sequence[RawTable], name: str, both: Sequence[Measures], units: Units) -> None:
    """`read` has turned a column into plain numbers, which the user may have rescaled since. So they stay."""
    for i, table in enumerate(tables):
        if (unit := table.units.get(name)) is None or both[i].kind:
            continue
        other = units.of(kind_of(unit)) or tables[1 - i].units.get(name)
        if other not in (None, unit):
            table.warnings.append(
                f"{table.name}: {name} was read in the unit {unit!r}, not {other!r}, and plain numbers are not "
                f"converted. Unless you have converted them, give unit={other!r} to simcal.read."
            )
        elif unit == "fraction" and other is None and _near(100 * _size(both[i]), _size(both[1 - i]), both[1 - i]):
            raise SimcalError(
                f"{table.name}: the percentages in {name} were read as fractions, but the other table seems to be "
                "in percent. Give unit='percent' where the table is read, or unit='fraction' if both are fractions."
            )


def _assume(
    tables: Sequence[RawTable], name: str, both: Sequence[Measures], kind: UnitKind, cuts: Sequence[float]
) -> str:
    """The unit when none was asked for. It is never assumed in silence."""
    marked = 0 if both[0].kind else 1
    table, other = tables[marked], both[1 - marked]
    plain, unit = other.kind is None and _size(other) > 0, DEFAULT_UNITS[kind]
    remedy = "Give unit='percent' or unit='fraction'."
    if kind == "duration" and plain:
        table.warnings.append(
            f"{table.name}: {name} holds durations, which were read as seconds, and the other table has plain numbers. "
            "Give their unit with the unit option, such as unit='seconds' or unit='minutes'."
        )
        return unit
    if kind == "percentage" and plain:
        fitting = [u for u in ("fraction", "percent") if _near(_size(both[marked]) / SIZES[u], _size(other), other)]
        if not fitting and _size(both[marked]) > 0:
            raise SimcalError(
                f"{table.name}: {name} holds percentages, and the other table has plain numbers that could be in "
                f"percent or be fractions. {remedy}"
            )
        unit = (fitting or [unit])[0]
    elif kind == "percentage" and len(cuts) and min(cuts) >= 1 >= np.nanmax(both[marked].numbers) and max(cuts) > 1:
        raise SimcalError(
            f"{table.name}: {name} holds percentages, and {show(max(cuts))} could be in percent or be a fraction. "
            + remedy
        )
    reading = {"seconds": "in seconds", "fraction": "as fractions (5% is 0.05)", "percent": "in percent (5% is 5)"}[
        unit
    ]
    table.notes.append(f"{table.name}: the {kind}s in {name} were read {reading}. The unit option changes that.")
    return unit


def _size(measures: Measures) -> float:
    values = measures.numbers[np.isfinite(measures.numbers)]
    return float(abs(values).mean()) if len(values) else 0.0


def _near(size: float, plain_size: float, plain: Measures) -> bool:
    return plain.kind is None and plain_size / NEAR < size < plain_size * NEAR
