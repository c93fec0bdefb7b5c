"""Coverage at any setting: each trial is a whole fit, which is asked wherever the true system was run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simcal.analysis.result import Kind, Result
from simcal.analysis.tables import design_rows, quantity_facts
from simcal.arrays import Array
from simcal.coverage.pools import Pools
from simcal.coverage.scores import score
from simcal.coverage.terms import SIMULATOR_ALONE
from simcal.dataset.designs import Designs
from simcal.engines.interface import Engine, Scope
from simcal.engines.quantity import Quantity


def study_anywhere(pools: Pools, quantity: Quantity) -> Result:
    (response,), level, rows = pools.reading, pools.terms.level, range(len(pools.settings))
    truth, priors, scope = pools.true_values(response, quantity), pools.priors(), Scope.of(rows, None, level, False)

    def ends(engines: Sequence[Engine]) -> Array:
        """Of the calibrated bounds and of the runs' own, as (2, 2, settings)."""
        estimator = pools.asked(engines[0]).estimator(quantity)
        bounds = estimator.bounds(scope)
        beside = estimator.beside(scope, bounds)
        return np.array([bounds[1:], [beside["simulated_lower"], beside["simulated_upper"]]])

    frames = []
    for arm in list(pools.arms()):
        trials = {name: pools.run(arm, prior, ends) for name, prior in priors.items()}
        found = {name: own[:, 0] for name, own in trials.items()}
        found[SIMULATOR_ALONE] = next(iter(trials.values()))[:, 1]
        for method, bounds in found.items():
            columns = {"scheme": arm.scheme, "observations": arm.size, "method": method, "in_scheme": arm.in_scheme}
            columns |= score(bounds[:, 0], bounds[:, 1], truth, level) | {"confidence": level}
            frames.append(design_rows(Designs(pools.settings), rows, columns))
    table = pd.concat(frames, ignore_index=True)
    facts = quantity_facts(quantity, response, binned=False)
    facts["priors"] = {name: repr(prior) for name, prior in priors.items()}
    return Result(table, Kind.COVERAGE, pools.decisions, response, pools.doubts(), len(table), **facts)
