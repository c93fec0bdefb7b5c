"""The same question under both priors, each as given, weaker and stronger."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.answers import interval_columns, level_for_each, quantity_bounds, quantity_table
from simcal.analysis.decisions import Target, compared_rows
from simcal.analysis.fit import Fit
from simcal.analysis.quantity import Quantity
from simcal.inference.priors import LogRatioPrior, Prior, RatioPrior

_STRENGTHS = {"weaker": 0.5, "stronger": 2.0}


def _scaled(prior: Prior, strength: float) -> Prior:
    """The variance divided by `strength`, and the distance over which designs are alike multiplied by it."""
    if isinstance(prior.design_correlation, float):  # a user's matrix stays as it is
        prior = replace(prior, design_correlation=prior.design_correlation ** (1 / strength))
    if isinstance(prior, LogRatioPrior):
        return replace(prior, variance=prior.variance / strength)
    if (density := prior.log_density) is not None:
        return replace(prior, log_density=lambda d: strength * density(d))
    return replace(prior, discrepancy_weight=prior.discrepancy_weight * strength)


def sensitivity_table(
    fit: Fit, quantity: Quantity, target: Target | None, baseline: Any, level: float, simultaneous: bool
) -> pd.DataFrame:
    """With a target, a design is sensitive if the fitted prior decides it and another prior does not agree.

    Without one, it is if an end of its interval varies between them by more than half the fitted width.
    """
    rows, base = compared_rows(fit, baseline, None)
    each, used, exact = level_for_each(level, len(rows), simultaneous), fit.problem.prior, fit.problem.exact
    other = RatioPrior if isinstance(used, LogRatioPrior) else LogRatioPrior
    fits = []
    for setting, own in (
        ("as fitted", fit),
        ("default", Fit.solve(fit.counts, other(design_scale=used.design_scale), exact)),
    ):
        fits.append((setting, replace(own, draws=None)))
        fits += [(name, Fit.solve(fit.counts, _scaled(own.problem.prior, x), exact)) for name, x in _STRENGTHS.items()]
    bounds = np.stack([quantity_bounds(one, quantity, rows, base, each) for _, one in fits], axis=-1)
    _, lower, upper = bounds
    columns: dict[str, Any] = {"setting": [setting for setting, _ in fits] * len(rows)}
    columns |= interval_columns(bounds.reshape(3, -1))
    if target is None:
        spread = np.maximum(np.ptp(lower, axis=1), np.ptp(upper, axis=1))
        sensitive = spread > np.maximum((upper - lower)[:, 0] / 2, 0.01 * np.ptp(quantity.values, axis=1)[rows])
    else:
        verdicts = target.verdicts(lower, upper)
        sensitive = (verdicts != verdicts[:, :1]).any(axis=1) & (verdicts[:, 0] != "undecided")
        columns |= {"verdict": verdicts.ravel(), "target": target.describe()}
    columns["sensitive"] = np.repeat(sensitive, len(fits))
    if base is not None:
        columns["baseline"] = fit.counts.designs.label(base)
    columns |= {"confidence": level, "simultaneous": bool(simultaneous)}
    frame = quantity_table(replace(fit, draws=None), quantity, np.repeat(rows, len(fits)), columns)
    del frame["prior"]
    frame.insert(len(fit.counts.designs.names), "prior", [one.problem.prior.name for _, one in fits] * len(rows))
    if target is not None:
        frame.attrs["limits"] = target.limits()
    frame.attrs["priors"] = [repr(one.problem.prior) for _, one in fits]
    return frame
