"""Tables that say how the simulator is wrong: in a quantity, across its distribution, and in its spread."""

from dataclasses import replace

import numpy as np

from simcal.analysis.result import Kind, Result
from simcal.analysis.tables import caution_column, fit_result, interval_columns, quantity_result, scope_columns
from simcal.arguments import fraction
from simcal.arrays import Array
from simcal.engines.cautions import Caution
from simcal.engines.interface import Engine, Estimator, Scope

_LEVELS = np.array([0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98])


def error_table(estimator: Estimator, scope: Scope) -> Result:
    """Real minus simulated. `simulated` is the simulator's own value, and `observed` the data's difference from it."""
    bounds = estimator.bounds(scope)
    errors, simulated = estimator.error(scope)
    cautions, doubts = estimator.review(scope, bounds)
    columns = interval_columns(errors) | {"simulated": simulated}
    columns["observed"] = estimator.beside(scope, bounds)["observed"] - simulated
    columns |= scope_columns(estimator.engine, scope, cautions)
    return quantity_result(Kind.ERROR, estimator, scope.rows, columns, doubts)


def doubtful(error: Result) -> Array:
    """The rows that show nothing. Coarse bins are no bar, since the error is then said to be in the binned quantity."""
    return error.cautioned(*(x for x in Caution if x.bars_verdict and x is not Caution.COARSE))


def with_average(error: Result, estimator: Estimator) -> Result:
    """Add the error's average over the observations, which can show what no one design does.

    `error` has a row for every design. Each counts by its number of observations.
    """
    seen = estimator.engine.observed_counts()
    if not seen.any() or doubtful(error)[seen > 0].any():
        return error
    average = estimator.average_error(seen / seen.sum(), error.level)
    return error if average is None else replace(error, average=average.tolist())


def band_table(engine: Engine, level: float) -> Result:
    """Bounds on a ladder of quantiles at every design, beside the simulator's and the observations'."""
    designs, level = np.arange(len(engine.designs)), fraction("level", level)
    *bounds, simulated, observed, held_out = engine.band(_LEVELS, level).reshape(6, -1)
    columns = {"quantile": np.tile(_LEVELS, len(designs))} | interval_columns(np.array(bounds))
    columns |= {"simulated": simulated, "observed": observed}
    if (held := engine.counts.held) is not None and len(held):
        columns["held_out"] = held_out
    columns |= {"caution": np.repeat(caution_column(engine.cautions()), len(_LEVELS))}
    columns |= {"confidence": level, "prior": engine.prior.name}
    name = f"quantiles of {engine.counts.response}"
    return fit_result(Kind.BAND, engine, np.repeat(designs, len(_LEVELS)), columns, quantity=name, words=name)


def prediction_table(engine: Engine, level: float) -> Result:
    """The range for one new observation at each design. Its `estimate` is the median."""
    scope = Scope.of(range(len(engine.designs)), None, level, False)
    columns = interval_columns(engine.predict(scope.level)) | {"caution": caution_column(engine.cautions())}
    columns |= {"confidence": scope.level, "prior": engine.prior.name}
    name = f"one new value of {engine.counts.response}"
    return fit_result(Kind.PREDICTION, engine, scope.rows, columns, quantity=name, words=name)


def spread_table(engine: Engine, level: float) -> Result:
    """The real standard deviation over the simulator's, at all designs together. NaN where the runs do not vary."""
    scope = Scope.of(range(len(engine.designs)), None, level, True)
    columns = interval_columns(engine.spread_ratios(scope.level_for_each))
    columns |= scope_columns(engine, scope, engine.cautions()) | {"prior": engine.prior.name}
    name = f"standard deviation of {engine.counts.response}, real / simulated"
    return fit_result(Kind.SPREAD, engine, scope.rows, columns, quantity=name, words=name)
