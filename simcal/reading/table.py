"""A table's columns as they were found, with the place that each row came from."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.packed import PackedText
from simcal.reading.cells.spelling import as_list, is_blank, tidy
from simcal.reading.cells.units import is_no_number
from simcal.reading.headers import Request, Row, heading, locate, no_column

MAX_ROWS = 20_000_000
EPOCH = "1899-12-30"
_CHUNK = 20_000
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_BEYOND_DOUBT = 6  # standard errors

Column = np.ndarray | pd.Categorical | PackedText | pd.arrays.DatetimeArray  # the last, for timestamps with a zone


@dataclass
class RawTable:
    """The columns that were asked for go by the names in the request, and the others by those in the header."""

    source: str  # for the report: a file's name, or "DataFrame"
    name: str  # for messages
    columns: dict[str, Column]
    places: Any  # the line number or index label of each row
    place_name: str = "line"  # empty for several files, where a place is a pair such as ("may.csv, line", 7)
    delimiter: str | None = None
    sheet: str | None = None
    assumed_encoding: bool = False
    uneven: dict[int, tuple[int, str]] = field(default_factory=dict)  # by line: its surplus of cells, and the error
    marks: dict[str, str] = field(default_factory=dict)  # the decimal mark of each column for which it is settled
    unsettled: dict[str, str] = field(default_factory=dict)  # why one of several files leaves a column's mark open
    zones: dict[str, tzinfo] = field(default_factory=dict)  # those that the user gives to columns of timestamps
    epoch: str = EPOCH  # the day that a spreadsheet's day numbers count from
    origin: str | None = None  # the column that names each row's file, if there are several
    formats: dict[str, str] = field(default_factory=dict)  # how the user says that a column is written
    units: dict[str, str] = field(default_factory=dict)  # those in which `read` gave columns, and each kind's if asked
    group: str | None = None  # the column by which the table itself says that its rows are grouped
    uncertain: dict[str, str] = field(default_factory=dict)  # how `simulate` drew these columns afresh for each run
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: dict[str, str] = field(default_factory=dict)  # warnings that matter only if that column is used
    untouched: bool = False  # whether it comes straight from `read`, with no chance for the user to rescale it
    gaps: dict[str, int] = field(default_factory=dict)  # how many of a column's empty cells the warnings account for

    def __len__(self) -> int:
        return len(self.places)

    def error(self, row: int | np.integer, problem: str) -> SimcalError:
        hint = encoding_hint(problem) if self.assumed_encoding else ""
        where, number = (f"{self.name}, {self.place_name}", self.places[row]) if self.place_name else self.places[row]
        return SimcalError(f"{where} {number}: {problem}{hint}")

    def take(self, rows: np.ndarray | slice) -> "RawTable":
        """Some of the rows. The notes and warnings stay shared."""
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, columns=columns, places=self.places[rows])

    def find(self, name: str) -> str | None:
        """The column with this name, however it is spaced or capitalised."""
        if name in self.columns:
            return name
        return next((own for own in self.columns if heading(own) == heading(name)), None)

    def verbatim(self, name: str) -> bool:
        """Whether the user says that a column is text, however much its cells look like numbers."""
        return self.formats.get(name) == "text"

    def duplicate(self, name: str) -> str | None:
        """What to say if the header has this name twice."""
        twin = next((own for own in self.columns if own.startswith(f"{name} (column ")), None)
        return twin and f"{self.name} has two columns called {name!r}, and the second is {twin!r} here. Rename one."

    def need(self, name: Any, option: str) -> str:
        """The column that an option names."""
        if not isinstance(name, str):
            raise SimcalError(f"{option} has {name!r} where the name of a column belongs.")
        if (found := self.find(name)) is None:
            raise SimcalError(f"{option}: {no_column(self.name, [name], list(self.columns))}")
        if doubt := self.duplicate(found):
            raise SimcalError(f"{option}: {doubt}")
        return found


def distinct_cells(cells: Column) -> tuple[np.ndarray, np.ndarray]:
    """For each cell its position among the distinct cells, and those in order of appearance."""
    if isinstance(cells, pd.Categorical):
        codes, used = (cells.codes.astype(np.intp), slice(-1)) if _in_order(cells) else pd.factorize(cells.codes)
        return codes, np.append(cells.categories.to_numpy(object), np.array([None]))[used]
    if isinstance(cells, PackedText):
        codes = cells.codes()
        return codes, np.asarray(cells[first_rows(codes)])
    try:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)  # type: ignore[arg-type]
        return codes, np.asarray(distinct)
    except TypeError:  # a DataFrame's cells can be lists
        return pd.factorize(np.array([str(cell) for cell in cells], dtype=object))


def _in_order(cells: pd.Categorical) -> bool:
    """Whether every category is used, and they are in order of appearance."""
    if not len(cells) or cells.codes[0] != 0 or cells.codes.min() < 0:
        return False
    highest = np.maximum.accumulate(cells.codes)
    return bool(highest[-1] == len(cells.categories) - 1 and np.diff(highest).max(initial=0) <= 1)


def text_blocks(cells: Column, having: str) -> Iterator[str]:
    """The text in a column, in blocks that can be searched at once. Each cell stands between two NUL characters.

    Blocks without any of the characters in `having` are passed over.
    """
    if not is_text(cells) or (isinstance(cells, PackedText) and cells.letters.isdisjoint(having)):
        return
    texts = distinct_cells(cells)[1] if isinstance(cells, pd.Categorical) else cells
    for start in range(0, len(texts), _CHUNK):
        block = _joined(texts[start : start + _CHUNK])
        if any(letter in block for letter in having):
            yield f"\0{block}\0"


def _joined(cells: Any) -> str:
    if isinstance(cells, PackedText):
        return cells.joined("\0")
    return "\0".join([cell for cell in cells.tolist() if isinstance(cell, str)])


def some_values(cells: Column, about: int = 200) -> list[Any]:
    """Cells from all through a column that are not missing. A column that has any gives some, however few they are."""
    sample = _sample(cells, about)
    return sample or list(islice((cell for cell in distinct_cells(cells)[1] if not is_no_number(cell)), about))


def mostly(cells: Column, fits: Callable[[Any], bool]) -> bool:
    """Whether more than half of the cells that are not missing fit. A sample decides only if it leaves no doubt."""
    for size in (200, 5_000):
        votes = list(map(fits, _sample(cells, size)))
        lead = 2 * sum(votes) - len(votes)
        if len(cells) <= size or abs(lead) > _BEYOND_DOUBT * np.sqrt(len(votes)):
            return lead > 0
    codes, distinct = distinct_cells(cells)
    signs = np.array([0 if is_no_number(cell) else 1 if fits(cell) else -1 for cell in distinct])
    return bool(signs[codes].sum() > 0)


def _sample(cells: Column, size: int) -> list[Any]:
    return [cell for cell in cells[sample_rows(len(cells), size)] if not is_no_number(cell)]


def sample_rows(length: int, size: int) -> np.ndarray:
    """All rows, or `size` of them at uneven steps: even ones could fall in with a pattern of the rows."""
    if length <= size:
        return np.arange(length)
    return np.sort((np.arange(size) * _GOLDEN_RATIO % 1 * length).astype(np.intp))


def combine(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Codes from 0 for the pairs of two sets of codes, in order of appearance."""
    return pd.factorize(one * (other.max(initial=0) + 1) + other)[0]


def first_rows(codes: np.ndarray) -> np.ndarray:
    """The first row with each of the codes from 0 up."""
    firsts = np.full(codes.max(initial=-1) + 1, len(codes))
    np.minimum.at(firsts, codes, np.arange(len(codes)))
    return firsts


def is_text(cells: Column) -> bool:
    """Whether a column can hold text. pandas gives a Categorical the kind of an array of objects."""
    return cells.dtype.kind == "O"


def blank_cells(cells: Column) -> np.ndarray:
    if not is_text(cells):
        return np.asarray(pd.isna(cells))
    if isinstance(cells, pd.Categorical):
        blank = np.flatnonzero([is_blank(label) for label in cells.categories])
        return np.isin(cells.codes, [-1, *blank])
    blank = np.zeros(len(cells), dtype=bool)
    rows: np.ndarray | slice = slice(None)
    if isinstance(cells, PackedText):  # a cell that starts with a visible ASCII character needs no closer look
        first_letters = cells.words.view(np.uint8)[:, 0]
        rows = np.flatnonzero((first_letters <= ord(" ")) | (first_letters > ord("~")))
    codes, distinct = distinct_cells(cells[rows])
    blank[rows] = np.array([is_blank(cell) for cell in distinct], dtype=bool)[codes]
    return blank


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


def column_names(option: str, given: Any) -> tuple[str, ...]:
    """An option that names no column, one or several."""
    names = [] if given is None else as_list(given)
    if not all(isinstance(name, str) and name.strip() for name in names) or len(set(names)) < len(names):
        raise SimcalError(f"{option} is {given!r}. Give the name of a column, or a list of different names.")
    return tuple(names)


def by_column(option: str, given: Any, example: str) -> dict[str, Any]:
    """An option that says something for each of some columns."""
    if given is not None and not (isinstance(given, Mapping) and all(isinstance(name, str) for name in given)):
        raise SimcalError(f"{option} is {given!r}. Give a table by the names of columns, such as {example}.")
    return dict(given or {})


def name_columns(where: str, header: Sequence[Any], columns: Sequence[Column], request: Request) -> dict[str, Column]:
    """Each column under a name of its own. One with neither a name nor a value is left out."""
    wanted = {i: name for name, i in locate(where, header, request).items()}
    named: dict[str, Column] = {}
    for i, (cell, column) in enumerate(zip(header, columns, strict=True)):
        if is_blank(cell) and blank_cells(column).all():
            continue
        name = wanted.get(i) or (f"column {i + 1}" if is_blank(cell) else tidy(cell))
        if i not in wanted and (name in named or name in wanted.values()):
            name = f"{name} (column {i + 1})"
        named[name] = column
    return named


def from_rows(where: str, top: Row, rows: Iterable[Row], shared: bool) -> tuple[list[Column], np.ndarray]:
    """The columns under the header `top`, and each row's place. Every row is as wide as the header.

    If all cells are text, equal ones can be `shared`, which keeps a long log small.
    """
    header, rows = top[1], iter(rows)
    blocks, places = [np.empty((0, len(header)), dtype=object)], [np.empty(0, dtype=np.int64)]
    while chunk := list(islice(rows, _CHUNK)):
        for place, row in chunk:
            if row == header:
                raise SimcalError(f"{where} {place}: the header is repeated. Remove it, if the rows are all one table.")
        cells = np.fromiter((cell for _, row in chunk for cell in row), object, len(chunk) * len(header))
        if shared:
            codes, distinct = pd.factorize(cells)
            cells = distinct[codes]
        blocks.append(cells.reshape(len(chunk), -1))
        places.append(np.array([place for place, _ in chunk]))
    return [np.concatenate([block[:, i] for block in blocks]) for i in range(len(header))], np.concatenate(places)
