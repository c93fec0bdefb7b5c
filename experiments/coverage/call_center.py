"""The study that the paper does not run: how often the intervals of its Figure 3 hold the truth."""

import os
import time
from itertools import product

import pandas as pd
from matplotlib.figure import Figure

import simcal
from experiments.harness import Settings, markdown
from experiments.shared.drawing import BLUE, GREEN, GREY, ORANGE, legend, panels
from experiments.shared.pools import CALL_CENTER, SCHEMES, SIZES

STYLES = {
    "ratio prior": (BLUE, "o"),
    "log-ratio prior": (ORANGE, "s"),
    "simulator alone": (GREEN, "^"),
    "data alone": (GREY, "x"),
}


def draw(table: pd.DataFrame, column: str, label: str, nominal: float | None = None) -> Figure:
    figure, axes = panels(len(SCHEMES), len(CALL_CENTER.levels), (12, 5.6), sharex=True, sharey=True)
    for ax, (scheme, servers) in zip(axes.flat, product(SCHEMES, CALL_CENTER.levels), strict=True):
        for method, (colour, marker) in STYLES.items():
            rows = table[(table["scheme"] == scheme) & (table["servers"] == servers) & (table["method"] == method)]
            ax.semilogx(rows["observations"], rows[column], color=colour, marker=marker, markersize=4, label=method)
        if nominal is not None:
            ax.axhline(nominal, color="black", linestyle=":", linewidth=1, label=f"nominal {nominal:.0%}")
        ax.set_title(f"{servers} servers" + ("" if servers in SCHEMES[scheme] else ", unobserved"), fontsize=11)
        ax.set(xlabel="observations in all", ylabel=f"observed at {scheme}\n{label}")
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.label_outer()
    legend(figure)
    return figure


def run(settings: Settings) -> str:
    pools, trials = (CALL_CENTER.simulator_pool(settings), CALL_CENTER.true_pool(settings)), settings.pick(1000, 10)
    replications = min(CALL_CENTER.replications, CALL_CENTER.pool_size(settings) // 4)
    start = time.perf_counter()
    table = simcal.coverage_study(
        *pools,
        design="servers",
        response="mean_wait",
        bins=CALL_CENTER.cuts,
        below=1,
        observations=SIZES,
        schemes={name: list(designs) for name, designs in SCHEMES.items()},
        replications=replications,
        trials=trials,
    )
    seconds = time.perf_counter() - start

    summary = table.groupby("method", sort=False).agg(
        **{
            "mean coverage": ("coverage", "mean"),
            "least coverage": ("coverage", "min"),
            "mean width": ("width", "mean"),
            "mean interval score": ("interval_score", "mean"),
            "failed": ("failed", "sum"),
        }
    )
    nine = table[(table["servers"] == 9) & ~table["in_scheme"]]
    by_size = nine.pivot(index="method", columns="observations", values="coverage").loc[summary.index]
    paper = nine[nine["method"] == "ratio prior"]
    simulated, real = ((pool.loc[pool["servers"] == 9, "mean_wait"] >= 1).mean() for pool in pools)

    return f"""\
## With bins: coverage in Figure 3's settings

The paper draws one data set for each setting. We draw {trials:,}, each with fresh observations and {replications} fresh
runs a design, and count how often the 95% interval for P(mean wait < 1 minute) holds the truth. The ratio prior is the
paper's; the other is our default when there are bins, `{table.attrs["priors"]["log-ratio prior"]}`.

{settings.save_figure("coverage", draw(table, "coverage", "coverage", nominal=0.95))}

{settings.save_figure("coverage_width", draw(table, "width", "mean width (probability)"))}

Over all settings and designs (a lower interval score is better; it is the width plus a penalty for any miss):

{markdown(summary.reset_index())}

Coverage at 9 servers when only 6 to 8 are observed, by the number of observations:

{markdown(by_size.rename(columns="{:,}".format).reset_index())}

There the paper's prior covers {paper["coverage"].min():.0%} to {paper["coverage"].max():.0%} of the time, and the truth
is below its interval in {paper["truth_below"].mean():.0%} of trials. That prior gives the ratio of real to simulated
probability a standard deviation of 1.4 about 1, and the ratio for a wait of a minute or more is
{real / simulated:.1f} at 9 servers. No method can promise coverage at a design without observations, whatever the
truth is.

No coverage has a standard error above {table["coverage_se"].max():.3f}. That leaves out the noise of the pools,
{CALL_CENTER.pool_size(settings):,} runs a design, whose frequencies stand for the two models.
Every row, with each tail's misses, is in
{settings.save_table("coverage", table)}. `simcal.coverage_study` took {seconds:.0f} s on {os.cpu_count()} cores for
these {len(SCHEMES) * len(SIZES)} settings and both priors.
"""
