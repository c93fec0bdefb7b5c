"""A choice on one screen: its sentences, and the few designs around the one that was chosen."""

import textwrap
from dataclasses import replace
from html import escape

import numpy as np
import pandas as pd

from simcal.analysis.result import Result
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import show
from simcal.report.messages import printable
from simcal.report.words.choosing import about_target, chance_text, choice_sentences, cost_text, loss_text
from simcal.report.words.rounding import decimals, number
from simcal.report.words.wording import subject

_SHOWN = 8
_WIDTH = 88


def named_rows(result: Result) -> dict[str, int]:
    """The position of each design that the choice names, if the table still has it."""
    found: dict[str, int] = {}
    for name in ("chosen", "closest", "simulator", "trial"):
        if pick := getattr(result.choice, name):
            same = (result.rows[list(pick.design)] == pd.Series(pick.design)).all(axis=1)
            found |= {name: int(same.argmax())} if same.any() else {}
    return found


def shortlist(result: Result, most: int = _SHOWN) -> np.ndarray:
    """The positions of the rows that matter most, in order: those that are named, and then their best rivals."""
    choice, rows, named = result.choice, result.rows, named_rows(result).values()
    assert choice is not None
    cost, chance = rows["cost"].to_numpy(), rows["chance"].to_numpy()
    cheaper = cost < (choice.chosen.cost if choice.chosen else np.inf)
    cheaper &= bool(choice.requirements)
    likeliest = [row for row in np.lexsort((-cost, -chance)) if cheaper[row]]
    passing = [row for row in np.argsort(cost, kind="stable") if not cheaper[row] and chance[row] >= result.level]
    ranked = [*named, *likeliest[: most // 2 - 1], *passing, *likeliest, *range(len(rows))]
    return np.sort(list(dict.fromkeys(map(int, ranked)))[:most])


def shown_rows(result: Result, positions: np.ndarray) -> pd.DataFrame:
    """Those rows as text, with each target's bounds in one column."""
    assert result.choice is not None
    rows = result.rows.iloc[positions]
    columns = [rows[name].map(_level) for name in result.design]
    profit = result.choice.uncertain_cost and (rows["cost"] < 0).all()
    columns.append((-rows["cost"]).rename("profit").map(cost_text) if profit else rows["cost"].map(cost_text))
    if result.has("expected_loss"):
        columns.append(rows["expected_loss"].rename("expected loss").map(loss_text))
    if result.choice.requirements:
        columns.append(rows["chance"].map(chance_text))
    columns.append(rows["chosen"].map({True: "yes", False: ""}))
    for requirement in result.choice.requirements:
        own = about_target(result, requirement)
        places = decimals(replace(own, rows=own.rows.iloc[positions]))
        ends = own.rows.iloc[positions][["lower", "upper"]].to_numpy()
        texts = [f"{number(lower, places, -1)} to {number(upper, places, 1)}" for lower, upper in ends]
        columns.append(pd.Series(texts, rows.index, name=requirement.label))
    return pd.concat(columns, axis=1)


def notes(result: Result, shown: int) -> list[str]:
    """What the columns of bounds are, and how much of the table is shown."""
    assert result.choice is not None
    said = [
        f"Under {x.label} are the bounds on {subject(about_target(result, x))}, which must be {x.target.describe()}."
        for x in result.choice.requirements
    ]
    return said + [f"These are {shown} of the {len(result.rows):,} designs in the table."] * (shown < len(result.rows))


def _level(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else show(value)


def _parts(result: Result) -> tuple[list[str], pd.DataFrame, list[str]]:
    positions = shortlist(result)
    return choice_sentences(result), shown_rows(result, positions), notes(result, len(positions))


def choice_text(result: Result) -> str:
    before, table, after = _parts(result)
    lines = [
        *(textwrap.fill(text, _WIDTH) for text in before),
        *table.map(" {}".format).to_string(index=False).splitlines(),
    ]
    lines += [textwrap.fill(text, _WIDTH) for text in after]
    return printable("\n".join(line.rstrip() for line in lines))


def choice_html(result: Result) -> str:
    before, table, after = _parts(result)
    parts = [
        *(f"<p>{escape(x)}</p>" for x in before),
        table.to_html(index=False),
        *(f"<p>{escape(x)}</p>" for x in after),
    ]
    return printable(f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>')  # so that $ stays a dollar


class ChoiceFrame(pd.DataFrame):
    """A DataFrame that prints as the choice. Whatever is made from it is a plain DataFrame."""

    @classmethod
    def of(cls, result: Result) -> "ChoiceFrame":
        plain = result.frame()
        frame = cls(plain)
        frame.attrs = plain.attrs
        return frame

    def _whole(self) -> Result | None:
        """None if the user has changed its columns or its number of rows."""
        try:
            result = Result.read(self)
        except SimcalError:
            return None
        unchanged = list(self) == self.attrs["_simcal"]["columns"] and not result.partial
        return result if unchanged else None

    def __repr__(self) -> str:
        return super().__repr__() if (result := self._whole()) is None else choice_text(result)

    def _repr_html_(self) -> str | None:
        return super()._repr_html_() if (result := self._whole()) is None else choice_html(result)  # type: ignore[misc]
