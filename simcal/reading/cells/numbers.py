"""A table's columns as numbers: the decimal mark, quantities with their units and bounds, and tallies."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simcal.arguments import MAX_COUNT
from simcal.errors import SimcalError
from simcal.reading.cells.packed import PackedText
from simcal.reading.cells.plain import all_plain
from simcal.reading.cells.rounding import without_noise
from simcal.reading.cells.spelling import show, tidy, to_number
from simcal.reading.cells.units import (
    ABOVE,
    BELOW,
    CLOCKS,
    SIZES,
    Amount,
    Percent,
    UnitKind,
    is_no_number,
    kind_of,
    to_measure,
    unit_name,
)
from simcal.reading.table import Column, RawTable, distinct_cells, text_blocks

_NUMERAL = re.compile(r"\d(?:[\d.,\s'’]*\d)?")  # the number within a cell such as "1,5 min"
_CHUNK = 2_000  # so that a rare odd cell slows only its neighbours
_TEXT = "text"  # the mark of a cell that holds no quantity


@dataclass(frozen=True, eq=False)
class Measures:
    """A column's quantities. Those of a `kind` are in seconds, or are fractions, until they are put `in_unit`."""

    numbers: np.ndarray  # NaN where the cell is missing or holds text; the bound, where it is censored
    text: np.ndarray  # which cells hold something other than a quantity
    kind: UnitKind | None = None
    relations: np.ndarray | None = None  # for censored cells, as in `units.SIGNS`, and 0 for the others

    def in_unit(self, unit: str) -> "Measures":
        return replace(self, numbers=without_noise(self.numbers / SIZES[unit]), kind=None)

    def extremes(self, far: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest that each cell can be. A censored one is `far` away on its open side."""
        if (relations := self.relations) is None:
            return self.numbers, self.numbers
        strict = np.nextafter(self.numbers, np.copysign(np.inf, relations))
        near = np.where((relations == ABOVE) | (relations == BELOW), strict, self.numbers)
        return np.where(relations < 0, -far, near), np.where(relations > 0, far, near)


def decimal_mark(table: RawTable, names: Sequence[str], given: str | None, count: str | None = None) -> str:
    """The mark shown by the first value in these columns that can be read only one way, such as 1,5 or 0.125.

    `given` settles only what the table leaves open, so that one option can serve two unlike files.
    """
    for name in names:
        if name in table.unsettled:
            raise SimcalError(table.unsettled[name])
    if mark := shown_mark(table, names):
        doubtful_marks = "," if mark == "." else "."
        names = [name for name in names if name != count]  # a tally is whole, so any mark in it groups thousands
    else:  # those who write 1.234 for a thousand do not separate their columns with commas
        doubtful_marks = "," if table.delimiter == "," else ".,"
    doubt = None
    for name, cell, number in _numerals(table, names, doubtful_marks):
        if mark and shown_by(number) == mark:
            return mark  # 1,234.5 or 1,234,567: this table does group its thousands
        if doubt is None and None not in (to_number(number, "."), to_number(number, ",")):
            doubt = name, cell, number
    if doubt is None:
        return mark or "."
    if given is not None and mark in (None, given):
        return given
    name, cell, number = doubt
    raise table.error(
        np.argmax(pd.Series(np.asarray(table.columns[name])).isin([cell])),
        f"{name} is {cell!r}, which is ambiguous: {show(to_number(number, '.'))} with a decimal point, "
        f"{show(to_number(number, ','))} with a decimal comma. "
        + (
            f"Other values have the decimal mark {mark!r}: write this one so too or, if it means thousands, "
            f"set the decimal option to {mark!r}."
            if mark
            else "Set the decimal option to '.' or ','."
        ),
    )


def shown_mark(table: RawTable, names: Sequence[str]) -> str | None:
    for name in names:
        shown = (shown_by(number) for _, _, number in _numerals(table, [name], ".,"))
        if mark := table.marks.get(name) or next(filter(None, shown), None):
            return mark
    return None


def shown_by(cell: str) -> str | None:
    """The decimal mark of a cell that is a number with one mark but not with the other."""
    fitting = [mark for mark in ".," if to_number(cell, mark) is not None]
    return fitting[0] if len(fitting) == 1 else None


def _numerals(table: RawTable, names: Sequence[str], marks: str) -> Iterator[tuple[str, str, str]]:
    """Each column's name and cell that has one of the marks, with its number bare of any unit or sign."""
    for name in names:
        for block in text_blocks(table.columns[name], having=marks):
            for cell in block.split("\0"):
                if (marks[0] not in cell and marks[-1] not in cell) or ":" in cell:
                    continue
                if to_number(cell, ".") is not None or to_number(cell, ",") is not None:
                    yield name, cell, cell
                elif to_measure(cell, ".") or to_measure(cell, ","):
                    yield from ((name, cell, part) for part in _NUMERAL.findall(cell))


def measure(table: RawTable, name: str, decimal: str) -> Measures:
    """The quantities in a column. It is an error if they cannot all be put in one unit."""
    cells, form = table.columns[name], table.formats.get(name)
    unit, no_text = unit_name(form), np.zeros(len(cells), dtype=bool)
    if cells.dtype.kind == "m":
        return Measures(np.asarray(cells) / np.timedelta64(1, "s"), no_text, "duration")
    if (numbers := _already_numbers(cells, decimal)) is not None:
        if numbers.dtype.kind == "f":
            # Through text, or a single-precision 0.7 would fall below the cut point 0.7.
            numbers = without_noise(numbers.astype(str).astype(float) if numbers.itemsize < 8 else numbers)
        numbers = numbers.astype(float, copy=False)
        return Measures(numbers * SIZES[unit], no_text, kind_of(unit)) if unit else Measures(numbers, no_text)

    codes, distinct = distinct_cells(cells)
    numbers, marks, relations = _parse(distinct, decimal, form if form in CLOCKS else None)
    if unit:
        numbers[marks == ""] *= SIZES[unit]
        marks[marks == ""] = kind_of(unit)
    text = marks == _TEXT
    kind = _one_kind(table, name, codes, distinct, numbers, marks)
    return Measures(without_noise(numbers)[codes], text[codes], kind, relations[codes] if relations.any() else None)


def _already_numbers(cells: Column, decimal: str) -> np.ndarray | None:
    """The numbers in a column that needs no look at each cell."""
    if isinstance(cells, PackedText):
        return all_plain(cells.encoded, decimal)
    return np.asarray(cells) if cells.dtype.kind in "iufb" else None


def _plain_text(cells: list[Any], decimal: str) -> np.ndarray | None:
    if not all(type(cell) is str and cell.isascii() and len(cell) < 40 and "\0" not in cell for cell in cells):
        return None
    return all_plain(np.array(cells, dtype=bytes), decimal)


def _parse(cells: np.ndarray, decimal: str, clock: str | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The three parts of each cell's `Measure`."""
    numbers, marks = np.empty(len(cells)), np.full(len(cells), "", dtype=object)
    relations = np.zeros(len(cells), dtype=np.int8)
    for start in range(0, len(cells), _CHUNK):
        part = slice(start, start + _CHUNK)
        if (plain := _plain_text(cells[part].tolist(), decimal)) is not None:
            numbers[part] = plain
            continue
        found = [
            to_measure(cell, decimal, clock) or Amount(np.nan, "" if is_no_number(cell) else _TEXT)
            for cell in cells[part]
        ]
        numbers[part], marks[part], relations[part] = zip(*found, strict=True)
    return numbers, marks, relations


def _one_kind(
    table: RawTable, name: str, codes: np.ndarray, cells: np.ndarray, numbers: np.ndarray, marks: np.ndarray
) -> UnitKind | None:
    """The kind of quantity that the cells share. Zero is zero in any unit, and money may come without its sign."""
    if not (marked := np.flatnonzero((marks != "") & (marks != _TEXT) & ~np.isnan(numbers))).size:
        return None
    if (unclear := np.flatnonzero((marks == "clock") & (numbers != 0))).size:
        raise table.error(
            np.argmax(codes == unclear[0]),
            f"{name} is {show(cells[unclear[0]])!r}, which is ambiguous: minutes and seconds, or hours and minutes. "
            f"Say which with the formats option of simcal.read or a study file: {{{name!r}: 'mm:ss'}} or 'hh:mm'.",
        )
    marks[marks == "clock"] = "duration"
    mark = marks[marked[0]]
    kind: UnitKind | None = mark if mark in ("duration", "percentage") else None
    plain = (marks == "") & (numbers != 0) & ~np.isnan(numbers)
    if kind is None or all(isinstance(cell, Percent) for cell in cells[marked]):
        plain[:] = False  # a cell's format does not change the number in it
    others = np.concatenate([marked[marks[marked] != mark], np.flatnonzero(plain)])
    if others.size:
        first, second = sorted([marked[0], others[0]])
        raise table.error(
            np.argmax(codes == second),
            f"{name} is {show(cells[second])!r}, but elsewhere {show(cells[first])!r}, so its unit is unclear. Write "
            "them alike, or give the plain numbers' unit with the formats option of simcal.read or a study file.",
        )
    return kind


def plain_numbers(cells: Column, decimal: str) -> np.ndarray:
    """A column as floats, NaN where it holds anything but a plain number."""
    if (numbers := _already_numbers(cells, decimal)) is not None:
        return numbers.astype(float, copy=False)
    codes, distinct = distinct_cells(cells)
    numbers, marks, relations = _parse(distinct, decimal, None)
    return np.where((marks == "") & (relations == 0), numbers, np.nan)[codes]


def tallies(table: RawTable, count: str | None, decimal: str) -> np.ndarray:
    """How many runs or observations each row stands for."""
    if count not in table.columns:
        return np.ones(len(table), dtype=np.int64)
    numbers = plain_numbers(table.columns[count], decimal)
    whole = numbers.round()
    valid = (whole >= 0) & (whole <= MAX_COUNT) & np.isclose(numbers, whole, rtol=1e-14, atol=0)
    if not valid.all():
        row = int(valid.argmin())
        number = numbers[row]
        fault = "negative" if number < 0 else "too large" if number > MAX_COUNT else "fractional"
        raise table.error(
            row,
            f"{count} is {show(table.columns[count][row])!r}, which is "
            f"{'not a number' if np.isnan(number) else fault}. Counts must be whole numbers from 0 to "
            f"{MAX_COUNT:,}: give how many there were, not a share or a weight.",
        )
    return whole.astype(np.int64)


def lookalikes(table: RawTable, name: str, cells: Sequence[Any], decimal: str) -> str | None:
    """A warning if numbers such as 1.1 and 1.10 are both in a column, since as names they would differ."""
    seen: dict[float, str] = {}
    for cell in cells:
        number = to_number(cell, decimal) if isinstance(cell, str) else None
        if number is None or not number % 1 > 0:
            continue
        if (other := seen.setdefault(number, tidy(cell))) != tidy(cell):
            return (
                f"{table.name}: {name} is written both as {other!r} and as {tidy(cell)!r}, and the two were taken as "
                f"one number. If they are different scenarios, give formats={{{name!r}: 'text'}} to simcal.read or in "
                "a study file."
            )
    return None
