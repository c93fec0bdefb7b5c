"""The user's everyday words for the responses, the design variables and one observation."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Names:
    """Whatever is not named here goes by its column's name."""

    # By column: "mean wait" for the response mean_wait. For a design variable, what it counts ("nurses", or
    # "person/people"), what it is ("arrival rate"), or a phrase with a place for its value ("a buffer of {}").
    columns: Mapping[str, str] = field(default_factory=dict)
    observation: str = "observation"  # what one row of the observations is: "day", or "person/people"
    group: str = "group"  # what one group of rows is, if they are grouped
    units: Mapping[str, str | None] = field(default_factory=dict)  # by response
