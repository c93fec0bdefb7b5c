"""Coverage on a grid: both models were run at the same designs, so each engine can draw its trials in bulk."""

from itertools import product

import numpy as np
import pandas as pd

from simcal.analysis.default_prior import chosen_prior
from simcal.analysis.result import Kind, Result
from simcal.analysis.tables import design_rows, quantity_facts
from simcal.coverage.scores import score
from simcal.coverage.terms import DATA_ALONE, SIMULATOR_ALONE, StudyTerms
from simcal.dataset.dataset import Dataset
from simcal.engines.binned.moving import at_nearest
from simcal.engines.binned.priors import LogRatioPrior, RatioPrior
from simcal.engines.interface import Prior, Sampling
from simcal.engines.quantile.prior import QuantilePrior
from simcal.engines.quantity import Measure, Quantity
from simcal.errors import DataWarning, Doubt, SimcalError
from simcal.reading.cells.spelling import listing


def share_a_grid(pools: Dataset) -> bool:
    """Whether the true system, whose runs stand as the observations, was run at all the designs and nowhere else."""
    assert pools.real is not None
    return bool(pools.totals.observed.all()) and not pools.real.off_grid(pools.designs.coordinates).any()


def grid_study(pools: Dataset, quantity: Quantity, terms: StudyTerms) -> Result:
    pools = at_nearest(pools)
    schemes, named = terms.observable(pools.designs), terms.named_priors(_default_priors(pools, quantity))
    named = {name: chosen_prior(pools, prior) for name, prior in named.items()}
    doubts = [Doubt(text, DataWarning) for text in (*pools.warnings, *_pool_doubts(pools, terms.replications))]
    studies = {name: prior.trials(pools, quantity, terms.exact) for name, prior in named.items()}
    # If any method bounds the response itself, all are judged against that, and not against its binned form.
    ranked = sorted(studies.values(), key=lambda study: study.bin_values is not None)
    first = ranked[0] if ranked else chosen_prior(pools, None).trials(pools, quantity, terms.exact)

    frames = []
    for (scheme, inside), size in product(schemes.items(), terms.sizes):
        sampling = Sampling(inside / inside.sum(), size, terms.replications, terms.trials, terms.seed)
        found = {name: study.bounds(sampling, terms.level, terms.n_jobs) for name, study in studies.items()}
        found[SIMULATOR_ALONE], found[DATA_ALONE] = first.alone(sampling, terms.level)
        for method, (lower, upper) in found.items():
            columns = {"scheme": scheme, "observations": size, "method": method, "in_scheme": inside}
            columns |= score(lower, upper, first.truth, terms.level) | {"confidence": terms.level}
            frames.append(design_rows(pools.designs, range(len(inside)), columns))
    table = pd.concat(frames, ignore_index=True)
    facts = quantity_facts(quantity, pools.response, first.bin_values is not None)
    facts["priors"] = {name: repr(prior) for name, prior in named.items()}
    return Result(table, Kind.COVERAGE, list(pools.designs.names), pools.response, doubts, len(table), **facts)


def _default_priors(pools: Dataset, quantity: Quantity) -> list[Prior]:
    defaults: list[Prior] = [QuantilePrior()] if pools.unbinned else []
    if not defaults or quantity.measure is not Measure.QUANTILE:
        defaults += [LogRatioPrior(), RatioPrior()]
    return defaults


def _pool_doubts(pools: Dataset, replications: int) -> list[str]:
    if pools.real is not None and pools.real.off_grid(pools.designs.coordinates).any():
        raise SimcalError("The true system has runs between the simulated levels. Simulate both at the same designs.")
    if (missing := np.flatnonzero(pools.totals.observed == 0)).size:
        raise SimcalError(
            f"The true system has no runs at {listing(map(pools.designs.label, missing), '; ')}. "
            "Simulate both models at the same designs."
        )
    smallest = min(pools.totals.simulated.min(), pools.totals.observed.min())
    if smallest >= 4 * replications:
        return []
    return [
        f"A pool has only {smallest:,} runs at a design, for trials of {replications:,} replications, so its "
        f"own noise is mistaken for discrepancy. Simulate at least {4 * replications:,}."
    ]
