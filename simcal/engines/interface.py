"""What an engine must offer: a `Prior` makes an `Engine`, which makes an `Estimator` for each quantity."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from simcal.arguments import flag, fraction
from simcal.arrays import Array
from simcal.dataset.dataset import Dataset
from simcal.dataset.designs import Designs
from simcal.dataset.rows import Rows
from simcal.engines.cautions import Caution, Cautions
from simcal.engines.history import Course, NewCheck, Replay
from simcal.engines.places import Places, simulated_places
from simcal.engines.quantity import Quantity
from simcal.engines.tuning import Tuning
from simcal.errors import DataWarning, Doubt, ExtrapolationWarning, SimcalError
from simcal.reading.cells.spelling import listing

_FEWEST_GROUPS = 3


@dataclass(frozen=True, eq=False)
class Scope:
    """The bounds that are wanted: at the designs in `rows`, each less the `baseline` design if there is one.

    The designs in `together` include `rows`, and their bounds must all hold at once. It is empty if each stands alone.
    """

    rows: Array
    baseline: int | None
    level: float
    together: Sequence[int] = ()

    @classmethod
    def of(cls, rows: Sequence[int], baseline: int | None, level: float, simultaneous: bool) -> "Scope":
        together = tuple(rows) if flag("simultaneous", simultaneous) else ()
        return cls(np.array(rows), baseline, fraction("level", level), together)

    @property
    def level_for_each(self) -> float:
        """Bonferroni's level, at which the bounds hold together with a chance of at least `level`."""
        return 1 - (1 - self.level) / max(len(self.together), 1)


@dataclass(frozen=True)
class Option:
    """A next experiment: `amount` more observations at one design or, if that is None, more runs at every design."""

    design: int | None
    amount: float  # infinite for unlimited simulation


@dataclass(frozen=True, eq=False)
class Variant:
    """The bounds under another prior. `setting` is "as fitted", "default", "weaker" or "stronger"."""

    setting: str
    prior: "Prior"
    bounds: Array


@dataclass(frozen=True, eq=False)
class Sampling:
    """How each trial of a coverage study draws its data: `shares` is the chance of an observation at each design."""

    shares: Array
    observations: int
    replications: int
    trials: int
    seed: int


@dataclass(frozen=True, eq=False)
class Validation:
    """Parts of the observations, each tested against a prediction that was made without it."""

    designs: Designs  # where each part lies
    counts: Array
    held_out: Array
    statistics: dict[str, Array]
    p_values: Array  # before any adjustment for the number of parts


class Estimator(ABC):
    """One quantity under one engine. Its constructor refuses a quantity that the engine cannot answer.

    Bounds are arrays of shape (3, rows): the estimate, the lower bound and the upper.
    """

    bin_values: dict[str, float] | None = None  # the number that stood for each bin, if the response was binned

    def __init__(self, engine: "Engine", quantity: Quantity, tabulated: Array | None = None) -> None:
        """`tabulated` holds any values of the user's function, which tell it from others of the same name."""
        self.engine, self.quantity = engine, quantity
        self.identity = digest(quantity.name(engine.counts.response), tabulated)

    @abstractmethod
    def bounds(self, scope: Scope) -> Array: ...

    def draws(self, rows: Sequence[int] | Array) -> Array:
        """Joint posterior draws of the quantity, as (rows, draws). A draw is the same world in every call."""
        raise SimcalError("This needs posterior draws, which a fit with bins does not have. Leave out the bins.")

    def simulated(self, rows: Array, level: float) -> Array:
        """Bounds from the runs alone, if it has `draws`."""
        raise NotImplementedError

    def sampling_errors(self, row: int, amounts: Sequence[int]) -> Array:
        """The standard error of the quantity in so many new observations at a row, as (amounts, draws)."""
        raise NotImplementedError

    @abstractmethod
    def beside(self, scope: Scope, bounds: Array) -> dict[str, Any]:
        """The columns that follow the bounds: what the runs, the observations and any held-out ones say alone."""

    def review(self, scope: Scope, bounds: Array) -> tuple[list[Cautions], list[Doubt]]:
        """The cautions on each row, and any doubts about these bounds beyond the engine's own."""
        marks = self.engine.cautions()
        against = () if scope.baseline is None else tuple(mark.at_baseline for mark in marks[scope.baseline])
        return [marks[j] or against for j in scope.rows], []

    def negligible(self, scope: Scope) -> Array | float:
        """For each row, a move in its bounds so small that it is no sign of sensitivity, however narrow they are."""
        return 0.0

    def error(self, scope: Scope) -> tuple[Array, Array]:
        """Bounds on the real quantity minus the simulator's; and the simulator's.

        By default, the margins of the real bounds and of the runs alone add in quadrature.
        """
        bounds = self.bounds(scope)
        runs = self.beside(scope, bounds)
        simulated = runs["simulated"]
        ends = (runs.get(name, simulated) for name in ("simulated_lower", "simulated_upper"))
        return difference(bounds, np.array([simulated, *ends])), simulated

    def average_error(self, shares: Array, level: float) -> Array | None:
        """The error averaged with a share for each design: its estimate, its bounds, and the simulator's average."""
        return None

    def influence(self, scope: Scope) -> dict[str, float] | None:
        """The share of the answers' variance that each uncertain parameter accounts for, if there are any."""
        return None

    @abstractmethod
    def variants(self, scope: Scope) -> list[Variant]:
        """The bounds as fitted, and then under other reasonable priors."""

    @abstractmethod
    def forecast(
        self, scope: Scope, options: Sequence[Option], draws: int, seed: int, n_jobs: int
    ) -> tuple[Array, Array]:
        """Today's bounds; and (lower, upper) after each option under `draws` truths, as (2, options, draws, rows)."""


class Engine(ABC):
    """What the data and a prior together say about the real system at some `places`: by default, those simulated."""

    method: str  # how its bounds are found, as its tables state it
    has_band = False  # whether it bounds the whole of the real distribution, and not only its bins
    notes: tuple[str, ...] = ()  # what it chose for the user, to be printed
    diagnostics: dict[str, float] | None = None  # of a sampler, if it used one
    on_grid = True  # whether its rows are a grid of designs, of which any without observations are worth a warning

    def __init__(self, counts: Dataset, prior: "Prior", exact: bool, places: Places | None = None) -> None:
        self.counts, self.prior, self.exact = counts, prior, flag("exact_simulation", exact)
        self.places, self.asked = simulated_places(counts) if places is None else places, places is not None

    @property
    def designs(self) -> Designs:
        """The rows of its tables."""
        return self.places.designs

    def at(self, places: Places | None) -> "Engine":
        """The same fit, for answers at other places. None is the simulated designs."""
        raise NotImplementedError

    def sketch(self) -> "Engine":
        """The same fit, with answers that are rough and quick. They only screen designs, and no user sees them."""
        return self

    @cached_property
    def whole(self) -> "Engine":
        """The same fit at the simulated designs."""
        return self.at(None) if self.asked else self

    def predict(self, level: float) -> Array:
        """The median of one new observation and the ends of its range, as (3, rows)."""
        raise SimcalError(
            "With bins there is no range for one new observation. Ask for the distribution, or leave out the bins."
        )

    @abstractmethod
    def estimator(self, quantity: Quantity) -> Estimator: ...

    @abstractmethod
    def validation(self) -> Validation:
        """Of all the observations, used or held out, whatever the engine's places."""

    def band(self, levels: Array, level: float) -> Array:
        """The real quantiles with their bounds; the simulated, observed and held-out ones. As (6, rows, levels)."""
        raise SimcalError("With bins there is no band of quantiles. Ask for the distribution, or leave out the bins.")

    def spread_ratios(self, level: float) -> Array:
        """Bounds on the real standard deviation over the simulator's, if it `has_band`."""
        raise NotImplementedError

    @property
    def disputes(self) -> dict[str, Doubt]:
        """The variables on whose direction the history contradicts the simulator, with the warning about each."""
        return {}

    def check_new(self, rows: Rows, level: float) -> NewCheck:
        """Of observations that the fit has not seen, if it `has_band`."""
        raise NotImplementedError

    @property
    def periods(self) -> int:
        """The days, or other steps of time, that have observations. It is 0 if they have no times."""
        return 0

    def replay(self, level: float, stretch: int | None) -> Replay:
        """Forecasts of the history from its own past, if it has `periods`."""
        raise NotImplementedError

    def course(self, level: float) -> Course:
        """The simulator's error over time, if the history has `periods`."""
        raise NotImplementedError

    def tuning(self, level: float) -> Tuning:
        raise SimcalError(
            'No parameter was said to be uncertain. Simulate with uncertain={"patience": (2, 10)}, and then '
            'calibrate with uncertain=["patience"].'
        )

    @property
    def refit_method(self) -> str:
        """How the bounds of variants and forecasts are found."""
        return self.method

    def observed_counts(self) -> Array:
        """The observations that were used at exactly each row's settings."""
        return self.counts.totals.observed

    def cautions(self) -> list[Cautions]:
        """For each row, whatever the quantity."""
        return [() if seen else (Caution.UNOBSERVED,) for seen in self.observed_counts()]

    def own_doubts(self) -> list[Doubt]:
        return []

    @cached_property
    def doubts(self) -> list[Doubt]:
        """About the data, about designs without observations, and the engine's own."""
        designs, found = self.designs, [Doubt(text, DataWarning) for text in self.counts.warnings]
        rows = self.counts.real
        groups = 0 if rows is None or rows.group is None else np.count_nonzero(np.bincount(rows.group))
        if 0 < groups < _FEWEST_GROUPS:
            text = (
                f"The observations fall in only {'one group' if groups == 1 else 'two groups'}, which cannot show "
                "how much groups differ. The bounds rest on a guess at that, and may be too narrow. Collect at "
                "least three groups, or group by something smaller."
            )
            found.append(Doubt(text, DataWarning))
        unseen = [j for j, marks in enumerate(self.cautions()) if Caution.UNOBSERVED in marks]
        if unseen and (self.on_grid or (rows is not None and not len(rows))):
            text = (
                "There are no observations, so these are the prior's bounds: they rest on the prior alone and "
                "say nothing measured about the real system."
                if len(unseen) == len(designs)
                else f"No observations were used at {listing(map(designs.label, unseen), '; ', 8)}. The bounds there "
                "rest on the prior, which assumes that the discrepancy changes gradually between designs. No method "
                "can promise coverage at a design without data."
            )
            found.append(Doubt(text, ExtrapolationWarning))
        return found + self.own_doubts()

    @cached_property
    def identity(self) -> str:
        """The same for two engines only if they have the same data, prior and places."""
        places = self.places
        asked = places.points, places.times, places.over, places.over_times
        return digest(*self.counts.content, self.prior, *self.prior.settings().values(), self.exact, *asked)


class Trials(ABC):
    """A coverage study of one quantity on two pools of runs. Bounds are (2, trials, designs); failures are NaN."""

    truth: Array  # the quantity in the true system's pool, at each design
    bin_values: dict[str, float] | None = None

    @abstractmethod
    def bounds(self, sampling: Sampling, level: float, n_jobs: int) -> Array: ...

    @abstractmethod
    def alone(self, sampling: Sampling, level: float) -> tuple[Array, Array]:
        """Classical bounds on the same draws, from the runs alone and from the observations alone."""


@dataclass(frozen=True, eq=False, repr=False)
class Prior(ABC):
    """What is assumed about the discrepancy. Its fields are its settings; its methods are private to simcal."""

    name: ClassVar[str]
    fits_parameters: ClassVar[bool] = False

    @abstractmethod
    def fit(self, counts: Dataset, exact: bool) -> Engine: ...

    def fit_together(self, datasets: Sequence[Dataset], exact: bool) -> Sequence[Engine]:
        """For several responses of the same rows, which share any uncertain parameters."""
        return [self.fit(data, exact) for data in datasets]

    @abstractmethod
    def trials(self, pools: Dataset, quantity: Quantity, exact: bool) -> Trials:
        """In `pools`, the true system's runs stand where observations would."""

    def settings(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) is not None}

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return all(np.array_equal(getattr(self, f.name), getattr(other, f.name)) for f in fields(self))

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if callable(value):
                return getattr(value, "__name__", "<function>")
            if not isinstance(value, np.ndarray):
                return f"{value:.6g}" if isinstance(value, float) else repr(value)
            return f"<{' × '.join(map(str, value.shape))} array>" if value.size > 8 else str(value.tolist())

        return f"{type(self).__name__}({', '.join(f'{k}={show(v)}' for k, v in self.settings().items())})"


def difference(first: Array, second: Array) -> Array:
    """Bounds on the first less the second, whose margins add in quadrature. Each is an estimate and its two ends."""
    (estimate, lower, upper), (other, least, most) = first, second
    margins = [0 * estimate, -np.hypot(estimate - lower, most - other), np.hypot(upper - estimate, other - least)]
    return estimate - other + np.array(margins)


def checked_prior(prior: Any) -> Prior:
    if not isinstance(prior, Prior):
        raise SimcalError(f"prior is {prior!r}. Pass a prior, such as simcal.QuantilePrior() or simcal.RatioPrior().")
    return prior


def digest(*parts: Any) -> str:
    """A short checksum of arrays, and of anything else by its repr."""
    checksum = hashlib.sha256()
    for position, part in enumerate(parts):
        checksum.update(b"\0" * bool(position))
        checksum.update(part.tobytes() if isinstance(part, np.ndarray) else ascii(part).encode())
    return checksum.hexdigest()[:16]
