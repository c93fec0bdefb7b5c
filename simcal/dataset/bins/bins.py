"""The bins of a response, and events as sets of bins."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from simcal.errors import SimcalError
from simcal.reading.cells.spelling import TRUTH, Key, as_list, fold, is_blank, is_number, key, listing, show, to_number

MAX_BINS = 200
FLAGS: dict[Key, int] = TRUTH | {"f": 0, "t": 1, "n": 0, "y": 1, "no": 0, "yes": 1}  # as a log writes them


@dataclass(frozen=True)
class Bins:
    """Intervals closed on the left, or the labels of a text response (`cuts` is then None).

    `values` stand for the bins in a mean. Labels have none, except that False and True are 0 and 1.
    Labels are not `ordered` unless the user gave their order: they are then merely listed alphabetically.
    """

    cuts: tuple[float, ...] | None
    labels: tuple[str, ...]
    values: tuple[float, ...] | None
    ordered: bool = True

    def __len__(self) -> int:
        return len(self.labels)

    def event(self, below: float | None = None, at_least: float | None = None, outcome: Any = None) -> np.ndarray:
        """1 for each bin in the event and 0 for the others. Both thresholds give the range between them."""
        if (outcome is None) == (below is None and at_least is None):
            raise SimcalError("Give a threshold (below, at_least or both) or else an outcome.")
        inside = np.zeros(len(self))
        if outcome is not None:
            for label in as_list(outcome) or [outcome]:
                if (position := self.position(label)) is None:
                    raise SimcalError(f"The outcome {label!r} is not one of the bins: {listing(self.labels)}.")
                inside[position] = 1
            return inside
        start = 0 if at_least is None else self._bins_below(at_least)
        stop = len(self) if below is None else self._bins_below(below)
        if start >= stop:
            raise SimcalError(
                f"No value is at least {show(at_least)} and below {show(below)}. "
                "For a range, make at_least the smaller threshold."
            )
        inside[start:stop] = 1
        return inside

    def position(self, label: object, decimal: str = ".") -> int | None:
        """The bin with this label, however it is spaced or capitalised, or None."""
        if self.cuts is None:
            return self._positions.get(key(label, decimal))
        return self._positions.get(_interval_key(str(label).replace(decimal, ".")))

    @cached_property
    def _positions(self) -> dict[Key, int]:
        if self.cuts is not None:
            return {_interval_key(label): i for i, label in enumerate(self.labels)}
        positions = {key(label): i for i, label in enumerate(self.labels)}
        if self.values is not None:
            positions |= {value: i for i, value in enumerate(self.values)}
            positions |= {flag: positions[value] for flag, value in FLAGS.items()}
        return positions

    def _bins_below(self, threshold: float) -> int:
        if self.cuts is None:
            raise SimcalError(
                f"The response is text, so it has no threshold {show(threshold)}. "
                f"Ask for an outcome among: {listing(self.labels)}."
            )
        keys = [key(cut) for cut in self.cuts]
        if key(threshold) not in keys:
            raise SimcalError(
                f"The threshold {show(threshold)} is not a cut point. Use one of "
                f"{listing(self.cuts, most=MAX_BINS)}, or add it to the bins."
            )
        return keys.index(key(threshold)) + 1


def make_bins(spec: Any) -> Bins:
    """Bins from cut points in ascending order, or from the labels of a text response."""
    if isinstance(spec, Bins):
        return spec
    if is_number(spec) or isinstance(spec, str | Mapping) or not (items := as_list(spec)):
        raise SimcalError(
            f"bins is {spec!r}. Give a list of cut points, such as [1, 2, 3], or a text response's labels."
        )
    if all(map(is_number, items)):
        bins = _from_cuts([_without_noise(item) for item in items])
    elif all(isinstance(item, str | bool | np.bool_) for item in items):
        bins = _from_labels([show(item) for item in items])
    else:
        raise SimcalError(f"The bins {items!r} must be all numbers (cut points) or all text (labels).")
    if len(bins) > MAX_BINS:
        raise SimcalError(f"There are {len(bins):,} bins, and the limit is {MAX_BINS}. Merge some of them.")
    return bins


def _from_cuts(cuts: list[float]) -> Bins:
    if not all(map(math.isfinite, cuts)):
        raise SimcalError(
            f"The cut points {listing(cuts)} must be finite. Leave out the ends: the outer bins are open."
        )
    for low, high in pairwise(cuts):
        if high < low or key(high) == key(low):
            raise SimcalError(
                f"Cut points must increase, but {show(high)} follows {show(low)}. Sort them, without repeats."
            )
    between = [f"{show(low)} to {show(high)}" for low, high in pairwise(cuts)]
    widths = [high - low for low, high in pairwise(cuts)] or [abs(cuts[0]) or 1.0]
    # An open bin is taken to be as wide as its neighbour, but not to reach across zero when no cut point does.
    least, greatest = cuts[0] - widths[0], cuts[-1] + widths[-1]
    edges = [max(least, 0) if cuts[0] > 0 else least, *cuts, min(greatest, 0) if cuts[-1] < 0 else greatest]
    return Bins(
        cuts=tuple(cuts),
        labels=(f"< {show(cuts[0])}", *between, f"≥ {show(cuts[-1])}"),
        values=tuple((low + high) / 2 for low, high in pairwise(edges)),
    )


def _from_labels(labels: list[str]) -> Bins:
    keys = [key(label) for label in labels]
    if len(set(keys)) < max(len(keys), 2) or any(map(is_blank, labels)):
        raise SimcalError(
            f"The bins {labels!r} must be two or more labels, none blank, that differ by more than "
            "letter case or spacing. List each possible outcome once."
        )
    values = tuple(float(TRUTH[k]) for k in keys) if set(keys) == set(TRUTH) else None
    return Bins(cuts=None, labels=tuple(labels), values=values)


def _without_noise(cut: object) -> float:
    """0.3 for 0.30000000000000004, so that a response of 0.3 falls where the label says; 1/3 is kept."""
    number = to_number(cut) or 0.0
    short = float(f"{number:.12g}")
    return short if math.isclose(short, number, rel_tol=1e-14) else number


def _interval_key(label: str) -> str:
    text = fold(label).replace(" ", "").replace(">=", "≥")
    return re.sub(r"(?<=\d)[-–]", "to", text)
