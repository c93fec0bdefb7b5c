"""What a question is about, in terms that suit any engine."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from inspect import Parameter, signature
from typing import Any

import numpy as np

from simcal.arguments import finite, fraction
from simcal.arrays import Array
from simcal.dataset.designs import Designs
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import as_list, listing, show


class Measure(StrEnum):
    RANGE = "range"  # the probability that at_least ≤ response < below; either may be None
    OUTCOME = "outcome"  # the probability of a label, or of any in a list
    MEAN = "mean"
    FUNCTION = "function"  # the mean of function(response, **design)
    QUANTILE = "quantile"

    @property
    def is_probability(self) -> bool:
        return self in (Measure.RANGE, Measure.OUTCOME)


@dataclass(frozen=True, eq=False)
class Quantity:
    """A number that the response's distribution has at each design. With nothing given, it is the mean.

    `values` are the user's own numbers for the bins, so only the binned engine is ever asked about them.
    """

    below: float | None = None
    at_least: float | None = None
    outcome: Any = None
    function: Callable[..., float] | None = None
    values: Any = None
    quantile: float | None = None

    def __post_init__(self) -> None:
        forms = {
            "a threshold (below, at_least)": (self.below, self.at_least),
            "an outcome": (self.outcome,),
            "a function or values": (self.function, self.values),
            "a quantile": (self.quantile,),
        }
        if len(given := [form for form, parts in forms.items() if any(x is not None for x in parts)]) > 1:
            raise SimcalError(f"Give {given[0]} or else {given[1]}, not both.")
        if self.quantile is not None:
            fraction("The quantile", self.quantile)
        if self.function is not None and not callable(self.function):
            raise SimcalError(
                f"function is {self.function!r}. Give a callable, such as lambda wait, servers: 20 * servers + wait."
            )

    @property
    def measure(self) -> Measure:
        if self.below is not None or self.at_least is not None:
            return Measure.RANGE
        others = {Measure.OUTCOME: self.outcome, Measure.FUNCTION: self.function, Measure.QUANTILE: self.quantile}
        return next((measure for measure, given in others.items() if given is not None), Measure.MEAN)

    def name(self, response: str) -> str:
        """Such as "P(wait < 1)" or "mean of wait"."""
        match self.measure:
            case Measure.RANGE | Measure.OUTCOME:
                return f"P({self.event(response)})"
            case Measure.QUANTILE:
                return f"{self.quantile:g} quantile of {response}"
            case Measure.FUNCTION:
                return f"mean of {getattr(self.function, '__name__', 'f').replace('<lambda>', 'f')}({response})"
        return f"mean of {response}"

    def event(self, response: str) -> str:
        """What a probability is the chance of."""
        if self.outcome is not None:
            return f"{response} is {listing(as_list(self.outcome), ' or ')}"
        if self.below is None:
            return f"{response} ≥ {show(self.at_least)}"
        return f"{'' if self.at_least is None else f'{show(self.at_least)} ≤ '}{response} < {show(self.below)}"


def variables_named(function: Callable[..., float], variables: Sequence[str]) -> list[str]:
    """Those that a function of the response takes as further arguments."""
    try:
        wanted = list(signature(function).parameters.values())
    except ValueError:  # some built-in functions have no signature
        wanted = []
    if wanted and wanted[0].name in variables and wanted[0].kind is not Parameter.POSITIONAL_ONLY:
        raise SimcalError(
            f"The function's first argument gets the response, but it is named {wanted[0].name!r}, like a design "
            f"variable. Put the response first: function(value, {wanted[0].name})."
        )
    everything = any(p.kind is Parameter.VAR_KEYWORD for p in wanted) and not isinstance(function, np.ufunc)
    return [name for name in variables if everything or name in {p.name for p in wanted[1:]}]


def tabulate(function: Callable[..., float], outcomes: Iterable[Iterable[Any]], designs: Designs) -> Array:
    """`function(outcome, **design)`, for each design's row of `outcomes`, with the variables that it names."""
    names = variables_named(function, designs.names)

    def value(outcome: Any, j: int, design: dict[Any, Any]) -> float:
        try:
            return finite("Its result", float(function(outcome, **{name: design[name] for name in names})))
        except Exception as error:
            raise SimcalError(
                f"The function failed for the outcome {show(outcome)} at {designs.label(j)}: {error!r}. "
                f"It must take the outcome first, may name any of {listing(designs.names)}, "
                "and must return a finite number."
            ) from error

    rows = enumerate(zip(outcomes, designs.frame.to_dict("records") or [{}] * len(designs), strict=True))
    return np.array([[value(outcome, j, design) for outcome in row] for j, (row, design) in rows])
