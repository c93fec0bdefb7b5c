"""Runs that stand in for a model's, so that mistakes in the observations are found before it is simulated."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from simcal.arguments import value_range


def stand_in_runs(designs: pd.DataFrame, limits: Mapping[str, Any], near: float = 0.0) -> pd.DataFrame:
    """One run at each design. Each response in `limits` has the value within them that is nearest to `near`."""

    def within(ends: Any) -> float:
        least, greatest = (None, None) if ends is None else value_range(ends)
        return min(max(near, -math.inf if least is None else least), math.inf if greatest is None else greatest)

    return designs.reset_index(drop=True).assign(**{name: within(ends) for name, ends in limits.items()})
