"""One table that holds the same answer for several responses."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from simcal.analysis.checks import check_names

_OWN = "responses"


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables one after another, with a first column `response`. Each one's attrs are kept under its name."""
    for table in tables.values():
        check_names(table.attrs["design"], ["response"])
    frame = pd.concat([pd.DataFrame(table) for table in tables.values()], ignore_index=True)
    frame.insert(0, "response", [name for name, table in tables.items() for _ in range(len(table))])
    warnings = dict.fromkeys(text for table in tables.values() for text in table.attrs["warnings"])
    frame.attrs = {"warnings": list(warnings), _OWN: {name: table.attrs for name, table in tables.items()}}
    return frame


def unstacked(table: Any) -> list[Any]:
    """The tables that were stacked, with whatever rows are left of them. Anything else stands for itself."""
    if not isinstance(table, pd.DataFrame) or _OWN not in table.attrs or "response" not in table or table.empty:
        return [table]
    found = []
    for name, attrs in table.attrs[_OWN].items():
        if len(part := table[table["response"] == name].drop(columns="response")):
            part.attrs = attrs
            found.append(part)
    return found
