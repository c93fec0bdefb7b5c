"""Finding a table's header, and its columns by their names."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise
from typing import Any

import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.spelling import fold, is_blank, listing, tidy
from simcal.reading.cells.units import is_no_number, to_measure

HEADER_WITHIN = 200  # rows from the top
TOP_ROWS = HEADER_WITHIN + 20  # enough to see what follows the header
_RUN = "run|rep|repl|replication|replicate|trial|iteration|seed|sim|r"
_RUN_COLUMN = re.compile(rf"(?:{_RUN})\W*\d+")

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
    last_widths = sorted(widths[-20:])
    usual = last_widths[len(last_widths) * 2 // 3]  # above the median, since rows of data may have gaps
    wide = [width >= max(usual - 1, min(usual, 2)) for width in widths]
    names = [ok and all(map(_is_name, _filled(row))) for ok, row in zip(wide, rows, strict=True)]
    for i in range(min(len(rows), HEADER_WITHIN)):
        if not names[i]:
            continue
        following = names[i + 1 : i + 4]
        if following[:1] == [True]:
            next_is_wider = widths[i] < min(usual, widths[i + 1])
            if next_is_wider or hinted(rows[i], request) < hinted(rows[i + 1], request):
                continue
        one_row_then_another_header = following == [False, True, False] and rows[i + 2][1] != rows[i][1]
        if not (one_row_then_another_header and i > 0) and not _is_preamble(rows[i:], names[i:]):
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
    if not isinstance(cell, str) or re.match(r"\s*\d+[-/.:]\w", cell) or is_no_number(cell):
        return False
    return not (to_measure(cell, ".") or to_measure(cell, ","))


def no_header(name: str, rows: Iterable[Row], request: Request) -> str:
    """The message for a table without the required columns, from the row that looks most like a header."""
    rows = list(rows)
    wanted = set(map(heading, request.required))
    filled = [[tidy(cell) for cell in _filled(row)] for row in rows if row[0] <= HEADER_WITHIN]
    best = max(filled, key=lambda row: (len(wanted & set(map(heading, row))), len(row)), default=[])
    limit = ""
    goes_on = any(row[0] > HEADER_WITHIN for row in rows)
    if goes_on and not wanted & set(map(heading, best)) and not _has_data_below(rows, best):
        limit = f" The header is looked for in the first {HEADER_WITHIN} rows only: remove some of those above it."
    if request.header is not None:
        return f"{name} has nothing in row {request.header}, which the header option names."
    if not best and not limit:
        columns = f" with the columns {listing(request.required)}" if wanted else ""
        return f"{name} is empty. It needs a header{columns}."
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
    series = _numbered(missing[0], header) if missing else []
    series = series or [cell for cell in header if _RUN_COLUMN.fullmatch(heading(cell))]
    if len(series) > 1 and missing:
        return f"{name} has no column {missing[-1]!r}. {_unpivot(missing[-1], series)}"
    return (
        f"{name} has no column {listing(map(repr, missing), ' or ')}. "
        f"Its columns seem to be: {listing(repr(cell[:60]) for cell in header)}. "
        + (f"Did you mean {listing(map(repr, close), ' and ')}? " if close else "")
        + "Give the names as the header has them, or map them with the rename option of simcal.read or a study file."
    )


def further_runs(response: str, header: Sequence[str]) -> str | None:
    """A warning if the response's column is the first of a series, as in wait, wait.1, wait.2."""
    series = _numbered(response, header)
    numbers = [int(re.findall(r"\d+", name)[-1]) for name in series]
    if numbers[:2] not in ([1, 2], [2, 3]) and series != [f"{response}.1"]:
        return None
    return f"only the column {response!r} was used. {_unpivot(response, [response, *series])}"


def _numbered(name: str, header: Sequence[str]) -> list[str]:
    """The columns called `name` with a number, such as "wait 2", "Wait (rep 2)" and "run2_wait"."""
    number = rf"\W*(?:{_RUN})?\W*\d+\W*"
    pattern = re.compile(rf"{re.escape(heading(name))}{number}|{number}{re.escape(heading(name))}")
    return [cell for cell in header if pattern.fullmatch(heading(cell))]


def _unpivot(name: str, series: Sequence[str]) -> str:
    quoted = listing((f'"{column}"' for column in series), most=200)
    return (
        "The table seems to have a column for each run, and simcal needs a row for each. Turn it with the sql option "
        f'of simcal.read or a study file: unpivot data on {quoted} into name run value "{name}"'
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
                "Rename or remove all but one of these duplicates. If there is a column for each run, number them, and "
                "unpivot them with the sql option of simcal.read or a study file."
            )
        if found and name in wanted:
            positions[name] = found[0]
        elif name in request.required:
            raise SimcalError(no_column(where, request.required, [tidy(cell) for cell in _filled((0, header))]))
    return positions


def column_named(table: pd.DataFrame, name: str) -> pd.Series:
    """A DataFrame's column, whose header is matched as in any other table."""
    known = {heading(str(column)): column for column in table}
    if heading(name) not in known:
        close = get_close_matches(heading(name), known, 1)
        advice = f"Did you mean {known[close[0]]!r}?" if close else f"Its columns are: {listing(table.columns)}."
        raise SimcalError(f"The table has no column for {name!r}. {advice}")
    return pd.Series(table[name if name in table else known[heading(name)]].array, name=name)
