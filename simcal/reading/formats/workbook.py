"""Excel workbooks (xlsx)."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from simcal.errors import SimcalError
from simcal.reading.cells.spelling import fold, is_blank, listing
from simcal.reading.cells.units import Percent
from simcal.reading.headers import TOP_ROWS, Request, Row, find_header, hinted, locate, no_header
from simcal.reading.table import RawTable, from_rows, name_columns

MAX_UNPACKED = 100_000_000  # bytes: about two million cells
_LONGEST_SPAN = datetime.timedelta(days=3_650)  # a greater value is a timestamp that shows only its time


def read_workbook(data: bytes, name: str, request: Request) -> RawTable:
    """The table on the sheet that was asked for, or else on the only sheet with the required columns."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(part.file_size for part in archive.infolist() if part.filename.endswith(".xml"))
            # Programs that write formulas without calculating them save no result, or 0 and this request.
            stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        if size > MAX_UNPACKED:
            raise SimcalError(
                f"{name} unpacks to {size / 1e6:,.0f} MB, and the limit for a workbook is "
                f"{MAX_UNPACKED / 1e6:.0f} MB. Save the sheet as CSV, which is read much faster."
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and such, which are not read
            return _read(data, name, request, (None, 0) if stale else (None,))
    except SimcalError:
        raise
    except Exception as error:  # a damaged file fails in the zip, XML or cell parser, each in its own way
        raise SimcalError(
            f"{name} cannot be read as an xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from error


def _read(data: bytes, name: str, request: Request, no_result: tuple[int | None, ...]) -> RawTable:
    from openpyxl import load_workbook

    with closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
        sheet, top = _choose(book.worksheets, name, request)
        where = f"{name}, sheet {sheet.title!r}"
        start, header = top
        wanted = locate(f"{where}, row {start}", header, request).values() or range(len(header))
        gaps: set[tuple[int, int]] = set()

        def filled() -> Iterator[Row]:
            for number, values in islice(_rows(sheet), start, None):
                gaps.update((number, i) for i in wanted if i < len(values) and values[i] in no_result)
                if not all(map(is_blank, values)):
                    yield number, [*values, *[None] * len(header)][: len(header)]

        columns, places = from_rows(f"{where}, row", top, filled(), shared=False)
        named = name_columns(f"{where}, row {start}", header, columns, request)
        table = RawTable(Path(name).name, where, named, places, "row", sheet=sheet.title)
        table.epoch = book.epoch.date().isoformat()
        if gaps:
            with closing(load_workbook(io.BytesIO(data), read_only=True)) as formulas:
                _refuse_uncalculated(sheet, formulas[sheet.title], gaps, where)
        if start > 1:
            table.notes.append(f"{where}: the header is in row {start}, and what is above it was not read.")
        if len(book.worksheets) > 1:
            table.notes.append(f"{name}: only the sheet {sheet.title!r} was read.")
        return table


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record too small an extent, which would cut rows off
    return (
        (number, [_value(cell, sheet.parent.epoch) for cell in row]) for number, row in enumerate(sheet.iter_rows(), 1)
    )


def _value(cell: Any, epoch: datetime.datetime) -> Any:
    """A cell's value, as its format explains it."""
    if type(cell.value) in (int, float) and "%" in _codes(cell.number_format):
        return Percent(cell.value)
    if isinstance(cell.value, datetime.datetime) and not re.search("[dy]", _codes(cell.number_format)):
        # A time of 25:00 that is shown as 1:00 arrives as a date just after the epoch.
        span = cell.value - epoch
        if epoch.year < 1900 and datetime.timedelta(days=1) < span < datetime.timedelta(days=61):
            span -= datetime.timedelta(days=1)  # openpyxl's allowance for 29 February 1900, which spreadsheets count
        if span < _LONGEST_SPAN:
            return span
    return cell.value


@lru_cache
def _codes(number_format: str) -> str:
    """A format without its decoration: what is quoted, escaped or in brackets, and padding such as _% and *-."""
    return re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", number_format).lower()


def _choose(sheets: list[Any], name: str, request: Request) -> tuple[Any, Row]:
    """The sheet to read, and its header."""
    asked = [sheet for sheet in sheets if request.sheet and fold(sheet.title) == fold(request.sheet)]
    tops = {sheet: list(islice(_rows(sheet), TOP_ROWS + (request.header or 0))) for sheet in asked or sheets}
    fitting = {sheet: top for sheet, rows in tops.items() if (top := find_header(rows, request))}
    if not fitting:
        rows = (row for rows in tops.values() for row in rows)
        raise SimcalError(no_header(f"{name}, sheet {asked[0].title!r}," if asked else name, rows, request))
    if not request.required:  # a cover page has a single column, and the user's options may name the right columns
        merits = {s: (hinted(top, request), sum(not is_blank(c) for c in top[1]) > 1) for s, top in fitting.items()}
        fitting = {sheet: top for sheet, top in fitting.items() if merits[sheet] == max(merits.values())}
    if len(fitting) > 1:
        raise SimcalError(
            f"{name}: the sheets {listing(repr(sheet.title) for sheet in fitting)} each have "
            + (f"the columns {listing(request.required)}" if request.required else "a table")
            + ". Name one of them with the sheet option"
            + (f", which is now {request.sheet!r}." if request.sheet else ".")
        )
    return fitting.popitem()


def _refuse_uncalculated(values: Any, formulas: Any, gaps: set[tuple[int, int]], where: str) -> None:
    """A formula that was saved without its result would pass for an empty cell, or for 0."""
    formulas.reset_dimensions()
    for number, (results, cells) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        for i, (result, cell) in enumerate(zip(results, cells, strict=True)):
            # The type "str" marks a formula whose result is the empty text.
            if (number, i) in gaps and cell.data_type == "f" and result.data_type != "str":
                raise SimcalError(
                    f"{where}, row {number}: the formula {cell.value} in {cell.coordinate} has no saved "
                    "value. Open the workbook in a spreadsheet program and save it, so that it is calculated."
                )
