"""Coverage when each observation has settings of its own, between the simulated levels."""

from itertools import product

import numpy as np
import pandas as pd

import simcal
from experiments.harness import Settings, markdown
from experiments.unbinned.methods import three_bounds
from experiments.unbinned.pairs import PAIRS, Pair
from experiments.unbinned.scoring import judge, summary, worst_designs
from simcal.arrays import Array


def measure(pair: Pair, binned: bool, off: bool, trials: int) -> pd.DataFrame:
    """As many observations as the pair usually has, spread evenly over the range of its observed designs."""
    system, bounds = pair.system(), []
    rng = np.random.default_rng(system.seed(12))
    seen, count = system.designs[system.observations > 0], int(system.observations.sum())
    for _ in range(trials):
        settings = {name: rng.uniform(seen[name].min(), seen[name].max(), count) for name in pair.levels}
        if not off:
            settings = {name: _nearest(values, np.array(pair.levels[name])) for name, values in settings.items()}
        fit = simcal.calibrate(
            system.table(system.draw(rng)[0]),
            pd.DataFrame(settings | {"y": pair.model(rng, count, True, **settings)}),
            design=list(pair.levels),
            response="y",
            limits=pair.limits,
            bins=[system.threshold] if binned else None,
        )
        bounds.append(three_bounds(fit, system.threshold))
    rows = judge(system, np.array(bounds)).assign(bins=binned, observations="off the grid" if off else "on it")
    rows["place"] = np.where(rows["place"] == "beyond", "outside the range", "within the range")
    return rows[rows["quantity"] == "probability"] if binned else rows


def _nearest(values: Array, levels: Array) -> Array:
    return levels[np.abs(values[:, None] - levels).argmin(axis=1)].astype(float)


def run(settings: Settings) -> str:
    pairs, trials = [pair for pair in PAIRS if pair.continuous][:: settings.pick(1, 11)], settings.trials(50)
    rows = settings.gather(
        measure, [(pair, *case, trials) for case in product((False, True), (True, False)) for pair in pairs]
    )
    return f"""
## Observations between the simulated levels

This study uses the {len(pairs)} systems written afterwards whose design variables are continuous, in {trials} trials
each. Every observation has its own settings, drawn uniformly from the range of that system's observed designs, so none
lies on the grid. The bounds are judged at the simulated designs, within that range and outside it. With bins, the
threshold is the one cut point, and only the probability is asked for. For comparison, the same study is made with each
observation taken at the nearest simulated design instead.

{markdown(summary(rows, ["bins", "observations", "quantity"]))}

These are the least covered designs without bins, off the grid. Every design is in
{settings.save_table("offgrid", rows)}.

{worst_designs(rows[~rows["bins"] & (rows["observations"] != "on it")], 3)}
"""
