"""A study of a choice: how often one is made, how often it truly meets its targets, and what it costs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.choice.aims import Aim
from simcal.analysis.choice.assessment import Assessment, check_choosable
from simcal.analysis.choice.cost import Cost
from simcal.analysis.choice.table import chosen_row, simulators_pick
from simcal.analysis.result import Kind, Result
from simcal.arrays import Array
from simcal.coverage.pools import Pools
from simcal.coverage.terms import SIMULATOR_ALONE
from simcal.engines.interface import Engine
from simcal.errors import SimcalError

_NONE = -1


def study_choices(pools: Pools, aims: Sequence[Aim], cost: Cost) -> Result:
    """The candidates are the settings at which the true system was run."""
    check_choosable(aims, bool(set(cost.names) & set(pools.reading)))
    if len(pools.settings) < 2:
        raise SimcalError("The true system was run at one setting, so there is no choice. Run it at every candidate.")
    level, priors, costs = pools.terms.level, pools.priors(), _true_costs(pools, cost)
    meets = np.ones(len(costs), dtype=bool)
    for aim in aims:
        meets &= aim.met(pools.true_values(aim.response, aim.quantity))

    def picks(engines: Sequence[Engine]) -> Array:
        assessment = Assessment({x.counts.response: pools.asked(x) for x in engines}, aims, cost)
        rows = chosen_row(assessment, level), simulators_pick(assessment)
        return np.array([_NONE if row is None else row for row in rows], dtype=float)

    rows = []
    for arm in list(pools.arms()):
        trials = {name: pools.run(arm, prior, picks) for name, prior in priors.items()}
        found = {name: own[:, 0] for name, own in trials.items()} | {SIMULATOR_ALONE: next(iter(trials.values()))[:, 1]}
        for method, chosen in found.items():
            terms = {"scheme": arm.scheme, "observations": arm.size, "method": method}
            rows.append(terms | _judged(chosen, costs, meets) | {"confidence": level})
    named = {name: repr(prior) for name, prior in priors.items()}
    return Result(pd.DataFrame(rows), Kind.CHOICE_STUDY, [], None, pools.doubts(), len(rows), priors=named)


def _true_costs(pools: Pools, cost: Cost) -> Array:
    """The mean over the true system's runs at each setting."""
    values = pools.truth.table[list(cost.names)]
    known = values.notna().all(axis=1).to_numpy()
    kind = pools.truth.numbered(cost.names)[known]
    firsts, kind = np.unique(kind, return_index=True, return_inverse=True)[1:]
    records: list[Any] = values[known].iloc[firsts].to_dict("records") or [{}]
    each = np.array([cost(day) for day in records])[kind]
    return np.bincount(pools.setting[known], each) / np.bincount(pools.setting[known])


def _judged(chosen: Array, costs: Array, meets: Array) -> dict[str, Any]:
    """A trial that failed is NaN, and made no choice."""
    rows = chosen[chosen > _NONE].astype(int)
    cheapest = costs[meets].min() if meets.any() else np.nan
    share = meets[rows].mean() if len(rows) else np.nan
    return {
        "makes_choice": len(rows) / len(chosen),
        "meets": share,
        "meets_se": np.sqrt(share * (1 - share) / max(len(rows), 1)),
        "extra_cost": (costs[rows] - cheapest).mean() if len(rows) else np.nan,
        "cheapest": cheapest,
        "trials": len(chosen),
        "failed": int(np.isnan(chosen).sum()),
    }
