"""Ordinary words for a table's designs, its quantity and its numbers."""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.result import Kind, Result
from simcal.engines.quantity import Measure
from simcal.reading.cells.spelling import show
from simcal.report.words.names import counted, plural, singular
from simcal.report.words.rounding import decimals, number

_NUMBERS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_MOST_VALUES, _MOST_PHRASES = 7, 3  # that one sentence lists


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def series(items: Sequence[str], word: str = "or") -> str:
    """As in "a, b or c"."""
    return f"{', '.join(items[:-1])} {word} {items[-1]}" if len(items) > 1 else "".join(items)


def spelt(count: int) -> str:
    return _NUMBERS[count] if count < len(_NUMBERS) else f"{count:,}"


def so_many(count: float, noun: str) -> str:
    return f"{count:,.0f} {singular(noun) if count == 1 else plural(noun)}"


def counts(result: Result, name: str) -> tuple[str, str] | None:
    """The singular and the plural of what a design variable counts, if it counts something."""
    values = result.rows[name].dropna()
    if values.dtype.kind not in "iuf" or ((values % 1 != 0) | (values < 0)).any():
        return None
    return counted(result.everyday.get(name) or (name if name.isalpha() else ""))


def variable(result: Result, name: str) -> str:
    """A design variable's name, without a value."""
    everyday = result.everyday.get(name, "{}")
    return name if "{}" in everyday else (counted(everyday) or (everyday,))[-1]


def _setting(result: Result, name: str, spans: Sequence[Sequence[Any]]) -> str:
    """Some values of one variable, as "three to five nurses". A span is one value, or the first and last of several."""
    noun, text = counts(result, name), result.rows[name].dtype.kind not in "iuf"
    small = noun and max(span[-1] for span in spans) < len(_NUMBERS)

    def word(value: Any) -> str:
        if text:
            return show(value) if isinstance(value, datetime) else f"“{show(value)}”"
        return _NUMBERS[int(value)] if small else show(value if value % 1 == 0 else float(f"{value:.6g}"))

    values = series([" to ".join(map(word, span)) for span in spans])
    if noun:
        return f"{values} {noun[[list(span) for span in spans] != [[1]]]}"
    if (everyday := result.everyday.get(name)) and "{}" in everyday:
        return everyday.replace("{}", values)
    return f"{everyday or name} {values}" if everyday or text else f"{name} = {values}"


def _complete(result: Result) -> bool:
    """Whether the table has every design."""
    some = result.kind in (Kind.VALIDATION, Kind.SIMULATOR_CHECK, Kind.PLAN)
    return not some and not result.partial and result.baseline is None


def _spans(result: Result, name: str, chosen: Sequence[Any]) -> list[list[Any]]:
    """Three or more neighbours make a span, if no value between them could be mistaken for one of them."""
    if result.rows[name].dtype.kind not in "iuf":
        return [[value] for value in chosen]
    values, levels = np.unique(chosen), np.unique(result.rows[name].dropna().to_numpy(dtype=float))
    joined = np.diff(levels.searchsorted(values)) == 1
    if len(values) <= _MOST_VALUES or not _complete(result):
        joined &= (np.diff(values) == 1) & (values[1:] % 1 == 0)
    runs = np.split(values, np.flatnonzero(~joined) + 1)
    return [span for run in runs for span in ([[run[0], run[-1]]] if len(run) > 2 else [[x] for x in run])]


def design_phrase(result: Result, values: Sequence[Any]) -> str:
    """One design, as "four nurses and policy “A”"."""
    return (
        series([_setting(result, name, [[x]]) for name, x in zip(result.design, values, strict=True)], "and")
        or result.where
    )


def fixed(result: Result) -> str:
    """The settings that all rows share."""
    return series([_setting(result, name, [[result.rows[name].dropna().iloc[0]]]) for name in result.fixed], "and")


def conditions(result: Result) -> str:
    """What the answers are averaged over, as "patients (165 on average) and weekday"."""

    def one(name: str, mean: float | None) -> str:
        name = variable(result, name)
        return name if mean is None else f"{name} ({show(float(f'{mean:.4g}'))} on average)"

    return series([one(*item) for item in (result.over or {}).items()], "and")


def place(result: Result, row: int) -> str:
    return design_phrase(result, [result.rows[name].iloc[row] for name in result.design])


def places(result: Result, chosen: Any, bare: bool = False) -> str:
    """The designs of the `chosen` rows, to follow "with". If `bare`, it is shorter, to follow another."""
    if not result.design:
        return result.where
    rows = result.rows.loc[np.asarray(chosen, dtype=bool), result.design].drop_duplicates()
    every = len(result.rows[result.design].drop_duplicates())
    if len(rows) == every > 1 and _complete(result):
        return "every design"
    choices = [name for name in result.design if name not in result.conditions] or result.design
    if phrases := min(filter(None, (_along(result, rows, name) for name in choices)), key=len, default=[]):
        return "; or with ".join(phrases)
    marked = np.asarray(chosen, dtype=bool)
    example = place(result, next((row for row in result.focus if marked[row]), int(marked.argmax())))
    return f"{len(rows)} designs" if bare else f"{len(rows)} of the {every} designs, such as {example}"


def _along(result: Result, rows: pd.DataFrame, name: str) -> list[str]:
    """A phrase for each setting of the variables other than `name`, or none if they are too many to read."""
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for design in rows.to_dict("records"):
        groups.setdefault(tuple((k, x) for k, x in design.items() if k != name), []).append(design[name])
    if len(groups) > _MOST_PHRASES:
        return []
    phrases = []
    for others, values in groups.items():
        if len(spans := _spans(result, name, values)) > _MOST_VALUES:
            return []
        fixed = [_setting(result, other, [[value]]) for other, value in others]
        fixed.insert(result.design.index(name), _setting(result, name, spans))
        phrases.append(series(fixed, "and") if len(spans) == 1 else ", and ".join(fixed))
    return phrases


def baseline(result: Result) -> str:
    if (design := result.baseline_design) is None:
        return str(result.baseline)
    return design_phrase(result, [design[name] for name in result.design])


def response(result: Result) -> str:
    """The response's name, without an article."""
    return result.everyday.get(str(result.response), str(result.response)).removeprefix("the ")


def the_response(result: Result) -> str:
    return "the " * (result.response in result.everyday) + response(result)


def _event(result: Result) -> str:
    """What a probability is the chance of, as "the wait is under 5 minutes"."""
    thresholds = {"at least": result.at_least, "under": result.below}
    if ends := {words: show(end) for words, end in thresholds.items() if end is not None}:
        sides = " and ".join(f"{words} {end}" for words, end in ends.items())
        return f"{the_response(result)} is {sides}{_spaced(result.unit, after=list(ends.values())[-1])}"
    return result.words if result.outcome is None else f"{the_response(result)} is {result.outcome}"


def subject(result: Result) -> str:
    """The quantity, as "the chance that the wait is under 5 minutes"."""
    name, named, binned = response(result), result.response in result.everyday, result.binned
    whole = f"the binned {name}" if binned else the_response(result)
    if result.kind is Kind.PREDICTION:
        return f"{whole} of one new {singular(result.observation)}"
    if result.is_probability:
        return f"the chance that {_event(result)}"
    if result.quantile is not None:
        return f"the {_percentile(result.quantile)} of {whole}"
    if result.measure is not Measure.MEAN:
        return f"the {result.words}"
    if named and not binned and not re.search(r"\b(mean|average)\b", name):
        return f"the mean {name}"
    return f"the long-run {name}" if named and not binned and re.match("mean|average", name) else f"the mean of {whole}"


def _percentile(share: float) -> str:
    rank = f"{100 * share:g}"
    ending = {"1": "st", "2": "nd", "3": "rd"}.get(rank[-1], "th") if rank[-2:-1] != "1" else "th"
    return "median" if share == 0.5 else f"{rank}{ending} percentile"


def value_unit(result: Result) -> str | None:
    """The response's unit, if the quantity is in it: a mean or a quantile, but no probability or cost."""
    return result.unit if result.measure in (Measure.MEAN, Measure.QUANTILE) or result.kind is Kind.PREDICTION else None


def _spaced(unit: str | None, after: str | None = None) -> str:
    forms = counted(unit) if unit and after == "1" else None
    return f" {forms[0] if forms else unit}" if unit else ""


def unit(result: Result, difference: bool = False, after: str | None = None) -> str:
    """What follows the last of some amounts, with its space. It is singular `after` "1"."""
    return _spaced("percentage points" * difference if result.is_probability else value_unit(result), after)


def amount(result: Result, value: float, direction: int = 0, difference: bool = False, row: int | None = None) -> str:
    """A probability is a percentage. It is rounded to suit the whole table, or else one `row`."""
    places = decimals(result, row)
    if result.is_probability:
        places = min(places, 3) if abs(value) > 0.001 else places
        return re.sub(r"^(0|100)\.0+$", r"\1", number(100 * value, places - 2, direction)) + "%" * (not difference)
    return _grouped(number(value, places, direction))


def _grouped(digits: str) -> str:
    return re.sub(r"^(-?)(\d{5,})", lambda match: f"{match[1]}{int(match[2]):,}", digits)


def figure(result: Result, value: float, direction: int = 0, difference: bool = False) -> str:
    """An amount that stands alone, to two digits of its own."""
    value *= 100 if result.is_probability else 1
    places = 1 - math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0
    places = min(max(places, 0), 1 if result.is_probability else 15)
    return _grouped(number(value, places, direction)) + "%" * (result.is_probability and not difference)


def span(result: Result, row: int, short: bool = False) -> str:
    """A row's bounds, as "between 2.1 and 3.4 minutes" or just "2.1 to 3.4"."""
    lower, upper = (float(result.rows[name].iloc[row]) for name in ("lower", "upper"))
    difference, to_a_bin = result.baseline is not None, result.measure is Measure.QUANTILE and result.has("bin")
    low, high = (
        show(end) if to_a_bin else amount(result, end, way, difference, row) for end, way in ((lower, -1), (upper, 1))
    )
    after = "" if short else unit(result, difference, high if math.isfinite(upper) else low)
    if math.isfinite(lower) and math.isfinite(upper):
        return low + after if low == high else f"{low} to {high}" if short else f"between {low} and {high}{after}"
    if math.isfinite(lower) or math.isfinite(upper):
        return f"at least {low}{after}" if math.isfinite(lower) else f"at most {high}{after}"
    return "unbounded"
