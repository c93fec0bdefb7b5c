"""What more data would buy: the next experiments, ranked by the bounds that they might lead to."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.result import Kind, Result
from simcal.analysis.tables import baseline_facts, quantity_result, row_designs, scope_columns
from simcal.analysis.target import Target
from simcal.engines.interface import Estimator, Option, Scope


def plan_table(
    estimator: Estimator,
    scope: Scope,
    target: Target | None,
    options: Sequence[Option],
    draws: int,
    seed: int,
    jobs: int,
) -> Result:
    """Unlimited simulation joins the `options`, to show how much of the width only real data can remove."""
    options, designs = [*options, Option(None, np.inf)], row_designs(estimator.engine)
    now, (lower, upper) = estimator.forecast(scope, options, draws, seed, jobs)
    today, widths = float((now[2] - now[1]).mean()), (upper - lower).mean(axis=2)
    open_rows = np.zeros(len(scope.rows), dtype=bool) if target is None else target.verdicts(*now[1:]) == "undecided"
    settled = np.full(widths.shape, np.nan)
    if target is not None and open_rows.any():
        settled = (target.verdicts(lower, upper)[..., open_rows] != "undecided").mean(axis=2)
    both = np.stack([widths, settled])
    (width, settling), (error, settling_error) = both.mean(axis=2), both.std(axis=2, ddof=1) / np.sqrt(draws)

    actions = ["simulate" if option.design is None else "observe" for option in options[:-1]]
    reduction = 1 - width / today if today else np.zeros(len(options))
    columns: dict[str, Any] = {"action": [*actions, "simulate without limit"], "amount": [x.amount for x in options]}
    columns |= {"width": width, "width_se": error, "width_today": today, "reduction": reduction}
    if target is not None:
        columns |= {"chance_of_settling": settling, "chance_of_settling_se": settling_error}
        columns["target"] = target.describe()
    columns |= scope_columns(estimator.engine, scope)
    removable = float(np.clip(reduction[-1], 0, 1))
    facts: dict[str, Any] = {
        **baseline_facts(estimator.engine, scope),
        "target": target,
        "method": estimator.engine.refit_method,
        "designs": [designs.label(j) for j in scope.rows],
        "undecided": [designs.label(j) for j in scope.rows[open_rows]],
        "removable_by_simulation": removable,
        "needs_real_data": 1 - removable,
    }
    places, doubts = [option.design or 0 for option in options], estimator.review(scope, now)[1]
    result = quantity_result(Kind.PLAN, estimator, places, columns, doubts, **facts)
    for name in designs.names:  # simulation is at every design, so it names none
        result.rows[name] = result.rows[name].convert_dtypes().where(result.rows["action"] == "observe")
    return replace(result, rows=best_first(result))


def best_first(plan: Result) -> pd.DataFrame:
    """A plan's rows by their chance of settling and then their width. Unlimited simulation, no real option, is last."""
    rows = plan.rows
    settling = rows["chance_of_settling"].fillna(0) if plan.has("chance_of_settling") else np.zeros(len(rows))
    return rows.iloc[np.lexsort((rows["width"], -settling, np.isinf(rows["amount"].astype(float))))].reset_index(
        drop=True
    )
