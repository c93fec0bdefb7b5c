"""One quantity of the real system, and the decisions that rest on it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simcal.analysis.decisions import bounds_table, compared_rows
from simcal.analysis.planning import plan_table
from simcal.analysis.sensitivity import sensitivity_table
from simcal.analysis.simulator import error_table
from simcal.analysis.tables import row_designs
from simcal.analysis.target import Target
from simcal.arguments import random_seed, whole, workers
from simcal.engines.interface import Estimator, Option, Scope
from simcal.errors import SimcalError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Question:
    """A probability, a mean or a quantile at every design. `Calibration.question` makes one.

    A design is named by its value, a tuple of values or a mapping. Several are named by a list of those, or by a
    mapping of levels. A variable that has one value in all the rows may be left out.

    Examples
    --------
    >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
    >>> fit.question(below=5)
    <Question: P(response < 5)>
    """

    def __init__(self, estimator: Estimator) -> None:
        self._estimator, self._designs = estimator, row_designs(estimator.engine)

    def __repr__(self) -> str:
        return f"<Question: {self._estimator.quantity.name(self._estimator.engine.counts.response)}>"

    def _scope(self, level: float, simultaneous: bool, baseline: Any = None, designs: Any = None) -> Scope:
        return Scope.of(*compared_rows(self._designs, baseline, designs), level, simultaneous)

    def _target(self, minimum: float | None, maximum: float | None) -> Target | None:
        return Target.optional(minimum, maximum, self._estimator.quantity.measure.is_probability)

    def bounds(self, *, level: float = 0.95, simultaneous: bool = False) -> pd.DataFrame:
        """Bound the quantity at each design.

        Parameters
        ----------
        level : float
            The two-sided confidence level.
        simultaneous : bool
            Whether the level holds for all rows together, and not for each on its own.

        Returns
        -------
        DataFrame
            A row for each design, with `estimate`, `lower`, `upper` and `caution`, and with what the runs alone
            (`simulated`) and the observations alone (`observed`) say. With uncertain parameters, it also records
            each one's `influence`, which is its share of the variance (see docs/reference/tables.md).

        Raises
        ------
        SimcalError
            If `level` is not between 0 and 1.
        SolverError
            With bins, if a bound cannot be verified.

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
        >>> question = fit.question(below=5)
        >>> question.bounds()[["design", "lower", "upper"]].round(2)
           design  lower  upper
        0       3   0.16   0.50
        1       4   0.56   0.88
        """
        return bounds_table(self._estimator, self._scope(level, simultaneous)).frame()

    def compare(
        self, baseline: Any, *, designs: Any = None, level: float = 0.95, simultaneous: bool = False
    ) -> pd.DataFrame:
        """Bound the quantity at each design minus that at a baseline.

        Parameters
        ----------
        baseline : design
            The design to compare with.
        designs : list of designs, optional
            The designs to compare. By default, all the others.
        level : float
            The two-sided confidence level.
        simultaneous : bool
            Whether the level holds for all rows together, and not for each on its own.

        Returns
        -------
        DataFrame
            A row for each of `designs`, with the `estimate`, `lower` and `upper` of the difference.

        Raises
        ------
        SimcalError
            If a design is unknown, or the quantity is a quantile of a binned response.
        SolverError
            With bins, if a bound cannot be verified.

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
        >>> question = fit.question(below=5)
        >>> question.compare(3)[["design", "lower", "upper"]].round(2)
           design  lower  upper
        0       4   0.21   0.62
        """
        if baseline is None:
            raise SimcalError(f"Name the baseline to compare with, one of: {self._designs.listing()}.")
        return bounds_table(self._estimator, self._scope(level, simultaneous, baseline, designs)).frame()

    def target(
        self,
        *,
        minimum: float | None = None,
        maximum: float | None = None,
        baseline: Any = None,
        level: float = 0.95,
        simultaneous: bool = False,
    ) -> pd.DataFrame:
        """Say whether each design meets a target.

        A row that binning, or a conflict with a binned prior, makes unreliable is undecided, and its `caution` says
        why.

        Parameters
        ----------
        minimum, maximum : float, optional
            The range in which the quantity should lie. Give a probability as a share, such as 0.8.
        baseline : design, optional
            If given, the quantity is each design's value minus this design's.
        level : float
            The two-sided confidence level.
        simultaneous : bool
            Whether the level holds for all rows together, and not for each on its own.

        Returns
        -------
        DataFrame
            The table of `bounds` or `compare`, with a `verdict` of "meets", "misses" or "undecided".

        Raises
        ------
        SimcalError
            If there is no target, its minimum is not below its maximum, or the baseline is unknown.
        SolverError
            With bins, if a bound cannot be verified.

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
        >>> question = fit.question(below=5)
        >>> question.target(minimum=0.55)["verdict"].tolist()
        ['misses', 'meets']
        """
        if (target := self._target(minimum, maximum)) is None:
            raise SimcalError("A target needs a minimum, a maximum or both, such as maximum=0.2.")
        return bounds_table(self._estimator, self._scope(level, simultaneous, baseline), target).frame()

    def best(self, goal: str, *, level: float = 0.95) -> pd.DataFrame:
        """Find the designs that could be the best.

        A design is ruled out when another's simultaneous bounds lie wholly beyond its own.

        Parameters
        ----------
        goal : {"lowest", "highest"}
            Which value of the quantity is best.
        level : float
            The confidence that the best design is among those kept.

        Returns
        -------
        DataFrame
            The table of simultaneous `bounds`, with the column `could_be_best`.

        Raises
        ------
        SimcalError
            If the goal is neither of the two.
        SolverError
            With bins, if a bound cannot be verified.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait")
        >>> fit.question().best("lowest")["could_be_best"].tolist()
        [False, False, True]
        """
        if goal not in ("lowest", "highest"):
            raise SimcalError(f"The goal is {goal!r}. Say whether 'lowest' or 'highest' is best.")
        return bounds_table(self._estimator, self._scope(level, simultaneous=True), goal=goal).frame()

    def discrepancy(self, *, level: float = 0.95, simultaneous: bool = False) -> pd.DataFrame:
        """Bound how the simulator is wrong: the real quantity minus the simulator's, at each design.

        Parameters
        ----------
        level : float
            The two-sided confidence level.
        simultaneous : bool
            Whether the level holds for all rows together, and not for each on its own.

        Returns
        -------
        DataFrame
            A row for each design, with the `estimate`, `lower` and `upper` of the difference. `simulated` is the
            simulator's own value, after tuning if it has uncertain parameters, and `observed` is the observations'
            difference from that.

        Raises
        ------
        SimcalError
            If `level` is not between 0 and 1.
        SolverError
            With bins, if a bound cannot be verified.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait")
        >>> fit.question().discrepancy()[["nurses", "lower", "upper"]].round(1)
           nurses  lower  upper
        0       2    1.3    2.1
        1       3    0.7    1.4
        2       4    0.5    1.3
        """
        return error_table(self._estimator, self._scope(level, simultaneous)).frame()

    def sensitivity(
        self,
        *,
        minimum: float | None = None,
        maximum: float | None = None,
        baseline: Any = None,
        level: float = 0.95,
        simultaneous: bool = False,
    ) -> pd.DataFrame:
        """Ask the same question under other reasonable priors.

        They are weaker and stronger forms of the fitted prior and, with bins, of the other binned prior too.

        Parameters
        ----------
        minimum, maximum : float, optional
            The range in which the quantity should lie. Give a probability as a share, such as 0.8.
        baseline : design, optional
            If given, the quantity is each design's value minus this design's.
        level : float
            The two-sided confidence level.
        simultaneous : bool
            Whether the level holds for all rows together, and not for each on its own.

        Returns
        -------
        DataFrame
            A row for each design, `prior` and `setting`, with the bounds and any `verdict`. With a target, a design is
            `sensitive` if the fitted prior decides it and another does not agree. Without one, it is if an end of its
            interval varies by more than half the fitted width.

        Raises
        ------
        SimcalError
            If the target's minimum is not below its maximum, or the baseline is unknown.
        SolverError
            With bins, if a bound cannot be verified.

        Examples
        --------
        >>> rng = np.random.default_rng(1)
        >>> runs = pd.DataFrame({"nurses": [2, 3, 4] * 200, "wait": rng.normal([12, 8, 5] * 200)})
        >>> days = pd.DataFrame({"nurses": [2, 3, 4] * 40, "wait": rng.normal([14, 9, 6] * 40)})
        >>> fit = simcal.calibrate(runs, days, design="nurses", response="wait")
        >>> table = fit.question().sensitivity(maximum=7.5)
        >>> table.query("nurses == 4")[["setting", "verdict", "sensitive"]]
             setting verdict  sensitive
        6  as fitted   meets      False
        7     weaker   meets      False
        8   stronger   meets      False
        """
        scope = self._scope(level, simultaneous, baseline)
        return sensitivity_table(self._estimator, scope, self._target(minimum, maximum)).frame()

    def plan(
        self,
        observations: int = 0,
        *,
        replications: int = 0,
        candidates: Any = None,
        designs: Any = None,
        minimum: float | None = None,
        maximum: float | None = None,
        baseline: Any = None,
        level: float = 0.95,
        simultaneous: bool = False,
        draws: int = 200,
        seed: int = 1,
        n_jobs: int = -1,
    ) -> pd.DataFrame:
        """Rank the next experiments by their chance of settling a target, and then by the width that they leave.

        Parameters
        ----------
        observations : int
            How many more real observations to make, all at one of `candidates`. With grouped data, it counts groups.
        replications : int
            How many more runs to simulate at every design, as another option.
        candidates : list of designs, optional
            The designs that could be tried for real. By default, all.
        designs : list of designs, optional
            The designs whose bounds matter. The width is their mean. By default, all.
        minimum, maximum : float, optional
            The range in which the quantity should lie. Give a probability as a share, such as 0.8.
        baseline : design, optional
            If given, the quantity is each design's value minus this design's.
        level : float
            The two-sided confidence level.
        simultaneous : bool
            Whether the level holds for all rows together, and not for each on its own.
        draws : int
            The number of possible truths drawn from the posterior.
        seed : int
            For those draws.
        n_jobs : int
            The most workers to use. -1 is one for each core.

        Returns
        -------
        DataFrame
            A row for each option, best first, with its `action`, `amount`, expected `width`, `reduction` and any
            `chance_of_settling`. The last row is unlimited simulation, which shows what only real data can remove.

        Raises
        ------
        SimcalError
            If a number is out of range, a design is unknown, or the quantity is a quantile of a binned response.
        SolverError
            With bins, if a bound cannot be verified.

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
        >>> question = fit.question(below=5)
        >>> question.plan(50, designs=[4], draws=20, n_jobs=1)[["design", "action"]]
           design                  action
        0       4                 observe
        1       3                 observe
        2    <NA>  simulate without limit
        """
        observations, replications = whole("observations", observations, 0), whole("replications", replications, 0)
        places = compared_rows(self._designs, None, candidates)[0] if observations else []
        options = [Option(j, observations) for j in places] + [Option(None, replications)] * (replications > 0)
        # Simultaneous bounds hold over all designs, though only some may matter.
        rows = np.array(compared_rows(self._designs, baseline, designs)[0])
        scope = replace(self._scope(level, simultaneous, baseline), rows=rows)
        effort = whole("draws", draws, 2, 100_000), random_seed(seed), workers(n_jobs)
        return plan_table(self._estimator, scope, self._target(minimum, maximum), options, *effort).frame()

    def plot(self, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
        """Draw `bounds` by design.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new pyplot figure.
        level : float
            The two-sided confidence level.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn in.

        Raises
        ------
        SimcalError
            If `ax` is not an Axes, or `level` is not between 0 and 1.

        Examples
        --------
        >>> fit = simcal.calibrate_counts([[40, 60], [80, 20]], [[6, 14], [15, 5]], designs=[3, 4], bins=[5])
        >>> question = fit.question(below=5)
        >>> question.plot().get_ylabel()
        'P(response < 5)'
        """
        from simcal.report.plots.drawing import plot

        return plot(self.bounds(level=level), ax)
