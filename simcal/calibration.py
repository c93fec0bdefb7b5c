"""A fit, as users meet it."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simcal.analysis.bin_tables import discrepancy_table, distribution_table, simulator_table
from simcal.analysis.checks import weight_array
from simcal.analysis.choice.aims import read_targets
from simcal.analysis.choice.assessment import Assessment
from simcal.analysis.choice.cost import read_cost
from simcal.analysis.choice.table import choice_table
from simcal.analysis.evidence import EvidenceSource
from simcal.analysis.history import backtest_table, error_over_time_table, new_observations_table
from simcal.analysis.many import Interval
from simcal.analysis.parameters import parameter_table
from simcal.analysis.profile import profile_table
from simcal.analysis.result import Result
from simcal.analysis.simulator import band_table, prediction_table
from simcal.analysis.stacking import unstacked
from simcal.analysis.validation import validation_table
from simcal.arguments import fraction
from simcal.engines.binned.counts import Counts, simulated_counts
from simcal.engines.binned.engine import BinnedEngine
from simcal.engines.binned.priors import companion
from simcal.engines.binned.selection import simulated_positions
from simcal.engines.interface import Engine, Estimator, Prior
from simcal.engines.places import Places, asked_places
from simcal.engines.quantity import Quantity
from simcal.errors import SimcalError
from simcal.question import Question
from simcal.reading.sources import Source
from simcal.report import overview
from simcal.report.assembly import gather
from simcal.report.contents import Report
from simcal.report.messages import note
from simcal.report.shortlist import ChoiceFrame
from simcal.report.words.choosing import CHOICE_TITLE
from simcal.report.words.labels import showable
from simcal.report.words.names import Names
from simcal.report.words.wording import series

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Calibration:
    """What the runs and the observations together say about the real system.

    `calibrate` and `calibrate_counts` make one. Printing it shows a summary of its data.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
    >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
    >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait")
    >>> print(fit)
    Calibration of wait, without bins, with QuantilePrior(size=1, reach=1)
    There are 600 simulated runs at 3 designs, and 120 observations of the real system over all designs.
     nurses  runs  observations simulated mean observed mean
          2   200            40           12.1          13.8
          3   200            40           8.05          8.99
          4   200            40           4.75          5.77
    Ask for mean(), quantile(0.9), probability(below=...) or question(...), or write a report(path).
    """

    def __init__(self, engine: Engine, say: Callable[[str], None] = note) -> None:
        self._engine, self._counts, self._say = engine, engine.counts, say
        self._asked: dict[str, Quantity] = {}  # by their estimators' identities, for a report to ask more about them
        self._relatives: dict[str, Places | None] = {}  # where else this fit has answered, by the engines' identities

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_asked": {}}  # a user's function may not be picklable

    @cached_property
    def _companion(self) -> BinnedEngine:
        return companion(self._engine)

    @cached_property
    def _binned(self) -> BinnedEngine:
        """What answers whatever is asked in terms of bins. It is fitted when it is first needed."""
        announce(self._companion, self._say, self._engine)
        return self._companion

    @property
    def _positions(self) -> np.ndarray:
        """Of its rows among the simulated designs."""
        return simulated_positions(self._counts.designs, self._engine.places)

    @property
    def prior(self) -> Prior:
        """The prior that was given or chosen.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait")
        >>> fit.prior
        QuantilePrior(size=1, reach=1)
        """
        return self._engine.prior

    @property
    def designs(self) -> pd.DataFrame:
        """The designs, as a DataFrame in the order of the rows of the counts and of weights.

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
        >>> fit.designs.to_dict("list")
        {'design': [3, 4]}
        """
        return self._engine.designs.frame.copy()

    @property
    def bins(self) -> tuple[str, ...]:
        """The bins' labels. If no bins were given, these are the automatic ones, which only the binned tables use.

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
        >>> fit.bins
        ('< 5', '≥ 5')
        """
        return self._counts.bins.labels

    @property
    def simulated(self) -> np.ndarray:
        """The counts of runs, as an array of shape (designs, bins).

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
        >>> fit.simulated.tolist()
        [[40, 60], [80, 20]]
        """
        return simulated_counts(self._counts)[self._positions]

    @property
    def observed(self) -> np.ndarray:
        """The counts of the observations that were used, as an array of shape (designs, bins).

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
        >>> fit.observed.tolist()
        [[6, 14], [15, 5]]
        """
        return Counts.of(self._counts).observed[self._positions]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the bounds, as a tuple of sentences. Each table carries them too.

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [0, 0]], designs=[3, 4])
        >>> fit.warnings[0].split(". ")[0]
        'No observations were used at design = 4'
        """
        return tuple(doubt.text for doubt in self._engine.doubts)

    @property
    def diagnostics(self) -> dict[str, float] | None:
        """After `sample`, the least effective sample size, the greatest R-hat and the divergences. Otherwise None.

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
        >>> print(fit.diagnostics)
        None
        """
        return self._engine.diagnostics

    def at(self, settings: Any = None, *, over: Any = None) -> "Calibration":
        """The same fit, with its answers at any settings, or on average over some conditions.

        Columns that are not design variables are ignored. If the fit has a `time` and a table has that column, the
        answers are for those times.

        Parameters
        ----------
        settings : mapping or DataFrame, optional
            A mapping of levels, which stands for every combination of them, or a table whose rows are answered in
            their order. With bins, each must be a simulated design.
        over : DataFrame, optional
            Equally likely values of the other variables, such as last winter's demand. Each answer is then about a
            day drawn from those. With `over` alone there is one row.

        Returns
        -------
        Calibration
            One whose tables have a row for each setting. Nothing is fitted again.

        Raises
        ------
        SimcalError
            If a variable has no value, or a setting lies far outside the runs. The message says what to simulate.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = simcal.scatter({"nurses": range(2, 7), "patients": (100, 200)}, 400)
        >>> runs["wait"] = rng.normal(runs["patients"] / runs["nurses"] / 4)
        >>> days = pd.DataFrame({"nurses": rng.integers(3, 6, 90), "patients": rng.uniform(120, 170, 90)})
        >>> days["wait"] = rng.normal(days["patients"] / days["nurses"] / 4 + 2)
        >>> fit = simcal.calibrate(runs, days, design=["nurses", "patients"], response="wait")
        >>> winter = pd.DataFrame({"patients": 1.1 * days["patients"]})
        >>> fit.at({"nurses": [4, 5]}, over=winter).mean()[["nurses", "estimate"]].round()
           nurses  estimate
        0       4      12.0
        1       5      10.0
        """
        return self._at(asked_places(self._counts, settings, over))

    def _at(self, places: Places, known: Sequence[Engine] = ()) -> "Calibration":
        there = self._engine.at(places)
        announce(there, self._say, self._engine, *known)
        fit = Calibration(there, self._say)
        self._relatives |= {x.identity: x.places if x.asked else None for x in (self._engine, there)}
        fit._asked, fit._relatives = self._asked, self._relatives
        return fit

    def predict(self, level: float = 0.95) -> pd.DataFrame:
        """Give the range in which one new observation will fall, at each design.

        It holds a day's own variation as well as the doubt about the system, so it is wider than bounds on the mean,
        and more data do not shrink it to nothing.

        Parameters
        ----------
        level : float
            The chance that the observation falls in its range.

        Returns
        -------
        DataFrame
            A row for each design, with the median as `estimate`, and with `lower`, `upper` and `caution`.

        Raises
        ------
        SimcalError
            If `level` is not between 0 and 1, or the fit has bins.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait")
        >>> fit.at({"nurses": 3}).predict()[["nurses", "lower", "upper"]].round()
           nurses  lower  upper
        0       3    7.0   11.0
        """
        return prediction_table(self._engine, level).frame()

    def choose(self, *, cost: Any, targets: Mapping[str, Any] | None = None, level: float = 0.95) -> pd.DataFrame:
        """Find the cheapest design that meets every target in the real system.

        The candidates are this fit's rows, so name them with `at` first, with any conditions as `over`.

        Parameters
        ----------
        cost : mapping or callable
            A price for one unit of each variable or response, or a mapping with a price for each level. Or a function
            whose arguments are named after variables and responses, and get one day's values. To maximise a profit,
            return its negative.
        targets : mapping, optional
            For a response, its `minimum`, its `maximum` or both, or a list of such targets. They are for the mean,
            unless `quantile`, `below`, `at_least`, `outcome` or `function` is given as for `question`. They may be
            left out if the cost names a response.
        level : float
            The chance of meeting every target that a design needs. It is also the two-sided level of the bounds.

        Returns
        -------
        DataFrame
            A row for each design in order of `cost`, with its `chance`, whether it is `chosen`, and each target's
            bounds. An uncertain cost is its expectation, and has an `expected_loss` against the best design. It prints
            as a few sentences and a short list, and ``attrs["choice"]`` has what they say: the closest design if none
            is chosen, what the simulator alone would pick, and the real trial to run next.

        Raises
        ------
        SimcalError
            If the cost or a target names something unknown, or the fit has bins.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait")
        >>> table = fit.choose(cost={"nurses": 300}, targets={"wait": {"maximum": 8.5}})
        >>> table[["nurses", "cost", "chance", "chosen"]].round(1)
           nurses    cost  chance  chosen
        0       2   600.0     0.0   False
        1       3   900.0     0.0   False
        2       4  1200.0     1.0    True
        """
        return ChoiceFrame.of(choice_among([self], cost, targets, level))

    def bound(self, weights: ArrayLike, level: float = 0.95) -> Interval:
        """Bound a weighted sum of the real probabilities of the bins, as the paper does.

        If no bins were given, it uses the automatic ones and `LogRatioPrior`.

        Parameters
        ----------
        weights : array_like
            Of shape (designs, bins), or a stack of such arrays.
        level : float
            The two-sided confidence level.

        Returns
        -------
        Interval
            The estimate and the bounds: numbers, or arrays for a stack.

        Raises
        ------
        SimcalError
            If the weights have the wrong shape or are not finite.
        SolverError
            With bins, if a bound cannot be verified.

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
        >>> estimate, lower, upper = fit.bound([[-1, 0], [1, 0]])
        >>> round(lower, 2), round(upper, 2)
        (0.21, 0.62)
        """
        shape = len(self._engine.designs), len(self._counts.bins)
        array, binned = weight_array(weights, shape), self._binned
        stack = np.zeros((array.size // math.prod(shape), len(self._counts.designs), shape[1]))
        np.add.at(stack, (slice(None), binned.positions), array.reshape(-1, *shape))  # type: ignore[arg-type]
        bounds = binned.fit.bounds(stack, level)
        estimate, lower, upper = (part if array.ndim == 3 else float(part[0]) for part in bounds)
        return Interval(estimate, lower, upper, level, self._binned.prior)

    def question(
        self,
        *,
        below: float | None = None,
        at_least: float | None = None,
        outcome: Any = None,
        function: Callable[..., float] | None = None,
        values: ArrayLike | None = None,
        quantile: float | None = None,
    ) -> Question:
        """Choose a quantity to bound, compare, hold to a target or plan for. With no arguments, it is the mean.

        Parameters
        ----------
        below, at_least : float, optional
            The probability that ``at_least <= response < below``. Give either or both. With bins, each must be a cut
            point.
        outcome : str, number or list, optional
            The probability of this label of a text response or a bin, or of any in a list.
        function : callable, optional
            The mean of ``function(value, **design)``, such as a cost. It gets a value of the response, and those design
            variables that it names. With bins, the value is a bin's own, or a text response's label.
        values : array_like or mapping, optional
            Your own number for each bin. The answer then comes from the bins, even if none were given.
        quantile : float, optional
            This quantile, such as 0.9. With bins, it cannot be compared between designs or planned for.

        Returns
        -------
        Question
            The quantity at every design.

        Raises
        ------
        SimcalError
            If two kinds of quantity are given, the function fails, or the bins cannot answer the question.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait")
        >>> cost = fit.question(function=lambda wait, nurses: wait + 20 * nurses)
        >>> cost.best("lowest")["could_be_best"].tolist()
        [True, False, False]
        """
        quantity = Quantity(below, at_least, outcome, function, values, quantile)
        estimator = self._estimator(quantity)
        self._asked[estimator.identity] = quantity
        return Question(estimator)

    def _estimator(self, quantity: Quantity) -> Estimator:
        return (self._engine if quantity.values is None else self._binned).estimator(quantity)

    def _behind(self, answer: Result) -> Estimator | None:
        """The estimator that made an answer, unless it was another object's or its function has changed since."""
        fit = self
        if answer.fit != self._engine.identity and answer.fit in self._relatives:
            fit = Calibration(self._engine.at(self._relatives[answer.fit]), self._say)
        estimator = fit._estimator(self._asked[answer.asked]) if answer.asked in self._asked else None
        return estimator if estimator and estimator.identity == answer.asked else None

    def probability(
        self,
        *,
        below: float | None = None,
        at_least: float | None = None,
        outcome: Any = None,
        level: float = 0.95,
        simultaneous: bool = False,
    ) -> pd.DataFrame:
        """Bound the real probability of an event at each design.

        Parameters
        ----------
        below, at_least : float, optional
            The probability that ``at_least <= response < below``. Give either or both. With bins, each must be a cut
            point.
        outcome : str, number or list, optional
            The probability of this label of a text response or a bin, or of any in a list.
        level : float
            The two-sided confidence level.
        simultaneous : bool
            Whether the level holds for all rows together, and not for each on its own.

        Returns
        -------
        DataFrame
            A row for each design, with `estimate`, `lower`, `upper` and `caution`, and with what the runs alone
            (`simulated`) and the observations alone (`observed`) say.

        Raises
        ------
        SimcalError
            If no event is given, or a threshold is not one of the bins' cut points.
        SolverError
            With bins, if a bound cannot be verified.

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
        >>> fit.probability(below=5)[["design", "lower", "upper"]].round(2)
           design  lower  upper
        0       3   0.16   0.50
        1       4   0.56   0.88
        """
        if below is None and at_least is None and outcome is None:
            raise SimcalError("Give a threshold (below, at_least or both) or else an outcome.")
        question = self.question(below=below, at_least=at_least, outcome=outcome)
        return question.bounds(level=level, simultaneous=simultaneous)

    def mean(self, *, values: ArrayLike | None = None, level: float = 0.95, simultaneous: bool = False) -> pd.DataFrame:
        """Bound the real mean at each design.

        With bins it is the mean of the binned response, and the column `bin_values` states each bin's value.

        Parameters
        ----------
        values : array_like or mapping, optional
            Your own number for each bin. The answer then comes from the bins, even if none were given.
        level : float
            The two-sided confidence level.
        simultaneous : bool
            Whether the level holds for all rows together, and not for each on its own.

        Returns
        -------
        DataFrame
            A row for each design, with `estimate`, `lower`, `upper` and `caution`, and with what the runs alone
            (`simulated`) and the observations alone (`observed`) say.

        Raises
        ------
        SimcalError
            If the response is text and no `values` are given.
        SolverError
            With bins, if a bound cannot be verified.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait")
        >>> fit.mean()[["nurses", "simulated", "lower", "upper"]].round(1)
           nurses  simulated  lower  upper
        0       2       12.1   13.4   14.2
        1       3        8.1    8.7    9.4
        2       4        4.7    5.3    6.1
        """
        return self.question(values=values).bounds(level=level, simultaneous=simultaneous)

    def quantile(self, q: float, *, level: float = 0.95, simultaneous: bool = False) -> pd.DataFrame:
        """Bound a quantile of the real response at each design.

        With bins the bounds are cut points, or infinite where the bins cannot close them.

        Parameters
        ----------
        q : float
            The share of the distribution below the quantile, such as 0.9.
        level : float
            The two-sided confidence level.
        simultaneous : bool
            Whether the level holds for all rows together, and not for each on its own.

        Returns
        -------
        DataFrame
            A row for each design, with `estimate`, `lower`, `upper` and `caution`, and with what the runs alone
            (`simulated`) and the observations alone (`observed`) say.

        Raises
        ------
        SimcalError
            If `q` is not between 0 and 1, or the response is text.
        SolverError
            With bins, if a bound cannot be verified.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait")
        >>> fit.quantile(0.9)[["nurses", "estimate"]].round(1)
           nurses  estimate
        0       2      15.1
        1       3      10.6
        2       4       7.2
        """
        return self.question(quantile=fraction("The quantile", q)).bounds(level=level, simultaneous=simultaneous)

    def band(self, *, level: float = 0.95) -> pd.DataFrame:
        """Bound the whole real distribution, as 15 quantiles from 0.02 to 0.98 at every design.

        Parameters
        ----------
        level : float
            The two-sided confidence level of each row.

        Returns
        -------
        DataFrame
            A row for each design and `quantile`, with the same columns as `quantile` gives for the bounds, and with
            `simulated`, `observed` and, if any observations were held out, `held_out`. With uncertain parameters,
            `simulated` is the tuned simulator's.

        Raises
        ------
        SimcalError
            If the fit has bins.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait")
        >>> fit.band().query("quantile == 0.5")[["nurses", "simulated", "estimate"]].round(1)
            nurses  simulated  estimate
        7        2       12.1      13.7
        22       3        8.0       9.1
        37       4        4.8       5.7
        """
        return band_table(self._engine, level).frame()

    def parameters(self, *, level: float = 0.95) -> pd.DataFrame:
        """Bound the model's uncertain parameters.

        A parameter and an error in the model can mimic each other, so a fitted value is not a measurement.

        Parameters
        ----------
        level : float
            The two-sided confidence level.

        Returns
        -------
        DataFrame
            A row for each `parameter`, with `estimate`, `lower` and `upper`; the same before the observations
            (`assumed_estimate` and so on); a range for a second round of runs (`suggested_lower`, `suggested_upper`);
            and a `finding` in words. ``attrs["tuning"]`` says whether tuning explains the gap.

        Raises
        ------
        SimcalError
            If `calibrate` was given no `uncertain` columns.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3] * 300, "service": rng.uniform(5, 15, 600)})
        >>> runs["wait"] = rng.normal(runs["service"] * 6 / runs["nurses"])
        >>> days = pd.DataFrame({"nurses": [2, 3] * 30, "wait": rng.normal([36, 24] * 30)})  # as if service were 12
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait", uncertain="service")
        >>> fit.parameters()[["parameter", "estimate"]].round()
          parameter  estimate
        0   service      12.0
        """
        return parameter_table(self._engine, level).frame()

    def distribution(self, *, level: float = 0.95) -> pd.DataFrame:
        """Bound the real probability of every bin at every design.

        If no bins were given, it uses the automatic ones and `LogRatioPrior`.

        Parameters
        ----------
        level : float
            The two-sided confidence level.

        Returns
        -------
        DataFrame
            A row for each design and `bin`, with the columns of `probability`.

        Raises
        ------
        SimcalError
            If `level` is not between 0 and 1.
        SolverError
            With bins, if a bound cannot be verified.

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
        >>> fit.distribution()[["design", "bin", "estimate"]].round(2)
           design  bin  estimate
        0       3  < 5      0.31
        1       3  ≥ 5      0.69
        2       4  < 5      0.75
        3       4  ≥ 5      0.25
        """
        return distribution_table(self._binned, level).frame()

    def discrepancy(self, *, level: float = 0.95) -> pd.DataFrame:
        """Bound the ratio of the real probability to the simulator's, for every bin and design.

        If no bins were given, it uses the automatic ones and `LogRatioPrior`. For the error in one quantity, see
        `Question.discrepancy`.

        Parameters
        ----------
        level : float
            The two-sided confidence level.

        Returns
        -------
        DataFrame
            A row for each design and `bin`, with `estimate`, `lower`, `upper` and the `observed` ratio. 1 is agreement.

        Raises
        ------
        SimcalError
            If `level` is not between 0 and 1.
        SolverError
            With bins, if a bound cannot be verified.

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
        >>> fit.discrepancy()[["design", "bin", "estimate"]].round(2)
           design  bin  estimate
        0       3  < 5      0.78
        1       3  ≥ 5      1.14
        2       4  < 5      0.94
        3       4  ≥ 5      1.26
        """
        return discrepancy_table(self._binned, level).frame()

    def validate(self, new_observations: Source | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Test the fit against observations that it has not seen.

        Without `new_observations`, each observed or held-out design is predicted from the others.

        Parameters
        ----------
        new_observations : DataFrame or path, optional
            Further real observations at any settings, with the columns that the fit's own had. It needs a fit without
            bins.
        level : float
            A sound fit passes with at least about this chance. It is also the level of each new observation's range.

        Returns
        -------
        DataFrame
            For new observations, one row: how many fell `inside`, `above` and `below` their ranges, whether they `ran`
            "high", "low" or "as predicted", and a `verdict` of "holds" or "fails". Otherwise, a row for each design
            that has observations. Both have a `p_value`, and say whether the fit is `consistent` with the observations.

        Raises
        ------
        SimcalError
            If `level` is not between 0 and 1, or new observations cannot be read or are given to a fit with bins.
        SolverError
            With bins, if a bound cannot be verified.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"day": range(60), "nurses": [2, 3, 4] * 20, "wait": rng.normal([14, 10, 7] * 20)})
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait")
        >>> fit.validate()["consistent"].tolist()
        [True, True, True]
        >>> fit.validate(pd.DataFrame({"nurses": 3, "wait": rng.normal(12, 1, 20)}))[["ran", "verdict"]]
            ran verdict
        0  high   fails
        """
        if new_observations is None:
            return validation_table(self._engine, level).frame()
        return new_observations_table(self._engine, new_observations, level).frame()

    def backtest(self, *, level: float = 0.95, stretch: int | None = None) -> pd.DataFrame:
        """Replay the history, predicting each stretch of days from the days before it.

        The latest eight stretches are replayed, or as many as have 30 days before them. It needs a fit with `time`.

        Parameters
        ----------
        level : float
            The chance with which each observation should fall in its range.
        stretch : int, optional
            How many observed days are predicted at a time. By default from 5 to 30, by the length of the history.

        Returns
        -------
        DataFrame
            A row for each `method`: "calibrated", "simulator alone" and "recent days alone". Each has the
            `share_inside` its ranges, their mean `width`, and a `score` that adds a penalty for misses to the width, so
            that lower is better. ``attrs["simulator_helps"]`` is False if the simulator adds nothing.

        Raises
        ------
        SimcalError
            If the fit has no `time`, or fewer than 50 days.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"day": range(60), "nurses": [2, 3, 4] * 20, "wait": rng.normal([14, 10, 7] * 20)})
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait", time="day")
        >>> fit.backtest(stretch=15).sort_values("score")["method"].tolist()
        ['calibrated', 'recent days alone', 'simulator alone']
        """
        return backtest_table(self._engine, level, stretch).frame()

    def error_over_time(self, *, level: float = 0.95) -> pd.DataFrame:
        """Bound the real mean less the simulator's, through the history. It needs a fit with `time`.

        Parameters
        ----------
        level : float
            The two-sided confidence level of each row.

        Returns
        -------
        DataFrame
            A row for each `time`, of which a long history has 200, with `estimate`, `lower` and `upper` at the
            history's usual settings, and the error that was `observed`. If the error clearly changed,
            ``attrs["change"]`` says `around` when, and whether it `rose`.

        Raises
        ------
        SimcalError
            If the fit has no `time`.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"day": range(60), "nurses": [2, 3, 4] * 20, "wait": rng.normal([14, 10, 7] * 20)})
        >>> days.loc[40:, "wait"] += 4
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait", time="day")
        >>> fit.error_over_time().attrs["change"]
        {'around': '40', 'rose': True}
        """
        return error_over_time_table(self._engine, level).frame()

    def check_simulator(self, *, level: float = 0.95, seed: int = 1) -> pd.DataFrame:
        """Test the runs against the observations where both exist: overall, and in each bin.

        It uses no prior. If no bins were given, it uses the automatic ones.

        Parameters
        ----------
        level : float
            A right simulator has no bin marked as differing, with at least this chance.
        seed : int
            For the permutations of the overall test.

        Returns
        -------
        DataFrame
            A row for each observed design and `bin`, with the `simulated` and `observed` shares, a `p_value`, whether
            the bin `differs`, and the `overall_p_value`.

        Raises
        ------
        SimcalError
            If `level` is not between 0 and 1, or `seed` is not a whole number from 0.

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[8, 12], [2, 18]])
        >>> fit.check_simulator()["differs"].tolist()
        [False, False, True, True]
        """
        binned = Calibration(self._engine.whole, self._say)._binned if self._engine.asked else self._binned
        return simulator_table(binned, level, seed).frame()

    def sample(self, draws: int = 4000, *, seed: int = 1) -> "Calibration":
        """Sample the binned posterior with NUTS, as a check on the optimiser's bounds. It needs NumPyro.

        If no bins were given, it uses the automatic ones and `LogRatioPrior`.

        Parameters
        ----------
        draws : int
            How many draws to keep.
        seed : int
            For the sampler.

        Returns
        -------
        Calibration
            The same calibration, whose tables hold the medians and quantiles of the draws.

        Raises
        ------
        SimcalError
            If NumPyro is not installed, or the draws are too few or too many to hold.

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
        >>> sorted(fit.sample(200).diagnostics)
        ['divergences', 'effective_sample_size', 'r_hat']
        """
        sampled = self._binned.sample(draws, seed)
        announce(sampled, self._say, self._binned)
        return Calibration(sampled, self._say)

    def plot(self, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
        """Draw the real distribution over the simulator's: `band` for a fit without bins, and else `distribution`.

        If the runs are scattered, or the observations lie between the designs, it draws the mean along each variable,
        with the observations.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new pyplot figure.
        level : float
            The two-sided confidence level.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn in. Its `child_axes` are the panels, one for each design or variable.

        Raises
        ------
        SimcalError
            If `ax` is not an Axes, or `level` is not between 0 and 1.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait")
        >>> [panel.get_title() for panel in fit.plot().child_axes]
        ['two nurses', 'three nurses', 'four nurses']
        """
        from simcal.report.plots.drawing import draw, plot

        if not self._engine.on_grid and not self._engine.asked:
            return draw(profile_table(self._engine, level), ax)
        return plot((self.band if self._engine.has_band else self.distribution)(level=level), ax)

    def report(
        self,
        path: str | PathLike[str],
        *tables: pd.DataFrame,
        title: str | None = None,
        names: Mapping[str, str] | None = None,
    ) -> Path:
        """Write a self-contained HTML report: the decisions, how the simulator is wrong, and the checks.

        The report validates the fit and puts each verdict to other priors, so you need not pass those tables.

        Parameters
        ----------
        path : str or path
            The file to write. Its folder is made if need be.
        *tables : DataFrame
            Any that this calibration or its questions returned, at any settings. With no answer among them, the report
            gives the mean or, with bins, the distribution.
        title : str, optional
            The heading of the page.
        names : mapping, optional
            Everyday words for the sentences. A key is the column of the response, a design variable or a parameter;
            "observation" or "group", for what one of those is; or "unit", for the response's. A design variable's name
            can be what it counts ("nurses"), or have a place for its value ("a buffer of {}").

        Returns
        -------
        Path
            The file that was written.

        Raises
        ------
        SimcalError
            If a table is not from this calibration, `names` has an unknown key, or the file cannot be written.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait")
        >>> page = fit.report("report.html", fit.question().target(maximum=7.5), names={"observation": "day"})
        >>> "Four nurses meet the target. Two or three nurses miss it." in page.read_text(encoding="utf-8")
        True
        """
        return write_report([self], path, tables, title, names)

    def _evidence(self) -> EvidenceSource:
        return EvidenceSource(
            self._engine, lambda: companion(self._engine.whole) if self._engine.asked else self._companion, self._behind
        )

    def _made(self, result: Result) -> bool:
        if result.fit is not None:
            with suppress(SimcalError):  # there may be no tables of bins
                return result.fit in (self._engine.identity, *self._relatives) or result.fit == self._binned.identity
            return False
        own = {"design": list(self._engine.designs.names), "response": self._counts.response, "prior": repr(self.prior)}
        return all(getattr(result, name) in (None, value) for name, value in own.items())

    def __repr__(self) -> str:
        return overview.as_text(self._engine)

    def _repr_html_(self) -> str:
        return overview.as_html(self._engine)


def write_report(
    fits: Sequence[Calibration], path: Any, tables: Sequence[Any], title: str | None, names: Mapping[str, str] | None
) -> Path:
    """From the arguments of `Calibration.report`, with a fit for each response."""
    from simcal.report.files.results import write_page

    if not isinstance(path, str | PathLike):
        raise SimcalError('Give the path first, as in fit.report("report.html", table).')
    return write_page(path, report_on(fits, tables, title, names))


def report_on(
    fits: Sequence[Calibration], tables: Sequence[Any], title: str | None = None, names: Mapping[str, str] | None = None
) -> Report:
    """What `write_report` writes."""
    given = [showable(part) for table in tables for part in unstacked(table)]
    if not all(any(fit._made(result) for fit in fits) for result in given):
        raise SimcalError("A table comes from another calibration. Write its report from that one.")
    counts, responses = fits[0]._counts, [fit._counts.response for fit in fits]
    words = Names.of(names or {}, responses[0], [*responses[1:], *counts.designs.names, *counts.uncertain])
    usual = f"Bounds on {series([words.columns.get(name, name) for name in responses], 'and')}"
    return make_report(fits, given, title or (CHOICE_TITLE if any(x.choice for x in given) else usual), names=words)


def make_report(fits: Sequence[Calibration], answers: Sequence[Result], title: str, **options: Any) -> Report:
    """The report on `answers`, which come from `fits`, one for each response. The `options` are those of `gather`."""
    return gather([fit._evidence() for fit in fits], answers, title, **options)


def choice_among(fits: Sequence[Calibration], cost: Any, targets: Any, level: float) -> Result:
    """The choice among the rows of `fits`, one for each response."""
    engines, level = {fit._counts.response: fit._engine for fit in fits}, fraction("level", level)
    aims, price = read_targets(targets, engines), read_cost(cost, [*fits[0]._counts.designs.names, *engines])
    return choice_table(Assessment(engines, aims, price), level)


def announce(engine: Engine, say: Callable[[str], None], *known: Engine) -> None:
    """Print an engine's notes and issue its warnings, but for those that the `known` ones have already given."""
    for text in engine.notes:
        if not any(text in other.notes for other in known):
            say(text)
    for doubt in engine.doubts:
        if not any(doubt in other.doubts for other in known):
            doubt.issue()
