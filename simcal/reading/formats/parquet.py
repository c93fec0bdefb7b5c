"""Parquet files, which DuckDB reads."""

import json
import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.zones import named_zone
from simcal.reading.formats.database import database
from simcal.reading.formats.dataframes import from_frame
from simcal.reading.headers import Request
from simcal.reading.table import RawTable, check_size


def read_parquet(data: bytes, name: str, request: Request) -> RawTable:
    import duckdb

    # DuckDB gets a copy, since it would take some names for patterns or addresses.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "table.parquet")
        copy.write_bytes(data)
        file = [str(copy)]
        try:
            with database(*file) as connection:
                check_size(name, connection.execute("select count(*) from read_parquet(?)", file).fetchall()[0][0])
                frame = connection.execute("from read_parquet(?, hive_partitioning = false)", file).df()
                metadata = dict(connection.execute("select key, value from parquet_kv_metadata(?)", file).fetchall())
            for column in json.loads(metadata.get(b"pandas", "{}")).get("columns", ()):
                _restore(frame, column)
        except (duckdb.Error, ValueError) as error:
            problem = str(error).replace(str(copy), name).splitlines()[0]
            raise SimcalError(f"{name} cannot be read as Parquet ({problem}). Fetch or save it again.") from None
    table = from_frame(frame, "given", request, name=name)
    return replace(table, source=Path(name).name, places=np.arange(len(frame)) + 1, place_name="row")


def _restore(frame: pd.DataFrame, column: dict[str, Any]) -> None:
    """Parquet has no durations and no zones, so pandas saves integers and UTC, and says what they were."""
    if (name := column.get("field_name", "")) not in frame:
        return
    duration = re.match(r"(?:timedelta64|duration)\[(s|ms|us|ns)\]", str(column.get("numpy_type")))
    zone = named_zone(str((column.get("metadata") or {}).get("timezone")))
    if re.fullmatch(r"__index_level_\d+__", name):
        del frame[name]
    elif duration and frame[name].dtype.kind == "i":
        frame[name] = frame[name].to_numpy(np.int64, na_value=np.iinfo(np.int64).min).view(f"m8[{duration[1]}]")
    elif zone and isinstance(frame[name].dtype, pd.DatetimeTZDtype):
        frame[name] = frame[name].dt.tz_convert(zone)
