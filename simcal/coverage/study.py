"""`coverage_study`, which checks its arguments and picks the kind of study."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from simcal.analysis.choice.aims import read_targets
from simcal.analysis.choice.cost import read_cost
from simcal.arguments import fraction, random_seed, whole, workers
from simcal.coverage.anywhere import study_anywhere
from simcal.coverage.choices import study_choices
from simcal.coverage.grid import grid_study, share_a_grid
from simcal.coverage.pools import Pool, Pools
from simcal.coverage.terms import StudyTerms
from simcal.dataset.dataset import make_dataset
from simcal.dataset.several import own_options
from simcal.engines.interface import Prior
from simcal.engines.quantity import Measure, Quantity
from simcal.errors import Doubt, FitWarning, SimcalError
from simcal.reading.cells.spelling import as_list, listing
from simcal.reading.sources import Source
from simcal.reading.table import column_names

_TRIALS_ON_A_GRID, _TRIALS_ELSEWHERE = 1000, 100


def coverage_study(
    simulated: Source,
    truth: Source,
    *,
    design: str | Sequence[str],
    response: str | Sequence[str],
    bins: Any = None,
    below: float | None = None,
    at_least: float | None = None,
    outcome: Any = None,
    function: Callable[..., float] | None = None,
    quantile: float | None = None,
    observations: int | Sequence[int] = (10, 100, 1000),
    schemes: Mapping[str, Any] | None = None,
    replications: int = 250,
    trials: int | None = None,
    priors: Prior | Sequence[Prior] | Mapping[str, Prior] | None = None,
    exact_simulation: bool = False,
    level: float = 0.95,
    seed: int = 1,
    n_jobs: int = -1,
    limits: Any = None,
    group: str | Sequence[str] | None = None,
    history: Source | None = None,
    conditions: str | Sequence[str] | None = None,
    cost: Any = None,
    targets: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Measure how often the bounds hold a known truth, and how wide they are.

    Two large pools of runs stand for the simulator and the real system. Each trial draws its runs and its
    observations from them afresh, and bounds one quantity wherever the true system was run. With a `cost`, each trial
    chooses among those settings instead.

    Parameters
    ----------
    simulated, truth : DataFrame or path
        Runs of the simulator and of a model of the true system. With bins they must be at the same designs. Without,
        the simulator's may be scattered, and the true system's are many at each of the settings to be tested.
    design : str or list of str
        The columns of the design variables.
    response : str or list of str
        The column of the response. A study of a choice may have several.
    bins : sequence, optional
        Cut points or labels, as for `calibrate`.
    below, at_least, outcome, function, quantile : optional
        The quantity, as for `Calibration.question`. With none of them it is the mean.
    observations : int or sequence of int
        The total numbers of real observations to try.
    schemes : mapping, optional
        For each name, the designs at which observations fall, with equal chance. By default they fall at all.
    replications : int
        The number of simulated runs at each design in one trial. Unless the two pools share their designs, a trial
        takes at most all the runs that there are.
    trials : int, optional
        The number of data sets for each scheme and number of observations. By default it is 1,000 if the two pools
        share their designs, and otherwise 100.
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
    limits : pair or mapping, optional
        The least and the greatest value that the response can take, as for `calibrate`.
    group : str or list of str, optional
        The columns whose values mark dependent rows, as for `calibrate`.
    history : DataFrame or path, optional
        Runs of the true system at settings like those of past days, which may all differ. The observations are then
        drawn from these, and not by `schemes`.
    conditions : str or list of str, optional
        Design variables that nobody chooses. Answers are then taken `over` their values in `truth`, which should be
        the same at every setting of the other variables.
    cost, targets : optional
        As for `Calibration.choose`.

    Returns
    -------
    DataFrame
        A row for each `scheme`, number of `observations`, `method` and design, with the `truth`, the `coverage`, the
        mean `width` and the `interval_score`. The methods are the priors, the simulator alone and, if the two pools
        share their designs, the data alone. For a choice, there is a row for each `scheme`, number of `observations`
        and `method`, with how often it `makes_choice`, how often that choice truly `meets` the targets, and its mean
        `extra_cost` over the true `cheapest`.

    Raises
    ------
    SimcalError
        If a table cannot be read, a pool is too small for the study, or an argument is wrong.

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
    quantity, sizes = Quantity(below, at_least, outcome, function, quantile=quantile), as_list(observations)
    if not sizes:
        raise SimcalError("observations is empty. Give the sample sizes to try, such as [10, 100].")
    terms = StudyTerms(
        sizes=[whole("observations", size, 0) for size in sizes],
        schemes=schemes,
        replications=whole("replications", replications, 1),
        trials=_TRIALS_ELSEWHERE if trials is None else whole("trials", trials, 1),
        priors=priors,
        exact=exact_simulation,
        level=fraction("level", level),
        seed=random_seed(seed),
        n_jobs=workers(n_jobs),
    )
    grid, choosing = None, cost is not None or targets is not None
    responses = list(column_names("response", response))
    if len(responses) != 1 and not choosing:
        raise SimcalError(f"response is {response!r}. Name one, or give a cost and targets to study a choice.")
    ends = {name: own_options({"limits": limits}, name, responses)["limits"] for name in responses}
    if history is None and conditions is None and not choosing:
        thresholds = [x for x in (below, at_least) if x is not None]
        reading: dict[str, Any] = {"bins": bins, "thresholds": thresholds, "group": group}
        grid = make_dataset(
            simulated, truth, design=design, response=responses[0], limits=ends[responses[0]], **reading
        )
    if grid is not None and (share_a_grid(grid) or not grid.unbinned or outcome is not None):
        result = grid_study(grid, quantity, replace(terms, trials=trials or _TRIALS_ON_A_GRID))
    else:
        if bins is not None or outcome is not None:
            raise SimcalError(
                "history, conditions and a cost need numeric responses. Leave out the bins and any outcome."
            )
        pools = _pools(simulated, truth, history, design, conditions, ends, group, terms)
        if choosing and quantity.measure is not Measure.MEAN:
            raise SimcalError("In a study of a choice, each target names its own quantity. Move it into targets.")
        if choosing:
            aims, price = read_targets(targets, responses), read_cost(cost, [*pools.design, *responses])
            result = study_choices(pools, aims, price)
        else:
            result = study_anywhere(pools, quantity)
    if failed := result.rows["failed"].sum():
        text = f"{failed:,} intervals could not be computed. They count as not covered: see the column 'failed'."
        result = replace(result, doubts=[*result.doubts, Doubt(text, FitWarning)])
    for doubt in result.doubts:
        doubt.issue()
    return result.frame()


def _pools(
    simulated: Source,
    truth: Source,
    history: Source | None,
    design: str | Sequence[str],
    conditions: str | Sequence[str] | None,
    limits: Mapping[str, Any],
    group: str | Sequence[str] | None,
    terms: StudyTerms,
) -> Pools:
    """`limits` has an entry for each response."""
    variables, varying = list(column_names("design", design)), column_names("conditions", conditions)
    if strays := [name for name in varying if name not in variables]:
        raise SimcalError(f"The condition {strays[0]!r} is not a design variable. Add it to {listing(variables)}.")

    def pool(role: str, source: Source) -> Pool:
        return Pool(role, source, variables, list(limits), list(column_names("group", group)))

    return Pools(
        pool("simulated", simulated),
        pool("truth", truth),
        None if history is None else pool("history", history),
        variables,
        [name for name in variables if name not in varying],
        {name: {"limits": own, "group": group} for name, own in limits.items()},
        terms,
    )
