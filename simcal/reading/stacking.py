"""Several files as one table. Each keeps its own decimal mark and its own way of writing dates."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.dates import Moments, holds_dates, moments
from simcal.reading.cells.packed import PackedText
from simcal.reading.cells.spelling import listing, tidy, with_point
from simcal.reading.cells.units import Units, to_measure
from simcal.reading.headers import heading
from simcal.reading.shaping.values import Reader, holds_quantities
from simcal.reading.table import Column, RawTable, check_size, distinct_cells, is_text, text_blocks

_NUMERAL = re.compile(r"[.,]?\d(?:[\d., '’]*\d)?(?:[.,](?!\s))?")


def stack(parts: Sequence[RawTable], decimal: str | None) -> RawTable:
    """The rows of all the parts, in order. Columns are matched by name, as a header is."""
    if len(parts) == 1:
        return parts[0]
    name = _joint_name([part.name for part in parts])
    check_size(name, sum(map(len, parts)))
    table = RawTable(_joint_name([part.source for part in parts]), name, {}, _places(parts), place_name="")
    table.origin = parts[0].origin
    table.sheet = next((part.sheet for part in parts if part.sheet), None)
    table.notes += [note for part in parts for note in part.notes]
    table.warnings += [warning for part in parts for warning in part.warnings]
    for column in _all_columns(parts):
        having = [(part, own) for part in parts if (own := part.find(column))]
        _gather_knowledge(table, column, having)
        if lacking := [part.name for part in parts if len(part) and not part.find(column)]:
            table.doubts[column] = (
                f"{column} is empty in the rows of {listing(lacking, most=5)}, where there is no such column. If it "
                "has another name there, give both names the same new one with the rename option."
            )
        pieces = _in_common_terms(table, column, having, Reader(Units(), decimal))
        if isinstance(pieces, Moments):
            table.columns[column] = pieces.as_column()
            continue
        by_part = {id(part): piece for (part, _), piece in zip(having, pieces, strict=True)}
        table.columns[column] = _concatenate([by_part.get(id(part), np.full(len(part), None)) for part in parts])
    table.units |= {key: unit for part in parts for key, unit in part.units.items() if not part.find(key)}
    return table


def _joint_name(names: Sequence[str]) -> str:
    return f"{names[0]} and {names[1]}" if len(names) == 2 else f"{names[0]} and {len(names) - 1:,} other files"


def _places(parts: Sequence[RawTable]) -> pd.MultiIndex:
    which = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    wheres = pd.Categorical([f"{part.name}, {part.place_name}" for part in parts])[which]
    return pd.MultiIndex.from_arrays([wheres, np.concatenate([np.asarray(part.places) for part in parts])])


def _all_columns(parts: Sequence[RawTable]) -> list[str]:
    """Each column under the name that it first has, with the one that names the files last."""
    names: list[str] = []
    for part in parts:
        known = set(map(heading, names))
        names += [name for name in part.columns if heading(name) not in known]
    return sorted(names, key=lambda name: name == parts[0].origin)


def _gather_knowledge(table: RawTable, column: str, having: Sequence[tuple[RawTable, str]]) -> None:
    if len(units := {part.units[own] for part, own in having if own in part.units}) > 1:
        raise SimcalError(f"{column} was read in {listing(sorted(units), ' and ')}. Give all the tables one unit.")
    for part, own in having:
        for kind in ("formats", "zones", "units", "doubts"):
            if own in getattr(part, kind):
                getattr(table, kind)[column] = getattr(part, kind)[own]
        if own == part.group:
            table.group = column


def _in_common_terms(
    table: RawTable, column: str, having: Sequence[tuple[RawTable, str]], reader: Reader
) -> Moments | list[Column]:
    """A column's cells in each part, with dates parsed and with a point as the decimal mark."""
    if any(holds_dates(part, own) for part, own in having):
        parsed = [_moments(part, own) for part, own in having]
        complete = [stamps for stamps in parsed if stamps is not None]
        if sum(len(stamps.local) for stamps in complete) == len(table) and (joint := Moments.concatenate(complete)):
            return joint
        return [
            part.columns[own] if stamps is None else stamps.as_column()
            for (part, own), stamps in zip(having, parsed, strict=True)
        ]
    if not any(len(part) and holds_quantities(part, own) for part, own in having):
        return [part.columns[own] for part, own in having]
    table.marks[column] = "."
    pieces = []
    for part, own in having:
        try:
            pieces.append(_with_points(part.columns[own], reader.mark(part, own)))
        except SimcalError as error:
            table.unsettled.setdefault(column, str(error))
            pieces.append(part.columns[own])
    return pieces


def _moments(part: RawTable, name: str) -> Moments | None:
    """None if a part's dates are faulty or ambiguous. They stay as text, and are reported if they are needed."""
    with suppress(SimcalError):
        return moments(part, name)
    return None


def _with_points(cells: Column, mark: str) -> Column:
    if not is_text(cells) or not any(text_blocks(cells, having=",." if mark == "," else ",")):
        return cells

    def respelt(cell: Any) -> Any:
        if not isinstance(cell, str) or ":" in cell or not to_measure(cell, mark):
            return cell
        return _NUMERAL.sub(lambda numeral: with_point(numeral[0], mark), tidy(cell))

    codes, distinct = distinct_cells(cells)
    return np.fromiter(map(respelt, distinct), object, len(distinct))[codes]


def _concatenate(pieces: list[Any]) -> Column:
    pieces = [piece for piece in pieces if len(piece)] or pieces[:1]
    if all(isinstance(piece, PackedText) for piece in pieces):
        width = max(piece.words.shape[1] for piece in pieces)
        return PackedText(np.vstack([np.pad(x.words, [(0, 0), (0, width - x.words.shape[1])]) for x in pieces]))
    if all(isinstance(piece, pd.Categorical) and piece.dtype == pieces[0].dtype for piece in pieces):
        return pd.api.types.union_categoricals(pieces)
    if all(isinstance(piece, pd.Categorical) and piece.categories.dtype == object for piece in pieces):
        return pd.api.types.union_categoricals(pieces, ignore_order=True)
    if all(isinstance(piece, np.ndarray) and piece.dtype == pieces[0].dtype for piece in pieces):
        return np.concatenate(pieces)
    return np.concatenate([np.fromiter(piece, object, len(piece)) for piece in pieces])
