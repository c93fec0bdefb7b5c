"""One quantity of the real system, and the decisions that rest on it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simcal.analysis.decisions import Target, bounds_table, compared_rows
from simcal.analysis.planning import plan_table
from simcal.analysis.sensitivity import sensitivity_table
from simcal.analysis.simulator import error_table
from simcal.arguments import random_seed, whole, workers
from simcal.engine.interface import Estimator, Option, Scope
from simcal.errors import SimcalError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Question:
    """A probability, an expectation or a quantile at every design. `Calibration.question` makes one.

    A design is named by its value, a tuple of values or a mapping; several by a list of those, or by a
    mapping of levels. `level` is two-sided and holds for each row alone, or with `simultaneous` for all rows
    together.
    """

    def __init__(self, estimator: Estimator) -> None:
        self._estimator, self._designs = estimator, estimator.engine.counts.designs

    def __repr__(self) -> str:
        return f"<Question: {self._estimator.quantity.name(self._estimator.engine.counts.response)}>"

    def _scope(self, level: float, simultaneous: bool, baseline: Any = None, designs: Any = None) -> Scope:
        return Scope.of(*compared_rows(self._designs, baseline, designs), level, simultaneous)

    def _target(self, minimum: float | None, maximum: float | None) -> Target | None:
        return Target.optional(minimum, maximum, self._estimator.quantity.measure.is_probability)

    def bounds(self, *, level: float = 0.95, simultaneous: bool = False) -> pd.DataFrame:
        """The bounds at each design, beside what the simulator alone and the data alone say."""
        return bounds_table(self._estimator, self._scope(level, simultaneous)).frame()

    def compare(
        self, baseline: Any, *, designs: Any = None, level: float = 0.95, simultaneous: bool = False
    ) -> pd.DataFrame:
        """Bounds on the quantity at each of `designs` (by default, all others) minus that at `baseline`."""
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
        """Whether each design "meets" the target, "misses" it or is "undecided".

        With a `baseline`, the target is for the difference from that design. A row that binning, or a conflict
        with the prior, makes unreliable is undecided, and its `caution` says why.
        """
        if (target := self._target(minimum, maximum)) is None:
            raise SimcalError("A target needs a minimum, a maximum or both, such as maximum=0.2.")
        return bounds_table(self._estimator, self._scope(level, simultaneous, baseline), target).frame()

    def best(self, goal: str, *, level: float = 0.95) -> pd.DataFrame:
        """Which designs could have the "lowest" or the "highest" value, by simultaneous bounds."""
        if goal not in ("lowest", "highest"):
            raise SimcalError(f"The goal is {goal!r}. Say whether 'lowest' or 'highest' is best.")
        return bounds_table(self._estimator, self._scope(level, simultaneous=True), goal=goal).frame()

    def discrepancy(self, *, level: float = 0.95, simultaneous: bool = False) -> pd.DataFrame:
        """How the simulator is wrong: bounds on the real quantity minus the simulator's, at each design."""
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
        """The bounds, and any target's verdicts, under both priors and weaker and stronger forms of each."""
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
        """Rank the next experiments by the chance of settling a target, and then by the width they leave.

        Args:
            observations: How many more real observations to make, all at one of `candidates`.
            replications: Or how many more runs to simulate at every design.
            candidates: The designs that could be tried for real. By default, all.
            designs: The designs whose bounds matter; the width is their mean. By default, all.
            draws: The number of possible truths drawn from the posterior.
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
        """Draw `bounds` by design."""
        from simcal.report.plots import plot

        return plot(self.bounds(level=level), ax)
