"""`simcal.read`: from a file as it comes to a clean DataFrame."""

import inspect
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simcal.arguments import whole
from simcal.errors import DataWarning, SimcalError, warn
from simcal.reading.cells.dates import ORDERS, SERIAL, holds_dates, is_date_format, moments, period
from simcal.reading.cells.spelling import fold, listing
from simcal.reading.cells.units import CLOCKS, SIZES, make_units, unit_name
from simcal.reading.formats.dataframes import from_frame, to_frame
from simcal.reading.grouping import period_name
from simcal.reading.headers import Request, heading
from simcal.reading.shaping.adding import add_column, attach, with_column, with_periods
from simcal.reading.shaping.conditions import meets
from simcal.reading.shaping.reducing import reduce_log
from simcal.reading.shaping.values import Reader
from simcal.reading.sources import Source, read_table
from simcal.reading.table import RawTable, by_column, column_names

Condition = tuple[str, str, Any]  # "keep" or "drop", a column's name, and what it is held against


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
    header: int | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a log, a report or another simulator's export as a clean DataFrame.

    Columns are renamed first, and every other option uses the new names. No expression is evaluated. Notes on what
    was left out or assumed are printed, and doubts are issued as `DataWarning`.

    Parameters
    ----------
    path : str, path or DataFrame
        A CSV, TSV or xlsx file, which may be compressed with gzip; or a DataFrame to treat in the same way.
    rename : dict, optional
        The new name for each of some columns, as in ``{"ASA (s)": "wait"}``.
    formats : dict, optional
        How a column is written, where its cells leave that open: the unit of plain numbers (``"seconds"``,
        ``"percent"``), ``"mm:ss"``, ``"hh:mm"``, ``"day first"``, ``"month first"``, ``"year first"``, a pattern
        such as ``"%y%m%d"``, ``"serial"`` for a spreadsheet's day numbers, or ``"text"``.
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
    join : str, path, DataFrame or dict, optional
        A second table, such as each day's staffing, whose columns are attached by the columns that the two share.
        A dict has the table as ``file``, the columns to match as ``on``, and any options for reading it.
    per : str or list, optional
        Make one row for each value of these columns. Columns that are constant within such rows stay.
    reduce : dict, optional
        The columns to make for each such row: ``"count"``; ``"mean"``, ``"sum"``, ``"min"``, ``"max"``,
        ``"median"``, ``"first"`` or ``"last"`` of the column of the same name, or ``{"mean": column}`` of another;
        ``{"quantile": column, "q": 0.9}``; ``{"share": column, "at_most": 20}`` with any range, or with ``is``.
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
        ambiguous, or no row is left.

    Examples
    --------
    >>> log = pd.DataFrame({"Day": [1, 1, 2, 2], "Wait": ["00:00:12", "2m 5s", "5s", "0:00:15"]})
    >>> simcal.read(log, unit="seconds", per="day", reduce={"level": {"share": "wait", "at_most": 20}})
       Day  level
    0    1    0.5
    1    2    1.0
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
    if join := options.get("join"):  # a faulty cell may have come from there
        table = replace(table, name=f"{table.name} (joined with {Path(join['file']).name})")
    return to_frame(table, columns, located=True)


def _read(path: Source, expected: Sequence[str] = (), /, **options: Any) -> tuple[RawTable, dict[str, Any]]:
    """The table with what was learnt about it, and its finished columns."""
    if unknown := options.keys() - inspect.signature(read).parameters.keys():
        raise SimcalError(f"There is no option {listing(map(repr, sorted(unknown)))} for reading. Check its spelling.")
    examples = {
        "rename": "'wait'",
        "formats": "'mm:ss'",
        "keep": "6",
        "drop": "0",
        "add": "{'value': 6}",
        "reduce": "'mean'",
    }
    given = {name: by_column(name, options.get(name), f"{{'x': {example}}}") for name, example in examples.items()}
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
    table = _with_formats(_renamed(read_table(path, "given", request), given["rename"]), given["formats"])
    if request.sheet is not None and fold(request.sheet) != fold(table.sheet):
        found = f"The table is on {table.sheet!r}" if table.sheet else f"{table.name} is not a workbook"
        raise SimcalError(f"There is no sheet {request.sheet!r}. {found}: mend the sheet option or leave it out.")
    table.units.update({kind: unit for kind, unit in vars(reader.units).items() if unit})

    # Each condition is applied as soon as its column is there, so that unwanted rows cannot cause errors.
    conditions = [(option, *item) for option in ("keep", "drop") for item in given[option].items()]
    table = _select(reader, table, conditions, later=list(given["add"]))
    for position, (name, recipe) in enumerate(given["add"].items(), 1):
        table = _select(reader, add_column(reader, table, name, recipe), conditions, list(given["add"])[position:])
    if options.get("join") is not None:
        table = _select(reader, _joined(reader, table, options["join"], options.get("unit")), conditions)
    for option, name, _ in conditions:
        table.need(name, option)

    table.doubts.update({name: doubt for name in table.columns if (doubt := table.duplicate(name))})
    made: dict[str, Any] = {}
    if per and len(table):
        table, made = reduce_log(reader, _by_day(with_periods(table, per), per), per, given["reduce"])
    return table, {name: reader.column(table, name) for name in table.columns} | made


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

    parts: dict[str, Any] = {part: moved(getattr(table, part)) for part in ("columns", "marks", "units", "doubts")}
    return replace(table, group=new.get(table.group or "", table.group), **parts)


def _with_formats(table: RawTable, formats: Mapping[str, Any]) -> RawTable:
    for name, form in formats.items():
        if not isinstance(form, str) or not (unit_name(form) or form in (*CLOCKS, "text") or is_date_format(form)):
            raise SimcalError(
                f"formats has {form!r} for {name}. Give one of {listing([*SIZES, *CLOCKS, *ORDERS, SERIAL, 'text'])}, "
                "or a pattern for dates such as '%y%m%d'."
            )
    return replace(table, formats={table.need(name, "formats"): form for name, form in formats.items()})


def _select(reader: Reader, table: RawTable, conditions: list[Condition], later: Sequence[str] = ()) -> RawTable:
    """Apply, and take off the list, the conditions on columns that are there and will not be replaced `later`."""
    ready = [c for c in conditions if table.find(c[1]) and heading(c[1]) not in map(heading, later)]
    for condition in sorted(ready, key=lambda condition: isinstance(condition[2], Mapping)):  # ranges need numbers
        conditions.remove(condition)
        option, name, wanted = condition
        column = table.need(name, option)
        chosen = meets(reader, table, column, wanted, option)[0] == (option == "keep")
        if len(table) and not chosen.any():
            found = listing(pd.unique(np.asarray(table.columns[column])), most=10)
            raise SimcalError(f"{table.name}: {option} leaves no rows, with {wanted!r} for {name}. It has: {found}.")
        table = table.take(chosen)
    return table


def _joined(reader: Reader, table: RawTable, spec: Any, unit: Any) -> RawTable:
    options = dict(spec) if isinstance(spec, Mapping) else {"file": spec}
    if "file" not in options:
        raise SimcalError(f"join is {spec!r}. Give the second table, as in {{'file': 'staff.csv', 'on': 'date'}}.")
    source, on = options.pop("file"), column_names("on", options.pop("on", None))
    located = not isinstance(source, pd.DataFrame)
    other = from_frame(
        to_frame(*_read(source, on or list(table.columns), **{"unit": unit, **options}), located=located),
        "joined",
        Request(),
    )
    return attach(reader, table, other, on)


def _by_day(table: RawTable, per: Sequence[str]) -> RawTable:
    """A column called "date" may hold the time too, which a row for the whole day should not show."""
    for name in per:
        column = table.find(name) if period_name(name) == "day" else None
        if column and holds_dates(table, column) and ":" in str(table.columns[column][0]):
            table = with_column(table, column, period(moments(table, column).local, "day"))
    return table
