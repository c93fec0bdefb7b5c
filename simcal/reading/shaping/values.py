"""The typed values of a table's columns, in the units that the user asked for."""

import datetime
import re
import string
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.dates import holds_dates, is_date_format, moments
from simcal.reading.cells.numbers import Measures, decimal_mark, lookalikes, measure, shown_mark
from simcal.reading.cells.packed import PackedText
from simcal.reading.cells.spelling import TRUTH, fold, is_blank, is_missing, show, tidy
from simcal.reading.cells.units import (
    DEFAULT_UNITS,
    SIGNS,
    UnitKind,
    Units,
    kind_of,
    to_measure,
    unit_name,
)
from simcal.reading.table import Column, RawTable, distinct_cells, is_text, mostly, some_values, text_blocks

_IDENTIFIER = re.compile(r"\0(?:0\d{3,}|\d{16,})\0", re.ASCII)  # as a number, it would lose digits
_FEW_LEVELS = 1_000


@dataclass(frozen=True)
class Reader:
    """What is needed to give cells their meaning."""

    units: Units
    decimal: str | None

    def mark(self, table: RawTable, name: str) -> str:
        """A column's decimal mark. Where its own values leave that open, the other columns' may show it."""
        try:
            return decimal_mark(table, [name], self.decimal)
        except SimcalError:
            others = [other for other in table.columns if holds_quantities(table, other)]
            if shown_mark(table, [name]) or not (mark := shown_mark(table, others)):
                raise
            return mark

    def measures(self, table: RawTable, name: str) -> Measures:
        """The quantities in a column, which must hold nothing else."""
        measures = measure(table, name, self.mark(table, name))
        if measures.text.any():
            row = int(measures.text.argmax())
            raise table.error(
                row,
                f"{name} is {show(table.columns[name][row])!r}, which is not a number like the others. Mend it, or "
                "leave such rows out with the drop option.",
            )
        return measures

    def unit(self, table: RawTable, name: str, kind: UnitKind) -> str | None:
        """The unit asked for, or else the one that the column's plain numbers are said to be in."""
        own = unit_name(table.formats.get(name))
        return self.units.of(kind) or (own if own and kind_of(own) == kind else None)

    def column(self, table: RawTable, name: str) -> Any:
        """A column as numbers, timestamps or text. One that cannot be settled stays as text, with a warning."""
        cells, form = table.columns[name], table.formats.get(name)
        if form is None and not is_text(cells) and cells.dtype.kind != "m" and not holds_dates(table, name):
            return _whole(measure(table, name, ".").numbers) if cells.dtype.kind == "f" else cells
        try:
            if holds_dates(table, name):
                return moments(table, name).as_column()
            if holds_quantities(table, name) and not _names_moments(table, name):
                measures = self.measures(table, name)
                self._note_spellings(table, name)
                return self.present(table, name, measures, name)
        except SimcalError as error:
            if form is not None or name in table.zones:
                raise
            table.doubts[name] = f"{error} Meanwhile the column stays as it was written."
        return _labels(table, name)

    def present(self, table: RawTable, name: str, measures: Measures, origin: str) -> Any:
        """Quantities, taken from the column `origin`, as the column `name` of the DataFrame."""
        suffix = ""
        if kind := measures.kind:
            unit = self.unit(table, origin, kind)
            if unit is None and kind == "duration" and measures.relations is None:
                return timedeltas(measures.numbers)
            if unit is None and kind == "duration":
                suffix = "s"
            else:
                if unit is None:
                    table.notes.append(f"{table.name}: the percentages in {name} were read as fractions (5% is 0.05).")
                table.units[name] = unit or DEFAULT_UNITS[kind]
                measures = measures.in_unit(table.units[name])
        if measures.relations is None or not measures.relations.any():
            return _whole(measures.numbers)
        table.notes.append(
            f"{table.name}: the censored values of {name} ({np.count_nonzero(measures.relations):,}) stay text."
        )
        cells = measures.numbers.astype(object)
        for row in np.flatnonzero((measures.relations != 0) | (bool(suffix) & ~np.isnan(measures.numbers))):
            # One decimal is never three, so 1.234 cannot be taken for a thousand.
            text = re.sub(r"(\.\d{3})$", r"\g<1>0", np.format_float_positional(cells[row], trim="-"))
            cells[row] = f"{SIGNS.get(measures.relations[row], '')}{text}{suffix}"
        return cells

    def _note_spellings(self, table: RawTable, name: str) -> None:
        cells = table.columns[name]
        if not is_text(cells) or len(distinct_cells(cells[: 10 * _FEW_LEVELS])[1]) > _FEW_LEVELS:
            return
        cells = distinct_cells(cells)[1]
        if len(cells) <= _FEW_LEVELS and (doubt := lookalikes(table, name, list(cells), self.mark(table, name))):
            table.doubts[name] = doubt


def holds_quantities(table: RawTable, name: str) -> bool:
    """Whether most of a column is numbers, durations or the like."""
    cells, form = table.columns[name], table.formats.get(name)
    if form is not None or not is_text(cells):
        return form != "text" and not is_date_format(form) and cells.dtype.kind != "M"
    if isinstance(cells, pd.Categorical) and cells.ordered:
        return False
    if not some_values(cells):
        return all(map(is_missing, distinct_cells(cells)[1]))
    return mostly(cells, _is_quantity) and not _has_identifiers(cells)


def _is_quantity(cell: Any) -> bool:
    return not isinstance(cell, bool) and bool(to_measure(cell, ".") or to_measure(cell, ","))


def _has_identifiers(cells: Column) -> bool:
    """Whether any cell, however far down, would lose digits as a number."""
    if isinstance(cells, PackedText):
        lengths = np.strings.str_len(cells.encoded)
        suspects = ((lengths >= 16) | np.strings.startswith(cells.encoded, b"0")) & np.strings.isdigit(cells.encoded)
        cells = np.asarray(cells[suspects])
    return any(map(_IDENTIFIER.search, text_blocks(cells, having=string.digits)))


def timedeltas(seconds: np.ndarray) -> np.ndarray:
    return pd.to_timedelta(np.rint(seconds * 1e6), unit="us").to_numpy()


def with_column(table: RawTable, name: str, cells: Column) -> RawTable:
    """The table with a new column, in place of any of that name."""
    old = table.find(name)
    columns = {name if own == old else own: column for own, column in table.columns.items()} | {name: cells}
    formats = {own: form for own, form in table.formats.items() if own != old}
    zones = {own: zone for own, zone in table.zones.items() if own != old}
    return replace(table, columns=columns, formats=formats, zones=zones)


def with_format(table: RawTable, name: str, form: str) -> RawTable:
    """The table, with a format for a column that has none."""
    return replace(table, formats={name: form, **table.formats})


def _names_moments(table: RawTable, name: str) -> bool:
    """Whether a spreadsheet's time cells are times of day, such as 08:00 and 08:30, that may well name a design."""
    cells = table.columns[name]
    if name in table.formats or not len(cells) or not isinstance(cells[0], datetime.time):
        return False
    cells = distinct_cells(cells)[1]
    return all(isinstance(cell, datetime.time) and cell.hour and not cell.second for cell in cells)


def _labels(table: RawTable, name: str) -> Any:
    column = table.columns[name]
    if (isinstance(column, pd.Categorical) and column.ordered) or not is_text(column):
        return column
    codes, cells = distinct_cells(column)
    if name not in table.formats and all(fold(cell) in TRUTH for cell in cells):
        return np.array([TRUTH[fold(cell)] for cell in cells], dtype=bool)[codes]
    labels = np.fromiter(map(_label, cells), object, len(cells))
    return labels[codes]


def _label(cell: Any) -> Any:
    if is_blank(cell):
        return None
    return tidy(cell) if isinstance(cell, str) else cell


def _whole(numbers: np.ndarray) -> np.ndarray:
    """Integers, if all are."""
    with suppress(FloatingPointError), np.errstate(invalid="raise"):
        if ((whole := numbers.astype(np.int64)) == numbers).all():
            return whole
    return numbers
