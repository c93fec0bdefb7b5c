"""Excel workbooks (xlsx)."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from simcal.data.cells import fold, is_blank, listing
from simcal.data.table import HEADER_WITHIN, Request, Row, Table, find_header, from_rows, locate, no_header
from simcal.errors import SimcalError

MAX_UNPACKED = 100_000_000  # bytes: about two million cells


def read_workbook(data: bytes, name: str, request: Request) -> Table:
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


def _read(data: bytes, name: str, request: Request, no_result: tuple[int | None, ...]) -> Table:
    from openpyxl import load_workbook

    with closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
        sheet = _choose(book.worksheets, name, request)
        where = f"{name}, sheet {sheet.title!r}"
        rows = _rows(sheet)
        top = find_header(rows, request)
        assert top is not None
        start, header = top
        wanted = locate(f"{where}, row {start}", header, request).values()
        gaps: set[tuple[int, int]] = set()

        def filled() -> Iterator[Row]:
            for number, values in rows:
                cells = [*values, *[None] * (len(header) - len(values))]
                gaps.update((number, i) for i in wanted if i < len(values) and values[i] in no_result)
                if not all(map(is_blank, values)):
                    yield number, cells

        table = from_rows(Path(name).name, where, "row", top, filled(), request)
        if gaps:
            with closing(load_workbook(io.BytesIO(data), read_only=True)) as formulas:
                _refuse_uncalculated(sheet, formulas[sheet.title], gaps, where)
        if len(book.worksheets) > 1:
            table.notes.append(f"{name}: only the sheet {sheet.title!r} was read.")
        table.sheet = sheet.title
        return table


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record too small an extent, which would cut rows off
    return ((number, list(row)) for number, row in enumerate(sheet.iter_rows(values_only=True), 1))


def _choose(sheets: list[Any], name: str, request: Request) -> Any:
    asked = [sheet for sheet in sheets if request.sheet and fold(sheet.title) == fold(request.sheet)]
    fitting = [sheet for sheet in asked or sheets if find_header(_rows(sheet), request)]
    if not fitting:
        tops = (cells for sheet in asked or sheets for _, cells in islice(_rows(sheet), HEADER_WITHIN))
        raise SimcalError(no_header(f"{name}, sheet {asked[0].title!r}," if asked else name, tops, request))
    if len(fitting) > 1:
        raise SimcalError(
            f"{name}: the sheets {listing(repr(sheet.title) for sheet in fitting)} each have the columns "
            f"{listing(request.required)}. Name one of them with the sheet option"
            + (f", which is now {request.sheet!r}." if request.sheet else ".")
        )
    return fitting[0]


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
