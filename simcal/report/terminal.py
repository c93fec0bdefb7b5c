"""Printing results as plain text that any terminal can show."""

import sys
from dataclasses import replace

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from simcal.analysis.result import Kind, Result
from simcal.report import sentences
from simcal.report.contents import Report
from simcal.report.display import Display, display
from simcal.report.labels import basis, quantity_name
from simcal.report.messages import encodable


def print_report(report: Report) -> None:
    """The answers and any plans."""
    _say(report.title, "bold")
    if report.synthetic:
        _say(sentences.SYNTHETIC)
    for result in [*report.answer_results, *report.of(Kind.PLAN)]:
        _say("")
        if result.name:
            _say(f"What to collect next for: {result.name}" if result.kind is Kind.PLAN else result.name, "bold")
        what = f"distribution of {result.response}" if result.kind is Kind.DISTRIBUTION else quantity_name(result)
        _say(f"{what}: {basis(result)}")
        _print_table(display(result))
        for sentence in sentences.summary(result):
            _say(sentence)
        if result.bin_values and result.kind is not Kind.PLAN:
            _say(sentences.binned_mean(result))


def print_coverage(table: pd.DataFrame) -> None:
    result = Result.read(table)
    _say(f"Coverage of {quantity_name(result)}: {basis(result)}; {result.constant('trials'):,} trials", "bold")
    for scheme, rows in result.rows.groupby("scheme", sort=False):
        _say(f"\nObserved at: {scheme}", "bold")
        _print_table(Display(display(replace(result, rows=rows)).columns, []))
    _say("\n" + "\n".join(display(result).notes))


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
