"""The keys of a study file that name a table and say how it is read. They are the options of `simcal.read`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import field_validator

from simcal.reading.cells.units import make_units
from simcal.reading.read import read_located
from simcal.study.section import NameList, Positive, Section, Words, unescaped, validated

OPEN = ("decimal", "sheet", "encoding")  # what a tidy table may leave open, which needs no shaping


class TableFile(Section):
    """`read` checks the conditions and recipes against the table."""

    file: str | list[str]
    rename: dict[str, Words] | None = None
    formats: dict[str, Words] | None = None
    unit: NameList | None = None
    keep: dict[str, Any] | None = None
    drop: dict[str, Any] | None = None
    add: dict[str, dict[str, Any]] | None = None
    join: "Join | None" = None
    per: NameList | None = None
    reduce: dict[str, Any] | None = None
    sql: Words | None = None
    header: Positive | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Words | None = None
    encoding: Words | None = None

    @field_validator("file", mode="before")
    @classmethod
    def _file_names(cls, value: Any) -> Any:
        names = value if isinstance(value, list) else [value]
        if not names or not all(isinstance(name, str) and name for name in names):
            raise ValueError(
                f'{value!r} names no file. Give a name or a pattern in "quotation marks", or a list of them.'
            )
        for name in names:
            unescaped(name)
        return value

    @field_validator("join", mode="before")
    @classmethod
    def _joined_file(cls, value: Any) -> Any:
        return file_alone(value)

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, value: Any) -> Any:
        validated(make_units, value)
        return value

    @property
    def options(self) -> dict[str, Any]:
        """The options for `read` that were given, without any keys of a section that is built on this."""
        return self.given(*(name for name in TableFile.model_fields if name != "file"))

    def paths(self, locate: Callable[[str], Path]) -> Path | list[Path]:
        return locate(self.file) if isinstance(self.file, str) else list(map(locate, self.file))

    def keywords(self, locate: Callable[[str], Path]) -> dict[str, Any]:
        if (join := self.join) is None:
            return self.options
        return self.options | {"join": {"file": join.paths(locate), "on": join.on, **join.keywords(locate)}}


class Join(TableFile):
    on: NameList | None = None


TableFile.model_rebuild()


def file_alone(value: Any) -> Any:
    """A file that needs no options is given by its name, and several files by a list."""
    return {"file": value} if isinstance(value, str | list) else value


def load_table(
    table: TableFile, locate: Callable[[str], Path], columns: Sequence[str], units: Sequence[str]
) -> pd.DataFrame:
    """The table, read as its section says. `locate` turns a name in the study file into a path.

    `columns` are those that the study needs, and `units` serve for each kind of value that the section gives no unit.
    Nothing is printed or issued: the notes and warnings go with the DataFrame into its counts.
    """
    own, others = vars(make_units(table.unit)), vars(make_units(units))
    unit = [name for kind in own if (name := own[kind] or others[kind])]
    frame = read_located(table.paths(locate), columns, **table.keywords(locate) | {"unit": unit or None})
    for kind, name in own.items():
        if table.sql and name and others[kind] not in (None, name):
            frame.attrs["warnings"].append(
                f"sql works in the table's unit, {name!r}, and plain numbers that it works out are not converted to "
                f"the response's, {others[kind]!r}. Give both the same unit."
            )
    return frame
