"""From runs and observations to a `Calibration`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from simcal.analysis.checks import count_arrays
from simcal.analysis.default_prior import chosen_prior
from simcal.calibration import Calibration, announce
from simcal.dataset.bins.crosstabs import align_counts, has_order
from simcal.dataset.dataset import Dataset, from_arrays
from simcal.dataset.several import make_datasets
from simcal.engines.interface import Engine, Prior
from simcal.joint import JointCalibration
from simcal.reading.sources import Source
from simcal.report.messages import note


def calibrate_together(
    datasets: Sequence[Dataset], prior: Prior | None, exact: bool, say: Callable[[str], None] = note
) -> JointCalibration:
    """For the responses of the same runs and days. The prior decides which engine answers. `say` prints the notes."""
    return announced(fit_engines(datasets, prior, exact), say)


def fit_engines(datasets: Sequence[Dataset], prior: Prior | None, exact: bool) -> list[Engine]:
    priors = [chosen_prior(data, prior) for data in datasets]
    if datasets[0].uncertain:  # so they all have the same prior
        return list(priors[0].fit_together(datasets, exact))
    return [own.fit(data, exact) for own, data in zip(priors, datasets, strict=True)]


def announced(engines: Sequence[Engine], say: Callable[[str], None]) -> JointCalibration:
    """What several responses have in common is said once."""
    for text in dict.fromkeys(text for engine in engines for text in engine.counts.notes):
        say(text)
    for i, engine in enumerate(engines):
        announce(engine, say, *engines[:i])
    return JointCalibration({engine.counts.response: Calibration(engine, say) for engine in engines})


@overload
def calibrate(simulated: Source, observed: Source | None, *, response: str, **options: Any) -> Calibration: ...
@overload
def calibrate(
    simulated: Source, observed: Source | None, *, response: list[str] | tuple[str, ...], **options: Any
) -> JointCalibration: ...
def calibrate(  # type: ignore[misc]
    simulated: Source,
    observed: Source | None,
    *,
    design: str | Sequence[str],
    response: str | Sequence[str],
    bins: Any = None,
    prior: Prior | None = None,
    exact_simulation: bool = False,
    hold_out: Any = None,
    count: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    limits: Any = None,
    group: str | Sequence[str] | None = None,
    uncertain: str | Sequence[str] | None = None,
    unit: str | Sequence[str] | Mapping[str, str] | None = None,
    time: str | None = None,
    planned: str | Sequence[str] | None = None,
) -> Calibration | JointCalibration:
    """Learn how the simulator differs from the real system, from its runs and some real observations.

    A numeric response is bounded as it is, without bins. Giving `bins` or a binned prior selects the paper's binned
    method, which a text response always uses.

    Parameters
    ----------
    simulated : DataFrame or path
        A row for each run. A file can be CSV, TSV or xlsx.
    observed : DataFrame, path or None
        A row for each real observation. With None, the bounds rest on the prior alone.
    design : str or list of str
        The columns of the design variables.
    response : str or list of str
        The column of the response, or those of several. `bins`, `limits` and `unit` may then be mappings by response.
    bins : sequence, optional
        Cut points, or a text response's labels in order.
    prior : QuantilePrior, LogRatioPrior or RatioPrior, optional
        By default `QuantilePrior()` without bins, and `LogRatioPrior()` with them. The paper's is `RatioPrior()`. With
        a binned prior and no `bins`, cut points are chosen from the runs, and printed.
    exact_simulation : bool
        Whether to take the runs as the simulator's exact distribution, with no Monte Carlo error.
    hold_out : design or list of designs, optional
        Designs whose observations are kept out of the fit, as a check on it.
    count : str, optional
        A column of tallies, in whichever table has it.
    decimal, sheet, encoding : str, optional
        The decimal mark, the sheet and the code page, for a file that leaves them open.
    limits : (float or None, float or None), optional
        The least and the greatest value that the response can take. By default they are chosen from the data, and
        printed.
    group : str or list of str, optional
        The columns whose values mark rows that are not independent, such as the callers of one day.
    uncertain : str or list of str, optional
        The columns of the runs that hold uncertain parameters, which are then fitted too. It needs a fit without bins.
    unit : str or list of str, optional
        The unit into which durations or percentages are converted, such as "minutes" or "percent".
    time : str, optional
        The observations' column of dates, timestamps or plain numbers. The simulator's error may then change over
        time, and answers describe the system at the end of the data. It needs a fit without bins.
    planned : str or list of str, optional
        The design variables that were set regardless of how each day went, as in a planned trial. For any other, no
        verdict is given if the observations clearly contradict the direction in which it moves the simulator.

    Returns
    -------
    Calibration or JointCalibration
        The fit, which answers questions about the real system. For a list of responses, it holds a fit of each.

    Raises
    ------
    SimcalError
        If a table cannot be read, lacks a column, or has a value that does not suit the options.
    SolverError
        With bins, if the posterior's mode cannot be verified.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
    >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
    >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait")
    >>> fit.question().target(maximum=7.5)[["nurses", "verdict"]]
       nurses verdict
    0       2  misses
    1       3  misses
    2       4   meets
    """
    several = response is not None and not isinstance(response, str) and np.iterable(response)
    datasets = make_datasets(
        simulated,
        observed,
        list(response) if several else [response],
        design=design,
        bins=bins,
        count=count,
        hold_out=hold_out,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        limits=limits,
        group=group,
        uncertain=uncertain,
        unit=unit,
        time=time,
        planned=planned,
    )
    fit = calibrate_together(datasets, prior, exact_simulation)
    return fit if several else fit[datasets[0].response]


def calibrate_counts(
    simulated: ArrayLike,
    observed: ArrayLike | None,
    designs: Any = None,
    *,
    bins: Any = None,
    prior: Prior | None = None,
    exact_simulation: bool = False,
) -> Calibration:
    """Calibrate from counts by design and bin, with the paper's binned method.

    Parameters
    ----------
    simulated : array_like or DataFrame
        Counts of runs, of shape (designs, bins).
    observed : array_like, DataFrame or None
        Counts of observations, of the same shape. Two DataFrames are matched by their labels.
    designs : array_like or DataFrame, optional
        Numbers or text, of shape (designs,) or (designs, variables). By default, the index of `simulated`, or 0, 1, 2
        and so on.
    bins : sequence, optional
        Cut points or labels. By default the bins stand for 0, 1, 2 and so on.
    prior : LogRatioPrior or RatioPrior, optional
        By default `LogRatioPrior()`.
    exact_simulation : bool
        Whether to take the runs as the simulator's exact distribution, with no Monte Carlo error.

    Returns
    -------
    Calibration
        The fit, whose response is named "response".

    Raises
    ------
    SimcalError
        If the shapes disagree, a count is not a whole number from 0, or a design has no runs.
    SolverError
        If the posterior's mode cannot be verified.

    Examples
    --------
    >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
    >>> fit.probability(below=5)["estimate"].round(2).tolist()
    [0.31, 0.75]
    """
    ordered = has_order(simulated)
    simulated, observed, designs = align_counts(simulated, observed, designs, bins)
    runs, real = count_arrays(simulated, observed, ("designs", "bins"))
    counts = from_arrays(runs, real, designs, bins, ordered)
    return calibrate_together([counts], prior, exact_simulation)[counts.response]
