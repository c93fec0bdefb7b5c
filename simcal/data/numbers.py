"""A table's columns as numbers: the decimal mark, responses and tallies."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from simcal.data.cells import is_missing, show, to_number
from simcal.data.table import Table

MAX_TALLY = 10**12
_CHUNK = 2_000  # so that a rare odd cell slows only its neighbours


def decimal_mark(table: Table, response: str, count: str | None, given: str | None) -> str:
    """The mark shown by the first value that can be read only one way, such as 1,5 or 0.125.

    `given` settles only what the table leaves open, so that one option can serve two unlike files.
    """
    names = list(dict.fromkeys([response, *table.columns]))
    mark = next(filter(None, (_shown_by(cell) for _, _, cell in _cells_with(table, names, ".,"))), None)
    # Those who write 1.234 for a thousand do not separate their columns with commas.
    marks = ("," if table.delimiter == "," else ".,") if mark is None else ".,".replace(mark, "")
    doubt = None
    for name, row, cell in _cells_with(table, [name for name in names if not mark or name != count], marks):
        if mark and _shown_by(cell) == mark:
            return mark  # 1,234.5 or 1,234,567: this table does group its thousands
        if doubt is None and None not in (to_number(cell, "."), to_number(cell, ",")):
            doubt = name, row, cell
    if doubt is None:
        return mark or "."
    if given is not None and mark in (None, given):
        return given
    name, row, cell = doubt
    raise table.error(
        row,
        f"{name} is {cell!r}, which is ambiguous: {show(to_number(cell, '.'))} with a decimal point, "
        f"{show(to_number(cell, ','))} with a decimal comma. "
        + (
            f"Other values have the decimal mark {mark!r}: write this one so too or, if it means thousands, "
            f"set the decimal option to {mark!r}."
            if mark
            else "Set the decimal option to '.' or ','."
        ),
    )


def _cells_with(table: Table, names: Sequence[str], marks: str) -> Iterator[tuple[str, int, str]]:
    for name in names:
        cells = table.columns[name]
        for start in range(0, len(cells) if cells.dtype == object else 0, _CHUNK):
            chunk = cells[start : start + _CHUNK].tolist()
            with suppress(TypeError):  # all text, so one search will do
                if not any(map("".join(chunk).__contains__, marks)):
                    continue
            for row, cell in enumerate(chunk, start):
                if isinstance(cell, str) and (marks[0] in cell or marks[-1] in cell):
                    yield name, row, cell


def _shown_by(cell: str) -> str | None:
    """The decimal mark of a cell that is a number with one mark but not with the other."""
    fitting = [mark for mark in ".," if to_number(cell, mark) is not None]
    return fitting[0] if len(fitting) == 1 else None


def to_numbers(cells: np.ndarray, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """A column as floats, NaN where it holds no number; and which of those cells hold text instead."""
    if cells.dtype != object:
        return cells.astype(float), np.zeros(len(cells), dtype=bool)
    numbers, text = np.empty(len(cells)), np.zeros(len(cells), dtype=bool)
    for start in range(0, len(cells), _CHUNK):
        part = slice(start, start + _CHUNK)
        numbers[part], text[part] = _convert(cells[part], decimal)
    return numbers, text


def _convert(cells: np.ndarray, decimal: str) -> tuple[np.ndarray, np.ndarray | bool]:
    with suppress(TypeError, ValueError):  # the quick way, for plain numbers in a text file
        joined = "\0".join(cells.tolist())
        if "_" not in joined and (decimal == "." or "." not in joined):
            plain = [cell or "nan" for cell in joined.replace(decimal, ".").split("\0")]
            return np.array(plain, dtype=float).reshape(len(cells)), False
    codes, distinct = distinct_cells(cells)
    numbers = [float(cell) if isinstance(cell, bool | np.bool_) else to_number(cell, decimal) for cell in distinct]
    text = [number is None and not is_missing(cell) for number, cell in zip(numbers, distinct, strict=True)]
    return np.array(numbers, dtype=float)[codes], np.array(text, dtype=bool)[codes]


def distinct_cells(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each cell its position among the distinct cells, and those in order of appearance."""
    try:
        return pd.factorize(cells, use_na_sentinel=False)
    except TypeError:  # a DataFrame's cells can be lists
        return pd.factorize(np.array([str(cell) for cell in cells], dtype=object))


def tallies(table: Table, count: str | None, decimal: str) -> np.ndarray:
    """How many runs or observations each row stands for."""
    if count not in table.columns:
        return np.ones(len(table), dtype=np.int64)
    numbers, _ = to_numbers(table.columns[count], decimal)
    whole = numbers.round()
    valid = (whole >= 0) & (whole <= MAX_TALLY) & np.isclose(numbers, whole, rtol=1e-14, atol=0)
    if not valid.all():
        row = valid.argmin()
        number = numbers[row]
        fault = "negative" if number < 0 else "too large" if number > MAX_TALLY else "fractional"
        raise table.error(
            row,
            f"{count} is {show(table.columns[count][row])!r}, which is "
            f"{'not a number' if np.isnan(number) else fault}. Counts must be whole numbers from 0 to "
            f"{MAX_TALLY:.0e}: give how many there were, not a share or a weight.",
        )
    return whole.astype(np.int64)
