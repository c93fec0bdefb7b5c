"""One cell that holds more than a plain number: a duration, a percentage, money, or a bound such as >60."""

import datetime
import re
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.spelling import as_list, fold, is_missing, listing, tidy, to_number

UnitKind = Literal["duration", "percentage"]

# The size of each unit in the one that is used internally: seconds, or fractions.
TIME_UNITS = {"milliseconds": 0.001, "seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86400.0}
SIZES = {**TIME_UNITS, "fraction": 1.0, "percent": 0.01}
DEFAULT_UNITS: dict[UnitKind, str] = {"duration": "seconds", "percentage": "fraction"}
CLOCKS = {"mm:ss": 1.0, "hh:mm": 60.0}  # the seconds in the last part of 1:30

# How a censored value relates to its bound. The sign is the side on which it lies.
ABOVE, AT_LEAST, BELOW, AT_MOST = 2, 1, -1, -2
SIGNS = {ABOVE: ">", AT_LEAST: ">=", BELOW: "<", AT_MOST: "<="}

_NAMES = {
    spelling: name
    for name, spellings in {
        "milliseconds": "ms msec millisecond",
        "seconds": "s sec secs second",
        "minutes": "m min mins minute",
        "hours": "h hr hrs hour",
        "days": "d day",
        "fraction": "fractions",
        "percent": "% percentage",
    }.items()
    for spelling in (name, *spellings.split())
}
_RELATIONS = {"≥": AT_LEAST, "≤": AT_MOST, "over": ABOVE, "under": BELOW} | {s: r for r, s in SIGNS.items()}
_BOUND = re.compile(r"(>=|<=|[<>≥≤]|over |under ) ?(.+)|(.+?) ?\+", re.I)
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₪₽₺]|USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK|PLN|BRL|kr\.?|zł|Kč)"
_MONEY = re.compile(rf"(\(?)(-?) ?(?:({_CURRENCY}) ?(\(?)([^()]+?)|([^()]+?) ?({_CURRENCY}))\)?")
_CLOCK = re.compile(
    r"(?:(\d+)(?: days?,? |d ?|\.(?=\d+:\d+:)))?(\d*):([0-5]?\d)(?::([0-5]\d))?([.,]\d+)?(?: ?([ap])m)?"
)
_PARTS = re.compile(r"(\d[\d.,]*) ?([a-z]+)\.?,? ?")
_NO_NUMBER = {"-", "--", "---", "–", "—", ".", "?", "none", "n.a.", "n.a", "missing", "nat", "\\n"}


class Percent(float):
    """A spreadsheet's cell that holds 0.055 and shows 5.5%."""


class Amount(NamedTuple):
    """What a cell says. `mark` is a `UnitKind`, a currency, "clock" for an unexplained 1:30, or empty."""

    number: float
    mark: str = ""
    relation: int = 0


@dataclass(frozen=True)
class Units:
    """The units that the user asked for: one for durations and one for percentages, either of which may be open."""

    duration: str | None = None
    percentage: str | None = None

    def of(self, kind: UnitKind) -> str | None:
        return self.duration if kind == "duration" else self.percentage


def unit_name(text: object) -> str | None:
    """The full name of a unit, such as "minutes" for "min", or None."""
    return _NAMES.get(fold(text)) if isinstance(text, str) else None


def kind_of(unit: str) -> UnitKind:
    return "duration" if unit in TIME_UNITS else "percentage"


def make_units(spec: Any) -> Units:
    names = [] if spec is None else [unit_name(item) for item in as_list(spec)]
    asked = {kind_of(name): name for name in names if name}
    if len(asked) < len(names):
        raise SimcalError(
            f"unit is {spec!r}. Give one of {listing(SIZES)}, or one of each kind, as in ['minutes', 'percent']."
        )
    return Units(asked.get("duration"), asked.get("percentage"))


def is_no_number(cell: object) -> bool:
    """Whether a cell among numbers is missing. "None" and "-" are so here, though elsewhere they can be labels."""
    return is_missing(cell) or (isinstance(cell, str) and fold(cell) in _NO_NUMBER)


def to_measure(cell: Any, decimal: str = ".", clock: str | None = None) -> Amount | None:
    """What a cell holds, in seconds or as a fraction if it has such a unit; None if it holds no quantity."""
    if isinstance(cell, Percent):
        return Amount(float(cell), "percentage")
    if (number := float(cell) if isinstance(cell, bool | np.bool_) else to_number(cell, decimal)) is not None:
        return Amount(number)
    if isinstance(cell, datetime.timedelta | np.timedelta64):
        return None if pd.isna(cell) else Amount(pd.Timedelta(cell) / pd.Timedelta(seconds=1), "duration")
    if isinstance(cell, datetime.time):
        return Amount(cell.hour * 3600 + cell.minute * 60 + cell.second + cell.microsecond / 1e6, "duration")
    if not isinstance(cell, str):
        return None
    text, relation = tidy(cell).replace("−", "-"), 0
    if bound := _BOUND.fullmatch(text):
        text, relation = (bound[2], _RELATIONS[bound[1].strip().lower()]) if bound[1] else (bound[3], AT_LEAST)
    measure = _marked(text, decimal, clock)
    return measure and measure._replace(relation=relation)


def _marked(text: str, decimal: str, clock: str | None) -> Amount | None:
    if (number := to_number(text.removesuffix("%"), decimal)) is not None:
        return Amount(number / 100, "percentage") if text.endswith("%") else Amount(number)
    if money := _MONEY.fullmatch(text):
        sign = -1 if money[1] or money[2] or money[4] else 1  # accounts put a loss in brackets
        number = to_number(money[5] or money[6], decimal)
        return None if number is None else Amount(sign * number, money[3] or money[7])
    measure = _clock(text.removeprefix("-").lower(), clock) or _worded(text.removeprefix("-"), decimal)
    return measure and measure._replace(number=-measure.number if text.startswith("-") else measure.number)


def _clock(text: str, clock: str | None) -> Amount | None:
    """26:00:00, 1 day, 2:00:00, 1:30.5, :45 or 9:15 am."""
    if not (found := _CLOCK.fullmatch(text)):
        return None
    days, first, second, third, fraction, half = found.groups()
    whole = (int(first or 0) % 12 + 12 * (half == "p") if half else int(first or 0)) * 60 + int(second)
    rest = float(f"0.{fraction[1:]}") if fraction else 0.0
    if third or days or half:
        seconds = int(days or 0) * 86400 + whole * 60 + int(third or 0) + rest
    elif len(second) < 2:
        return None  # 1:5 is a ratio
    elif clock or fraction or not first:
        seconds = (whole + rest) * CLOCKS[clock or "mm:ss"]
    else:
        return Amount(whole, "clock")
    return Amount(seconds, "duration")


def _worded(text: str, decimal: str) -> Amount | None:
    """2m 5s, 1.5 hours or PT2M5S."""
    if text.startswith("PT"):
        text = text[2:].lower()
    if re.fullmatch(r"[\d.,]+ ?[A-Z]", text) or not text or _PARTS.sub("", text := text.lower()):
        return None  # 3D and 5M are more likely a label and five million
    parts = [(to_number(amount, decimal), unit_name(word)) for amount, word in _PARTS.findall(text)]
    seconds = [amount * TIME_UNITS[unit] for amount, unit in parts if amount is not None and unit in TIME_UNITS]
    return Amount(sum(seconds), "duration") if len(seconds) == len(parts) else None
