"""The `sql` option: one query, on the table as it has been understood."""

import datetime
import re
import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.dates import holds_dates, moments, time_of_day
from simcal.reading.cells.spelling import listing
from simcal.reading.cells.units import DEFAULT_UNITS
from simcal.reading.cells.zones import in_zone, zone_name
from simcal.reading.formats.database import MEMORY_GB, database
from simcal.reading.formats.dataframes import to_cells
from simcal.reading.shaping.values import Reader, holds_quantities
from simcal.reading.table import MAX_ROWS, RawTable, is_text

SECONDS = 60
_RUNAWAY = "Look for a join without a condition or a recursion without an end, or first choose rows with keep."
_ONE_QUERY = "sql must be one query that gives a table, such as 'select * from data'."


def run_query(reader: Reader, table: RawTable, columns: Mapping[str, Any], sql: str) -> tuple[RawTable, dict[str, Any]]:
    """The result of `sql` on the finished `columns` of a table, and its own finished columns."""
    understood = replace(table, columns={name: to_cells(cells) for name, cells in columns.items()})
    understood.formats = {name: "text" for name in columns if table.verbatim(name)}
    data = pd.DataFrame({name: _for_duckdb(understood, name, sql) for name in columns}, copy=False)
    zone = _zone(table, data)
    _warn_of_mixed_times(table, data, sql, zone)
    frame = _execute(sql, data, zone, table.name)
    if not len(frame):
        raise SimcalError(f"{table.name}: sql leaves none of the {len(data):,} rows. Check its conditions.")

    # What is known of a column holds after the query only if the query has left its values alone.
    unchanged = {name for name in frame if name in data and frame[name].dropna().isin(data[name]).all()}
    table.warnings += [doubt for name, doubt in table.doubts.items() if _mentions(sql, name)]
    for name in frame.select_dtypes("datetimetz"):
        frame[name] = frame[name].dt.tz_convert(data[name].dt.tz if name in unchanged else zone)
    result = replace(
        table,
        name=f"{table.name} (after sql)",
        columns={str(name): to_cells(cells) for name, cells in frame.items()},
        places=np.arange(len(frame)) + 1,
        place_name="row",
        formats={name: "text" for name in understood.formats if name in frame and is_text(to_cells(frame[name]))},
        units={name: unit for name, unit in table.units.items() if name in (*unchanged, *DEFAULT_UNITS)},
        doubts={name: doubt for name, doubt in table.doubts.items() if name in unchanged},
        zones={},
    )
    return result, {name: _finished(reader, result, name, frame[name]) for name in result.columns}


def _finished(reader: Reader, table: RawTable, name: str, values: "pd.Series[Any]") -> Any:
    """Durations follow the unit. Text has been understood already, or is the query's own, and stays."""
    if values.dtype.kind in "iuf" and values.hasnans:
        return values.to_numpy(float, na_value=np.nan)
    if values.dtype.kind in "iu":
        return values.to_numpy(np.uint64 if values.dtype.kind == "u" else np.int64)
    return reader.column(table, name) if values.dtype.kind in "mf" else table.columns[name]


def _for_duckdb(table: RawTable, name: str, sql: str) -> Any:
    """A column of one type. DuckDB would guess the type of Python objects from a few of them."""
    cells = table.columns[name]
    if not is_text(cells):
        return cells
    if pd.api.types.infer_dtype(cells) == "datetime" and holds_dates(table, name):  # with offsets of several zones
        return in_zone(moments(table, name).universal, datetime.UTC)
    values = pd.Series(np.asarray(cells), dtype=object)
    if name not in table.doubts and _mentions(sql, name) and holds_quantities(table, name) and values.notna().any():
        table.warnings.append(
            f"{table.name}: {name} has censored values, so sql sees it as text, in which 9 comes after 10. Summarise "
            "it with per and reduce, or choose rows with keep, both of which understand such values."
        )
    return values.astype(str).astype(object).where(values.notna(), None)


def _mentions(sql: str, name: str) -> bool:
    return re.search(rf"(?<!\w){re.escape(name)}(?!\w)", sql, re.IGNORECASE) is not None


def _zone(table: RawTable, data: pd.DataFrame) -> datetime.tzinfo:
    """DuckDB has one zone for all times, in which it tells their days and hours."""
    zoned = data.select_dtypes("datetimetz")
    zones = [zoned[name].dt.tz for name in zoned] or [datetime.UTC]
    if len(set(map(str, zones))) > 1:
        table.notes.append(f"{table.name}: sql tells days and hours in {zones[0]}, the zone of {zoned.columns[0]}.")
    return zones[0]


def _warn_of_mixed_times(table: RawTable, data: pd.DataFrame, sql: str, zone: datetime.tzinfo) -> None:
    """DuckDB lends its zone to times that have none. A date alone needs none."""
    used = data[[name for name in data.columns if _mentions(sql, name)]]
    zoned = list(used.select_dtypes("datetimetz"))
    plain = [name for name in used.select_dtypes("datetime") if (time_of_day(used[name].to_numpy()) > 0).any()]
    if zoned and plain:
        table.warnings.append(
            f"{table.name}: {zoned[0]} has a time zone and {plain[0]} has none, so sql takes the latter to be in "
            f"{zone}. Give its zone, as in formats={{{plain[0]!r}: 'Europe/Berlin'}} or 'UTC'."
        )


def _execute(sql: str, data: pd.DataFrame, zone: datetime.tzinfo, name: str) -> pd.DataFrame:
    import duckdb

    with database(zone=zone_name(zone)) as connection:
        connection.register("data", data)
        types = connection.execute("describe data").fetchall()
        timer = threading.Timer(SECONDS, connection.interrupt)
        timer.start()
        try:
            _check_one_query(connection, sql)
            connection.sql(sql).limit(MAX_ROWS + 1).create("result")  # as a table, it counts against the memory limit
            if connection.execute("select count(*) from result").fetchall()[0][0] > MAX_ROWS:
                raise SimcalError(f"{name}: sql gives more than the limit of {MAX_ROWS:,} rows. {_RUNAWAY}")
            return connection.table("result").df()
        except duckdb.InterruptException:
            raise SimcalError(f"{name}: sql was stopped after the limit of {SECONDS} seconds. {_RUNAWAY}") from None
        except (duckdb.OutOfMemoryException, MemoryError):
            raise SimcalError(
                f"{name}: sql needs more than the limit of {MEMORY_GB} GB of memory. {_RUNAWAY}"
            ) from None
        except duckdb.Error as error:
            raise SimcalError(f"{name}: sql failed. {_explained(error, types)}") from None
        except RuntimeError as error:
            if isinstance(error.__cause__, KeyboardInterrupt) or "interrupted" in str(error):
                raise KeyboardInterrupt from None
            raise
        finally:
            timer.cancel()


def _check_one_query(connection: Any, sql: str) -> None:
    import duckdb

    encoded = sql.encode()
    tokens = [encoded[at : at + 1] for at, kind in duckdb.tokenize(sql) if kind != duckdb.token_type.comment]
    if b";" in b"".join(tokens).rstrip(b";"):
        raise SimcalError(f"{_ONE_QUERY} Put any earlier steps in a 'with' clause.")
    statements = connection.extract_statements(sql)  # DuckDB makes several of one pivot
    if not statements or statements[-1].type.name not in ("SELECT", "MULTI"):
        raise SimcalError(_ONE_QUERY)


def _explained(error: Exception, types: list[tuple[Any, ...]]) -> str:
    problem = re.split(r"\n\s*(?:Candidate|LINE \d|Please try|Did you mean \"(?!data))", str(error))[0].strip()
    if type(error).__name__ == "PermissionException" or "extension" in problem:
        problem = "A query can use no file, no network and no extension. Bring in a second table with the join option."
    elif "INTERVAL" in problem:
        problem += " With the unit option, durations are plain numbers, and epoch(x) gives the seconds in an interval."
    columns = (f"{_quoted(name)} ({kind.lower()})" for name, kind, *_ in types)
    return f"{problem}\nThe one table is called data, and its columns are: {listing(columns, most=100)}."


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"[^\W\d]\w*", name) else '"' + name.replace('"', '""') + '"'
