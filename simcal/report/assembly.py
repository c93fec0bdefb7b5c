"""Putting a report together from the answers and the evidence about each response."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from simcal.analysis.evidence import EvidenceSource, claim_level
from simcal.analysis.result import ANSWERS, Kind, Result
from simcal.engines.quantity import Measure
from simcal.report.contents import Report
from simcal.report.context import in_context
from simcal.report.words.checks import between_designs
from simcal.report.words.names import Names

_LATE = (Kind.SENSITIVITY, Kind.PLAN, Kind.ERROR)  # the order in which they follow a study's answer
_STATED = ("question", "name", "unit", "synthetic")  # a study's tables have these keys, even where they are null


def gather(
    sources: Sequence[EvidenceSource],
    answers: Sequence[Result],
    title: str,
    *,
    level: float = 0.95,
    names: Names | None = None,
    settings: Mapping[str, Any] | None = None,
    synthetic: bool | None = None,
    thorough: bool = True,
    with_bins: bool = False,
    conditions: Sequence[str] = (),
) -> Report:
    """The report on `answers`, with each one's checks and the evidence about each response.

    Unless it is `thorough`, it has only what a terminal shows. `with_bins` adds the automatic bins' tables to a fit
    without bins, for the files of a study. `synthetic` is None outside a study. Nobody can choose the
    variables that are `conditions`.
    """
    names, results = names or Names(), list(answers)
    evidence = {source.engine.counts.response: source for source in sources}
    others = {x.asked for x in answers if x.kind in ANSWERS and x.asked and x.measure is not Measure.MEAN}
    claims = claim_level(len(others) + len(sources))  # whatever was asked, and each response's spread or shape
    for answer in answers if thorough else ():
        if answer.response in evidence:
            results += evidence[answer.response].about(answer, results, claims)
    if any(x.question is not None for x in results):
        results.sort(key=lambda x: (x.question or math.inf, _LATE.index(x.kind) if x.kind in _LATE else -1))
    asked = any(x.kind in (*ANSWERS, Kind.CHOICE) for x in answers)
    for response, source in evidence.items():
        known = [x for x in results if x.response == response]
        results += source.overall(known, level, claims, asked=asked, thorough=thorough, with_bins=with_bins)

    units = {str(x.response): x.unit for x in answers if x.unit} | {name: x for name, x in names.units.items() if x}

    # The history's direction along a condition misleads no decision.
    unchosen = {*conditions, *(name for answer in answers for name in answer.over or ())}
    excused = [doubt for x in sources for name, doubt in x.engine.disputes.items() if name in unchosen]

    def described(result: Result) -> Result:
        counts = evidence.get(result.response or "", sources[0]).engine.counts
        grouped = counts.real is not None and counts.real.group is not None
        return replace(
            result,
            doubts=[doubt for doubt in result.doubts if doubt not in excused],
            unit=result.unit or units.get(str(result.response)),
            synthetic=any(x.synthetic for x in answers) or synthetic,
            stated=() if synthetic is None else _STATED[2 * (result.question is None) :],
            everyday=names.columns,
            units=units,
            conditions=[*conditions, *([counts.clock.name] if counts.clock else [])],
            observation=names.group if grouped else names.observation,
            numeric=counts.numeric,
            between=between_designs(counts),
        )

    engine = sources[0].engine
    return Report(
        title,
        in_context([described(x) for x in results]),
        [source.engine.counts for source in sources],
        engine.prior,
        engine.exact,
        settings or {},
        [doubt for source in sources for doubt in source.doubts],
        names,
        {name: source.engine.notes for name, source in evidence.items() if source.engine.has_band},
    )
