"""Coverage studies: how often each method's interval holds a known truth."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.default_prior import chosen_prior
from simcal.analysis.result import Kind, Result
from simcal.analysis.tables import design_rows, quantity_facts
from simcal.arguments import fraction, random_seed, whole, workers
from simcal.arrays import Array
from simcal.dataset.dataset import Dataset, make_dataset
from simcal.engines.binned.moving import at_nearest
from simcal.engines.binned.priors import LogRatioPrior, RatioPrior
from simcal.engines.interface import Prior, Sampling
from simcal.engines.quantile.prior import QuantilePrior
from simcal.engines.quantity import Measure, Quantity
from simcal.errors import DataWarning, Doubt, FitWarning, SimcalError
from simcal.reading.cells.spelling import as_list, listing
from simcal.reading.sources import Source

_ALONE = ("simulator alone", "data alone")


def score(lower: Array, upper: Array, truth: Array, level: float, slack: float = 0.0) -> dict[str, Any]:
    """Summarise intervals of shape (trials, designs). A failed trial is NaN, and counts as not covered.

    A miss by no more than `slack` counts as covered. The interval score, Gneiting and Raftery's, is the width
    plus 2/α times any miss, so lower is better.
    """
    failed, trials = np.isnan(lower + upper), len(lower)
    margin = slack + 1e-12 * np.abs(truth)
    too_high, too_low = ~failed & (lower > truth + margin), ~failed & (upper < truth - margin)
    coverage = 1 - (failed | too_high | too_low).mean(axis=0)
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    solved = np.where(failed.all(axis=0), np.nan, (~failed).sum(axis=0))
    return {
        "truth": truth,
        "coverage": coverage,
        "coverage_se": np.sqrt(coverage * (1 - coverage) / trials),
        "truth_below": too_high.mean(axis=0),
        "truth_above": too_low.mean(axis=0),
        "width": np.nansum(upper - lower, axis=0) / solved,
        "interval_score": np.nansum(upper - lower + 2 / (1 - level) * miss, axis=0) / solved,
        "trials": trials,
        "failed": failed.sum(axis=0),
    }


def coverage_study(
    simulated: Source,
    truth: Source,
    *,
    design: str | Sequence[str],
    response: str,
    bins: Any = None,
    below: float | None = None,
    at_least: float | None = None,
    outcome: Any = None,
    function: Callable[..., float] | None = None,
    quantile: float | None = None,
    observations: int | Sequence[int] = (10, 100, 1000),
    schemes: Mapping[str, Any] | None = None,
    replications: int = 250,
    trials: int = 1000,
    priors: Prior | Sequence[Prior] | Mapping[str, Prior] | None = None,
    exact_simulation: bool = False,
    level: float = 0.95,
    seed: int = 1,
    n_jobs: int = -1,
    limits: tuple[float | None, float | None] | None = None,
    group: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Measure how often the bounds hold a known truth, and how wide they are.

    Two large pools of runs stand for the simulator and the real system. Each trial draws its runs and its
    observations from them afresh, and bounds one quantity at every design.

    Parameters
    ----------
    simulated, truth : DataFrame or path
        Runs of the simulator and of a model of the true system, at the same designs.
    design : str or list of str
        The columns of the design variables.
    response : str
        The column of the response.
    bins : sequence, optional
        Cut points or labels, as for `calibrate`.
    below, at_least, outcome, function, quantile : optional
        The quantity, as for `Calibration.question`. With none of them it is the mean.
    observations : int or sequence of int
        The total numbers of real observations to try.
    schemes : mapping, optional
        For each name, the designs at which observations fall, with equal chance. By default they fall at all.
    replications : int
        The number of simulated runs at each design in one trial.
    trials : int
        The number of data sets for each scheme and number of observations.
    priors : prior, or sequence or mapping of priors, optional
        The priors to compare, with names if it is a mapping. By default they are `QuantilePrior()` if the response is
        numeric and has no bins, and the two binned priors unless the quantity is a quantile without bins.
    exact_simulation : bool
        Whether each trial takes its runs as the simulator's exact distribution.
    level : float
        The two-sided confidence level of each interval.
    seed : int
        The seed from which the trials are drawn.
    n_jobs : int
        The most workers to use; -1 is one for each core.
    limits : pair of float or None, optional
        The least and the greatest value that the response can take, as for `calibrate`.
    group : str or list of str, optional
        The columns whose values mark dependent rows, as for `calibrate`.

    Returns
    -------
    DataFrame
        A row for each `scheme`, number of `observations`, `method` and design, with the `truth`, the `coverage`, the
        mean `width` and the `interval_score`. The methods are the priors, the simulator alone and the data alone.

    Raises
    ------
    SimcalError
        If a table cannot be read, the truth has no runs at some design, or an argument is wrong.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> simulated = pd.DataFrame({"servers": 5, "wait": rng.exponential(1.0, 2000)})
    >>> truth = pd.DataFrame({"servers": 5, "wait": rng.exponential(1.5, 2000)})
    >>> table = simcal.coverage_study(
    ...     simulated, truth, design="servers", response="wait", bins=[1], below=1, observations=30, trials=200
    ... )
    >>> table[["method", "coverage", "width"]].round(2)
                method  coverage  width
    0  log-ratio prior      0.91   0.33
    1      ratio prior      0.91   0.32
    2  simulator alone      0.00   0.12
    3       data alone      0.95   0.37
    """
    thresholds = [x for x in (below, at_least) if x is not None]
    reading: dict[str, Any] = {"bins": bins, "thresholds": thresholds, "limits": limits, "group": group}
    pools = at_nearest(make_dataset(simulated, truth, design=design, response=response, **reading))
    quantity, level = Quantity(below, at_least, outcome, function, quantile=quantile), fraction("level", level)
    sizes = [whole("observations", size, 0) for size in as_list(observations)]
    effort = whole("replications", replications, 1), whole("trials", trials, 1), random_seed(seed)
    shares, named = _shares(pools, schemes), _named(pools, quantity, priors)
    if not sizes:
        raise SimcalError("observations is empty. Give the sample sizes to try, such as [10, 100].")
    doubts = [Doubt(text, DataWarning) for text in (*pools.warnings, *_pool_doubts(pools, replications))]
    studies = {name: prior.trials(pools, quantity, exact_simulation) for name, prior in named.items()}
    # If any method bounds the response itself, all are judged against that, and not against its binned form.
    ranked = sorted(studies.values(), key=lambda study: study.bin_values is not None)
    first = ranked[0] if ranked else chosen_prior(pools, None).trials(pools, quantity, exact_simulation)

    frames = []
    for (scheme, share), size in product(shares.items(), sizes):
        sampling = Sampling(share, size, *effort)
        found = {name: study.bounds(sampling, level, workers(n_jobs)) for name, study in studies.items()}
        found |= dict(zip(_ALONE, first.alone(sampling, level), strict=True))
        for method, (lower, upper) in found.items():
            columns = {"scheme": scheme, "observations": size, "method": method, "in_scheme": share > 0}
            columns |= score(lower, upper, first.truth, level) | {"confidence": level}
            frames.append(design_rows(pools.designs, range(len(share)), columns))
    table = pd.concat(frames, ignore_index=True)
    if failed := table["failed"].sum():
        text = f"{failed:,} intervals could not be computed. They count as not covered: see the column 'failed'."
        doubts.append(Doubt(text, FitWarning))
    for doubt in doubts:
        doubt.issue()
    facts = quantity_facts(quantity, pools.response, first.bin_values is not None)
    facts["priors"] = {name: repr(prior) for name, prior in named.items()}
    return Result(table, Kind.COVERAGE, list(pools.designs.names), pools.response, doubts, len(table), **facts).frame()


def _named(
    pools: Dataset, quantity: Quantity, priors: Prior | Sequence[Prior] | Mapping[str, Prior] | None
) -> Mapping[str, Prior]:
    if isinstance(priors, Mapping):
        named, count = dict(priors), len(priors)
    else:
        defaults: list[Prior] = [QuantilePrior()] if pools.unbinned else []
        if not defaults or quantity.measure is not Measure.QUANTILE:
            defaults += [LogRatioPrior(), RatioPrior()]
        listed: list[Any] = defaults if priors is None else as_list(priors)
        named, count = {f"{getattr(prior, 'name', '')} prior": prior for prior in listed}, len(listed)
    if len({*named, *_ALONE}) < count + len(_ALONE):
        raise SimcalError("Two methods have one name. Give priors as a mapping, with a name of its own for each.")
    return {name: chosen_prior(pools, prior) for name, prior in named.items()}


def _shares(pools: Dataset, schemes: Mapping[str, Any] | None) -> dict[str, Array]:
    """For each scheme, the chance that an observation falls at each design."""
    every = np.arange(len(pools.designs))
    if schemes is not None and not (isinstance(schemes, Mapping) and schemes):
        raise SimcalError(f"schemes is {schemes!r}. Map each name to its designs, such as {{'middle': [6, 7]}}.")
    shares = {}
    for name, chosen in (schemes or {"all designs": None}).items():
        inside = np.isin(every, every if chosen is None else pools.designs.select(chosen))
        if not inside.any():
            raise SimcalError(f"The scheme {name!r} has no designs. Choose from: {pools.designs.listing()}.")
        shares[name] = inside / inside.sum()
    return shares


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
