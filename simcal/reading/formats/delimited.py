"""CSV and TSV files. The csv module reads them, since it tells each row's line and its number of cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from simcal.errors import SimcalError
from simcal.reading.cells.spelling import tidy
from simcal.reading.formats.bulk import read_bulk
from simcal.reading.formats.encodings import ASSUMED, find_encoding
from simcal.reading.headers import TOP_ROWS, Request, Row, find_header, hinted, no_header
from simcal.reading.table import RawTable, check_size, distinct_cells, encoding_hint, from_rows, is_text, name_columns

DELIMITERS = ",;\t|"
_MOST_UNEVEN = 10_000  # rows; more than this are not a footer or subtotals
_GARBLED = re.compile(r"[^\0-\x7f]{3}|[ÂÃ][^\0-\x7f]")  # another script, or UTF-8 in part
_OPENING = 4_000  # bytes
_MARKUP = {
    "an HTML page (or HTML that is saved as a workbook)": r"<(!doctype html|html|table|head|meta)\b",
    "an XML file": r"<\?xml|<!--|(?![^\n]*>[,;\t|])<[a-z].*(</[\w:.-]+>|/>)",
    "a JSON file": r'(\[\s*)?\{\s*"[^"]*"\s*:|\[\s*\[',
}


def read_delimited(data: bytes, name: str, request: Request) -> RawTable:
    """The table in a file's bytes. Rows of the wrong width are padded or cut, and listed as `uneven`."""
    line_feeds = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
    check_size(name, (line_feeds or data.count(b"\r")) - 1)
    encoding = find_encoding(data, name, request.encoding or ASSUMED)
    _refuse_markup(data[:_OPENING].decode(encoding, "ignore"), name)
    assumed = encoding == ASSUMED and request.encoding is None
    delimiter, top = _layout(data, name, encoding, request, assumed)
    uneven: dict[int, tuple[int, str]] = {}
    if bulk := read_bulk(data, encoding, delimiter, top):
        columns, places = bulk
    else:
        rows = _even(_rows(data, name, encoding, delimiter, strict=True, after=top[0]), name, top, delimiter, uneven)
        columns, places = from_rows(f"{name}, line", top, rows, shared=True)
    named = name_columns(f"{name}, line {top[0]}", top[1], columns, request)
    table = RawTable(Path(name).name, name, named, places, delimiter=delimiter, assumed_encoding=assumed, uneven=uneven)
    if top[0] > 1:
        table.notes.append(f"{name}: the header is in line {top[0]}, and what is above it was not read.")
    if assumed:
        _check_letters(table, request)
    return table


def _refuse_markup(opening: str, name: str) -> None:
    """Any text can be cut at its commas, so text that is no table would pass for a strange one."""
    for kind, pattern in _MARKUP.items():
        if re.match(pattern, opening.lstrip(), re.IGNORECASE | re.DOTALL):
            raise SimcalError(
                f"{name} is {kind}, which is not read. Export the table as CSV, xlsx or Parquet, or load it with "
                "pandas and give the DataFrame."
            )


def _layout(data: bytes, name: str, encoding: str, request: Request, assumed: bool) -> tuple[str, Row]:
    """The delimiter that brings out the required columns or, if none are, the most even table; and the header."""
    seen: list[Row] = []
    found = []
    for delimiter in DELIMITERS:
        rows: list[Row] = []
        with suppress(SimcalError):  # quotation marks need not make sense with the wrong delimiter
            rows.extend(islice(_rows(data, name, encoding, delimiter, strict=False), TOP_ROWS + (request.header or 0)))
        seen += rows
        if top := find_header(rows, request):
            if request.required:
                return delimiter, top
            width = len(top[1])
            even = sum(len(cells) == width for line, cells in rows if line >= top[0])
            merit = (width > 1, hinted(top, request), even, width)
            found.append((merit, delimiter, top))
    if not found:
        message = no_header(name, seen, request)
        raise SimcalError(message + (encoding_hint(message) if assumed else ""))
    _, delimiter, top = max(found, key=lambda layout: layout[0])
    return delimiter, top


def _check_letters(table: RawTable, request: Request) -> None:
    """Where the assumed code page matters, say so; where it is plainly the wrong one, stop."""
    for name, column in table.columns.items():
        if not is_text(column) or (request.required and name not in (*request.required, *request.optional)):
            continue
        codes, cells = distinct_cells(column)
        odd = [code for code, cell in enumerate(cells) if not cell.isascii() and not tidy(cell).isascii()]
        garbled = [code for code in odd if _GARBLED.search(cells[code])]
        if odd:
            code = (garbled or odd)[0]
            error = table.error((codes == code).argmax(), f"{name} reads as {cells[code]!r}.")
            if garbled:
                raise error
            table.warnings.append(str(error))


def _rows(data: bytes, name: str, encoding: str, delimiter: str, strict: bool, after: int = 0) -> Iterator[Row]:
    """The rows that are not empty, each with the line on which it ends."""
    lines = islice(io.TextIOWrapper(io.BytesIO(data), encoding, newline=""), after, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = after
    try:
        for cells in reader:
            end = after + reader.line_num
            if end > line + 1 and strict and _swallows_rows(cells, delimiter):
                raise csv.Error("a quoted cell takes in the next row")
            line = end
            if "".join(cells).strip(" \t\xa0\x1a"):  # old Windows programs end a file with \x1a
                yield line, cells
    except csv.Error as error:
        raise SimcalError(
            f"{name}, line {line + 1}: a quotation mark is not closed, or text follows it ({error}). "
            "Mend the quotation marks, or save the file again as CSV."
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds whole rows, as it does between two ditto marks."""
    for cell in cells:
        line_breaks, delimiters = len(re.findall("\r\n?|\n", cell)), cell.count(delimiter)
        if delimiters and delimiters == line_breaks * (len(cells) - 1):
            return True
    return False


def _even(
    rows: Iterator[Row], name: str, top: Row, delimiter: str, uneven: dict[int, tuple[int, str]]
) -> Iterator[Row]:
    """The same rows, as wide as the header. Those whose cells may not stand under the right names go in `uneven`."""
    start, header = top
    size, named = len(header), max(i for i, cell in enumerate(header) if cell.strip()) + 1
    width = None
    for line, cells in rows:
        width = width or max(len(cells), named)  # every row may end in a delimiter, but not just some
        if len(cells) != width or (width > size and "".join(cells[size:]).strip()):
            other = f"the header has {size}" if len(cells) != size else f"the first row has {width}"
            problem = (
                f"{name}, line {line}: {delimiter.join(cells)[:80]!r} has {len(cells)} cells, but {other} "
                f"(the header is in line {start}). "
                f"Give each row one cell for each column, put quotation marks round a value that contains "
                f"{delimiter!r} (such as a decimal comma), and remove any notes or totals."
            )
            uneven[line] = len(cells) - size, problem
            if len(uneven) > _MOST_UNEVEN:
                raise SimcalError(uneven[min(uneven)][1])
        yield line, cells if len(cells) == size else [*cells, *[""] * size][:size]
