"""Where to look at a fit whose runs or real days lie at too many settings to be shown one by one."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from simcal.analysis.result import Kind, Result
from simcal.analysis.tables import interval_columns, quantity_result, scope_columns
from simcal.arrays import Array
from simcal.dataset.dataset import Dataset
from simcal.engines.interface import Engine, Scope
from simcal.engines.places import Places, places_at
from simcal.engines.quantity import Quantity
from simcal.errors import SimcalError

_STEPS = 11  # along each variable
_MOST_DAYS = 600  # that are drawn
_ALIKE = 0.15  # of a variable's simulated range: a day this far from the typical one counts as 60% like it


def _real_settings(data: Dataset) -> Array:
    """Those of the observations or, if there are none, of the runs."""
    return data.real.settings if data.real is not None and len(data.real) else data.designs.coordinates


def _distances(data: Dataset, settings: Array, point: Array) -> Array:
    """(settings, variables), as shares of the simulated ranges. Another label is a whole range away."""
    ranges = np.ptp(data.designs.coordinates, axis=0)
    return np.where(data.designs.categorical, settings != point, (settings - point) / np.where(ranges > 0, ranges, 1))


def typical_setting(data: Dataset) -> Array:
    """The real setting that is nearest to the median of each variable."""
    settings = _real_settings(data)
    middle = np.quantile(settings, 0.5, axis=0, method="lower")
    return settings[np.square(_distances(data, settings, middle)).sum(axis=1).argmin()]


def on_a_typical_day(engine: Engine) -> Engine:
    return engine.at(places_at(engine.counts, typical_setting(engine.counts)[None]))


def over_the_real_days(engine: Engine) -> Engine:
    """With one row, which is about a day with the settings of any of the observations."""
    data, settings = engine.counts, _real_settings(engine.counts)
    nowhere = data.designs.at(pd.DataFrame(index=range(1)))
    return engine.at(Places(nowhere, np.full((1, settings.shape[1]), np.nan), over=settings))


def profile_table(engine: Engine, level: float) -> Result:
    """The mean along each variable in turn, with the others as on a typical day. `along` names the variable.

    A variable is left out if the runs do not vary it on its own.
    """
    data, typical, lines = engine.counts, typical_setting(engine.counts), {}
    for v, name in enumerate(data.designs.names):
        steps = _steps(data, v)
        line = np.where(np.arange(len(typical)) == v, steps[:, None], typical)
        with suppress(SimcalError):
            engine.at(places_at(data, line))
            lines[name] = line
    lines = {name: line for name, line in lines.items() if len(line) > 1} or {data.designs.names[0]: typical[None]}
    there = engine.at(places_at(data, np.vstack(list(lines.values()))))
    mean, scope = there.estimator(Quantity()), Scope.of(range(len(there.designs)), None, level, False)
    bounds = mean.bounds(scope)
    columns = {"along": [name for name, line in lines.items() for _ in line], **interval_columns(bounds)}
    columns["simulated"] = mean.error(scope)[1] if data.uncertain else mean.beside(scope, bounds)["simulated"]
    columns |= scope_columns(there, scope, there.cautions())
    table = quantity_result(Kind.PROFILE, mean, scope.rows, columns, ())
    return replace(table, doubts=(), days={name: _days(data, name, typical) for name in lines})


def _steps(data: Dataset, v: int) -> Array:
    simulated = np.unique(data.designs.coordinates[:, v])
    if data.designs.categorical[v] or len(simulated) <= _STEPS:
        return simulated
    return simulated[np.linspace(0, len(simulated) - 1, _STEPS).round().astype(int)]


def _days(data: Dataset, name: str, typical: Array) -> pd.DataFrame:
    """Each observation's `setting` of a variable, its `value`, and its `likeness` to the typical day in the others."""
    assert data.real is not None
    real = data.real.take(np.unique(np.linspace(0, len(data.real) - 1, min(len(data.real), _MOST_DAYS)).astype(int)))
    others = np.delete(_distances(data, real.settings, typical), data.designs.names.index(name), axis=1)
    likeness = np.exp(-np.square(others / _ALIKE).sum(axis=1) / 2)
    setting = data.designs.through(real.settings).frame[name]
    return pd.DataFrame({"setting": setting, "value": real.value, "likeness": likeness})
