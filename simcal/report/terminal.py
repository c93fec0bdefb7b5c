"""Printing results as plain text that any terminal can show."""

import sys

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from simcal.report import sentences
from simcal.report.contents import Report
from simcal.report.display import Display, display
from simcal.report.labels import basis, kind, quantity_name
from simcal.report.messages import encodable


def print_report(report: Report) -> None:
    """The answers and any plans."""
    _say(report.title, "bold")
    if report.synthetic:
        _say(sentences.SYNTHETIC)
    for table in [*report.answers, *report.of("plan")]:
        _say("")
        if name := table.attrs.get("name"):
            _say(f"What to collect next for: {name}" if kind(table) == "plan" else name, "bold")
        what = f"distribution of {table.attrs['response']}" if kind(table) == "distribution" else quantity_name(table)
        _say(f"{what}: {basis(table)}")
        _print_table(display(table))
        for sentence in sentences.summary(table):
            _say(sentence)
        if table.attrs.get("bin_values") and kind(table) != "plan":
            _say(sentences.binned_mean(table))


def print_coverage(table: pd.DataFrame) -> None:
    _say(f"Coverage of {quantity_name(table)}: {basis(table)}; {table['trials'].iloc[0]:,} trials", "bold")
    for scheme, rows in table.groupby("scheme", sort=False):
        _say(f"\nObserved at: {scheme}", "bold")
        _print_table(Display(display(rows).columns, []))
    _say("\n" + "\n".join(display(table).notes))


def _text(words: str, style: str = "") -> Text:
    """Rich reads no markup in a `Text`."""
    return Text(encodable(words, sys.stdout), style)


def _say(words: str, style: str = "") -> None:
    Console(file=sys.stdout).print(_text(words, style))


def _print_table(shown: Display) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, cells in shown.columns:
        numeric = heading != shown.headings[0] and all(cell[-1:] in "0123456789%f" for cell in cells)
        width = max(map(len, [heading, *cells])) if numeric else None  # so that words wrap, and numbers never do
        table.add_column(_text(heading), justify="right" if numeric else "left", overflow="fold", width=width)
    for row in shown.rows:
        table.add_row(*map(_text, row))
    Console(file=sys.stdout).print(table)
    for note in shown.notes:
        _say(note)
