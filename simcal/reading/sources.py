"""From what the user hands over, a DataFrame or a path, to a table."""

import os

import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.formats.dataframes import from_frame
from simcal.reading.formats.delimited import read_delimited
from simcal.reading.formats.encodings import FilePath, read_bytes, unpacked
from simcal.reading.formats.workbook import read_workbook
from simcal.reading.headers import Request
from simcal.reading.summaries import without_summaries
from simcal.reading.table import RawTable

Source = pd.DataFrame | FilePath

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (xls) or password-protected workbook",
    b"\xfd7zXZ": "compressed with xz",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF file",
}


def read_table(source: Source, role: str, request: Request) -> RawTable:
    """The rows of data in a table, such as the "simulated" or the "observed" one."""
    return without_summaries(_whole(source, role, request), request.required)


def _whole(source: Source, role: str, request: Request) -> RawTable:
    """A file's content tells its format."""
    if isinstance(source, pd.DataFrame):
        return from_frame(source, role, request)
    if not isinstance(source, str | os.PathLike):
        raise SimcalError(
            f"The {role} data is of type {type(source).__name__}. Give a pandas DataFrame, or the path of a "
            "CSV, TSV or xlsx file. Arrays of counts go to calibrate_counts."
        )
    data = unpacked(read_bytes(source), os.fspath(source))
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise SimcalError(f"{source} is {kind}, which is not read. Save it as plain CSV or xlsx.")
    read = read_workbook if data.startswith(b"PK\x03\x04") else read_delimited
    return read(data, os.fspath(source), request)
