"""Fonts for labels in scripts that Matplotlib's own font lacks."""

from collections.abc import Iterable
from functools import cache

import matplotlib as mpl
from matplotlib import font_manager

from simcal.analysis.result import Result


def fonts_for(result: Result) -> tuple[list[str], str]:
    """The font families in which to draw a table, and the characters of it that no installed font has."""
    cells = (cell for name in result.rows.select_dtypes(exclude="number") for cell in result.rows[name].unique())
    words = [*result.design, result.response, result.words, result.unit, result.observation, *result.everyday.values()]
    families = list(mpl.rcParams["font.family"])
    own = font_manager.findfont(font_manager.FontProperties(family=families))
    others, missing = _covering(_lacking(own, {x for text in (*words, *cells) for x in str(text) if x > "~"}))
    return families + others, missing


def _lacking(path: str, characters: Iterable[str]) -> str:
    font = font_manager.get_font(path)
    return "".join(sorted(x for x in characters if x.isprintable() and not font.get_char_index(ord(x))))


@cache
def _covering(missing: str) -> tuple[list[str], str]:
    found: list[str] = []
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda x: ("Sans" not in x.name, x.name, x.fname)):
        if not missing:
            break
        if (
            entry.style == "normal"
            and entry.weight in (400, "normal")
            and "lastresort" not in entry.name.lower().replace(" ", "")
        ):
            try:
                left = _lacking(entry.fname, missing)
            except (OSError, RuntimeError):  # a font that has been removed, or that cannot be read
                continue
            found, missing = found + [entry.name] * (left != missing), left
    return found, missing
