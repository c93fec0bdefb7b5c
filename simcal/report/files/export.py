"""Tables as CSV that is safe in a spreadsheet, and as strict JSON."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.result import Result, is_synthetic
from simcal.report.contents import Report
from simcal.report.messages import printable

FORMAT_VERSION = 1
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def inert(cell: Any) -> Any:
    """Text that a spreadsheet would run gets an apostrophe in front."""
    if not isinstance(cell, str):
        return cell
    return "'" * bool(_FORMULA.match(cell) and not _NUMBER.fullmatch(cell)) + printable(cell)


def to_csv(table: pd.DataFrame) -> str:
    """Any DataFrame. One of simcal's that is marked synthetic gets a last column that says so."""
    safe = table.astype(object).apply(lambda column: pd.Series(map(inert, column), column.index, dtype=object))
    if is_synthetic(table):
        safe.insert(len(safe.columns), "synthetic", True, allow_duplicates=True)
    return safe.rename(columns=inert).to_csv(index=False, lineterminator="\n")


def jsonable(value: Any) -> Any:
    """Plain Python values. What is missing or infinite becomes None, and what JSON has no form for, text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(jsonable, value))
    if value is None or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value if isinstance(value, str | int | float) else getattr(value, "__name__", str(value))


def to_json(report: Report) -> str:
    document = {
        "version": FORMAT_VERSION,
        "title": report.title,
        "synthetic": report.synthetic,
        "tables": list(map(_table, report.results)),
        "warnings": report.warnings,
        "reproduce": report.provenance(),
    }
    return json.dumps(jsonable(document), indent=1, allow_nan=False) + "\n"


def _table(result: Result) -> dict[str, Any]:
    facts = {name: value for name, value in result.facts().items() if name != "synthetic"}
    return {"kind": result.kind, **facts, "rows": result.rows.to_dict("records")}
