"""Coverage, width and interval score of both priors, the simulator alone and the data alone."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure

import simcal
from experiments.coverage.evidence import weighed_intervals
from experiments.harness import Settings, markdown
from experiments.shared.drawing import BLUE, GREY, ORANGE, legend, panels
from experiments.shared.scenarios import Scenario, reference_scenarios, varied_scenario
from simcal.coverage.scores import score
from simcal.engines.binned.solver.classical import classical_interval
from simcal.engines.binned.solver.solve import solve_many
from simcal.simulation.models.loading import bundled_folder

SLACK = 0.005
DEFAULT, PAPER = "log-ratio prior", "ratio prior"


def measure(scenario: Scenario, trials: int, seed: int, weigh: bool = False) -> pd.DataFrame:
    """A row for each method and design."""
    simulated, observed = scenario.draw(trials, np.random.default_rng(seed))
    paper = simcal.RatioPrior(outcome_correlation=scenario.paper_outcome_correlation)
    problems = {DEFAULT: scenario.problem(simcal.LogRatioPrior()), PAPER: scenario.problem(paper)}
    found = [
        (name, *solve_many(x, simulated, observed, scenario.weights, 0.95, 1)[1:3]) for name, x in problems.items()
    ]
    for name, counts in (("simulator alone", simulated), ("data alone", observed)):
        found.append((name, *classical_interval(counts, scenario.weights.sum(axis=0), 0.95)[1:]))
    if weigh:
        found += weighed_intervals(scenario, simulated, observed)
    marks = {"scenario": scenario.name, "seed": seed, "design": np.arange(len(scenario.truth))}
    return pd.concat(
        pd.DataFrame(marks | {"method": method} | score(lower, upper, scenario.answers, 0.95, SLACK))
        for method, lower, upper in found
    )


def _by_scenario(table: pd.DataFrame) -> pd.DataFrame:
    summary = {"coverage": "min", "width": "mean", "interval_score": "mean"}
    return table.groupby(["method", "seed", "scenario"], sort=False).agg(summary).reset_index()


def _summary(table: pd.DataFrame) -> str:
    means = _by_scenario(table).groupby("method", sort=False).mean(numeric_only=True)
    by_method = table.groupby("method", sort=False)
    columns = {
        "mean coverage": by_method["coverage"].mean(),
        "worst design": by_method["coverage"].min(),
        "designs below 90%": by_method["coverage"].agg(lambda rates: f"{(rates < 0.9).sum()} of {len(rates)}"),
        "width": means["width"],
        "interval score": means["interval_score"],
        "score / paper's": means["interval_score"] / means["interval_score"][PAPER],
        "failed": by_method["failed"].sum(),
    }
    return markdown(pd.DataFrame(columns).reset_index())


def _shortfalls(table: pd.DataFrame, scenarios: list[Scenario]) -> str:
    short = table[(table["method"] == DEFAULT) & (table["coverage"] < 0.9)]
    seen = [scenarios[seed].observed_per_design[design] for seed, design in short[["seed", "design"]].to_numpy()]
    shown = short[["scenario", "design", "coverage"]].assign(observations=seen)
    return markdown(shown.rename(columns={"design": "design, from 0"}), 2) if seen else "None."


def _figure(scenarios: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2, (10.5, 5.5), sharey=True)
    for method, colour, marker in ((PAPER, ORANGE, "s"), (DEFAULT, BLUE, "o")):
        rows = scenarios[scenarios["method"] == method]
        label = f"{method}: worst coverage {rows['coverage'].min():.1%}, mean score {rows['interval_score'].mean():.3f}"
        for ax, column in zip(axes[0], ("coverage", "interval_score"), strict=True):
            ax.plot(rows[column], rows["scenario"], marker, color=colour, label=label)
            ax.grid(axis="y", color="0.92")
    axes[0, 0].axvline(0.95, color=GREY, linestyle="--", label="nominal 95%")
    axes[0, 0].set_xlabel("coverage at the worst design")
    axes[0, 0].invert_yaxis()
    axes[0, 1].set(xlabel="interval score (probability; lower is better)", xlim=(0, None))
    legend(figure, 1)
    return figure


def _bank() -> str:
    runs = simcal.simulate(simcal.load_model("call-center"), {"servers": range(5, 10)}, 250)
    days, rows = bundled_folder("call-center") / "observations.csv", []
    for prior in (simcal.LogRatioPrior(), simcal.RatioPrior()):
        fit = simcal.calibrate(
            runs, days, design="servers", response="mean_wait", bins=[1, 2, 3], prior=prior, hold_out=[5, 9]
        )
        table = fit.probability(below=1).join(fit.validate()[["p_value", "consistent"]])
        rows.append(table[table["held_out_count"] > 0])
    shown = ["prior", "servers", "lower", "upper", "held_out", "held_out_count", "p_value", "consistent"]
    return markdown(pd.concat(rows)[shown].rename(columns={"held_out": "share of days", "held_out_count": "days"}))


def run(settings: Settings) -> str:
    trials, few, varied = settings.pick((1_000, 100, 42), (6, 3, 3))
    parallel, reference = Parallel(n_jobs=settings.pick(-1, 1)), reference_scenarios()
    main = pd.concat(
        parallel(delayed(measure)(one, trials, seed) for seed, one in reversed(list(enumerate(reference))))
    )
    # These are not the members of the family on which the default was chosen.
    fresh = [varied_scenario(index) for index in range(100, 100 + varied)]
    own = pd.concat(parallel(delayed(measure)(one, few, seed) for seed, one in enumerate(fresh)))
    weighed = pd.concat(
        parallel(delayed(measure)(one, few, seed, True) for seed, one in enumerate(reference[settings.pick(0, 15) :]))
    )
    both = _by_scenario(main[main["method"].isin([DEFAULT, PAPER])]).sort_values("seed")
    return f"""
## Choosing a prior

This section is about the two priors of the binned method; "the default" is the log-ratio prior. The figures are for
nominal 95% intervals for a probability, on synthetic pairs of a simulator and a truth. A miss by under {SLACK} counts
as covered. The interval score is the width plus 40 times any miss, averaged over designs and then over scenarios; lower
is better.

**The {len(reference)} reference scenarios**, {trials:,} trials each ({settings.save_table("priors", main)}).
The default's settings were chosen with these in view.

{_summary(main)}

{settings.save_figure("priors", _figure(both))}

**{varied} other scenarios**, {few} trials each, not used in choosing: 2 to 16 bins; 3 to 17 designs, doubling
designs or a grid; seven kinds of fault. A coverage of 95% has a standard error of {np.sqrt(0.95 * 0.05 / few):.2f}.

{_summary(own)}

These are the designs that the default covers less than 90% of the time:

{_shortfalls(own, fresh)}

**Letting the data weigh the prior**, on the reference scenarios with {few} trials each. The Laplace marginal likelihood
picks the variance and the design correlation from a grid: freely, or only among settings no stronger than the default.
Neither is part of simcal.

{_summary(weighed[~weighed["method"].str.endswith("alone")])}

**The bank's held-out days**, which are real: bounds on P(wait < 1) from the days at 6 to 8 servers, and validation.

{_bank()}
"""
