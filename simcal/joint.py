"""A fit to several responses of the same runs and days."""

from collections.abc import Callable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from simcal.analysis.stacking import stacked
from simcal.calibration import Calibration, choice_among, write_report
from simcal.dataset.tables import SharedTable
from simcal.engines.places import asked_places
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import listing
from simcal.reading.read import read
from simcal.reading.sources import Source
from simcal.report import overview
from simcal.report.shortlist import ChoiceFrame

_WORST_FIRST = ("an error remains", "explains the gap", "no gap shown", "no observations")


class JointCalibration(Mapping[str, Calibration]):
    """What `calibrate` gives for a list of responses. ``fit["wait"]`` is an ordinary `Calibration`.

    Any uncertain parameters have one set of values, which all the responses share. If the list had only one
    response, anything that a `Calibration` answers can be asked of this directly.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
    >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
    >>> runs["left"], days["left"] = rng.poisson(runs["wait"]), rng.poisson(days["wait"])
    >>> fit = simcal.calibrate(runs, days, design="nurses", response=["wait", "left"])
    >>> list(fit), fit["wait"].mean()["estimate"].round().tolist()
    (['wait', 'left'], [14.0, 9.0, 6.0])
    """

    def __init__(self, fits: Mapping[str, Calibration]) -> None:
        self._fits = dict(fits)
        self._first = next(iter(self._fits.values()))

    def __getitem__(self, response: str) -> Calibration:
        if response not in self._fits:
            raise _NoSuchResponse(f"{response!r} is not a response of this fit. Use one of: {listing(self._fits)}.")
        return self._fits[response]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(Calibration, name):
            raise AttributeError(f"A fit to several responses has no {name!r}.")
        if len(self) > 1:
            raise AttributeError(f"Ask for {name} of one response, as in fit[{next(iter(self))!r}].{name}.")
        return getattr(self._first, name)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the bounds on any response, as a tuple of sentences.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> runs["left"], days["left"] = rng.poisson(runs["wait"]), rng.poisson(days["wait"])
        >>> fit = simcal.calibrate(runs, days, design="nurses", response=["wait", "left"])
        >>> fit.warnings
        ()
        """
        return tuple(dict.fromkeys(text for fit in self.values() for text in fit.warnings))

    def at(self, settings: Any = None, *, over: Any = None) -> "JointCalibration":
        """The same fit, with every response's answers at other settings.

        Parameters
        ----------
        settings, over
            As for `Calibration.at`.

        Returns
        -------
        JointCalibration
            One whose tables have a row for each setting. Nothing is fitted again.

        Raises
        ------
        SimcalError
            If a variable has no value, or a setting lies far outside the runs.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> runs["left"], days["left"] = rng.poisson(runs["wait"]), rng.poisson(days["wait"])
        >>> fit = simcal.calibrate(runs, days, design="nurses", response=["wait", "left"])
        >>> fit.at({"nurses": 3})["wait"].mean()["estimate"].round().tolist()
        [9.0]
        """
        settings, over = (read(x) if isinstance(x, str | PathLike) else x for x in (settings, over))
        fits: dict[str, Calibration] = {}
        for name, fit in self.items():
            fits[name] = fit._at(asked_places(fit._counts, settings, over), [x._engine for x in fits.values()])
        return JointCalibration(fits)

    def choose(self, *, cost: Any, targets: Mapping[str, Any] | None = None, level: float = 0.95) -> pd.DataFrame:
        """Find the cheapest design that meets every target in the real system.

        Parameters
        ----------
        cost, targets, level
            As for `Calibration.choose`. The cost and the targets may name any of the responses.

        Returns
        -------
        DataFrame
            As from `Calibration.choose`. The `chance` is the product of those of the responses.

        Raises
        ------
        SimcalError
            If the cost or a target names something unknown, or a response that they name has bins.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> runs["left"], days["left"] = rng.poisson(runs["wait"]), rng.poisson(days["wait"])
        >>> fit = simcal.calibrate(runs, days, design="nurses", response=["wait", "left"])
        >>> table = fit.choose(cost={"nurses": 300}, targets={"wait": {"maximum": 10}, "left": {"maximum": 8}})
        >>> table.loc[table["chosen"], ["nurses", "cost"]]
           nurses    cost
        2       4  1200.0
        """
        return ChoiceFrame.of(choice_among(list(self.values()), cost, targets, level))

    def _of_each(self, ask: Callable[[Calibration], pd.DataFrame]) -> pd.DataFrame:
        return stacked({name: ask(fit) for name, fit in self.items()})

    def mean(self, *, level: float = 0.95) -> pd.DataFrame:
        """Bound the real mean of each response at each design.

        Parameters
        ----------
        level : float
            The two-sided confidence level of each row.

        Returns
        -------
        DataFrame
            The tables of `Calibration.mean` one after another, with the column `response`.

        Raises
        ------
        SimcalError
            If a response is text.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> runs["left"], days["left"] = rng.poisson(runs["wait"]), rng.poisson(days["wait"])
        >>> fit = simcal.calibrate(runs, days, design="nurses", response=["wait", "left"])
        >>> fit.at({"nurses": 3}).mean()[["response", "estimate"]].round()
          response  estimate
        0     wait       9.0
        1     left       9.0
        """
        return self._of_each(lambda fit: fit.mean(level=level))

    def predict(self, level: float = 0.95) -> pd.DataFrame:
        """Give the range in which one new observation of each response will fall, at each design.

        Parameters
        ----------
        level : float
            The chance that one response falls in its range.

        Returns
        -------
        DataFrame
            The tables of `Calibration.predict` one after another, with the column `response`.

        Raises
        ------
        SimcalError
            If `level` is not between 0 and 1, or a response has bins.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> runs["left"], days["left"] = rng.poisson(runs["wait"]), rng.poisson(days["wait"])
        >>> fit = simcal.calibrate(runs, days, design="nurses", response=["wait", "left"])
        >>> fit.at({"nurses": 3}).predict()["response"].tolist()
        ['wait', 'left']
        """
        return self._of_each(lambda fit: fit.predict(level))

    def validate(self, new_observations: Source | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Test each response's fit against observations that it has not seen.

        Parameters
        ----------
        new_observations, level
            As for `Calibration.validate`. The level is for each response on its own.

        Returns
        -------
        DataFrame
            The tables of `Calibration.validate` one after another, with the column `response`.

        Raises
        ------
        SimcalError
            If `level` is not between 0 and 1, or new observations cannot be read.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> runs["left"], days["left"] = rng.poisson(runs["wait"]), rng.poisson(days["wait"])
        >>> fit = simcal.calibrate(runs, days, design="nurses", response=["wait", "left"])
        >>> fit.validate(days.assign(wait=days["wait"] + 3, left=days["left"] // 2))[["response", "ran"]]
          response   ran
        0     wait  high
        1     left   low
        """
        shared: Any = None if new_observations is None else SharedTable(new_observations, list(self))
        return self._of_each(lambda fit: fit.validate(shared, level=level))

    def backtest(self, *, level: float = 0.95, stretch: int | None = None) -> pd.DataFrame:
        """Replay each response's history, predicting each stretch of days from the days before it.

        Parameters
        ----------
        level, stretch
            As for `Calibration.backtest`.

        Returns
        -------
        DataFrame
            The tables of `Calibration.backtest` one after another, with the column `response`.

        Raises
        ------
        SimcalError
            If the fit has no `time`, or too few days.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> runs["left"], days["left"] = rng.poisson(runs["wait"]), rng.poisson(days["wait"])
        >>> days["day"] = range(120)
        >>> fit = simcal.calibrate(runs, days, design="nurses", response=["wait", "left"], time="day")
        >>> fit.backtest(stretch=60)["response"].tolist()
        ['wait', 'wait', 'wait', 'left', 'left', 'left']
        """
        return self._of_each(lambda fit: fit.backtest(level=level, stretch=stretch))

    def parameters(self, *, level: float = 0.95) -> pd.DataFrame:
        """Bound the uncertain parameters, from all the responses together.

        Parameters
        ----------
        level : float
            The two-sided confidence level.

        Returns
        -------
        DataFrame
            As from `Calibration.parameters`. ``attrs["tuning"]`` is that of the response that is explained least well.

        Raises
        ------
        SimcalError
            If `calibrate` was given no `uncertain` columns.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3] * 300, "service": rng.uniform(5, 15, 600)})
        >>> runs["wait"], runs["busy"] = rng.normal(runs["service"] * 6 / runs["nurses"]), rng.normal(runs["service"])
        >>> days = pd.DataFrame({"nurses": [2, 3] * 30, "wait": rng.normal([36, 24] * 30)})
        >>> days["busy"] = rng.normal(12, 1, 60)
        >>> fit = simcal.calibrate(runs, days, design="nurses", response=["wait", "busy"], uncertain="service")
        >>> fit.parameters()[["parameter", "estimate"]].round()
          parameter  estimate
        0   service      12.0
        """
        tables = [fit.parameters(level=level) for fit in self.values()]
        return min(tables, key=lambda table: _WORST_FIRST.index(table.attrs["tuning"]))

    def report(
        self,
        path: str | PathLike[str],
        *tables: pd.DataFrame,
        title: str | None = None,
        names: Mapping[str, str] | None = None,
    ) -> Path:
        """Write one self-contained HTML report on all the responses.

        Parameters
        ----------
        path, *tables, title, names
            As for `Calibration.report`. The tables may come from this fit or from any of its responses. In `names`,
            "unit" is that of the first response.

        Returns
        -------
        Path
            The file that was written.

        Raises
        ------
        SimcalError
            If a table is not from this fit, `names` has an unknown key, or the file cannot be written.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> runs["left"], days["left"] = rng.poisson(runs["wait"]), rng.poisson(days["wait"])
        >>> fit = simcal.calibrate(runs, days, design="nurses", response=["wait", "left"])
        >>> fit.report("report.html", fit.mean()).name
        'report.html'
        """
        return write_report(list(self.values()), path, tables, title, names)

    def __repr__(self) -> str:
        return overview.as_text(*(fit._engine for fit in self.values()))

    def _repr_html_(self) -> str:
        return overview.as_html(*(fit._engine for fit in self.values()))


class _NoSuchResponse(SimcalError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])
