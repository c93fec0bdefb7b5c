"""What every table of a study file has in common, and the kinds of value that its keys take."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from simcal.errors import SimcalError
from simcal.reading.cells.spelling import as_list


def validated(validator: Callable[[Any], Any], value: Any) -> Any:
    """What one of simcal's own validators makes of a value. Pydantic adds the place to its complaint."""
    try:
        return validator(value)
    except SimcalError as error:
        raise ValueError(str(error)) from None


def unescaped(path: str) -> str:
    """In double quotes, TOML takes the backslash of a Windows path and the next letter for a control character."""
    if min(path) < " ":
        written = repr(path)[1:-1].replace("\\x08", "\\b").replace("\\x0c", "\\f").replace("\\\\", "\\")
        mended = written.replace("\\", "/")
        raise ValueError(
            f'In "{written}" a backslash starts an escape. Write the path with forward slashes: "{mended}".'
        )
    return path


Fraction = Annotated[float, Field(gt=0, lt=1)]
Natural = Annotated[int, Field(ge=0, le=10**9)]
Positive = Annotated[int, Field(ge=1, le=10**9)]
Words = Annotated[str, Field(min_length=1)]
NameList = Annotated[list[Words], Field(min_length=1), BeforeValidator(as_list)]  # one name needs no brackets
FileName = Annotated[Words, AfterValidator(unescaped)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these keys that have a value."""
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}
