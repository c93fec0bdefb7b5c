"""Printing results as plain text that any terminal can show."""

import sys
from dataclasses import replace

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from simcal.analysis.result import TRACK_RECORD, Kind, Result
from simcal.report.contents import Report
from simcal.report.messages import encodable
from simcal.report.tables import Display, display
from simcal.report.words import answers, checks, history
from simcal.report.words.choosing import choice_sentences
from simcal.report.words.labels import basis, quantity_name
from simcal.report.words.simulator import parameter_findings, simulator_error

_MOST_DESIGNS, _SHORT = 25, 8  # rows of a table that is printed in full, and of one that is cut


def print_report(report: Report) -> None:
    """The decisions, how the simulator is wrong, and then the tables."""
    _say(report.title, "bold")
    if report.synthetic:
        _say(checks.SYNTHETIC)
    for alarm in report.alarms:
        _say(f"Take care. {alarm}", "bold")
    for result in report.of(Kind.CHOICE):
        first, *rest = choice_sentences(result)
        _say(f"\n{first}", "bold")
        _say("\n".join(rest))
        _print_table(display(result))
    if together := answers.all_targets(report.headline):
        _say("\n" + " ".join(together), "bold")
    for result in report.headline:
        _say(f"\n{answers.heading(result)}", "bold")
        _say(" ".join(answers.decision(result)))
        if advice := answers.next_step(result, report.plan_for(result)) + answers.influence(result):
            _say(" ".join(advice))
    if records := report.of(*TRACK_RECORD):
        _say("\nThe track record", "bold")
        _say("\n".join(" ".join(history.track_record(result)) for result in records))
    for counts in report.counts:
        if any(x.kind in (Kind.ERROR, Kind.SIMULATOR_CHECK) for x in report.about(counts.response)):
            name = report.names.columns.get(counts.response, counts.response)
            _say("\nHow the simulator is wrong" + f": {name}" * (len(report.counts) > 1), "bold")
            _say(" ".join(simulator_error(report.about(counts.response))))
    for sentence in (x for result in report.of(Kind.ERROR_OVER_TIME) for x in history.change(result)):
        _say(sentence)
    for result in dict.fromkeys([*report.headline, *report.answer_results, *report.of(Kind.PLAN, Kind.PARAMETERS)]):
        _say(f"\n{_caption(result)}: {basis(result)}")
        shown = _short_list(result)
        _print_table(display(shown))
        if len(shown.rows) < len(result.rows):
            _say(f"These are {len(shown.rows)} of {len(result.rows):,} rows. The CSV and JSON results hold them all.")
        if result.kind is Kind.PARAMETERS:
            _say("\n".join(parameter_findings(result)))
        elif result.kind is Kind.PLAN:
            _say(checks.summary(result)[-1])
        elif result.bin_values:
            _say(answers.binned_mean(result))


def _short_list(result: Result) -> Result:
    """Of many designs, those that matter most, in the table's order."""
    if len(set(result.settings)) <= _MOST_DESIGNS:
        return result
    return replace(result, rows=result.rows.iloc[sorted(result.focus[:_SHORT] or range(_SHORT))])


def _caption(result: Result) -> str:
    if result.kind is Kind.PARAMETERS:
        return f"uncertain parameters, fitted to {result.response}"
    if result.kind is Kind.DISTRIBUTION:
        return f"distribution of {result.response}" + " over automatic bins" * result.aside
    return "what to collect next for the " * (result.kind is Kind.PLAN) + quantity_name(result)


def print_coverage(table: pd.DataFrame) -> None:
    result = Result.read(table)
    what = f"Coverage of {quantity_name(result)}: {basis(result)}" if result.response else "Choices against the truth"
    _say(f"{what}; {result.constant('trials'):,} trials", "bold")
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
