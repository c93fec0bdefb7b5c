"""CSV and TSV files. The csv module reads them, since it tells each row's line and its number of cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from simcal.data.cells import tidy
from simcal.data.table import (
    HEADER_WITHIN,
    Request,
    Row,
    Table,
    check_size,
    encoding_hint,
    find_header,
    from_rows,
    no_header,
)
from simcal.data.text import ASSUMED, find_encoding
from simcal.errors import SimcalError

DELIMITERS = ",;\t|"
_GARBLED = re.compile(r"[^\0-\x7f]{3}|[ÂÃ][^\0-\x7f]")  # another script, or UTF-8 in part


def read_delimited(data: bytes, name: str, request: Request) -> Table:
    """The table in a file's bytes. Its delimiter is the one that brings out the required columns."""
    check_size(name, (data.count(b"\n") or data.count(b"\r")) - 1)
    encoding = find_encoding(data, name, request.encoding or ASSUMED)
    assumed = encoding == ASSUMED and request.encoding is None
    seen = []
    for delimiter in DELIMITERS:
        with suppress(SimcalError):  # quotation marks need not make sense with the wrong delimiter
            for _, cells in islice(_rows(data, name, encoding, delimiter, strict=False), HEADER_WITHIN):
                seen.append(cells)
            if top := find_header(_rows(data, name, encoding, delimiter, strict=False), request):
                break
    else:
        message = no_header(name, seen, request)
        raise SimcalError(message + (encoding_hint(message) if assumed else ""))
    rows = _rows(data, name, encoding, delimiter, strict=True, after=top[0])
    table = from_rows(Path(name).name, name, "line", top, _even(rows, name, top, delimiter), request)
    table.delimiter, table.assumed_encoding = delimiter, assumed
    if assumed:
        _check_letters(table)
    return table


def _check_letters(table: Table) -> None:
    """Where the assumed code page matters, say so; where it is plainly the wrong one, stop."""
    for name, cells in table.columns.items():
        rows = [row for row, cell in enumerate(cells) if not cell.isascii() and not tidy(cell).isascii()]
        for row in rows:
            if _GARBLED.search(cells[row]):
                raise table.error(row, f"{name} reads as {cells[row]!r}.")
        if rows:
            table.warnings.append(str(table.error(rows[0], f"{name} reads as {cells[rows[0]]!r}.")))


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
    return any(cell.count(delimiter) == len(re.findall("\r\n?|\n", cell)) * (len(cells) - 1) > 0 for cell in cells)


def _even(rows: Iterator[Row], name: str, top: Row, delimiter: str) -> Iterator[Row]:
    """The same rows, once it is certain that their cells stand under the right names."""
    start, header = top
    named = max(i for i, cell in enumerate(header) if cell.strip()) + 1
    width = None
    for line, cells in rows:
        width = width or max(len(cells), named)  # every row may end in a delimiter, but not just some
        if len(cells) != width or (width > len(header) and "".join(cells[len(header) :]).strip()):
            other = "the header" if len(cells) != len(header) else "the first row"
            raise SimcalError(
                f"{name}, line {line}: {delimiter.join(cells)[:80]!r} has {len(cells)} cells, but {other} "
                f"has {len(header) if len(cells) != len(header) else width} (the header is in line {start}). "
                f"Give each row one cell for each column, put quotation marks round a value that contains "
                f"{delimiter!r} (such as a decimal comma), and remove any notes or totals."
            )
        yield line, cells
