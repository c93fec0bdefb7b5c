"""`simcal.read`: from a file as it comes to a clean DataFrame."""

import inspect
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from simcal.arguments import whole
from simcal.errors import DataWarning, SimcalError, warn
from simcal.reading.cells.dates import ORDERS, SERIAL, holds_dates, is_date_format, moments, period
from simcal.reading.cells.spelling import as_list, fold, listing
from simcal.reading.cells.units import CLOCKS, SIZES, make_units, unit_name
from simcal.reading.cells.zones import named_zone
from simcal.reading.formats.dataframes import from_frame, to_frame
from simcal.reading.grouping import period_name
from simcal.reading.headers import Request, heading
from simcal.reading.shaping.adding import add_column, with_periods
from simcal.reading.shaping.conditions import Condition
from simcal.reading.shaping.emptied import emptied_groups
from simcal.reading.shaping.joining import attach
from simcal.reading.shaping.query import run_query
from simcal.reading.shaping.reducing import adds_up, reduce_log
from simcal.reading.shaping.spans import doubt_negative
from simcal.reading.shaping.values import Reader, with_column
from simcal.reading.sources import Source, read_parts
from simcal.reading.stacking import stack
from simcal.reading.table import RawTable, by_column, column_names, distinct_cells, some_values

# The options that say something for each of some columns, with an example of what they say.
_BY_COLUMN = {
    "rename": "'wait'",
    "formats": "'mm:ss'",
    "keep": "6",
    "drop": "0",
    "add": "{'value': 6}",
    "reduce": "'mean'",
}


def read(
    path: Source,
    *,
    rename: Mapping[str, str] | None = None,
    formats: Mapping[str, str] | None = None,
    unit: str | Sequence[str] | None = None,
    keep: Mapping[str, Any] | None = None,
    drop: Mapping[str, Any] | None = None,
    add: Mapping[str, Mapping[str, Any]] | None = None,
    join: Source | Mapping[str, Any] | None = None,
    per: str | Sequence[str] | None = None,
    reduce: Mapping[str, Any] | None = None,
    sql: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a log, a report or another simulator's export as a clean DataFrame.

    Columns are renamed first, and every other option uses the new names. Notes on what was left out or assumed are
    printed, and doubts are issued as `DataWarning`.

    Parameters
    ----------
    path : str, path, DataFrame or list
        A CSV, TSV, xlsx or Parquet file, which may be compressed with gzip; or a DataFrame to treat in the same way.
        The files of a list, or of a pattern such as ``"2025-*.csv"``, are each read on their own terms and then
        stacked, with a column ``file`` that names each row's.
    rename : dict, optional
        The new name for each of some columns, as in ``{"ASA (s)": "wait"}``.
    formats : dict, optional
        How a column is written, where its cells leave that open: the unit of plain numbers (``"seconds"``,
        ``"percent"``), ``"mm:ss"``, ``"hh:mm"``, ``"day first"``, ``"month first"``, ``"year first"``, a pattern
        such as ``"%y%m%d"``, ``"serial"`` for a spreadsheet's day numbers, or ``"text"``. A time zone, such as
        ``"Europe/Berlin"`` or ``"day first UTC"``, is given to times that have none, and the others are shown in it.
    unit : str or list, optional
        The unit for durations (``"milliseconds"``, ``"seconds"``, ``"minutes"``, ``"hours"`` or ``"days"``), for
        percentages (``"percent"`` or ``"fraction"``), or one of each. Without it, durations are Timedeltas and
        percentages are fractions.
    keep, drop : dict, optional
        For each of some columns a value, a list of values, or a range with the keys ``at_least``, ``above``,
        ``below`` and ``at_most``. A row stays if it meets every condition in `keep` and none in `drop`.
    add : dict, optional
        New columns: ``{"between": [start, end]}``, ``{"value": 6}``, or ``{"day": column}`` and likewise ``week``,
        ``month``, ``quarter``, ``year``, ``weekday`` and ``hour``.
    join : str, path, DataFrame, list or dict, optional
        A second table, such as each day's staffing, whose columns are attached by the columns that the two share.
        A dict has the table as ``file``, the columns to match as ``on``, and any options for reading it.
    per : str or list, optional
        Make one row for each value of these columns. Columns that are constant within such rows stay.
    reduce : dict, optional
        The columns to make for each such row: ``"count"``; ``"mean"``, ``"sum"``, ``"min"``, ``"max"``,
        ``"median"``, ``"first"`` or ``"last"`` of the column of the same name, or ``{"mean": column}`` of another;
        ``{"quantile": column, "q": 0.9}``; ``{"share": column, "at_most": 20}`` with any range, or with ``is``.
        ``{"count": column}`` counts the rows that have a value. First and last go by the order of the rows.
    sql : str, optional
        A query in DuckDB's dialect, run after all other options on their result, which is called ``data``. Durations
        that it gives follow `unit`. It can use no file, network or extension, and has 60 seconds and 2 GB of memory.
    header : int, optional
        The number of the header's row, from 1, if it is not found without help.
    decimal, sheet, encoding : str, optional
        For a file that leaves its decimal mark, its sheet or its code page open.

    Returns
    -------
    DataFrame
        Numbers, timestamps and text. A censored value stays text, such as ``">60"``. The source's name, the notes and
        the warnings go with the DataFrame into `calibrate`.

    Raises
    ------
    SimcalError
        If the file cannot be read, an option is not understood, a column that an option needs is missing or
        ambiguous, the query fails, or no row is left.

    Examples
    --------
    >>> log = pd.DataFrame({"Day": [1, 1, 2, 2], "Wait": ["00:00:12", "2m 5s", "5s", "0:00:15"]})
    >>> simcal.read(log, unit="seconds", per="day", reduce={"level": {"share": "wait", "at_most": 20}})
       Day  level
    0    1    0.5
    1    2    1.0
    >>> simcal.read(log, unit="seconds", sql="select day, max(wait) - min(wait) as spread from data group by day")
       Day  spread
    0    1     113
    1    2      10
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    table, columns = _read(path, **options)
    if table.notes:
        print(*dict.fromkeys(table.notes), sep="\n", file=sys.stderr)
    for warning in dict.fromkeys([*table.warnings, *(table.doubts[name] for name in columns if name in table.doubts)]):
        warn(warning, DataWarning)
    return to_frame(table, columns)


def read_located(path: Source, expected: Sequence[str], /, **options: Any) -> pd.DataFrame:
    """`read` for a study, which leaves the notes and warnings to the calibration, and `expected` some columns."""
    table, columns = _read(path, expected, **options)
    if (join := options.get("join")) and table.place_name:  # a faulty cell may have come from there
        files = listing(Path(file).name for file in as_list(join["file"]))
        table = replace(table, name=f"{table.name} (joined with {files})")
    return to_frame(table, columns, located=True)


def _read(path: Source, expected: Sequence[str] = (), /, **options: Any) -> tuple[RawTable, dict[str, Any]]:
    """The table with what was learnt about it, and its finished columns."""
    if unknown := options.keys() - inspect.signature(read).parameters.keys():
        raise SimcalError(f"There is no option {listing(map(repr, sorted(unknown)))} for reading. Check its spelling.")
    given = {name: by_column(name, options.get(name), f"{{'x': {example}}}") for name, example in _BY_COLUMN.items()}
    if (sql := options.get("sql")) is not None and not isinstance(sql, str):
        raise SimcalError(f"sql is {sql!r}. Give a query as text, such as 'select * from data'.")
    per, header = column_names("per", options.get("per")), options.get("header")
    if bool(per) != bool(given["reduce"]):
        raise SimcalError("per and reduce go together, as in per='date', reduce={'wait': 'mean'}.")
    reader = Reader(make_units(options.get("unit")), options.get("decimal"))
    request = Request(
        hints=(*given["rename"], *given["formats"], *given["keep"], *given["drop"], *per, *expected),
        header=None if header is None else whole("header", header, 1),
        decimal=reader.decimal,
        sheet=options.get("sheet"),
        encoding=options.get("encoding"),
    )
    whole_table = _gathered(path, request, given["rename"], given["formats"])
    whole_table.units.update({kind: unit for kind, unit in vars(reader.units).items() if unit})
    conditions = [Condition(option, *entry) for option in ("keep", "drop") for entry in given[option].items()]
    table = _shaped(reader, whole_table, list(conditions), given["add"], options.get("join"), options.get("unit"))

    made: dict[str, Any] = {}
    if per and len(table):
        table, made = reduce_log(reader, _by_day(with_periods(table, per), per), per, given["reduce"])
        counts = conditions and any(map(adds_up, given["reduce"].values()))
        if counts and (warning := emptied_groups(reader, whole_table, conditions, given["add"], per)):
            table.warnings.append(warning)
    columns = {name: reader.column(table, name) for name in table.columns} | made
    return (table, columns) if sql is None else run_query(reader, table, columns, sql)


def _gathered(path: Source, request: Request, rename: Mapping[str, Any], formats: Mapping[str, Any]) -> RawTable:
    """The rows of all the files, under their new names and with their formats."""
    parts = read_parts(path, "given", request)
    sheets = [part.sheet for part in parts if part.sheet]
    if request.sheet is not None and {fold(request.sheet)} != set(map(fold, sheets)):
        others = [repr(sheet) for sheet in dict.fromkeys(sheets) if fold(sheet) != fold(request.sheet)]
        found = f"The table is on {listing(others)}" if sheets else f"{parts[0].name} is not a workbook"
        raise SimcalError(f"There is no sheet {request.sheet!r}. {found}: mend the sheet option or leave it out.")
    parts = [_renamed(part, _applying(rename, part, parts)) for part in parts]
    parts = [_with_formats(part, _applying(formats, part, parts)) for part in parts]
    return stack(parts, request.decimal)


def _applying(option: Mapping[str, Any], part: RawTable, parts: Sequence[RawTable]) -> dict[str, Any]:
    """An option without its entries for columns that only other files have."""
    elsewhere = {name for name in option if not part.find(name) and any(other.find(name) for other in parts)}
    return {name: value for name, value in option.items() if name not in elsewhere}


def _shaped(
    reader: Reader, table: RawTable, pending: list[Condition], add: Mapping[str, Any], join: Any, unit: Any
) -> RawTable:
    """Each condition is applied as soon as its column is there, so that unwanted rows cannot cause errors."""
    table = _select(reader, table, pending, later=list(add))
    for position, (name, recipe) in enumerate(add.items(), 1):
        table = _select(reader, add_column(reader, table, name, recipe), pending, later=list(add)[position:])
    if join is not None:
        table = _select(reader, _joined(reader, table, join, unit), pending)
    for condition in pending:
        table.need(condition.column, condition.option)
    for name, recipe in add.items():
        if "between" in recipe:
            doubt_negative(table, *(table.need(column, "add") for column in (name, *recipe["between"])))
    table.doubts.update({name: doubt for name in table.columns if (doubt := table.duplicate(name))})
    return table


def _renamed(table: RawTable, names: Mapping[str, Any]) -> RawTable:
    column_names("rename", list(names.values()))
    for old, name in names.items():
        if table.find(old) is None and table.find(name):
            raise SimcalError(
                f"rename: {table.name} has no column {old!r}, but it has {name!r}. The file's own name goes first, "
                f"and the new one second: {{{name!r}: {old!r}}}."
            )
    new = {table.need(old, "rename"): name for old, name in names.items()}
    for old in table.columns.keys() - new.keys():
        if heading(old) in map(heading, new.values()):
            raise SimcalError(f"rename: {table.name} already has a column {old!r}. Give that one another name too.")

    def moved(by_name: Mapping[str, Any]) -> dict[str, Any]:
        return {new.get(name, name): value for name, value in by_name.items()}

    parts: dict[str, Any] = {part: moved(getattr(table, part)) for part in ("columns", "formats", "units", "doubts")}
    return replace(table, group=new.get(table.group or "", table.group), **parts)


def _with_formats(table: RawTable, given: Mapping[str, Any]) -> RawTable:
    formats, zones = dict(table.formats), {}
    for name, spec in given.items():
        form, _, last_word = spec.rpartition(" ") if isinstance(spec, str) else ("", "", "")
        zone = named_zone(last_word)
        form = form.rstrip(", ") if zone else spec
        known = isinstance(form, str) and (unit_name(form) or form in (*CLOCKS, "text") or is_date_format(form))
        if not known and not (zone and not form):
            raise SimcalError(
                f"formats has {spec!r} for {name}. Give one of {listing([*SIZES, *CLOCKS, *ORDERS, SERIAL, 'text'])}, "
                "a pattern for dates such as '%y%m%d', or a time zone such as 'Europe/Berlin'."
            )
        column = table.need(name, "formats")
        if form:
            formats[column] = form
        if zone:
            zones[column] = zone
    table = replace(table, formats=formats, zones=zones)
    for column in zones:
        if not holds_dates(table, column) and some_values(table.columns[column]):
            raise SimcalError(f"formats gives a time zone to {column}, but in {table.name} it holds no timestamps.")
    return table


def _select(reader: Reader, table: RawTable, pending: list[Condition], later: Sequence[str] = ()) -> RawTable:
    """Apply, and take off the list, the conditions on columns that are there and will not be replaced `later`."""
    ready = [c for c in pending if table.find(c.column) and heading(c.column) not in map(heading, later)]
    for condition in sorted(ready, key=lambda condition: isinstance(condition.wanted, Mapping)):  # ranges need numbers
        pending.remove(condition)
        chosen = condition.chosen(reader, table)
        if len(table) and not chosen.any():
            found = distinct_cells(table.columns[table.need(condition.column, condition.option)])[1]
            raise SimcalError(
                f"{table.name}: {condition.option} leaves no rows, with {condition.wanted!r} for {condition.column}. "
                f"It has: {listing(found, most=10)}."
            )
        table = table.take(chosen)
    return table


def _joined(reader: Reader, table: RawTable, spec: Any, unit: Any) -> RawTable:
    options = dict(spec) if isinstance(spec, Mapping) else {"file": spec}
    if "file" not in options:
        raise SimcalError(f"join is {spec!r}. Give the second table, as in {{'file': 'staff.csv', 'on': 'date'}}.")
    source, on = options.pop("file"), column_names("on", options.pop("on", None))
    other, columns = _read(source, on or list(table.columns), **{"unit": unit, **options})
    if other.origin and heading(other.origin) not in map(heading, on):
        columns.pop(other.origin, None)  # the names of its own files are nothing to match by
    frame = to_frame(other, columns, located=not isinstance(source, pd.DataFrame))
    return attach(reader, table, from_frame(frame, "joined", Request()), on)


def _by_day(table: RawTable, per: Sequence[str]) -> RawTable:
    """A column called "date" may hold the time too, which a row for the whole day should not show."""
    for name in per:
        column = table.find(name) if period_name(name) == "day" else None
        if not column or not holds_dates(table, column):
            continue
        if is_date_format(table.formats.get(column)) or any(":" in str(x) for x in some_values(table.columns[column])):
            table = with_column(table, column, period(moments(table, column).local, "day"))
    return table
