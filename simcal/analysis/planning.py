"""What more data would buy: draw possible truths from the posterior, collect from each, and bound again."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.answers import level_for_each, quantity_bounds, quantity_table
from simcal.analysis.decisions import Target, compared_rows
from simcal.analysis.fit import UNVERIFIED, Fit
from simcal.analysis.quantity import Quantity
from simcal.errors import SimcalError, SolverError
from simcal.inference.arrays import Array
from simcal.inference.perturb import draw
from simcal.inference.solve import solve_many

_UNLIMITED, _MOST_COUNTS = 1_000_000, 50_000_000


@dataclass(frozen=True)
class Budget:
    """The options to weigh, and how hard to work at weighing them."""

    observations: int
    replications: int
    candidates: Any
    draws: int
    seed: int
    n_jobs: int


def _options(fit: Fit, budget: Budget) -> Iterator[tuple[str, int | None, float, Array, Array]]:
    """Each action, its design and amount, and the counts that it might lead to."""
    counts, rng = fit.counts, np.random.default_rng(budget.seed)
    candidates = compared_rows(fit, None, budget.candidates)[0] if budget.observations else []
    if (size := (len(candidates) + 2) * budget.draws * counts.simulated.size) > _MOST_COUNTS:
        raise SimcalError(
            f"This plan needs {size:,} counts (options × draws × cells), past the limit of {_MOST_COUNTS:,}. "
            "Name fewer candidates, or ask for fewer draws."
        )
    p, q = draw(fit.problem, counts.simulated, counts.observed, budget.draws, rng)
    if np.isnan(p).any():
        raise SolverError(f"A draw from the posterior {UNVERIFIED}")
    p, q = (cells / cells.sum(axis=2, keepdims=True) for cells in (p, q))
    simulated, observed = (np.broadcast_to(table, p.shape) for table in (counts.simulated, counts.observed))
    for j in candidates:
        more = observed.copy()
        more[:, j] += rng.multinomial(budget.observations, p[:, j])
        yield "observe", j, budget.observations, simulated, more
    for action, runs in (("simulate", budget.replications), ("simulate without limit", _UNLIMITED)):
        if runs:
            # Exact simulation takes q as known, so further runs change nothing.
            more = simulated if fit.problem.exact else simulated + rng.multinomial(runs, q)
            yield action, None, runs if action == "simulate" else np.inf, more, observed


def plan_table(
    fit: Fit,
    quantity: Quantity,
    budget: Budget,
    target: Target | None,
    baseline: Any,
    designs: Any,
    level: float,
    simultaneous: bool,
) -> pd.DataFrame:
    fit = replace(fit, draws=None)
    rows, base = compared_rows(fit, baseline, designs)
    each = level_for_each(level, len(compared_rows(fit, baseline, None)[0]), simultaneous)
    _, lower, upper = quantity_bounds(fit, quantity, rows, base, each)
    today = float((upper - lower).mean())
    open_rows = np.zeros(len(rows), dtype=bool) if target is None else target.verdicts(lower, upper) == "undecided"

    actions, places, amounts, simulated, observed = zip(*_options(fit, budget), strict=True)
    futures = np.concatenate(simulated), np.concatenate(observed)
    _, lower, upper, _ = solve_many(fit.problem, *futures, quantity.weights(rows, base), each, budget.n_jobs)
    if np.isnan(lower + upper).any():
        raise SolverError(f"A bound for a possible future data set {UNVERIFIED}")
    widths = (upper - lower).mean(axis=1).reshape(len(actions), -1)
    settled = np.full(widths.shape, np.nan)
    if target is not None and open_rows.any():
        settled = (target.verdicts(lower, upper)[:, open_rows] != "undecided").mean(axis=1).reshape(widths.shape)
    both = np.stack([widths, settled])
    (width, settling), (error, settling_error) = both.mean(axis=2), both.std(axis=2, ddof=1) / np.sqrt(budget.draws)

    columns: dict[str, Any] = {"action": actions, "amount": amounts, "width": width, "width_se": error}
    columns |= {"width_today": today, "reduction": 1 - width / today if today else 0.0}
    if target is not None:
        columns |= {
            "chance_of_settling": settling,
            "chance_of_settling_se": settling_error,
            "target": target.describe(),
        }
    if base is not None:
        columns["baseline"] = fit.counts.designs.label(base)
    columns |= {"confidence": level, "simultaneous": bool(simultaneous)}
    frame = quantity_table(fit, quantity, [j or 0 for j in places], columns)
    for name in fit.counts.designs.names:  # simulation is at every design, so it names none
        frame[name] = frame[name].convert_dtypes().where(frame["action"] == "observe")
    # Best first, and last the limit of simulation, which is no option.
    frame = frame.iloc[np.lexsort((width, -np.nan_to_num(settling), np.isinf(amounts)))].reset_index(drop=True)
    removable = float(np.clip(frame["reduction"].iloc[-1], 0, 1))
    frame.attrs.update(
        designs=[fit.counts.designs.label(j) for j in rows],
        undecided=[fit.counts.designs.label(j) for j in np.array(rows)[open_rows]],
        removable_by_simulation=removable,
        needs_real_data=1 - removable,
    )
    return frame
