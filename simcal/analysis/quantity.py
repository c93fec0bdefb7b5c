"""What a question is about: a value for each bin at each design, whose expectation is to be bounded."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from inspect import Parameter, signature
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.checks import numbers
from simcal.data.bins import Bins
from simcal.data.cells import as_list, listing, show
from simcal.data.counts import Counts
from simcal.errors import SimcalError
from simcal.inference.arrays import Array


@dataclass(frozen=True, eq=False)
class Quantity:
    name: str
    values: Array  # (designs, bins)
    bin_values: dict[str, float] | None = None  # the number that stood for each bin, if any did
    unbinned: Array | None = None  # like `values`, at the mean of each cell's runs and of its observations
    is_probability: bool = False

    def weights(self, designs: Any, baseline: int | None = None) -> Array:
        """For each of `designs`, the weights of its expectation, less the baseline's."""
        designs = np.asarray(designs, dtype=int)
        weights = np.zeros((len(designs), *self.values.shape))
        weights[np.arange(len(designs)), designs] = self.values[designs]
        if baseline is not None:
            weights[:, baseline] -= self.values[baseline]
        return weights


def make_quantity(
    counts: Counts,
    below: float | None = None,
    at_least: float | None = None,
    outcome: Any = None,
    function: Callable[..., float] | None = None,
    values: Any = None,
) -> Quantity:
    """A probability if an event is named; otherwise the mean of the response, or of `function` of it."""
    bins, response, shape = counts.bins, counts.response, counts.simulated.shape
    if any(part is not None for part in (below, at_least, outcome)):
        if function is not None or values is not None:
            raise SimcalError("Give an event (below, at_least, outcome) or else a function or values, not both.")
        inside = bins.event(below, at_least, outcome)
        return Quantity(
            f"P({_event_name(response, below, at_least, outcome)})", np.broadcast_to(inside, shape), is_probability=True
        )

    stand_ins = bins.values if values is None else numbers("values", _by_bin(values, bins))
    means = counts.cell_means if values is None else None
    if stand_ins is not None and np.shape(stand_ins) != (len(bins),):
        raise SimcalError(f"values must be one number for each of the {len(bins)} bins: {listing(bins.labels)}.")
    stated = None if stand_ins is None else dict(zip(bins.labels, map(float, stand_ins), strict=True))
    if function is not None:
        outcomes = bins.labels if stated is None else list(stated.values())
        name = getattr(function, "__name__", "f").replace("<lambda>", "f")
        tabulated = _tabulate(function, [outcomes] * len(counts.designs), counts)
        unbinned = None
        if means is not None:
            with suppress(SimcalError):  # the function may be defined only at the bins' own values
                unbinned = np.stack([_tabulate(function, np.where(np.isnan(x), outcomes, x), counts) for x in means])
        return Quantity(f"mean of {name}({response})", tabulated, stated, unbinned)
    if stand_ins is None:
        raise SimcalError(
            f"The bins of {response} are labels, which have no mean. Ask for the probability of an outcome, or "
            f"give values, one for each of: {listing(bins.labels)}."
        )
    return Quantity(f"mean of {response}", np.broadcast_to(stand_ins, shape), stated, means)


def _by_bin(values: Any, bins: Bins) -> Any:
    """A mapping or a labelled Series in the order of the bins; anything else as it is."""
    if not isinstance(values, Mapping) and not (isinstance(values, pd.Series) and values.index.dtype.kind != "i"):
        return values
    found = {bins.position(label): value for label, value in values.items()}
    if set(found) != set(range(len(bins))):
        raise SimcalError(f"values has the labels {listing(values.keys())}. Give each of: {listing(bins.labels)}.")
    return [found[position] for position in range(len(bins))]


def _event_name(response: str, below: float | None, at_least: float | None, outcome: Any) -> str:
    if outcome is not None:
        return f"{response} is {listing(as_list(outcome), ' or ')}"
    if below is None:
        return f"{response} ≥ {show(at_least)}"
    return f"{'' if at_least is None else f'{show(at_least)} ≤ '}{response} < {show(below)}"


def _tabulate(function: Callable[..., float], outcomes: Any, counts: Counts) -> Array:
    """`function(outcome, **design)`, for each design's row of `outcomes`, with the variables that it names."""
    if not callable(function):
        raise SimcalError(
            f"function is {function!r}. Give a callable, such as lambda wait, servers: 20 * servers + wait."
        )
    try:
        wanted = list(signature(function).parameters.values())
    except ValueError:  # some built-in functions have no signature
        wanted = []
    if wanted and wanted[0].name in counts.designs.names:
        raise SimcalError(
            f"The function's first argument gets the response, but it is named {wanted[0].name!r}, like a design "
            f"variable. Put the response first: function(value, {wanted[0].name})."
        )
    everything = any(p.kind is Parameter.VAR_KEYWORD for p in wanted) and not isinstance(function, np.ufunc)
    names = [name for name in counts.designs.names if everything or name in {p.name for p in wanted}]
    values = np.empty(counts.simulated.shape)
    for j, design in enumerate(counts.designs.frame.to_dict("records")):
        for i, outcome in enumerate(outcomes[j]):
            try:
                values[j, i] = float(function(outcome, **{name: design[name] for name in names}))
                if not np.isfinite(values[j, i]):
                    raise ValueError(f"it returned {values[j, i]}")
            except Exception as error:
                raise SimcalError(
                    f"The function failed for the outcome {show(outcome)} at {counts.designs.label(j)}: {error!r}. "
                    f"It must take the outcome first, may name any of {listing(counts.designs.names)}, "
                    "and must return a finite number."
                ) from error
    return values
