"""From what the user hands over (a DataFrame, a path, a pattern or a list) to a table."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.formats.dataframes import from_frame
from simcal.reading.formats.delimited import read_delimited
from simcal.reading.formats.encodings import FilePath, read_bytes, unpacked
from simcal.reading.formats.parquet import read_parquet
from simcal.reading.formats.workbook import read_workbook
from simcal.reading.headers import Request, further_runs
from simcal.reading.stacking import stack
from simcal.reading.summaries import without_summaries
from simcal.reading.table import RawTable

Source = pd.DataFrame | FilePath | Sequence[pd.DataFrame | FilePath]

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (xls) or password-protected workbook",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"SQLite format": "an SQLite database",
    b"ARROW1": "an Arrow (Feather) file",
    b"%PDF": "a PDF file",
}


def read_table(source: Source, role: str, request: Request) -> RawTable:
    """The rows of data in a table, such as the "simulated" or the "observed" one."""
    table = stack(read_parts(source, role, request), request.decimal)
    if request.required and (doubt := further_runs(request.required[-1], list(table.columns))):
        table.warnings.append(f"{table.name}: {doubt}")
    return table


def read_parts(source: Source, role: str, request: Request) -> list[RawTable]:
    """A table for each file. Those of a list or a pattern get a column that names the file."""
    several = isinstance(source, list | tuple)
    items: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    if not items or not all(isinstance(item, pd.DataFrame | str | os.PathLike) for item in items):
        raise SimcalError(
            f"The {role} data is {'an empty list' if not items else f'of type {type(source).__name__}'}. Give a pandas "
            "DataFrame, or the path of a CSV, TSV, xlsx or Parquet file, or a list or a pattern of such paths. "
            "Arrays of counts go to calibrate_counts."
        )
    members: list[pd.DataFrame | FilePath] = []
    for item in items:
        matches = _matches(item)
        several |= matches is not None
        members += matches or [item]
    _refuse_repeats([member for member in members if not isinstance(member, pd.DataFrame)])
    parts = [without_summaries(_whole(member, role, request), request.required) for member in members]
    if several:
        _name_files(parts, members)
    return parts


def _matches(item: pd.DataFrame | FilePath) -> list[Path] | None:
    """The files that a pattern matches, with run2 before run10. None for what is not a pattern."""
    if isinstance(item, pd.DataFrame) or os.path.lexists(path := Path(item).expanduser()):
        return None
    folder = next((parent for parent in path.parents if os.path.isdir(parent)), Path())  # noqa: PTH112 (never raises)
    pattern = str(path.relative_to(folder))
    if not re.search(r"[*?]|\[.+\]", pattern):
        return None
    try:
        # A spreadsheet program keeps a file ~$name.xlsx beside each workbook that is open.
        files = [file for file in folder.glob(pattern) if file.is_file() and not file.name.startswith((".", "~$"))]
    except ValueError as error:
        raise SimcalError(f"{item} is no pattern of files ({error}). Write one such as 'logs/2025-*.csv'.") from None
    if not files:
        raise SimcalError(f"There is no file that matches {item} (looked in {folder.absolute()}). Check the path.")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(file)))


def _refuse_repeats(paths: Sequence[FilePath]) -> None:
    seen = set()
    for path in paths if len(paths) > 1 else ():
        if (file := Path(path).expanduser().resolve()) in seen:
            raise SimcalError(f"{path} is given twice, so its rows would count twice. Give each file once.")
        seen.add(file)


def _name_files(parts: Sequence[RawTable], members: Sequence[pd.DataFrame | FilePath]) -> None:
    """A file goes by its own name or, if two have the same, by its path from the folder that all are in."""
    labels = [part.source for part in parts]
    if len(set(labels)) < len(labels):
        paths = {i: Path(x).absolute() for i, x in enumerate(members) if not isinstance(x, pd.DataFrame)}
        shared = os.path.commonpath([path.parent for path in paths.values()]) if paths else ""
        labels = [
            paths[i].relative_to(shared).as_posix() if i in paths else f"table {i + 1}" for i in range(len(parts))
        ]
    name = "file"
    while any(part.find(name) for part in parts):
        name = f"source {name}"
    for part, label in zip(parts, labels, strict=True):
        part.columns[name] = pd.Categorical.from_codes(np.zeros(len(part), int), pd.Index([label], dtype=object))
        part.formats[name], part.origin = "text", name


def _whole(source: pd.DataFrame | FilePath, role: str, request: Request) -> RawTable:
    """A file's content tells its format."""
    if isinstance(source, pd.DataFrame):
        return from_frame(source, role, request)
    name = os.fspath(source)
    data = unpacked(read_bytes(source), name)
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise SimcalError(f"{name} is {kind}, which is not read. Save it as plain CSV or xlsx.")
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:200]):
        return read_parquet(data, name, request)
    read = read_workbook if data.startswith(b"PK\x03\x04") else read_delimited
    return read(data, name, request)
