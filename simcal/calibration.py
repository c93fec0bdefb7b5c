"""Calibrating a simulator against observations, and the result."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simcal.analysis.bin_tables import discrepancy_table, distribution_table, simulator_table
from simcal.analysis.checks import count_arrays, weight_array
from simcal.analysis.choice import chosen_prior
from simcal.analysis.evidence import Evidence
from simcal.analysis.many import Interval
from simcal.analysis.parameters import parameter_table
from simcal.analysis.result import Result
from simcal.analysis.simulator import band_table
from simcal.analysis.validation import validation_table
from simcal.arguments import fraction
from simcal.binned.engine import BinnedEngine
from simcal.binned.priors import companion
from simcal.data.counts import Counts, from_arrays, tally
from simcal.data.frames import align_counts, has_order
from simcal.data.sources import Source
from simcal.engine.interface import Engine, Estimator, Prior
from simcal.engine.quantity import Quantity
from simcal.errors import SimcalError
from simcal.question import Question
from simcal.report import overview
from simcal.report.contents import Report
from simcal.report.gathering import gather
from simcal.report.labels import showable
from simcal.report.messages import note
from simcal.report.names import Names
from simcal.unbinned.moving import on_the_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Calibration:
    """What the runs and the observations together say about the real system.

    `calibrate` and `calibrate_counts` make one. Every `level` is a two-sided confidence level.
    """

    def __init__(self, engine: Engine, say: Callable[[str], None] = note) -> None:
        self._engine, self._counts, self._say = engine, engine.counts, say
        self._asked: dict[str, Quantity] = {}  # by their estimators' identities, for a report to ask more about them

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_asked": {}}  # a user's function may not be picklable

    @cached_property
    def _binned(self) -> BinnedEngine:
        """What answers whatever is asked in terms of bins. It is fitted when it is first needed."""
        binned = companion(self._engine)
        _announce(binned, self._say, known=self._engine)
        return binned

    @property
    def prior(self) -> Prior:
        return self._engine.prior

    @property
    def designs(self) -> pd.DataFrame:
        """The designs, in the order of the rows of the counts and of weights."""
        return self._counts.designs.frame.copy()

    @property
    def bins(self) -> tuple[str, ...]:
        """The bins' labels."""
        return self._counts.bins.labels

    @property
    def simulated(self) -> np.ndarray:
        """The counts of runs, of shape (designs, bins)."""
        return self._counts.simulated.copy()

    @property
    def observed(self) -> np.ndarray:
        """The counts of the observations that were used."""
        return self._counts.observed.copy()

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the bounds. Each table carries them too."""
        return tuple(doubt.text for doubt in self._engine.doubts)

    @property
    def diagnostics(self) -> dict[str, float] | None:
        """After `sample`: the least effective sample size, the greatest R-hat, and the divergences."""
        return self._engine.diagnostics

    def bound(self, weights: ArrayLike, level: float = 0.95) -> Interval:
        """Bounds on Σ weights·p, for weights of shape (designs, bins), or for a stack of them."""
        shape = self._counts.simulated.shape
        array = weight_array(weights, shape)
        bounds = self._binned.fit.bounds(array.reshape(-1, *shape), level)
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
        """A quantity to bound, compare, hold to a target or plan for. With no arguments, the mean.

        Args:
            below, at_least: The probability of a response in this range. Each is a cut point.
            outcome: The probability of this bin's label, or of any in a list.
            function: The mean of `function(value, **design)`, such as a cost. It gets each bin's value (for
                a text response, its label) and those design variables that it names.
            values: The value that stands for each bin; by default, the mean of the runs in it.
            quantile: This quantile, such as 0.9. With bins, it cannot be compared between designs or planned for.
        """
        quantity = Quantity(below, at_least, outcome, function, values, quantile)
        estimator = self._estimator(quantity)
        self._asked[estimator.identity] = quantity
        return Question(estimator)

    def _estimator(self, quantity: Quantity) -> Estimator:
        return (self._engine if quantity.values is None else self._binned).estimator(quantity)

    def _behind(self, answer: Result) -> Estimator | None:
        """The estimator that made an answer, unless it was another object's or its function has changed since."""
        estimator = self._estimator(self._asked[answer.asked]) if answer.asked in self._asked else None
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
        """Bounds on the probability of an event at each design."""
        if below is None and at_least is None and outcome is None:
            raise SimcalError("Give a threshold (below, at_least or both) or else an outcome.")
        question = self.question(below=below, at_least=at_least, outcome=outcome)
        return question.bounds(level=level, simultaneous=simultaneous)

    def mean(self, *, values: ArrayLike | None = None, level: float = 0.95, simultaneous: bool = False) -> pd.DataFrame:
        """Bounds on the mean of the binned response. The column `bin_values` states each bin's value."""
        return self.question(values=values).bounds(level=level, simultaneous=simultaneous)

    def quantile(self, q: float, *, level: float = 0.95, simultaneous: bool = False) -> pd.DataFrame:
        """Bounds on a quantile. With bins they are cut points, or infinite where the bins cannot close them."""
        return self.question(quantile=fraction("The quantile", q)).bounds(level=level, simultaneous=simultaneous)

    def band(self, *, level: float = 0.95) -> pd.DataFrame:
        """Bounds on a ladder of quantiles at every design, beside the simulator's. It needs a fit without bins."""
        return band_table(self._engine, level).frame()

    def parameters(self, *, level: float = 0.95) -> pd.DataFrame:
        """Bounds on the uncertain parameters, beside what was assumed before."""
        return parameter_table(self._engine, level).frame()

    def distribution(self, *, level: float = 0.95) -> pd.DataFrame:
        """Bounds on the probability of every bin at every design."""
        return distribution_table(self._binned, level).frame()

    def discrepancy(self, *, level: float = 0.95) -> pd.DataFrame:
        """Bounds on the ratio of the real probability to the simulator's, for every bin and design."""
        return discrepancy_table(self._binned, level).frame()

    def validate(self, *, level: float = 0.95) -> pd.DataFrame:
        """Predict each observed or held-out design from the others, and test its counts against that."""
        return validation_table(self._engine, level).frame()

    def check_simulator(self, *, level: float = 0.95, seed: int = 1) -> pd.DataFrame:
        """Test the runs against the observations where both exist: overall, and in each bin."""
        return simulator_table(self._binned, level, seed).frame()

    def sample(self, draws: int = 4000, *, seed: int = 1) -> "Calibration":
        """The same posterior sampled with NUTS, whose tables hold medians and quantiles. Needs NumPyro."""
        sampled = self._binned.sample(draws, seed)
        _announce(sampled, self._say, known=self._binned)
        return Calibration(sampled, self._say)

    def plot(self, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
        """Draw `distribution`: the bounds, and the simulated and observed frequencies, at each design."""
        from simcal.report.plots import plot

        return plot((self.band if self._engine.has_band else self.distribution)(level=level), ax)

    def report(
        self,
        path: str | PathLike[str],
        *tables: pd.DataFrame,
        title: str | None = None,
        names: Mapping[str, str] | None = None,
    ) -> Path:
        """Write a self-contained HTML report: the answers in `tables`, then the evidence and the checks.

        `tables` are any that this calibration or its questions returned, sensitivity and plans included.
        """
        from simcal.report.files import write_page

        if not isinstance(path, str | PathLike):
            raise SimcalError('Give the path first, as in fit.report("report.html", table).')
        return write_page(path, self._report(*tables, title=title, names=names))

    def _report(
        self, *tables: pd.DataFrame, title: str | None = None, names: Mapping[str, str] | None = None
    ) -> Report:
        """What `report` writes."""
        given = [showable(table) for table in tables]
        if not all(map(self._made, given)):
            raise SimcalError("A table comes from another calibration. Write its report from that one.")
        counts = self._counts
        words = Names.of(names or {}, counts.response, [*counts.designs.names, *counts.uncertain])
        title = title or f"Bounds on {words.columns.get(counts.response, counts.response)}"
        return make_report([self], given, title, names=words)

    def _made(self, result: Result) -> bool:
        if result.fit is not None:
            return result.fit == self._engine.identity or result.fit == self._binned.identity
        own = {"design": list(self._counts.designs.names), "response": self._counts.response, "prior": repr(self.prior)}
        return all(getattr(result, name) in (None, value) for name, value in own.items())

    def __repr__(self) -> str:
        return overview.as_text(self._engine)

    def _repr_html_(self) -> str:
        return overview.as_html(self._engine)


def make_report(fits: Sequence[Calibration], answers: Sequence[Result], title: str, **options: Any) -> Report:
    """The report on `answers`, which come from `fits`, one for each response. The `options` are those of `gather`."""
    return gather([Evidence(fit._engine, fit._behind) for fit in fits], answers, title, **options)


def _announce(engine: Engine, say: Callable[[str], None], known: Engine | None = None) -> None:
    """Print an engine's notes and issue its warnings, but for those that `known` has already given."""
    for text in engine.notes:
        if known is None or text not in known.notes:
            say(text)
    for doubt in engine.doubts:
        if known is None or doubt not in known.doubts:
            doubt.issue()


def calibrate_tallied(
    counts: Counts, prior: Prior | None, exact: bool, say: Callable[[str], None] = note
) -> Calibration:
    """The prior decides which engine answers. `say` prints the notes."""
    prior, counts = chosen_prior(counts, prior), on_the_grid(counts)
    for text in counts.notes:
        say(text)
    engine = prior.fit(counts, exact)
    _announce(engine, say)
    return Calibration(engine, say)


def calibrate(
    simulated: Source,
    observed: Source | None,
    *,
    design: str | Sequence[str],
    response: str,
    bins: Any = None,
    prior: Prior | None = None,
    exact_simulation: bool = False,
    hold_out: Any = None,
    count: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    limits: tuple[float | None, float | None] | None = None,
    group: str | Sequence[str] | None = None,
    uncertain: str | Sequence[str] | None = None,
    unit: str | Sequence[str] | None = None,
) -> Calibration:
    """Learn the discrepancy between simulated runs and real observations.

    Args:
        simulated: A row for each run, as a DataFrame or the path of a CSV, TSV or xlsx file.
        observed: A row for each real observation, likewise, or None.
        design: The column of the design variable, or a list of them.
        response: The column of the response.
        bins: Cut points, or a text response's labels. By default they are chosen from the runs, and printed.
        prior: By default `LogRatioPrior()`. The paper's is `RatioPrior()`.
        exact_simulation: Take the simulated frequencies as the simulator's exact distribution.
        hold_out: Designs whose observations are kept out of the fit, as a check on it.
        count: A column of tallies, in whichever table has it.
        decimal, sheet, encoding: For a file that leaves these open.
    """
    counts = tally(
        simulated,
        observed,
        design=design,
        response=response,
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
    )
    return calibrate_tallied(counts, prior, exact_simulation)


def calibrate_counts(
    simulated: ArrayLike,
    observed: ArrayLike | None,
    designs: Any = None,
    *,
    bins: Any = None,
    prior: Prior | None = None,
    exact_simulation: bool = False,
) -> Calibration:
    """`calibrate` for counts of shape (designs, bins). Two DataFrames are matched by their labels.

    Args:
        designs: Of shape (designs,) or (designs, variables), numbers or text; or a DataFrame. By default
            the index of `simulated`, or 0, 1, 2 and so on.
        bins: Cut points or labels. By default the bins stand for 0, 1, 2 and so on.
    """
    ordered = has_order(simulated)
    simulated, observed, designs = align_counts(simulated, observed, designs, bins)
    runs, real = count_arrays(simulated, observed, ("designs", "bins"))
    return calibrate_tallied(from_arrays(runs, real, designs, bins, ordered), prior, exact_simulation)
