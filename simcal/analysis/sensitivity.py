"""The same question under other reasonable priors."""

from typing import Any

import numpy as np

from simcal.analysis.decisions import reliable_rows
from simcal.analysis.result import Kind, Result
from simcal.analysis.tables import baseline_facts, interval_columns, quantity_result, scope_columns
from simcal.analysis.target import Target
from simcal.engines.interface import Estimator, Scope


def sensitivity_table(estimator: Estimator, scope: Scope, target: Target | None) -> Result:
    """With a target, a design is sensitive if the fitted prior decides it and another prior does not agree.

    Without one, it is if an end of its interval varies between them by more than half the fitted width.
    """
    variants, designs = estimator.variants(scope), len(scope.rows)
    cautions, doubts = estimator.review(scope, variants[0].bounds)
    _, lower, upper = bounds = np.stack([variant.bounds for variant in variants], axis=-1)
    columns: dict[str, Any] = {
        "prior": [variant.prior.name for variant in variants] * designs,
        "setting": [variant.setting for variant in variants] * designs,
        **interval_columns(bounds),
    }
    if target is None:
        with np.errstate(invalid="ignore"):  # an end that is infinite under every prior has not moved
            spread = np.fmax(np.ptp(lower, axis=1), np.ptp(upper, axis=1))
        sensitive = spread > np.maximum((upper - lower)[:, 0] / 2, estimator.negligible(scope))
    else:
        verdicts = target.verdicts(lower, upper, reliable_rows(cautions)[:, None])
        sensitive = (verdicts != verdicts[:, :1]).any(axis=1) & (verdicts[:, 0] != "undecided")
        columns |= {"verdict": verdicts.ravel(), "target": target.describe()}
    columns["sensitive"] = np.repeat(sensitive, len(variants))
    columns |= scope_columns(estimator.engine, scope, [marks for marks in cautions for _ in variants])
    facts: dict[str, Any] = {"priors": [repr(variant.prior) for variant in variants]}
    facts |= {"target": target, "method": estimator.engine.refit_method} | baseline_facts(estimator.engine, scope)
    return quantity_result(Kind.SENSITIVITY, estimator, np.repeat(scope.rows, len(variants)), columns, doubts, **facts)
