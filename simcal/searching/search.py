"""`search`, which goes from a model and a history to a choice."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from simcal.analysis.choice.aims import read_targets
from simcal.analysis.choice.cost import names_needed, read_cost
from simcal.analysis.default_prior import chosen_prior
from simcal.arguments import fraction, random_seed, whole
from simcal.dataset.dataset import Dataset
from simcal.dataset.several import make_datasets, own_options
from simcal.dataset.standing_in import stand_in_runs
from simcal.engines.places import asked_places, given_table
from simcal.engines.quantile.prior import QuantilePrior
from simcal.errors import SimcalError
from simcal.fitting import fit_engines
from simcal.joint import JointCalibration
from simcal.reading.cells.spelling import as_list, listing
from simcal.reading.headers import heading
from simcal.reading.read import read_located
from simcal.reading.sources import Source
from simcal.report.messages import note
from simcal.report.shortlist import ChoiceFrame
from simcal.searching.brief import Brief, past_settings
from simcal.searching.candidates import Candidates
from simcal.searching.spending import is_whole, span
from simcal.searching.stages import FEWEST_RUNS, concluded, run_search, stand_in_designs
from simcal.simulation.models.calling import Call
from simcal.simulation.rounds import Simulation
from simcal.simulation.table import MAX_RUNS

_CALLING = ("parameters", "response", "show_output", "on_error")
_RUNNING = ("n_jobs", "store", "uncertain", "timeout", "recheck", "progress")
_OPENING = ("decimal", "sheet", "encoding")
_READING = (*_OPENING, "count", "group", "unit", "time", "planned", "hold_out")
_FITTING = ("prior", "exact_simulation")


@dataclass(frozen=True, eq=False, repr=False)
class SearchResult:
    """What `search` found. It prints as a few sentences and a short list.

    Attributes
    ----------
    chosen : dict or None
        The value of each decision, or None if no design reaches the level.
    table : DataFrame
        As from `Calibration.choose`. It has every candidate if there are at most 64, and else those that matter.
    fit : JointCalibration
        The last fit, with its answers at the designs of the table, over any conditions.
    runs : DataFrame
        Every run, as from `simulate`.

    Examples
    --------
    >>> def model(nurses, rng):
    ...     return {"wait": rng.gamma(25, 1 / nurses)}
    >>> days = pd.DataFrame({"nurses": 3, "wait": np.random.default_rng(1).gamma(25, 0.4, 60)})
    >>> found = simcal.search(model, {"nurses": [3, 4, 5]}, days, cost={"nurses": 1}, targets={"wait": {"maximum": 9}})
    >>> found.table["chosen"].tolist()
    [False, True, False]
    """

    chosen: dict[str, Any] | None
    table: pd.DataFrame
    fit: JointCalibration
    runs: pd.DataFrame

    def report(
        self, path: str | PathLike[str], *, title: str | None = None, names: Mapping[str, str] | None = None
    ) -> Path:
        """Write a self-contained HTML report that leads with the choice.

        Parameters
        ----------
        path, title, names
            As for `Calibration.report`.

        Returns
        -------
        Path
            The file that was written.

        Raises
        ------
        SimcalError
            If `names` has an unknown key, or the file cannot be written.

        Examples
        --------
        >>> def model(nurses, rng):
        ...     return {"wait": rng.gamma(25, 1 / nurses)}
        >>> days = pd.DataFrame({"nurses": 3, "wait": np.random.default_rng(1).gamma(25, 0.4, 60)})
        >>> found = simcal.search(model, {"nurses": [3, 4]}, days, cost={"nurses": 1}, targets={"wait": {"maximum": 9}})
        >>> found.report("report.html").name
        'report.html'
        """
        return self.fit.report(path, self.table, title=title, names=names)

    def __repr__(self) -> str:
        return repr(self.table)

    def _repr_html_(self) -> str | None:
        return self.table._repr_html_()  # type: ignore[operator]


def search(
    model: Callable[..., Any],
    levels: Mapping[str, Any],
    observed: Source | None,
    *,
    cost: Any,
    targets: Mapping[str, Any] | None = None,
    over: Any = None,
    limits: Any = None,
    runs: int = 4000,
    seed: int = 1,
    level: float = 0.95,
    allowed: Callable[..., Any] | None = None,
    **options: Any,
) -> SearchResult:
    """Find the cheapest design that meets every target in the real system, from a model and a history.

    It simulates in rounds: over the whole space and at the history's settings first, and then where the choice is
    close. A design is named only after it has itself been simulated.

    Parameters
    ----------
    model : callable
        As for `simulate`. It takes the decisions and the conditions, and returns the responses that the `targets` and
        the `cost` name.
    levels : mapping
        For each decision, a list or range of levels, or a tuple `(low, high)` for a continuous range.
    observed : DataFrame or path
        A row for each real observation, with its decisions, its conditions and its responses.
    cost, targets, level
        As for `Calibration.choose`.
    over : DataFrame or path, optional
        Equally likely days to plan for. Its columns are the conditions, but for any time, decision or response.
    limits : mapping or pair, optional
        The least and the greatest value of each response, as for `calibrate`.
    runs : int
        The most runs to spend, from 100.
    seed : int
        The root seed. The answer does not depend on the number of workers.
    allowed : callable, optional
        A rule whose arguments are named after decisions, and which returns False for a design that is ruled out.
    **options
        From `simulate`: `n_jobs`, `store`, `parameters`, `uncertain`, `response`, `on_error`, `timeout`, `recheck`,
        `progress` and `show_output`. From `calibrate`: `prior`, `exact_simulation`, `time`, `planned`, `group`,
        `count`, `unit`, `hold_out`, `decimal`, `sheet` and `encoding`.

    Returns
    -------
    SearchResult
        The design that was `chosen`, the `table` behind it, the `fit` and the `runs`.

    Raises
    ------
    SimcalError
        If an argument is wrong or the observations lack a column. These are found before anything is simulated.
    ModelError
        If a run fails, as in `simulate`.

    Examples
    --------
    >>> def model(nurses, patients, rng):
    ...     return {"wait": rng.gamma(25, patients / nurses / 100)}
    >>> rng = np.random.default_rng(1)
    >>> days = pd.DataFrame({"nurses": rng.integers(3, 6, 90), "patients": rng.integers(120, 170, 90)})
    >>> days["wait"] = rng.gamma(25, days["patients"] / days["nurses"] / 85)
    >>> winter = 1.1 * days[["patients"]]
    >>> targets = {"wait": {"maximum": 8.6}}
    >>> simcal.search(model, {"nurses": range(2, 9)}, days, over=winter, cost={"nurses": 300}, targets=targets).chosen
    {'nurses': 6}
    """
    if unknown := [name for name in options if name not in (*_CALLING, *_RUNNING, *_READING, *_FITTING)]:
        raise SimcalError(
            f"search has no option {unknown[0]!r}. It decides the designs, the replications and the responses itself, "
            f"and uses no bins. Its further options are: {listing(sorted(_CALLING + _RUNNING + _READING + _FITTING))}."
        )

    def some(names: Sequence[str]) -> dict[str, Any]:
        return {name: options[name] for name in names if name in options}

    candidates, aims, time = Candidates(levels, allowed), read_targets(targets), options.get("time")
    over = None if over is None else given_table("over", over, "a DataFrame of equally likely conditions")
    targeted = [aim.response for aim in aims]
    others = [*candidates.names, *targeted, time, *as_list(options.get("group"))]
    past = None if observed is None else read_located(observed, candidates.names, **some(_OPENING))
    dates = [name for table in (past, over) if table is not None for name in table if table[name].dtype.kind == "M"]
    conditions = {} if over is None else _conditions(over, [*others, *dates])
    design = [*candidates.names, *conditions]
    responses = list(dict.fromkeys([*targeted, *(name for name in names_needed(cost) if name not in design)]))
    history = past_settings(past, candidates, list(conditions))
    brief = Brief(
        candidates,
        {name: _range(history[name], coming) for name, coming in conditions.items()},
        history,
        over if conditions or time else None,
        aims,
        read_cost(cost, [*design, *responses]),
        responses,
        fraction("level", level),
        whole("runs", runs, FEWEST_RUNS, MAX_RUNS),
        random_seed(seed),
    )
    reading = {"design": design, "limits": _own(limits, responses), **some(_READING)}
    prior, exact = options.get("prior"), options.get("exact_simulation", False)
    ends = {name: own_options(reading, name, responses)["limits"] for name in responses}

    def datasets(table: pd.DataFrame) -> list[Dataset]:
        found = make_datasets(table, observed, responses, uncertain=list(table.attrs.get("uncertain", ())), **reading)
        if binned := [data.response for data in found if not isinstance(chosen_prior(data, prior), QuantilePrior)]:
            raise SimcalError(
                f"A search needs {binned[0]} as numbers, without bins. Leave out any binned prior, and give labels, or "
                "true and false, as 0 and 1."
            )
        return found

    asked_places(datasets(stand_in_runs(stand_in_designs(brief), ends))[0], candidates.spread(1, seed), brief.over)

    call = Call(model, wanted=responses, **some(_CALLING))
    with Simulation(call, seed=seed, expected_runs=runs, **some(_RUNNING)) as simulation:
        finding = run_search(brief, simulation, lambda table: fit_engines(datasets(table), prior, exact))
    every_run = simulation.finish()
    last_fit, table = concluded(brief, finding, note)
    pick = table.choice and table.choice.chosen
    return SearchResult(dict(pick.design) if pick else None, ChoiceFrame.of(table), last_fit, every_run)


def _conditions(over: pd.DataFrame, others: Sequence[Any]) -> dict[str, pd.Series]:
    taken = {heading(str(name)) for name in others}
    names = [name for name in over.columns if heading(str(name)) not in taken]
    if blank := [name for name in names if over[name].isna().any()]:
        raise SimcalError(f"over has a blank {blank[0]}. Fill it in, or drop the row.")
    return {name: over[name] for name in names}


def _range(past: pd.Series, coming: pd.Series) -> Any:
    return span(pd.concat([past, coming]) if len(past) else coming, is_whole(past if len(past) else coming))


def _own(limits: Any, responses: Sequence[str]) -> Any:
    """Limits may be given for every response that the model has, though the search needs only some."""
    if not isinstance(limits, Mapping) or not limits.keys() >= set(responses):
        return limits
    return {name: limits[name] for name in responses}
