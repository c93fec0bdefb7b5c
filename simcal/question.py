"""One quantity of the real system, and the decisions that rest on it."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from simcal.analysis.answers import bounds_table
from simcal.analysis.decisions import Target, best_table, comparison_table, target_table
from simcal.analysis.fit import Fit
from simcal.analysis.planning import Budget, plan_table
from simcal.analysis.quantity import Quantity
from simcal.analysis.sensitivity import sensitivity_table
from simcal.arguments import whole, workers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Question:
    """A probability or an expectation at every design. `Calibration.question` makes one.

    A design is named by its value, a tuple of values or a mapping; several by a list of those, or by a
    mapping of levels. `level` is two-sided and holds for each row alone, or with `simultaneous` for all rows
    together.
    """

    def __init__(self, fit: Fit, quantity: Quantity) -> None:
        self._fit, self._quantity = fit, quantity

    def __repr__(self) -> str:
        return f"<Question: {self._quantity.name}>"

    def bounds(self, *, level: float = 0.95, simultaneous: bool = False) -> pd.DataFrame:
        """The bounds at each design, beside what the simulator alone and the data alone say."""
        return bounds_table(self._fit, self._quantity, level, simultaneous)

    def compare(
        self, baseline: Any, *, designs: Any = None, level: float = 0.95, simultaneous: bool = False
    ) -> pd.DataFrame:
        """Bounds on the quantity at each of `designs` (by default, all others) minus that at `baseline`."""
        return comparison_table(self._fit, self._quantity, baseline, designs, level, simultaneous)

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

        With a `baseline`, the target is for the difference from that design.
        """
        target = Target.optional(minimum, maximum, self._quantity.is_probability)
        return target_table(self._fit, self._quantity, target, baseline, level, simultaneous)

    def best(self, goal: str, *, level: float = 0.95) -> pd.DataFrame:
        """Which designs could have the "lowest" or the "highest" value, by simultaneous bounds."""
        return best_table(self._fit, self._quantity, goal, level)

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
        target = Target.optional(minimum, maximum, self._quantity.is_probability)
        return sensitivity_table(self._fit, self._quantity, target, baseline, level, simultaneous)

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
        budget = Budget(
            whole("observations", observations, 0),
            whole("replications", replications, 0),
            candidates,
            whole("draws", draws, 2, 100_000),
            whole("seed", seed, 0, 2**63),
            workers(n_jobs),
        )
        target = Target.optional(minimum, maximum, self._quantity.is_probability)
        return plan_table(self._fit, self._quantity, budget, target, baseline, designs, level, simultaneous)

    def plot(self, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
        """Draw `bounds` by design."""
        from simcal.report.plots import plot

        return plot(self.bounds(level=level), ax)
