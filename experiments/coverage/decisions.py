"""Do the tools for decisions keep their word? Differences, simultaneous bounds, and plans."""

import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import simcal
from experiments.harness import Settings, markdown
from experiments.shared.pools import PRODUCTION_LINE, scatter, short_waits
from experiments.shared.scenarios import Scenario
from simcal.arrays import Array
from simcal.engines.interface import Prior, Scope

ABUNDANT, BASELINE, BUDGET = 20_000, 7, 30
TOLERANCE = 0.15


def comparisons(scenario: Scenario, prior: Prior, trials: int, seed: int) -> dict[str, float]:
    """Coverage of `Question.compare` and of simultaneous bounds, solved for all trials at once."""
    counts = scatter(scenario, ABUNDANT, trials, np.random.default_rng(seed))
    base = scenario.designs == BASELINE
    differences = scenario.weights[~base] - scenario.weights[base]

    def bound(weights: Array, simultaneous: bool) -> tuple[Array, Array]:
        level = Scope.of(range(len(weights)), None, 0.95, simultaneous).level_for_each
        _, lower, upper = simcal.bound_many(*counts, weights, designs=scenario.designs, prior=prior, level=level)
        truth = (weights * scenario.truth).sum(axis=(1, 2))
        return (lower <= truth) & (truth <= upper), (upper - lower).mean(axis=0)

    (each_holds, each_width), (holds, width) = bound(scenario.weights, False), bound(differences, False)
    return {
        "one difference, least": holds.mean(axis=0).min(),
        "one difference, most": holds.mean(axis=0).max(),
        "all differences, simultaneous": bound(differences, True)[0].all(axis=1).mean(),
        "all designs, simultaneous": bound(scenario.weights, True)[0].all(axis=1).mean(),
        "all designs, not simultaneous": each_holds.all(axis=1).mean(),
        "width over that of two intervals": (width / (each_width[~base] + each_width[base])).mean(),
    }


def _question(scenario: Scenario, simulated: Array, observed: Array) -> "simcal.Question":
    with warnings.catch_warnings(action="ignore", category=simcal.SimcalWarning):  # the data are scarce on purpose
        fit = simcal.calibrate_counts(simulated, observed, pd.DataFrame({"design": scenario.designs}))
    return fit.question(outcome=[fit.bins[i] for i in scenario.event_bins])


def plans(scenario: Scenario, data_sets: int, draws: int, seed: int) -> pd.DataFrame:
    """For each initial data set and candidate: the width that `plan` predicts, and the mean after collecting."""
    rng, records = np.random.default_rng(seed), []
    for index, (simulated, observed) in enumerate(zip(*scenario.draw(data_sets, rng), strict=True)):
        plan = _question(scenario, simulated, observed).plan(BUDGET, draws=draws, seed=index)
        options = plan.loc[plan["action"] == "observe", ["design", "width_today", "width"]]
        for rank, (design, today, predicted) in enumerate(options.itertuples(index=False), 1):
            _, more = replace(scenario, observed_per_design=BUDGET * (scenario.designs == design)).draw(draws, rng)
            _, lower, upper = simcal.bound_many(
                np.broadcast_to(simulated, more.shape), observed + more, scenario.weights, designs=scenario.designs
            )
            records.append((scenario.name, index, design, rank, today, predicted, (upper - lower).mean()))
    return pd.DataFrame(records, columns=["model", "data_set", "design", "rank", "today", "predicted", "collected"])


def judge(table: pd.DataFrame) -> dict[str, float]:
    """Sum up one model's plans. A design chosen at random leaves the mean of the candidates' widths."""
    errors = (table["predicted"] / table["collected"] - 1).abs()
    first = table[table["rank"] == 1].set_index("data_set")["collected"]
    by_data_set = table.groupby("data_set")["collected"]
    return {
        "predicted over collected": table["predicted"].mean() / table["collected"].mean(),
        "share of predictions within 15%": (errors <= TOLERANCE).mean(),
        "largest relative error": errors.max(),
        "width today": table["today"].mean(),
        "width after the first choice": first.mean(),
        "width after a random design": by_data_set.mean().mean(),
        "width after the best design in hindsight": by_data_set.min().mean(),
        "share of data sets where the first choice beats random": (first < by_data_set.mean()).mean(),
    }


def run(settings: Settings) -> str:
    calls, trials = short_waits(settings), settings.pick(1000, 30)
    priors = (simcal.RatioPrior(), simcal.LogRatioPrior())
    coverage = pd.DataFrame({f"{prior.name} prior": comparisons(calls, prior, trials, seed=1) for prior in priors})
    error = np.sqrt(0.95 * 0.05 / trials)
    promised = coverage.loc[["one difference, least", "all differences, simultaneous", "all designs, simultaneous"]]
    least = promised.to_numpy().min()

    calls = replace(calls, observed_per_design=np.array([0, 10, 10, 10, 0]))
    line = PRODUCTION_LINE.scenario(settings, "box", below=60)
    line = replace(line, observed_per_design=60 * (line.designs == 4))
    data_sets, draws = settings.pick((8, 50), (1, 5))
    table = pd.concat(plans(scenario, data_sets, draws, seed=1) for scenario in (calls, line))
    judged = pd.DataFrame({model: judge(rows) for model, rows in table.groupby("model")})
    within = ((table["predicted"] / table["collected"] - 1).abs() <= TOLERANCE).sum()

    [simulated], [observed] = line.draw(1, np.random.default_rng(1))
    question, timed_draws, start = _question(line, simulated, observed), settings.pick(200, 5), time.perf_counter()
    question.plan(BUDGET, replications=line.replications, draws=timed_draws)
    seconds = time.perf_counter() - start

    return f"""\
## With bins: decisions

These tools are our additions; the paper has no figures for them.

**Differences and simultaneous bounds.** Coverage of 95% bounds on P(mean wait < 1 minute) in the call centre, over
{trials:,} trials of {ABUNDANT:,} observations. Differences are from {BASELINE} servers. The last row compares a
difference's width with what subtracting the two designs' intervals gives.

{markdown(coverage.reset_index(names=""))}

The least coverage where 95% is promised is {least:.1%}, with a standard error of {error:.1%}.

**Plans.** `Question.plan` predicts the mean width over all designs after {BUDGET} more observations at one of them,
under the log-ratio prior. We then collect those observations from the true system. Each model has {data_sets} initial
data sets, and each candidate {draws} posterior draws and {draws} collections. The call centre starts with
{calls.observed_per_design.sum()} observations at 6 to 8 servers. The production line, which is synthetic, starts with
{line.observed_per_design.sum()} at 4 workers, and is asked for the chance that box starves the next line. Every
prediction is in {settings.save_table("decisions", table)}.

{markdown(judged.reset_index(names=""))}

Taken singly, {within} of the {len(table)} predictions are within {TOLERANCE:.0%} of the collected width. A plan
averages over the truths that the posterior allows, and the true system is only one of them. One plan for the production
line, with {timed_draws} draws, took {seconds:.1f} s.
"""
