"""What the examples in the manual and in the docstrings share: comparing their output, and writing it anew.

`REFRESH=1 pytest -n 0 tests/test_docs.py tests/test_docstrings.py` rewrites every output and plot.
"""

import os
import re
import textwrap
import warnings
from contextlib import contextmanager

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from simcal import SimcalWarning

REFRESH = os.environ.get("REFRESH") == "1"
NUMBER = re.compile(r"((?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?%?)")
RULE = re.compile(r"([-─━=])\1{2,}")


def _pattern(text):
    """A regular expression for this text with any spacing, in which `...` stands for anything.

    It never gives spaces back, since a table that differs at its end would then take exponential time to refuse.
    """
    pieces = [r"\s*+".join(map(re.escape, "".join(piece.split()))) for piece in RULE.sub(r"\1", text).split("...")]
    return r"\s*+" + r".*?".join(pieces) + r"\s*+"


def _numbers(shown, printed):
    """The printed number in the place of each shown one, or None if the words around them differ."""
    words = NUMBER.split(shown)[::2]
    found = re.fullmatch(
        (NUMBER.pattern + r"(?!\.?\d)").join(map(_pattern, words)), RULE.sub(r"\1", printed), re.DOTALL
    )
    return found and found.groups()


def _close(shown, printed):
    """Counts must be equal. A rounded figure may be off by one in its last place, or by a thousandth of itself."""
    if shown.endswith("%") != printed.endswith("%"):
        return False
    if not re.search("[.e%]", shown + printed):
        return int(shown) == int(printed)
    places = [re.fullmatch(r"-?\d+\.?(\d*)e?([-+]?\d*)%?", number).groups() for number in (shown, printed)]
    last = min(10.0 ** (int(exponent or 0) - len(decimals)) for decimals, exponent in places)
    a, b = float(shown.rstrip("%")), float(printed.rstrip("%"))
    return abs(a - b) <= max(1.001 * last, 1e-3 * abs(b))


def agrees(shown, printed):
    """Whether the words are the same but for spacing and `...`, and the numbers are close."""
    numbers = _numbers(shown, printed)
    return numbers is not None and all(map(_close, NUMBER.findall(shown), numbers))


def refreshed(shown, printed, width=120):
    """What to show from now on. An output that was cut short with `...` stays so, as long as its words still fit."""
    if "..." in shown and (numbers := _numbers(shown, printed)) is not None:
        fresh = iter(numbers)
        return NUMBER.sub(lambda _: next(fresh), shown)
    lines = [line.rstrip() for line in printed.strip("\n").splitlines()]
    wrapped = [textwrap.fill(line, width, break_on_hyphens=False) if len(line) > width else line for line in lines]
    return "".join(line + "\n" for line in wrapped)


@contextmanager
def warnings_printed():
    """Make simcal's warnings a part of the output, as they are for the reader, without the file and line."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", SimcalWarning)
        warnings.showwarning = lambda message, category, *_: print(f"{category.__name__}: {message}")
        yield


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("COLUMNS", "110")
    plt.switch_backend("agg")
    with pd.option_context("display.width", 120, "display.max_columns", 20):
        yield
    plt.close("all")
