"""What one cell means: when two spellings are the same label or number, and how a number is written."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

Key = float | str

TRUTH: dict[Key, int] = {"false": 0, "true": 1}
_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f"))
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null"}
_CLOCK = re.compile(r"(\d\d?):(\d\d(?::\d\d)??)(?::00)?", re.ASCII)
_INFINITY = re.compile(r"[+-]?(inf|infinity|∞)")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?", re.ASCII
    )
    for mark, group in (".,", ",.")
}
_TO_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def tidy(value: object) -> str:
    """A value as text, without stray spaces."""
    return " ".join(str(value).translate(_INVISIBLE).split())


def fold(value: object) -> str:
    """The form in which labels are compared: letter case, spacing and Unicode variants do not count."""
    return unicodedata.normalize("NFKC", tidy(value)).casefold().replace("−", "-")


def is_blank(value: Any) -> bool:
    return not tidy(value) if isinstance(value, str) else pd.isna(value) is True


def is_missing(value: object) -> bool:
    """Whether a cell is blank, or holds one of the usual words for a missing value."""
    return is_blank(value) or fold(value) in _MISSING


def is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64)


def to_number(value: Any, decimal: str = ".") -> float | None:
    """The number that a cell holds or spells with this decimal mark, or None."""
    if isinstance(value, np.float32 | np.float16):
        return float(str(value))  # widening alone would turn 0.7 into 0.69999999
    if is_number(value):
        return float(value)
    if not isinstance(value, str):
        return None
    if _NUMBER[decimal].fullmatch(text := value) or _NUMBER[decimal].fullmatch(text := fold(value)):
        return float(with_point(text, decimal))
    return float(text.replace("∞", "inf")) if _INFINITY.fullmatch(text) else None


def with_point(numeral: str, decimal: str) -> str:
    """A number that is written with this decimal mark, as it is with a point and without marks for thousands."""
    return numeral.translate(_TO_PLAIN[decimal])


def key(value: object, decimal: str = ".") -> Key:
    """Equal for values that mean the same: 6, 6.0 and "6"; 0.3 and 0.1 + 0.2; "Fast" and " fast"; 8:00 and 08:00:00."""
    number = to_number(value, decimal)
    if number is None or math.isnan(number):
        text = fold(show(value))
        clock = _CLOCK.fullmatch(text)
        return f"{int(clock[1]):02}:{clock[2]}" if clock else text
    return number if abs(number) >= 1e12 else float(f"{number:.12g}") + 0.0


def text_key(value: object) -> Key:
    """`key` in a column that the user says is text, where "1.10" is not "1.1", nor "01" "1"."""
    meaning = key(value)
    spelt_otherwise = isinstance(value, str) and not isinstance(meaning, str) and fold(value) != show(meaning)
    return fold(value) if spelt_otherwise else meaning


def show(value: Any) -> str:
    """A value as a person would write it."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Timestamp(value) if isinstance(value, np.datetime64) else pd.Timedelta(value)
    if isinstance(value, timedelta) and timedelta(0) <= value < timedelta(days=1):
        return (datetime(2000, 1, 1) + value).time().isoformat()
    if not is_number(value):
        return tidy(value).removesuffix(" 00:00:00") if isinstance(value, datetime) else tidy(value)
    return f"{value + 0:.12g}" if abs(value) < 1e12 else repr(float(value)).removesuffix(".0")


def listing(items: Iterable[object], separator: str = ", ", most: int = 20) -> str:
    shown = [show(item) for item in items]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return separator.join(shown[:most]) + more


def as_list(value: Any) -> list[Any]:
    """The items of a collection, or a lone value as a list of one."""
    if isinstance(value, np.ndarray):
        return list(np.atleast_1d(value))
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]


def describe(names: Sequence[str], values: Sequence[object]) -> str:
    return ", ".join(f"{name} = {show(value)}" for name, value in zip(names, values, strict=True))
