"""DataFrames in and out. Only here are their `attrs` read and written."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd

from simcal.reading.cells.units import DEFAULT_UNITS
from simcal.reading.headers import Request
from simcal.reading.table import EPOCH, Column, RawTable, check_size, name_columns


def from_frame(frame: pd.DataFrame, role: str, request: Request, name: str | None = None) -> RawTable:
    """A DataFrame's columns, with what `simulate` or `read` said about it."""
    attrs, places = frame.attrs, frame.index
    reading = attrs["reading"] if isinstance(attrs.get("reading"), Mapping) else {}
    source = reading.get("source", "DataFrame")
    name = name or f"The {role} DataFrame" + ("" if source == "DataFrame" else f" (read from {source})")
    name, place_name = reading.get("located", (name, "index"))
    check_size(name, len(frame))
    if levels := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(levels)
    columns = [to_cells(frame.iloc[:, i]) for i in range(frame.shape[1])]
    table = RawTable(source, name, name_columns(name, list(frame.columns), columns, request), places, place_name)
    table.warnings += map(str, attrs.get("warnings", ()))
    table.untouched = "located" in reading
    table.notes += reading.get("notes", ())
    table.group = table.find(attrs["group"]) if isinstance(attrs.get("group"), str) else None
    table.epoch = reading.get("epoch", EPOCH)

    def by_own_name(said: Mapping[str, Any]) -> dict[str, Any]:
        return {own: value for column, value in said.items() if (own := table.find(column))}

    table.gaps = by_own_name(attrs.get("_gaps", {}))
    table.uncertain = by_own_name(attrs["uncertain"]) if isinstance(attrs.get("uncertain"), Mapping) else {}
    table.units = by_own_name(reading.get("units", {}))
    table.doubts = by_own_name(reading.get("doubts", {}))
    table.formats |= {own: "text" for column in reading.get("text", ()) if (own := table.find(column))}
    table.units |= {kind: unit for kind, unit in reading.get("units", {}).items() if kind in DEFAULT_UNITS}
    return table


def to_frame(table: RawTable, columns: Mapping[str, Any], located: bool = False) -> pd.DataFrame:
    """A DataFrame of these columns that remembers what was learnt while `table` was read.

    If it is `located`, messages about it name the file and its lines.
    """
    frame = pd.DataFrame(dict(columns), copy=False)
    frame.attrs["warnings"] = list(table.warnings)
    frame.attrs["reading"] = {
        "source": table.source,
        "notes": list(table.notes),
        "units": {name: unit for name, unit in table.units.items() if name in (*columns, *DEFAULT_UNITS)},
        "doubts": {name: doubt for name, doubt in table.doubts.items() if name in columns},
    }
    if text := [name for name in columns if table.verbatim(name)]:
        frame.attrs["reading"]["text"] = text
    if table.epoch != EPOCH:
        frame.attrs["reading"]["epoch"] = table.epoch
    if located:
        frame.index = table.places
        frame.attrs["reading"]["located"] = (table.name, table.place_name)
    if table.group in columns:
        frame.attrs["group"] = table.group
    if uncertain := {name: text for name, text in table.uncertain.items() if name in columns}:
        frame.attrs["uncertain"] = uncertain
    return frame


def grouped_by(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Runs that say which column marks the rows of one run, as those of `simulate` do."""
    frame.attrs["group"] = from_frame(frame.head(0), "simulated", Request()).need(name, "group")
    return frame


def to_cells(values: Any) -> Column:
    """A Series or an array as a table's column."""
    series = values if isinstance(values, pd.Series) else pd.Series(values, dtype=values.dtype, copy=False)
    if isinstance(series.dtype, pd.CategoricalDtype | pd.DatetimeTZDtype):
        return cast(Column, series.array)
    if isinstance(series.dtype, np.dtype):
        return series.to_numpy(None if series.dtype.kind in "iufbmM" else object)
    if series.dtype.kind == "f":
        return series.to_numpy(f"f{getattr(series.dtype, 'itemsize', 8)}", na_value=np.nan)
    return series.to_numpy(object)
