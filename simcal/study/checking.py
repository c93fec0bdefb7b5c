"""Finding a study's mistakes before the simulation starts, by counting against stand-in runs."""

from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.checks import check_names
from simcal.analysis.decisions import compared_rows
from simcal.analysis.target import Target
from simcal.dataset.bins.bins import make_bins
from simcal.dataset.dataset import Dataset, make_dataset, read_rows
from simcal.dataset.designs import Designs
from simcal.dataset.standing_in import stand_in_runs
from simcal.engines.binned.counts import Counts
from simcal.engines.binned.moving import at_nearest
from simcal.engines.binned.priors import make_problem
from simcal.engines.binned.selection import simulated_positions
from simcal.engines.binned.values import bin_values
from simcal.engines.places import asked_places
from simcal.engines.quantile.prior import QuantilePrior
from simcal.engines.quantile.simulator.parameters import check_runs
from simcal.engines.quantile.space import step_sizes
from simcal.engines.quantity import Quantity
from simcal.errors import SimcalError
from simcal.searching.stages import first_designs
from simcal.simulation.designs import Design, design_key, read_designs
from simcal.study.choosing import checked_terms, every_candidate, study_brief
from simcal.study.datasets import Tables
from simcal.study.places import asked_at, simulated_designs
from simcal.study.reading import LoadedStudy, at
from simcal.study.schema import QuestionSection, prior_keys


def check_settings(source: LoadedStudy) -> None:
    """What can be checked without any runs or observations."""
    study, file = source.study, source.file
    if study.choice:
        checked_terms(source)
    with at(file, "[names]"):
        source.everyday_names()
    for name, response in study.responses.items():
        with at(file, f"[responses.{name}]"):
            if study.model.fitted and (response.bins is not None or source.binned(name)):
                raise SimcalError(
                    "Uncertain parameters can be fitted only to a response with no bins. Leave out the bins and any "
                    "prior on bins, or give the parameters fixed values."
                )
            unbinned = study.observations.given("time", "new") if study.observations else {}
            if unbinned and (response.bins is not None or source.binned(name)):
                raise SimcalError(
                    f"{next(iter(unbinned))} under [observations] needs a response with no bins. Leave out the bins "
                    "and any prior on bins."
                )
    for number, question in enumerate(study.questions, 1):
        compared = question.given("baseline", "plan")
        with at(file, f"question {number}"):
            if question.quantile and compared and source.binned(study.response_of(question)):
                raise SimcalError(
                    f"With bins, a quantile is known only to the nearest cut point, so it cannot have a "
                    f"{next(iter(compared))}. Leave out the bins and any prior on bins, or ask for a probability."
                )


def check(source: LoadedStudy, tables: Tables | None = None) -> list[Design]:
    """Check a study that has a model, and its observations too if its `tables` are given. Returns its designs."""
    study, file = source.study, source.file
    every = tables or Tables(source)
    listed = _first_designs(every) if study.searches else simulated_designs(every)
    designs = pd.DataFrame(listed)
    with at(file, "[designs]"):
        check_names(designs.columns, planning=any(question.plan for question in study.questions))
    check_settings(source)
    with at(file, "[model.uncertain]"):
        if study.model.fitted and not study.searches:
            each = study.model.replications
            check_runs(len(study.model.fitted), each, each * len(designs), len(designs))
    for name, response in study.responses.items():
        with at(file, f"[responses.{name}]"):
            bins = make_bins(response.bins if response.bins is not None else study.thresholds(name) or [0])
            runs = stand_in_runs(designs, {name: response.limits}, bins.cuts[0] if bins.cuts else 0)
            runs = runs if bins.cuts else runs.assign(**{name: bins.labels[0]})
            counts = make_dataset(runs, None, design=source.design, response=name, bins=bins)
        if tables and tables.observed is not None:
            with at(file, "[observations]"):
                _check_observations(tables, runs, name)
        with at(file, "[prior]"):
            _check_prior(source, counts)
        for number, question in enumerate(study.questions, 1):
            if study.response_of(question) == name:
                with at(file, f"question {number}"):
                    _check_question(source, question, counts)
                    if study.searches and question.best and question.at is None:
                        every_candidate(every)
                    if tables:
                        _check_places(tables, question, counts)
        if tables and study.choice and not study.searches:
            with at(file, "[choice]"):
                asked_places(
                    counts, *asked_at(tables, QuestionSection(**study.choice.given("at")), counts.designs.frame)
                )
        for scheme, chosen in ((study.coverage and study.coverage.schemes) or {}).items():
            with at(file, f"[coverage], scheme {scheme!r}"):
                _select(counts.designs, chosen)
    return listed


def _first_designs(tables: Tables) -> list[Design]:
    """Those of a search. Each table keeps its own types, so that a whole number stays one."""
    parts = [read_designs(table) for table in first_designs(study_brief(tables)) if len(table)]
    return list({design_key(design): design for part in parts for design in part}.values())


def _check_observations(tables: Tables, runs: pd.DataFrame, name: str) -> None:
    study = tables.study
    runs = runs if "replication" in runs else runs.assign(replication=0)  # as a model's runs have, for `group`
    try:
        dataset = tables.count(runs, name, uncertain=None)
    except SimcalError as error:
        if study.responses[name].given("bins", "limits") or study.responses[name].known_unit or study.thresholds(name):
            raise
        try:  # Nothing says that the response is a number, so the file may hold labels.
            dataset = tables.count(runs.assign(**{name: "stand-in"}), name, uncertain=None)
        except SimcalError:
            raise error from None
    if tables.source.binned(name) or not dataset.unbinned:
        at_nearest(dataset)  # which refuses observations outside the designs
    if tables.new is not None:
        read_rows(dataset, tables.new)


def _check_prior(source: LoadedStudy, counts: Dataset) -> None:
    prior, designs = source.prior, counts.designs
    if isinstance(prior, QuantilePrior):
        if counts.bins.cuts is None:
            raise SimcalError(f"The quantile prior needs numbers, but the bins of {counts.response} are labels.")
        step_sizes(prior.design_scale, len(designs.names))
    elif source.binned(counts.response):
        keys = [key for key in prior_keys(prior.name) if not key.startswith("design")] if prior else []
        by_bin = [key for key in keys if np.ndim(getattr(prior, key))]
        if by_bin and source.study.responses[counts.response].bins is None:
            raise SimcalError(
                f"{by_bin[0]} has numbers for each bin. Give the bins under [responses.{counts.response}]."
            )
        make_problem(designs, len(counts.bins), prior, source.study.prior.exact_simulation)


def _check_question(source: LoadedStudy, question: QuestionSection, counts: Dataset) -> None:
    event = question.given("below", "at_least", "outcome")
    given_bins = source.study.responses[counts.response].bins is not None
    if question.function:
        source.load(question.function)
    elif question.quantile and counts.bins.cuts is None:
        raise SimcalError(f"The bins of {counts.response} are labels, which have no quantiles. Ask for an outcome.")
    elif source.binned(counts.response) if given_bins else "outcome" not in event:
        # Without given bins, the stand-in's cut points are the thresholds.
        bin_values(Counts.of(counts), Quantity(**event))
    Target.optional(question.minimum, question.maximum, probability=bool(event))
    if question.predict and source.binned(counts.response):
        raise SimcalError("predict needs a fit without bins. Leave out the bins and any prior on bins.")


def _check_places(tables: Tables, question: QuestionSection, counts: Dataset) -> None:
    places = asked_places(counts, *asked_at(tables, question, counts.designs.frame))
    if tables.source.binned(counts.response):
        simulated_positions(counts.designs, places)
    if question.baseline is not None:
        compared_rows(places.designs, question.baseline)
    for chosen in question.plan.given("candidates", "designs").values() if question.plan else ():
        if chosen == [] or chosen == {}:
            _select(places.designs, chosen)
        compared_rows(places.designs, designs=chosen)


def _select(designs: Designs, chosen: Any) -> None:
    if not designs.select(chosen):
        raise SimcalError(f"{chosen!r} names no designs. Choose from: {designs.listing()}.")
