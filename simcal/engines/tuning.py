"""What an engine learned about a model's uncertain parameters."""

from dataclasses import dataclass

from simcal.arrays import Array


@dataclass(frozen=True, eq=False)
class Tuning:
    """The last axis of each array runs over the parameters."""

    bounds: Array  # the estimate, and the lower and upper bounds
    before: Array  # the same, from the values that were run alone
    suggested: Array  # the ends of a range for a second round of runs
    learned: Array  # whether the observations narrowed it, or moved it to an end
    pressing: Array  # -1 if it presses against the low end of its range, 1 against the high end, and else 0
    trading: list[tuple[int, int]]  # the pairs that trade off against each other
    untuned_p_value: float  # for the simulator being right with every parameter at its middle; NaN without data
    tuned_p_value: float  # and for its being right at some value of them
