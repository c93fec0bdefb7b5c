"""Finding a table's header, and its columns by their names."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise
from typing import Any

from simcal.errors import SimcalError
from simcal.reading.cells.spelling import fold, is_blank, listing, tidy
from simcal.reading.cells.units import is_no_number, to_measure

HEADER_WITHIN = 200  # rows from the top
TOP_ROWS = HEADER_WITHIN + 20  # enough to see what follows the header

Row = tuple[int, Sequence[Any]]  # a line's number, and its cells


@dataclass(frozen=True)
class Request:
    """The columns that matter, and the user's answers to what a file may leave open.

    With nothing `required`, the header is told by its look, and by the `hints`: names that it may well have.
    """

    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    hints: tuple[str, ...] = ()
    header: int | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise SimcalError(f"The decimal option is {self.decimal!r}. Set it to '.' or ','.")
        for option, value in (("sheet", self.sheet), ("encoding", self.encoding)):
            if value is not None and not isinstance(value, str):
                raise SimcalError(f"The {option} option is {value!r}. Give its name, as text.")


def heading(name: object) -> str:
    """The form in which column names are compared."""
    return re.sub(r"[ _-]+", " ", fold(name))


def words(name: object) -> list[str]:
    """The words of a column's name: "run" and "number" for "[run number]" or "RunNumber"."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))))


def find_header(rows: Sequence[Row], request: Request) -> Row | None:
    """The header among a table's top rows: the first that names every required column."""
    if request.header is not None:
        return next((row for row in rows if row[0] == request.header), None)
    if not request.required:
        return _likeliest([row for row in rows if _filled(row)], request)
    wanted = set(map(heading, request.required))
    return next((row for row in rows[:HEADER_WITHIN] if wanted <= set(map(heading, row[1]))), None)


def hinted(row: Row, request: Request) -> int:
    """How many of the hinted names a row has."""
    return len(set(map(heading, request.hints)) & set(map(heading, row[1])))


def _likeliest(rows: Sequence[Row], request: Request) -> Row | None:
    """The first row of names that is about as wide as the data, unless it only labels one row of settings."""
    if not rows:
        return None
    if hinted(best := max(rows[:HEADER_WITHIN], key=lambda row: hinted(row, request)), request) > 1:
        return best
    widths = [len(_filled(row)) for row in rows]
    usual = sorted(widths[-20:])[len(widths[-20:]) * 2 // 3]
    wide = [width >= max(usual - 1, min(usual, 2)) for width in widths]
    names = [ok and all(map(_is_name, _filled(row))) for ok, row in zip(wide, rows, strict=True)]
    for i in range(min(len(rows), HEADER_WITHIN)):
        if not names[i]:
            continue
        outdone = names[i + 1 : i + 2] == [True] and (
            widths[i] < min(usual, widths[i + 1]) or hinted(rows[i], request) < hinted(rows[i + 1], request)
        )
        settings = names[i + 1 : i + 4] == [False, True, False] and rows[i + 2][1] != rows[i][1]
        if not outdone and not (settings and i > 0) and not _is_preamble(rows[i:], names[i:]):
            return rows[i]
    first = rows[wide.index(True)]  # some names are numbers or have a unit, as "90%" and "2024" do
    return first if any(map(_is_name, _filled(first))) else None


def _is_preamble(rows: Sequence[Row], names: list[bool]) -> bool:
    """Whether the rows start with labelled values, then an empty line, and then another header with figures below."""
    end = next((i for i in range(1, len(rows)) if rows[i][0] > rows[i - 1][0] + 1 and names[i]), None)
    if end is None or names[end + 1 : end + 2] != [False] or rows[end][1] == rows[0][1]:
        return False
    return all(_is_name(_filled(row)[0]) for row in rows[:end]) and (end <= 5 or end < len(rows) - end)


def _filled(row: Row) -> list[Any]:
    return [cell for cell in row[1] if not is_blank(cell)]


def _is_name(cell: Any) -> bool:
    if not isinstance(cell, str) or is_no_number(cell) or re.match(r"\s*\d+[-/.:]\w", cell):
        return False
    return not (to_measure(cell, ".") or to_measure(cell, ","))


def no_header(name: str, rows: Iterable[Row], request: Request) -> str:
    """The message for a table without the required columns, from the row that looks most like a header."""
    rows = list(rows)
    wanted = set(map(heading, request.required))
    filled = [[tidy(cell) for cell in _filled(row)] for row in rows if row[0] <= HEADER_WITHIN]
    best = max(filled, key=lambda row: (len(wanted & set(map(heading, row))), len(row)), default=[])
    limit = f" The header is looked for in the first {HEADER_WITHIN} rows only: remove some of those above it."
    limit *= any(row[0] > HEADER_WITHIN for row in rows) and not wanted & set(map(heading, best))
    limit *= not _has_data_below(rows, best)
    if request.header is not None:
        return f"{name} has nothing in row {request.header}, which the header option names."
    if not best and not limit:
        return f"{name} is empty. It needs a header" + (
            f" with the columns {listing(request.required)}." if wanted else "."
        )
    if not wanted:
        return f"{name} seems to have no header. Add one, or give the number of its row with the header option.{limit}"
    return no_column(name, request.required, best) + limit


def _has_data_below(rows: Sequence[Row], header: Sequence[str]) -> bool:
    """Whether a row of several names heads figures, so that it is the header, and none further down need be sought."""
    cells = [_filled(row) for row in rows]
    return len(header) > 1 and any(
        list(map(tidy, row)) == header and all(map(_is_name, row)) and len(below) > 1 and not all(map(_is_name, below))
        for row, below in pairwise(cells)
    )


def no_column(name: str, wanted: Sequence[str], header: Sequence[str]) -> str:
    found = {heading(cell): cell for cell in header}
    missing = [column for column in wanted if heading(column) not in found]
    missing = missing or [column for column in wanted if column not in header]  # n is there, but not N
    close = [found[near] for column in missing for near in get_close_matches(heading(column), found, 1)]
    return (
        f"{name} has no column {listing(map(repr, missing), ' or ')}. "
        f"Its columns seem to be: {listing(repr(cell[:60]) for cell in header)}. "
        + (f"Did you mean {listing(map(repr, close), ' and ')}? " if close else "")
        + "Give the names as the header has them, or map them with the rename option of simcal.read or a study file."
    )


def locate(where: str, header: Sequence[Any], request: Request) -> dict[str, int]:
    """The position of each wanted column that the header has."""
    positions: dict[str, int] = {}
    wanted = dict.fromkeys([*request.required, *request.optional])
    for name in (*wanted, *request.hints):
        found = [i for i, cell in enumerate(header) if heading(cell) == heading(name)]
        if name not in wanted or sum(heading(other) == heading(name) for other in wanted) > 1:  # such as n and N
            found = [i for i in found if tidy(header[i]) == name]
        if len(found) > 1:
            raise SimcalError(
                f"{where}: the columns {listing((i + 1 for i in found), ' and ')} are each called {name!r}. "
                "Rename or remove all but one of these duplicates."
            )
        if found and name in wanted:
            positions[name] = found[0]
        elif name in request.required:
            raise SimcalError(no_column(where, request.required, [tidy(cell) for cell in _filled((0, header))]))
    return positions
