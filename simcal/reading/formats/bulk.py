"""The quick way through a long text file: pandas' parser, once it is certain to give what the csv module would."""

import codecs
import csv
import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simcal.reading.cells.numbers import shown_by
from simcal.reading.headers import Row
from simcal.reading.table import Column, blank_cells, is_text

LEAST_BYTES = 200_000  # a shorter file is read in a moment either way
_PLACES, _LINES = 20, 100  # the sample: this many lines from each of this many places
_FEW = 300  # distinct cells in the sample; with fewer, each spelling is kept, and parsed once
_MISSING = ["", "NA", "N/A", "NaN", "nan", "NULL", "null", "-"]
_PLAIN = {mark: re.compile(rf"-?\d{{1,15}}([{mark}]\d+([eE][+-]?\d+)?)?", re.ASCII) for mark in ".,"}


def read_bulk(
    data: bytes, encoding: str, delimiter: str, top: Row
) -> tuple[list[Column], np.ndarray, dict[int, str]] | None:
    """The columns, each row's line, and the decimal mark of those read as numbers; None if any line is irregular."""
    if len(data) < LEAST_BYTES:
        return None
    if codecs.lookup(encoding).name not in ("utf-8", "utf-8-sig"):
        data = data.decode(encoding).encode()
    start, header = top
    stream = io.BytesIO(data)
    above = b"".join(stream.readline() for _ in range(start))
    rows = _regular_rows(data, above, delimiter, len(header))
    if not rows or b"\0" in data or re.search(rb"\r(?!\n)", above):
        return None
    sample = _sample(data, len(above), delimiter)
    mark = "." if delimiter == "," else next(filter(None, (shown_by(x) for cells in sample for x in cells)), None)
    spaced = data.find(b" ", len(above)) >= 0 and (f"{delimiter} ".encode() in data or b"\n " in data)
    quick = [_dtype(cells, mark) for cells in sample]
    for dtypes in (quick, [dtype if dtype == "category" else "object" for dtype in quick]):
        stream.seek(len(above))
        try:
            columns = _parse(stream, delimiter, mark or ".", dtypes, rows, spaced)
        except (ValueError, OverflowError):  # some cell outside the sample is no plain number
            continue
        if len(columns) != len(header) or len(columns[0]) != rows or _has_other_rows(columns, header):
            return None
        marks = {
            i: mark for i, cells in enumerate(sample) if dtypes[i] == "float64" and mark and mark in "".join(cells)
        }
        return columns, np.arange(start + 1, start + 1 + rows), marks
    return None


def _regular_rows(data: bytes, above: bytes, delimiter: str, width: int) -> int:
    """The number of lines under the header if each has `width` cells, and otherwise 0."""
    others = bytes(set(range(256)) - set(f'{delimiter}"\r\n'.encode()))
    skeleton = data.translate(None, others)[len(above.translate(None, others)) :]
    if b'"' in skeleton:
        skeleton = re.sub(rb'"[^"\r\n]*"', b"", skeleton.replace(b'""', b""))
    ending = b"\r\n" if above.endswith(b"\r\n") else b"\n"
    skeleton, line = skeleton.rstrip(b"\r\n") + ending, delimiter.encode() * (width - 1) + ending
    rows = len(skeleton) // len(line)
    last = data[-1000:].rstrip(b"\r\n").rpartition(b"\n")[2]  # a footer leaves no trace in the skeleton
    return rows if width > 1 and delimiter.encode() in last and skeleton == line * rows else 0


def _sample(data: bytes, start: int, delimiter: str) -> list[Sequence[str]]:
    """The columns of some lines from all through the file."""
    stream, lines = io.BytesIO(data), []
    for offset in np.linspace(start - 1, len(data), _PLACES, endpoint=False).astype(int):
        stream.seek(offset)
        stream.readline()
        lines += [stream.readline().decode() for _ in range(_LINES)]
    return list(zip(*filter(None, csv.reader(lines, delimiter=delimiter, skipinitialspace=True)), strict=False))


def _dtype(cells: Sequence[str], mark: str | None) -> str:
    distinct = set(cells) - set(_MISSING)
    if len(distinct) < _FEW:
        return "category"
    if mark is None:
        return "int64" if all(cell.isdigit() and len(cell) < 16 for cell in cells) else "object"
    return "float64" if all(map(_PLAIN[mark].fullmatch, distinct)) else "object"


def _parse(stream: io.BytesIO, delimiter: str, mark: str, dtypes: list[Any], rows: int, spaced: bool) -> list[Column]:
    missing: Any = {i: _MISSING for i, dtype in enumerate(dtypes) if dtype == "float64"}
    frame = pd.read_csv(
        stream,
        sep=delimiter,
        header=None,
        # Asked for categories, pandas 3.1 turns those that look like numbers into numbers, so "1.10" becomes 1.1.
        dtype={i: "object" if dtype == "category" else dtype for i, dtype in enumerate(dtypes)},
        decimal=mark,
        nrows=rows,
        keep_default_na=False,
        na_values=missing,
        skipinitialspace=spaced,  # which takes 40% longer
    )
    columns = [cells.to_numpy() for _, cells in frame.items()]
    return [_shared(cells) if dtype == "category" else cells for cells, dtype in zip(columns, dtypes, strict=True)]


def _shared(cells: np.ndarray) -> pd.Categorical:
    codes, spellings = pd.factorize(cells)
    return pd.Categorical.from_codes(codes, pd.Index(spellings, dtype=object))


def _has_other_rows(columns: list[Column], header: Sequence[str]) -> bool:
    """Whether some row is empty or repeats the header."""
    empty = repeated = np.arange(len(columns[0]))
    for cells, name in sorted(zip(columns, header, strict=True), key=lambda pair: pair[0].dtype == object):
        empty = empty[blank_cells(cells[empty])]
        repeated = repeated[cells[repeated] == name] if is_text(cells) else repeated[:0]
    return bool(len(empty) or len(repeated))
