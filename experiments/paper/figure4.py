"""The paper's Figure 4, on our stand-in for its production line and on synthetic observations."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import simcal
from experiments.harness import Settings, markdown
from experiments.shared.drawing import BLUE, GREY, RED, boxes, legend, panels
from experiments.shared.pools import PRODUCTION_LINE, ROOT

STARVES_BELOW = {"box": 60, "closure": 56}
TODAY = 4  # workers
QUANTITIES = ("chance of starving", "mean throughput")


def draw_histograms(ax: Axes, fit: "simcal.Calibration") -> None:
    """The open bins at the ends are drawn as wide as the others."""
    today, cuts = PRODUCTION_LINE.levels.index(TODAY), PRODUCTION_LINE.cuts
    simulated, observed = (counts[today] / counts[today].sum() for counts in (fit.simulated, fit.observed))
    edges = [cuts[0] - 2, *cuts, cuts[-1] + 2]
    ax.stairs(observed, edges, fill=True, color=GREY, label="synthetic observations")
    ax.stairs(simulated, edges, color="black", linestyle="--", linewidth=1.2, label="simulator")
    ax.set(xlabel="throughput (units an hour)", ylabel="share of shifts")


def draw_bounds(ax: Axes, table: pd.DataFrame, label: str) -> None:
    boxes(ax, table["workers"], table["lower"], table["upper"], 0.45, BLUE, "bounds, 95%")
    ax.plot(table["workers"], table["simulated"], "k--", linewidth=1.2, label="simulator")
    ax.plot(table["workers"], table["truth"], "D", color=RED, markeredgecolor="white", label="synthetic true system")
    ax.set(xlabel="repair workers", ylabel=label)


def run(settings: Settings) -> str:
    figure, axes = panels(2, 3, (12, 7))
    prior = simcal.RatioPrior(outcome_correlation=PRODUCTION_LINE.outcome_correlation)
    frames = []
    for row, (line, threshold) in zip(axes, STARVES_BELOW.items(), strict=True):
        fit = simcal.calibrate(
            PRODUCTION_LINE.study_runs(settings),
            ROOT / "models" / "production_line" / "synthetic_observations.csv",
            design="workers",
            response=line,
            bins=PRODUCTION_LINE.cuts,
            prior=prior,
        )
        scenario = PRODUCTION_LINE.scenario(settings, line, threshold)
        starving, mean = fit.probability(below=threshold), fit.mean()
        starving["truth"] = scenario.answers
        mean["truth"] = scenario.truth @ np.array(list(mean.attrs["bin_values"].values()))
        draw_histograms(row[0], fit)
        draw_bounds(row[1], starving, f"P(throughput < {threshold} units an hour)")
        draw_bounds(row[2], mean, "binned mean (units an hour)")
        for ax, title in zip(row, (f"{TODAY} workers", *QUANTITIES), strict=True):
            ax.set_title(f"{line}: {title}")
        for quantity, bounds in zip(QUANTITIES, (starving, mean), strict=True):
            kept = bounds[["workers", "estimate", "lower", "upper", "simulated", "truth"]]
            frames.append(pd.DataFrame(kept.to_dict("list")).assign(line=line, quantity=quantity))
    figure.suptitle("A stand-in production line; the observations are synthetic")
    legend(figure)

    table = pd.concat(frames, ignore_index=True).assign(observations="synthetic")
    table["bounds"] = [
        f"{lower:.2f} to {upper:.2f}" for lower, upper in zip(table["lower"], table["upper"], strict=True)
    ]
    headed = table.assign(heading=table["line"] + ": " + table["quantity"])
    shown = headed.pivot(index="workers", columns="heading", values="bounds")
    alone = table[(table["quantity"] == QUANTITIES[0]) & (table["workers"] == 1)]
    means = table[table["quantity"] == QUANTITIES[1]].set_index(["line", "workers"])
    widths = (means["upper"] - means["lower"]).unstack()
    narrowest = " and ".join(f"{workers} for {line}" for line, workers in widths.idxmin(axis=1).items())
    outside = table[~table["truth"].between(table["lower"] - 1e-6, table["upper"] + 1e-6)]
    missed = "".join(f"\n- {row.line}, {row.quantity}, workers = {row.workers}" for row in outside.itertuples())

    return f"""\
## Figure 4: the production line (synthetic)

{settings.save_figure("figure4", figure)}

The manufacturer's model and data are not public. [Our model](../models/production_line/README.md) is a stand-in and
its {fit.observed.sum()} observations are **synthetic**, so only the shape of the paper's figure can be compared. We use
the paper's prior and {fit.simulated[0].sum()} runs a design. The numbers are in
{settings.save_table("figure4", table.drop(columns="bounds"))}.

{markdown(shown.reset_index())}

**The paper** finds that one worker would very likely starve the next lines, and that the bounds on mean throughput
widen away from the observed {TODAY} workers.

**We get** a chance of starving with one worker of at least {alone["lower"].min():.2f} on both lines. The bounds on the
mean are narrowest where the number of workers is {narrowest}. The mean is that of the binned response, so its bounds
can also be narrow where most shifts fall in one of the open bins at the ends.

Unlike the paper we know the true system, here to within the noise of {PRODUCTION_LINE.pool_size(settings)} runs a
design. It lies outside {len(outside)} of the {len(table)} intervals.
{missed}
"""
