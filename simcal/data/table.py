"""The wanted columns of a table, as they were found, with the place that each row came from."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import islice
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from simcal.data.cells import as_list, fold, is_blank, listing, tidy
from simcal.errors import SimcalError

MAX_ROWS = 20_000_000
HEADER_WITHIN = 200  # rows from the top

Row = tuple[int, Sequence[Any]]  # a line's number, and its cells


@dataclass(frozen=True)
class Request:
    """The columns to read, and the user's answers to what a file may leave open."""

    required: tuple[str, ...]
    count: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    optional: tuple[str, ...] = ()


@dataclass
class Table:
    source: str  # for the report: a file's name, or "DataFrame"
    name: str  # for messages
    header: Sequence[Any]
    columns: dict[str, np.ndarray]
    places: Any  # the line number or index label of each row
    unit: str = "line"
    margin: np.ndarray | None = None  # the first column, if it is not wanted: totals are labelled there
    delimiter: str | None = None
    sheet: str | None = None
    assumed_encoding: bool = False
    orders: dict[str, list[Any]] = field(default_factory=dict)  # the labels of each ordered Categorical
    group: str | None = None  # the column by which the table says that its rows are grouped
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.places)

    def error(self, row: int | np.integer, problem: str) -> SimcalError:
        hint = encoding_hint(problem) if self.assumed_encoding else ""
        return SimcalError(f"{self.name}, {self.unit} {self.places[row]}: {problem}{hint}")


def encoding_hint(text: str) -> str:
    """What to add about text from a file whose encoding was assumed, if the assumption can matter to it."""
    if text.isascii():
        return ""
    return (
        " The file is not UTF-8 and was read as Windows-1252: if its letters look wrong, save it as UTF-8 "
        "or name its code page with the encoding option (such as cp1250)."
    )


def check_size(name: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise SimcalError(
            f"{name} has {rows:,} rows, and the limit is {MAX_ROWS:,}. "
            "Tally them by design and bin, and name the column of tallies with the count option."
        )


def heading(name: object) -> str:
    """The form in which column names are compared."""
    return re.sub(r"[ _-]+", " ", fold(name))


def column_names(option: str, given: Any) -> tuple[str, ...]:
    """An option that names no column, one or several."""
    names = [] if given is None else as_list(given)
    if not all(isinstance(name, str) and name.strip() for name in names) or len(set(names)) < len(names):
        raise SimcalError(f"{option} is {given!r}. Give the name of a column, or a list of different names.")
    return tuple(names)


def find_header(rows: Iterator[Row], request: Request) -> Row | None:
    """The first row that names every required column. `rows` is left just after it."""
    wanted = set(map(heading, request.required))
    return next((row for row in islice(rows, HEADER_WITHIN) if wanted <= set(map(heading, row[1]))), None)


def no_header(name: str, rows: Iterable[Sequence[Any]], request: Request) -> str:
    """The message for a table without the required columns, from the row that looks most like a header."""
    wanted = set(map(heading, request.required))
    filled = [[tidy(cell) for cell in row if not is_blank(cell)] for row in rows]
    best = max(filled, key=lambda row: (len(wanted & set(map(heading, row))), len(row)), default=[])
    if not best:
        return f"{name} is empty. It needs a header with the columns {listing(request.required)}."
    found = {heading(cell): cell for cell in best}
    missing = [column for column in request.required if heading(column) not in found]
    missing = missing or [column for column in request.required if column not in best]  # n is there, but not N
    close = [found[near] for column in missing for near in get_close_matches(heading(column), found, 1)]
    return (
        f"{name} has no column {listing(map(repr, missing), ' or ')}. "
        f"Its columns seem to be: {listing(repr(cell[:60]) for cell in best)}. "
        + (f"Did you mean {listing(map(repr, close), ' and ')}? " if close else "")
        + "Give the names as the header has them, or add or mend the header."
    )


def locate(where: str, header: Sequence[Any], request: Request) -> dict[str, int]:
    """The position of each wanted column that the header has."""
    positions: dict[str, int] = {}
    wanted = dict.fromkeys([*request.required, *([] if request.count is None else [request.count]), *request.optional])
    for name in wanted:
        found = [i for i, cell in enumerate(header) if heading(cell) == heading(name)]
        if sum(heading(other) == heading(name) for other in wanted) > 1:  # variables such as n and N
            found = [i for i in found if tidy(header[i]) == name]
        if len(found) > 1:
            raise SimcalError(
                f"{where}: the columns {listing((i + 1 for i in found), ' and ')} are each called {name!r}. "
                "Rename or remove all but one of these duplicates."
            )
        if found:
            positions[name] = found[0]
        elif name in request.required:
            raise SimcalError(no_header(where, [header], request))
    return positions


def from_rows(source: str, name: str, unit: str, top: Row, rows: Iterable[Row], request: Request) -> Table:
    """The table under the header `top`, from rows that are not empty and have a cell under each name."""
    start, header = top
    positions = locate(f"{name}, {unit} {start}", header, request)
    first = next(i for i, cell in enumerate(header) if not is_blank(cell))
    kept = sorted({0, first, *positions.values()})
    pick = itemgetter(*kept)
    cells: list[Any] = []
    places = array("q")
    for place, row in rows:
        if row == header:
            raise SimcalError(
                f"{name}, {unit} {place}: the header is repeated. Remove it, if the rows are all one table."
            )
        places.append(place)
        cells += pick(row)
    arrays = dict(zip(kept, np.fromiter(cells, object, len(cells)).reshape(-1, len(kept)).T, strict=True))
    margin = next((arrays[i] for i in (0, first) if i not in positions.values() and any(arrays[i])), None)
    table = Table(source, name, header, {c: arrays[i] for c, i in positions.items()}, places, unit, margin)
    if start > 1:
        table.notes.append(f"{name}: the header is in {unit} {start}, and what is above it was not read.")
    return table


def from_frame(frame: pd.DataFrame, name: str, request: Request) -> Table:
    check_size(name, len(frame))
    places = frame.index
    if levels := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(levels)
    header = list(frame.columns)
    columns, orders = {}, {}
    group = frame.attrs.get("group") if frame.attrs.get("group") in header else None
    request = replace(request, optional=(*request.optional, *filter(None, [group])))
    for column, i in locate(name, header, request).items():
        series = frame.iloc[:, i]
        if isinstance(series.dtype, pd.CategoricalDtype) and series.dtype.ordered:
            orders[column] = list(series.dtype.categories)
        if series.dtype.kind == "f" and getattr(series.dtype, "itemsize", 8) < 8:
            # Through text, or a single-precision 0.7 would fall below the cut point 0.7.
            columns[column] = series.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float)
        else:
            plain = isinstance(series.dtype, np.dtype) and series.dtype.kind in "iufb"
            columns[column] = series.to_numpy(None if plain else object)
    warnings = [str(warning) for warning in frame.attrs.get("warnings", ())]
    return Table("DataFrame", name, header, columns, places, "index", orders=orders, group=group, warnings=warnings)
