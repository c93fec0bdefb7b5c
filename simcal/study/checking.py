"""Finding a study's mistakes before the simulation starts, by counting against stand-in runs."""

from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.checks import check_names
from simcal.analysis.decisions import Target
from simcal.analysis.fit import make_problem
from simcal.analysis.quantity import make_quantity
from simcal.data.bins import make_bins
from simcal.data.counts import Counts, tally
from simcal.data.designs import Designs
from simcal.data.sources import Source as Table
from simcal.errors import SimcalError
from simcal.simulation.designs import read_designs
from simcal.study.reading import LoadedStudy, at
from simcal.study.schema import QuestionSection, prior_keys


def count(source: LoadedStudy, runs: Table, response: str, bins: Any, observed: bool = True) -> Counts:
    """One response's counts, read as the study says."""
    study, real = source.study, source.study.observations if observed else None
    return tally(
        runs,
        source.path(real.file) if real else None,
        design=study.model.design or list(read_designs(study.designs)[0]),
        response=response,
        bins=bins,
        thresholds=study.thresholds(response),
        **(real.given("hold_out", "count", "decimal", "sheet", "encoding") if real else {}),
    )


def check(source: LoadedStudy, observed: bool = True) -> None:
    """Check a study that has a model: its observations too, if they are to be `observed`."""
    study, file = source.study, source.file
    with at(file, "[designs]"):
        designs = pd.DataFrame(read_designs(study.designs))
        check_names(designs.columns, planning=any(question.plan for question in study.questions))
    for name, response in study.responses.items():
        with at(file, f"[responses.{name}]"):
            bins = make_bins(response.bins if response.bins is not None else study.thresholds(name) or [0])
            counts = count(source, designs.assign(**{name: (bins.cuts or bins.labels)[0]}), name, bins, False)
        if observed:
            with at(file, "[observations]"):
                _check_observations(source, designs, counts)
        with at(file, "[prior]"):
            _check_prior(source, counts)
        for number, question in enumerate(study.questions, 1):
            if study.response_of(question) == name:
                with at(file, f"question {number}"):
                    _check_question(source, question, counts)
        for scheme, chosen in ((study.coverage and study.coverage.schemes) or {}).items():
            with at(file, f"[coverage], scheme {scheme!r}"):
                _select(counts.designs, chosen)


def _check_observations(source: LoadedStudy, designs: pd.DataFrame, counts: Counts) -> None:
    name, bins = counts.response, counts.bins
    try:
        count(source, designs.assign(**{name: (bins.cuts or bins.labels)[0]}), name, bins)
    except SimcalError as error:
        if source.study.responses[name].bins is not None or source.study.thresholds(name):
            raise
        try:  # Nothing says that the response is a number, so the file may hold labels.
            count(source, designs.assign(**{name: "stand-in"}), name, None)
        except SimcalError:
            raise error from None


def _check_prior(source: LoadedStudy, counts: Counts) -> None:
    prior = source.prior
    by_bin = [key for key in prior_keys(prior.name) if np.ndim(getattr(prior, key)) and not key.startswith("design")]
    if by_bin and source.study.responses[counts.response].bins is None:
        raise SimcalError(f"{by_bin[0]} has numbers for each bin. Give the bins under [responses.{counts.response}].")
    make_problem(counts.designs, len(counts.bins), prior, source.study.prior.exact_simulation)


def _check_question(source: LoadedStudy, question: QuestionSection, counts: Counts) -> None:
    event = question.given("below", "at_least", "outcome")
    if question.function:
        source.load(question.function)
    elif question.quantile and counts.bins.cuts is None:
        raise SimcalError(f"The bins of {counts.response} are labels, which have no quantiles. Ask for an outcome.")
    elif "outcome" not in event or source.study.responses[counts.response].bins is not None:
        make_quantity(counts, **event)
    Target.optional(question.minimum, question.maximum, probability=bool(event))
    if question.baseline is not None:
        counts.designs.find(question.baseline)
    for chosen in question.plan.given("candidates", "designs").values() if question.plan else ():
        _select(counts.designs, chosen)


def _select(designs: Designs, chosen: Any) -> None:
    if not designs.select(chosen):
        raise SimcalError(f"{chosen!r} names no designs. Choose from: {designs.listing()}.")
