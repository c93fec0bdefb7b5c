"""The keys of a study file that say how a table is read. They are the options of `simcal.read`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, field_validator

from simcal.data.read import read_quietly
from simcal.data.units import make_units
from simcal.errors import SimcalError

Name = Annotated[str, Field(min_length=1)]
Names = Name | Annotated[list[Name], Field(min_length=1)]


class ReadingOptions(BaseModel):
    """A base for each section that names a table. `read` checks the conditions and recipes against the table."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    rename: dict[str, Name] | None = None
    formats: dict[str, Name] | None = None
    unit: Names | None = None
    keep: dict[str, Any] | None = None
    drop: dict[str, Any] | None = None
    add: dict[str, dict[str, Any]] | None = None
    join: "Join | None" = None
    per: Names | None = None
    reduce: dict[str, Any] | None = None
    header: Annotated[int, Field(ge=1)] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Name | None = None
    encoding: Name | None = None

    @field_validator("join", mode="before")
    @classmethod
    def _file_alone(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, value: Any) -> Any:
        try:
            make_units(value)
        except SimcalError as error:
            raise ValueError(str(error)) from None
        return value

    def reading_options(self, locate: Callable[[str], Path]) -> dict[str, Any]:
        """The keywords for `read` that were given, without any keys of a section that is built on this."""
        options = {name: getattr(self, name) for name in ReadingOptions.model_fields if getattr(self, name) is not None}
        if join := self.join:
            options["join"] = {"file": locate(join.file), "on": join.on, **join.reading_options(locate)}
        return options


class Join(ReadingOptions):
    file: Name
    on: Names | None = None


ReadingOptions.model_rebuild()


def load_table(file: str, options: ReadingOptions, locate: Callable[[str], Path]) -> pd.DataFrame:
    """A table, read as a section says. `locate` turns a name in the study file into a path.

    Nothing is printed or issued: the notes and warnings go with the DataFrame into its counts.
    """
    return read_quietly(locate(file), **options.reading_options(locate))
