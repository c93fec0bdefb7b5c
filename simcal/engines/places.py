"""Where answers are wanted: at some settings and times, and perhaps on average over some conditions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from simcal.arrays import Array
from simcal.dataset.dataset import Dataset
from simcal.dataset.designs import Designs
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import as_list, listing
from simcal.reading.headers import heading
from simcal.reading.read import read

MOST_PLACES = 20_000


@dataclass(frozen=True, eq=False)
class Places:
    """A row for each answer. `points` are (rows, variables), with NaN in the variables that `over` supplies."""

    designs: Designs  # the rows as their tables show them
    points: Array
    times: Array | None = None
    over: Array | None = None  # (conditions, variables), equally likely, with NaN in the others
    over_times: Array | None = None

    def __len__(self) -> int:
        return len(self.points)

    @property
    def conditions(self) -> Array:
        """For each variable, whether `over` supplies it."""
        return np.isnan(self.points[0])

    def take(self, rows: Array) -> "Places":
        designs = replace(self.designs, frame=self.designs.frame.iloc[rows].reset_index(drop=True))
        times = None if self.times is None else self.times[rows]
        return replace(self, designs=designs, points=self.points[rows], times=times)


def simulated_places(data: Dataset) -> Places:
    return Places(data.designs, data.designs.coordinates)


def places_at(data: Dataset, points: Array, times: Array | None = None) -> Places:
    """From coordinates, such as those of observations."""
    return Places(data.designs.through(points), points, times)


def asked_places(data: Dataset, settings: Any, over: Any) -> Places:
    """From the arguments of `Calibration.at`."""
    if settings is None and over is None:
        return simulated_places(data)
    known = data.designs
    table = pd.DataFrame(index=range(1)) if settings is None else _settings_table(settings, data)
    designs = known.at(table)
    points = _spread(known, designs)
    times, conditions, over_times = _times(data, table), None, None
    if over is not None:
        over = given_table("over", over, "a DataFrame of equally likely conditions")
        given = known.at(over[[name for name in over if not _among(name, designs.names)]])
        conditions, over_times = _spread(known, given), _times(data, over) if times is None else None
        if not given.names and over_times is None:
            raise SimcalError(
                f"over has no variable that the settings leave open: its columns are {listing(over.columns)}. Leave "
                f"out of the settings those of {listing(known.names)} that vary from day to day, or leave out over."
            )
    supplied = ~np.isnan(points[0]) if conditions is None else ~np.isnan(points[0]) | ~np.isnan(conditions[0])
    fixed = np.ptp(known.coordinates, axis=0) == 0
    if missing := [name for name, absent in zip(known.names, ~supplied & ~fixed, strict=True) if absent]:
        raise SimcalError(
            f"No value is given for {listing(missing, ' or ')}. Give each of {listing(known.names)} either in the "
            "settings or as a column of over."
        )
    points[:, ~supplied] = known.coordinates[0, ~supplied]
    return Places(designs, points, times, conditions, over_times)


def _settings_table(settings: Any, data: Dataset) -> pd.DataFrame:
    """A mapping stands for every combination of its levels, with the last variable changing fastest."""
    if isinstance(settings, Mapping | pd.Series):
        wanted = [*data.designs.names, *([data.clock.name] if data.clock else [])]
        levels = {
            name: x if isinstance(x, range) else as_list(x) for name, x in settings.items() if _among(name, wanted)
        }
        if not levels:
            raise SimcalError(f"The settings {listing(settings.keys())} name none of the variables: {listing(wanted)}.")
        _check_number(math.prod(map(len, levels.values())))
        settings = pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)
    table = given_table("settings", settings, 'a DataFrame, or a mapping of levels such as {"servers": [5, 6]}')
    _check_number(len(table))
    return table


def _check_number(count: int) -> None:
    if count > MOST_PLACES:
        raise SimcalError(
            f"{count:,} settings is past the limit of {MOST_PLACES:,}. Ask about fewer at a time, or let "
            "simcal.search find the best of them."
        )


def given_table(name: str, given: Any, form: str) -> pd.DataFrame:
    if isinstance(given, str | PathLike):
        given = read(given)
    elif isinstance(given, pd.Series) and given.name is not None:
        given = given.to_frame()
    if not isinstance(given, pd.DataFrame):
        raise SimcalError(f"{name} is of type {type(given).__name__}. Give {form}.")
    if not len(given):
        raise SimcalError(f"{name} has no rows. Give one or more.")
    return given


def _among(column: Any, names: Any) -> bool:
    return heading(str(column)) in map(heading, names)


def _spread(known: Designs, some: Designs) -> Array:
    """The coordinates of designs that may lack some variables, with NaN for those."""
    points = np.full((len(some), len(known.names)), np.nan)
    points[:, [known.names.index(name) for name in some.names]] = some.coordinates
    return points


def _times(data: Dataset, table: pd.DataFrame) -> Array | None:
    clock = data.clock
    return clock.read(table) if clock and any(_among(column, [clock.name]) for column in table) else None
