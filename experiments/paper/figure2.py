"""The paper's Figure 2: every bin at 5 to 9 servers, from the bank's data."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.harness import Settings, markdown
from experiments.paper.bank_study import bank_calibration, bank_draws, diagnostics
from experiments.shared.drawing import BLUE, ORANGE, boxes, legend, panels


def draw(table: pd.DataFrame) -> Figure:
    figure, [axes] = panels(1, table["servers"].nunique(), (12, 4.2), sharey=True)
    for ax, (servers, rows) in zip(axes, table.groupby("servers"), strict=True):
        x = np.arange(len(rows))
        boxes(ax, x - 0.17, rows["sampled_lower"], rows["sampled_upper"], 0.28, ORANGE, "sampling, 95% (left)")
        boxes(ax, x + 0.17, rows["lower"], rows["upper"], 0.28, BLUE, "optimisation, 95% (right)")
        ax.plot(x, rows["simulated"], "k--", linewidth=1, label="simulator")
        ax.plot(x, rows["observed"], "k.-", linewidth=1, label="bank, used")
        ax.plot(x, rows["held_out"], "kx", label="bank, held out")
        ax.set_xticks(x, rows["bin"], fontsize=9)
        ax.set(title=f"{servers} servers, {rows['observed_count'].iloc[0]} days used", xlabel="mean wait (minutes)")
    axes[0].set_ylabel("probability")
    legend(figure)
    return figure


def run(settings: Settings) -> str:
    fit = bank_calibration(settings)
    draws = bank_draws(settings)
    beside = ["simulated", "observed", "observed_count", "held_out", "held_out_count"]
    table = fit.distribution()[["servers", "bin", "estimate", "lower", "upper", *beside]].copy()
    table["sampled_lower"], table["sampled_upper"] = np.quantile(draws.real, [0.025, 0.975], axis=0).reshape(2, -1)

    cells = table.set_index(["servers", "bin"]).to_dict("index")
    long, middling = cells[5, fit.bins[3]], cells[9, fit.bins[2]]
    statements = pd.DataFrame(
        [
            ("5 servers, P(wait ≥ 3): the simulator", "about 0.15", long["simulated"], long["simulated"]),
            ("5 servers, P(wait ≥ 3): lower bound", "about 0.01", long["lower"], long["sampled_lower"]),
            ("5 servers, P(wait ≥ 3): upper bound", "about 0.30", long["upper"], long["sampled_upper"]),
            ("9 servers, P(wait of 2 to 3): upper bound", "below 0.15", middling["upper"], middling["sampled_upper"]),
        ],
        columns=["", "the paper", "optimisation", "sampling"],
    )
    gap = np.abs(table[["lower", "upper"]].to_numpy() - table[["sampled_lower", "sampled_upper"]].to_numpy()).max()
    held = table.dropna(subset="held_out")

    return f"""\
## Figure 2: the bank's call centre

{settings.save_figure("figure2", draw(table))}

The paper's prior, {fit.simulated[0].sum()} runs a design, and {fit.observed.sum()} real days at 6 to 8 servers. The
numbers are in {settings.save_table("figure2", table)}.

{markdown(statements)}

The two methods' bounds differ by at most {gap:.3f}. The paper has no days at 5 or 9 servers. Our reading of the log
finds {held["held_out_count"].sum() // len(fit.bins)}, which we hold out:
{held["held_out"].between(held["lower"], held["upper"]).sum()} of their {len(held)} frequencies lie inside the
optimiser's bounds, which are on probabilities and make no room for a small sample's noise.
{diagnostics([draws])}

**Why the numbers can differ.** The paper gives neither its service time nor its warm-up, so those are ours. Our days
come from nine months of the log, by our reading of the paper's appendix. Both simulators' frequencies also carry the
noise of a few hundred runs. See [the model](../models/call_center/README.md).
"""
