"""Leaving out totals, averages and footers, which would pass for more runs or observations."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.dates import holds_dates, looks_like_date
from simcal.reading.cells.numbers import plain_numbers, shown_mark
from simcal.reading.cells.spelling import is_blank, listing, show, tidy
from simcal.reading.cells.units import is_no_number, unit_name
from simcal.reading.grouping import is_run_name
from simcal.reading.table import Column, RawTable, blank_cells, distinct_cells, is_text, text_blocks

_TOTALS = r"(?:grand |sub-? ?)?totals?|sum|summe|gesamt|totaal|totale|somme|suma"
_STATISTICS = r"mean|average|avg|median|min(?:imum)?|max(?:imum)?|overall|all|mittelwert|st(?:d|dev|andard deviation)"
_STEMS = ("tota", "sum", "gesamt", "somme", "mean", "av", "median", "mi", "max", "all", "std", "standard")
_TOTAL = re.compile(rf"\W*(?:{_TOTALS})\W*", re.I)
_ALONE = re.compile(rf"\W*(?:{_TOTALS}|{_STATISTICS})\W*", re.I)
_WITHIN = re.compile(rf"(?<![\w-])(?:{_TOTALS}|{_STATISTICS})\b", re.I)
_PROSE = re.compile(r"[^\W\d_]{2}.*[ :]|\s[^\W\d_]{2}")
_UNIT = re.compile(r"\[.*\]|\(.*\)|[hms:]{4,}|[$€£]")
_LONGEST_FOOTER = 50  # rows


def without_summaries(table: RawTable, required: Sequence[str]) -> RawTable:
    """The table without such rows, and with a note of them. All but the last of `required` are design variables."""
    if not len(table) or not table.columns:
        return table
    out = np.zeros(len(table), dtype=bool)
    out[len(table) - _footer(table) :] = True
    out[0] = _gives_units(table)
    first = next(iter(table.columns))
    for name in table.columns:
        if name == first or name in required[:-1]:
            out[_labelled(table, name, out, is_design=name in required[:-1])] = True
        else:
            out[_labelled_aside(table, name, first, out)] = True
    for name in dict.fromkeys([first, *filter(is_run_name, table.columns)]):
        rows = np.flatnonzero(blank_cells(table.columns[name]) & ~out)
        if 0 < len(rows) <= len(table) / 3 and _add_up(table, rows, out):
            out[rows] = True
    if table.uneven and (faulty := table.uneven.keys() - set(table.places[out].tolist())):
        raise SimcalError(table.uneven[min(faulty)][1])
    if not out.any():
        return table
    rows = np.flatnonzero(out)
    shown = [f"{table.place_name} {table.places[row]} ({_filled(table, row)[0][:40]!r})" for row in rows[:5]]
    table.notes.append(
        f"{table.name}: {len(rows):,} {'row was' if len(rows) == 1 else 'rows were'} left out as a summary, a footer "
        f"or a row of units: {listing(shown)}{' and others' if len(rows) > 5 else ''}."
    )
    return table.take(~out)


def _filled(table: RawTable, row: int) -> list[str]:
    return [show(cells[row]) for cells in table.columns.values() if not is_blank(cells[row])] or [""]


def _footer(table: RawTable) -> int:
    """How many rows at the end are remarks: they start with words of their own, and lack the shape of the data."""
    cells = next(iter(table.columns.values()))
    if not is_text(cells) or len(table.columns) < 2:
        return 0
    numbered = isinstance(table.places, np.ndarray)
    top = [cell for cell in cells[:20] if not is_blank(cell)]
    figures = sum(map(_is_figure, top[:-1])) > len(top[:-1]) / 2
    length = 0
    for row in range(len(table) - 1, max(len(table) - 1 - _LONGEST_FOOTER, 0), -1):
        cell, alone = cells[row], len(_filled(table, row)) == 1
        surplus = table.uneven.get(table.places[row], (0, ""))[0] if numbered else 0
        if not isinstance(cell, str) or looks_like_date(cell) or not tidy(cell):
            break
        prose = _PROSE.search(tidy(cell)) or (alone and (figures or surplus < 0) and not _is_figure(cell))
        if not prose or pd.Series(distinct_cells(cells[:row])[1]).isin([cell]).any():
            break
        apart = numbered and table.places[row] > table.places[row - 1] + 1
        out_of_place = (figures or surplus > 0) and not _WITHIN.search(cell) and not _is_data(table, row)
        if alone or surplus < 0 or (apart and out_of_place):
            length = len(table) - row
        elif not figures and surplus == 0:
            break
    return length


def _is_data(table: RawTable, row: int) -> bool:
    """Whether a full row goes on like the one above it, with figures under figures, in two columns or more."""
    pairs = [(cells[row - 1], cells[row]) for cells in table.columns.values()][1:]
    return len(pairs) > 1 and all(_is_figure(above) == _is_figure(cell) for above, cell in pairs)


def _is_figure(cell: object) -> bool:
    """Whether a cell is a number, a date, a time or the like."""
    return not is_blank(cell) and (
        not isinstance(cell, str) or bool(re.match(r"\W{0,2}\d", cell)) or looks_like_date(cell)
    )


def _suspects(cells: Column) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """A column's codes and distinct cells, and which of those have a word such as "total"."""
    blocks = (block.lower() for block in text_blocks(cells, having="amsAMS"))  # each stem has one of these
    if not any(stem in block for block in blocks for stem in _STEMS):
        return np.empty(0, dtype=np.intp), np.empty(0), []
    codes, distinct = distinct_cells(cells)
    return codes, distinct, [i for i, cell in enumerate(distinct) if isinstance(cell, str) and _names_summary(cell)]


def _names_summary(cell: str) -> bool:
    """True of "Week 10 total" and "2025 average", but not of "5 min" or a street such as 12 Max Road."""
    found = list(_WITHIN.finditer(cell))
    if not found or not _is_figure(cell):
        return bool(found)
    return not cell[found[-1].end() :].strip(" :.") and found[-1][0].lower() not in ("min", "max", "all")


def _others(distinct: np.ndarray, suspects: list[int]) -> list[object]:
    return [cell for cell in np.delete(distinct, suspects)[:1000] if not is_no_number(cell)]


def _labelled(table: RawTable, name: str, out: np.ndarray, is_design: bool) -> np.ndarray:
    """The rows that the first column, or a design's, calls summaries."""
    codes, distinct, suspects = _suspects(table.columns[name])
    if not suspects or not (others := _others(distinct, suspects)):
        return np.empty(0, dtype=np.intp)
    rows = np.flatnonzero(np.isin(codes, suspects))
    # "average" is a fair label beside "low" and "high", but not among numbers or dates.
    if sum(map(_is_figure, others)) > len(others) / 2 and not is_design:
        return rows
    figures = all(re.search(r"\d", str(cell)) for cell in others)
    sure = [i for i in suspects if (_ALONE if figures else _TOTAL).fullmatch(distinct[i])]
    certain = np.isin(codes, sure)
    if (doubtful := rows[~certain[rows]]).size and _add_up(table, doubtful, out | certain):
        return rows
    for i in suspects:
        own = np.flatnonzero(codes == i)
        if is_design:  # a level with many rows may well be a design
            unclear = i in sure and len(own) > 1 and not _add_up(table, own, out | certain)
        else:
            unclear = i not in sure and bool(_ALONE.fullmatch(distinct[i]))
            unclear &= bool(own[0] >= len(table) - out.sum() - len(suspects))
        if unclear:
            raise table.error(
                own[0],
                f"{distinct[i]!r} looks like a row of totals or other summaries. Remove the row or, if it is data, "
                "give it another label.",
            )
    return np.flatnonzero(certain)


def _labelled_aside(table: RawTable, name: str, first: str, out: np.ndarray) -> np.ndarray:
    """Any other column may hold remarks, so a word such as "total" there needs more to go on."""
    codes, distinct, suspects = _suspects(table.columns[name])
    if not suspects or not (others := _others(distinct, suspects)):
        return np.empty(0, dtype=np.intp)
    rows = np.flatnonzero(np.isin(codes, suspects) & ~out)
    if not len(rows) or (holds_dates(table, name) and len(rows) < len(table) / 2):
        return rows
    if len(rows) <= len(table) / 3 and _add_up(table, rows, out):
        return rows
    return rows[blank_cells(table.columns[first][rows])] if all(map(_is_figure, others)) else rows[:0]


def _gives_units(table: RawTable) -> bool:
    """Whether the first row has no figures, and a unit above some; or only dashes, for columns with no unit."""
    if len(table) < 2 or any(_is_figure(cells[0]) for cells in table.columns.values()):
        return False
    tops = [tidy(cells[0]) for cells in table.columns.values() if _is_figure(cells[1])]
    return any(unit_name(top) or _UNIT.fullmatch(top) for top in tops) or set(_filled(table, 0)) == {"-"}


def _add_up(table: RawTable, rows: np.ndarray, out: np.ndarray) -> bool:
    """Whether in some column each of these rows has the sum or the mean of the data above it, or of its last block."""
    data = ~out
    data[rows] = False
    stops = np.flatnonzero(~data)
    starts = np.r_[0, stops[:-1] + 1][np.searchsorted(stops, rows)]
    for values in _varying(table, data):
        known = data & np.isfinite(values)
        sums, sizes = np.r_[0, np.cumsum(np.where(known, values, 0))], np.r_[0, np.cumsum(known)]
        if (sizes[rows] - sizes[starts]).max() < 2 or sizes[rows].max() < 3:
            continue
        right = np.zeros(len(rows), dtype=bool)
        for start in (starts, np.zeros_like(starts)):
            total, size = sums[rows] - sums[start], sizes[rows] - sizes[start]
            for exact in (total, total / np.maximum(size, 1)):
                right |= (size > 0) & _is_rounded(values[rows], exact)
        if right.all():
            return True
    return False


def _is_rounded(shown: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Whether each figure is the exact one to some number of places, and has not lost more than 2% that way."""
    roundings = [exact, *(exact.round(places) for places in range(7))]
    is_a_rounding = np.isclose(roundings, shown, rtol=1e-6, atol=0).any(axis=0)
    return is_a_rounding & np.isclose(exact, shown, rtol=0.02, atol=0)


def _varying(table: RawTable, data: np.ndarray) -> Iterator[np.ndarray]:
    """The columns that could be measurements. One that changes only from block to block is a setting."""
    within = data[1:] & data[:-1]
    for name, cells in table.columns.items():
        if sum(map(_is_figure, cells[:20])) > 0:
            values = plain_numbers(cells, shown_mark(table.take(slice(1000)), [name]) or ".")
            if np.count_nonzero(abs(np.diff(values)[within]) > 0) > within.sum() / 2:
                yield values
