"""The paper's Figure 3: P(wait < 1) as observations of a known true system accumulate."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import simcal
from experiments.harness import Settings, markdown
from experiments.paper.bank_study import diagnostics, sample
from experiments.shared.drawing import BLUE, GREY, ORANGE, boxes, legend, panels
from experiments.shared.pools import CALL_CENTER, SCHEMES, SIZES, scatter, short_waits
from experiments.shared.scenarios import Scenario
from simcal.arrays import Array
from simcal.engines.binned.solver.classical import classical_interval
from simcal.engines.binned.solver.sampling import Draws

METHODS = {"data alone": GREY, "sampling": ORANGE, "optimisation": BLUE}


def intervals(scenario: Scenario, simulated: Array, observed: Array, draws: Draws) -> pd.DataFrame:
    """Each method's 95% interval at each design, for one data set."""
    fit = simcal.bound_many([simulated], [observed], scenario.weights, prior=simcal.RatioPrior())
    alone = classical_interval(observed, scenario.weights.sum(axis=0), 0.95)
    frames, sampled = [], draws.bounds(scenario.weights, 0.95)
    for method, (_, lower, upper) in zip(METHODS, (alone, sampled, tuple(fit)), strict=True):
        ends = {"lower": lower.ravel(), "upper": upper.ravel()}
        frames.append(pd.DataFrame({"servers": scenario.designs, "method": method, **ends, "truth": scenario.answers}))
    return pd.concat(frames)


def draw(table: pd.DataFrame) -> Figure:
    figure, axes = panels(len(SCHEMES), len(METHODS), (13, 7), sharex=True, sharey=True)
    offsets = np.linspace(-0.32, 0.32, len(sizes := table["observations"].unique()))
    table = table.assign(x=table["servers"] + table["observations"].map(dict(zip(sizes, offsets, strict=True))))
    for ax, (scheme, method) in zip(axes.flat, product(SCHEMES, METHODS), strict=True):
        rows = table[(table["scheme"] == scheme) & (table["method"] == method)]
        boxes(ax, rows["x"], rows["lower"], rows["upper"], 0.11, METHODS[method], f"{method}, 95%")
        ax.hlines(rows["truth"], rows["servers"] - 0.45, rows["servers"] + 0.45, "black", linewidth=1, label="truth")
        ax.set(title=f"{method}; observed at {scheme}", xlabel="servers", ylabel="P(mean wait < 1 minute)")
        ax.label_outer()
    figure.suptitle(f"In each group, from left to right: {', '.join(f'{size:,}' for size in sizes)} observations")
    legend(figure)
    return figure


def by_size(frame: pd.DataFrame) -> str:
    return markdown(frame.rename(columns="{:,}".format).reset_index(names="observed at"))


def run(settings: Settings) -> str:
    scenario, rng = short_waits(settings), np.random.default_rng(3)
    frames, runs = [], []
    for (scheme, among), size in product(SCHEMES.items(), settings.pick(SIZES, SIZES[-1:])):
        [simulated], [observed] = scatter(scenario, size, 1, rng, among)
        runs.append(sample(settings, simulated, observed))
        frames.append(intervals(scenario, simulated, observed, runs[-1]).assign(scheme=scheme, observations=size))
    table = pd.concat(frames, ignore_index=True)

    ends = table.set_index(["method", "scheme", "observations", "servers"])[["lower", "upper"]].sort_index()
    sampled, optimised = pd.DataFrame(ends.loc["sampling"]), pd.DataFrame(ends.loc["optimisation"])
    by_setting = ["scheme", "observations"]
    gaps = (sampled - optimised).abs().max(axis=1).groupby(by_setting).max().unstack()
    widths = [(bounds["upper"] - bounds["lower"]).groupby(by_setting).mean() for bounds in (optimised, sampled)]
    abundant = gaps[SIZES[-1]]["5 to 9 servers"]
    table["holds_truth"] = table["truth"].between(table["lower"], table["upper"])
    misses = table[~table["holds_truth"]]
    tally = "; ".join(
        f"{method}, {len(rows := misses[misses['method'] == method])} ({(rows['servers'] == 9).sum()} at 9 servers)"
        for method in METHODS
    )

    return f"""\
## Figure 3: a known true system

{settings.save_figure("figure3", draw(table))}

Each setting is one data set under the paper's prior, drawn from pools of {CALL_CENTER.pool_size(settings):,} runs a
design of the simulator and of the true system. The numbers are in {settings.save_table("figure3", table)}.

**The paper** says that sampling and optimisation agree when there are many observations and differ when there are
few, and that both rightly find short waits likely at 9 servers, where the data alone say nothing.

**We get** these largest gaps between a sampled and an optimised bound, by the number of observations:

{by_size(gaps)}

The optimised intervals' mean width, as a multiple of the sampled ones':

{by_size((widths[0] / widths[1]).unstack())}

With {SIZES[-1]:,} observations over all five designs the gap is {abundant:.4f}.
{diagnostics(runs)}

Of each method's {len(table) // len(METHODS)} intervals, these miss the truth: {tally}.
At 9 servers our simulator gives {scenario.simulator[-1, 0]:.3f} and our true system {scenario.answers[-1]:.3f}. The
paper's gap may be another, since how its two rules for breaks combine is our reading. One data set says little about
coverage: see the coverage study below.
"""
