"""The quick way through a long text file. It only cuts lines into cells, and gives no cell a meaning.

NumPy finds the delimiters, and the csv module reads the pieces between them, unless they are plainly bare cells. If it
does not find exactly one cell in each, or if any line is irregular, the whole file is left to the csv module.
"""

import codecs
import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simcal.reading.cells.packed import WORD, PackedText
from simcal.reading.headers import Row
from simcal.reading.table import Column, blank_cells, distinct_cells

LEAST_BYTES = 200_000  # a shorter file is read in a moment either way
_BLOCK = 1 << 18  # bytes that are searched at a time, so that the work stays in the processor's cache
_LONGEST_PACKED = 4 * WORD
_SAMPLE = 10_000  # cells
_FIRST_BYTES = np.array([256**count - 1 for count in range(WORD + 1)], dtype="<u8")  # masks, by the number of bytes
_LINE_FEED, _QUOTE = ord("\n"), ord('"')


def read_bulk(data: bytes, encoding: str, delimiter: str, top: Row) -> tuple[list[Column], np.ndarray] | None:
    """The columns under the header `top`, as text, and each row's line. None if the file is short or irregular."""
    header_line, header = top
    if len(data) < LEAST_BYTES or (body := _body(data, encoding, header_line)) is None:
        return None
    if (ends := _cell_ends(body, delimiter, len(header))) is None:
        return None
    columns = []
    starts = np.r_[0, ends[:-1, -1] + 1].astype(ends.dtype)
    for column_ends in ends.T:
        if (column := _column(body, starts, column_ends - starts, delimiter)) is None:
            return None
        columns.append(column)
        starts = column_ends + 1
    if _has_other_rows(columns, header):
        return None
    return columns, np.arange(len(ends)) + header_line + 1


def _body(data: bytes, encoding: str, header_line: int) -> bytes | None:
    """The lines under the header in UTF-8, each ending in a line feed, and then zeros for `_packed` to read into."""
    if codecs.lookup(encoding).name not in ("utf-8", "utf-8-sig"):
        data = data.decode(encoding).encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data or b"\x1a" in data:
        return None
    stream = io.BytesIO(data)
    start = sum(len(stream.readline()) for _ in range(header_line))
    end = len(data)
    while end > start and data[end - 1] == _LINE_FEED:
        end -= 1
    return b"".join([memoryview(data)[start:end], b"\n", bytes(_LONGEST_PACKED)])


def _cell_ends(body: bytes, delimiter: str, width: int) -> np.ndarray | None:
    """Where each cell ends, by row and column. None unless every line has `width` cells."""
    blocks, start, size = [], 0, len(body) - _LONGEST_PACKED
    while start < size:
        stop = body.index(b"\n", min(start + _BLOCK, size - 1)) + 1
        block = np.frombuffer(body, np.uint8, stop - start, start)
        line_ends, separators = block == _LINE_FEED, block == ord(delimiter)
        if body.find(b'"', start, stop) >= 0:
            quoted = np.logical_xor.accumulate(block == _QUOTE)
            separators &= ~quoted
        ends = np.flatnonzero(line_ends | separators)
        if len(ends) != width * np.count_nonzero(line_ends) or not line_ends[ends[width - 1 :: width]].all():
            return None
        blocks.append((ends + start).astype(np.min_scalar_type(-2 * len(body))))
        start = stop
    return np.concatenate(blocks).reshape(-1, width)


def _column(body: bytes, starts: np.ndarray, lengths: np.ndarray, delimiter: str) -> Column | None:
    """The cells at these places. Where they repeat, each spelling is kept once, and so is later parsed once."""
    if (longest := lengths.max()) > csv.field_size_limit():
        return None
    if longest > _LONGEST_PACKED:
        places = zip(starts.tolist(), (starts + lengths).tolist(), strict=True)
        return _unquoted([body[start:end].decode() for start, end in places], delimiter)
    pieces = _packed(body, starts, lengths)
    if _seldom_repeat(pieces) and (bare := _bare(body, starts, lengths, pieces)) is not None:
        return bare
    codes, distinct = distinct_cells(pieces)
    if (cells := _unquoted(distinct.tolist(), delimiter)) is None:
        return None
    merged, spellings = pd.factorize(cells)  # a cell may come both with and without quotation marks
    return pd.Categorical.from_codes(merged[codes], pd.Index(spellings, dtype=object), validate=False)


def _packed(body: bytes, starts: np.ndarray, lengths: np.ndarray) -> PackedText:
    word_at = np.ndarray(len(body) - WORD + 1, "<u8", body, strides=(1,))
    offsets = range(0, max(lengths.max(), 1), WORD)
    words = np.empty((len(starts), len(offsets)), "<u8")
    for position, offset in enumerate(offsets):
        words[:, position] = word_at[starts + offset] & _FIRST_BYTES.take(lengths - offset, mode="clip")
    return PackedText(words)


def _seldom_repeat(pieces: PackedText) -> bool:
    sample = pieces[:: len(pieces) // _SAMPLE + 1]
    return bool(sample.codes().max() > _SAMPLE / 4)


def _bare(body: bytes, starts: np.ndarray, lengths: np.ndarray, pieces: PackedText) -> PackedText | None:
    """The cells, if there is no more to do than to take quotation marks off both ends of some."""
    if (pieces.words.view(np.uint8) == _QUOTE).any():
        letters = np.frombuffer(body, np.uint8)
        quoted = (lengths >= 2) & (letters[starts] == _QUOTE) & (letters[starts + lengths - 1] == _QUOTE)
        pieces = _packed(body, starts + quoted, lengths - 2 * quoted)
    cells = pieces.words.view(np.uint8)
    return None if (cells == _QUOTE).any() or (cells[:, 0] == ord(" ")).any() else pieces


def _unquoted(pieces: list[str], delimiter: str) -> np.ndarray | None:
    """The cell that the csv module finds in each piece. None if some piece is not one whole cell."""
    reader = csv.reader((piece or '""' for piece in pieces), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        cells = [cell for (cell,) in reader]
    except (csv.Error, ValueError):
        return None
    return np.fromiter(cells, object, len(cells)) if len(cells) == len(pieces) else None


def _has_other_rows(columns: list[Column], header: Sequence[str]) -> bool:
    """Whether some row is empty or repeats the header."""
    empty: np.ndarray | slice = slice(None)
    repeated: np.ndarray | slice = slice(None)
    rows = np.arange(len(columns[0]))
    quickest_first = sorted(zip(columns, header, strict=True), key=lambda pair: _spellings(pair[0]))
    for cells, name in quickest_first:
        empty = rows[empty][blank_cells(cells[empty])]
        repeated = rows[repeated][_equal(cells[repeated], name)]
        if not len(empty) and not len(repeated):
            return False
    return True


def _equal(cells: Any, text: str) -> np.ndarray:
    return cells.encoded == text.encode() if isinstance(cells, PackedText) else cells == text


def _spellings(cells: Column) -> int:
    return len(cells.categories if isinstance(cells, pd.Categorical) else cells)
