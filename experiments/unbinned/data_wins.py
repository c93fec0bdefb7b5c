"""Do the observations prevail: when they are many, when the simulator is far off, and when the runs are many?"""

from dataclasses import replace

import numpy as np
import pandas as pd

from experiments.harness import Settings, markdown
from experiments.unbinned.methods import OURS, measure, without_bins
from experiments.unbinned.pairs import PAIRS
from experiments.unbinned.scoring import QUANTITIES, answers, classical, geometric_mean, judge, summary
from experiments.unbinned.systems import System, reference_systems
from simcal.arrays import Array

ABUNDANT = 2_000
FACTORS = {"a fifth": 0.2, "four times": 4.0}
REPLICATIONS = (50, 250, 5_000)


def abundant(system: System, trials: int) -> pd.DataFrame:
    """Rows for the observed designs. Bounds this narrow are also judged with no allowance for a near miss."""
    system = replace(system, observations=ABUNDANT * (system.observations > 0))
    rng, seen = np.random.default_rng(system.seed(6)), np.flatnonzero(system.observations)
    ours, alone = np.zeros((2, trials, len(QUANTITIES), len(system.designs), 2))
    for trial in range(trials):
        runs, observed = system.draw(rng)
        ours[trial] = without_bins(system, runs, observed)
        alone[trial][:, seen] = np.stack([classical(observed[j], system.threshold) for j in seen], axis=1)
    truth = answers(system.population(), system.threshold)[0]

    def exactly(bounds: Array) -> Array:
        return ((bounds[..., 0] <= truth + 1e-9) & (truth - 1e-9 <= bounds[..., 1])).mean(axis=0).ravel()

    rows = judge(system, ours)
    rows = rows.assign(exact=exactly(ours), classical=exactly(alone), classical_width=judge(system, alone)["width"])
    return rows[rows["place"] == "observed"]


def scaled(system: System, name: str, trials: int) -> pd.DataFrame:
    """The truth is the simulator's response times a factor."""
    factor = FACTORS[name]
    system = replace(system, truth=[factor * table for table in system.simulator])
    rows = measure(system, OURS, trials, system.seed(7)).assign(truth=name)
    return rows[rows["quantity"] == "mean"]


def replicated(system: System, replications: int, trials: int) -> pd.DataFrame:
    """Each number of runs meets the same observations, so that chance moves the comparison little."""
    system, bounds = replace(system, replications=replications), []
    for trial in range(trials):
        runs = system.draw(np.random.default_rng(system.seed(8, trial)))[0]
        observed = replace(system, replications=0).draw(np.random.default_rng(system.seed(9, trial)))[1]
        bounds.append(without_bins(system, runs, observed))
    return judge(system, np.array(bounds)).assign(**{"runs a design": f"{replications:,}"})


def _widths(rows: pd.DataFrame) -> "pd.Series[float]":
    cases = rows.groupby("case")[["width", "classical_width"]].mean()
    ratios = (cases["width"] / cases["classical_width"])[(cases > 0).all(axis=1)]
    return pd.Series(
        {
            "coverage": rows["coverage"].mean(),
            "with no allowance": rows["exact"].mean(),
            "classical, with no allowance": rows["classical"].mean(),
            "width / classical": geometric_mean(ratios),
            "in the widest system": ratios.max(),
        }
    )


def run(settings: Settings) -> str:
    step, trials = settings.pick(1, 20), settings.trials(15)
    systems = reference_systems()[::step] + [pair.system() for pair in PAIRS[::step]]
    unbounded = [one for one in systems if one.limits == (0, None)]
    many = settings.gather(abundant, [(one, trials) for one in systems])
    far = settings.gather(scaled, [(one, name, settings.trials(10)) for name in FACTORS for one in unbounded])
    runs = settings.gather(replicated, [(one, count, settings.trials(10)) for count in REPLICATIONS for one in systems])
    widths = pd.DataFrame({name: _widths(rows) for name, rows in many.groupby("quantity", sort=False)}).T
    hidden = ["designs under 0.8"]  # which so few trials cannot tell
    by_runs = summary(runs, ["runs a design", "quantity"]).drop(columns=hidden)
    by_runs = by_runs.sort_values("quantity", key=lambda names: names.map(QUANTITIES.index), kind="stable")
    return f"""
## Without bins: when the data should prevail

These studies use the reference systems and those written afterwards, {len(systems)} in all.

**Many observations.** Each observed design has {ABUNDANT:,} observations, in {trials} trials of each system, which
makes {len(many) * trials // len(QUANTITIES):,} intervals for each quantity. The classical intervals use that design's
observations alone: Student's for the mean, Wilson's for the probability, and order statistics for the quantile. The
allowance for a near miss is large beside bounds this narrow, so coverage is also given without it. The ratio of widths
is a geometric mean over the systems in which neither width is zero. Ties raise the coverage of a quantile of whole
numbers, for either method.

{markdown(widths.reset_index(names="quantity"))}

**A simulator that is far off.** The truth is the simulator's response times a fifth or times four, in the
{len(unbounded)} systems whose response has zero as its only limit. This is the coverage of the mean, with the usual
observations and {settings.trials(10)} trials of each.

{markdown(summary(far, ["truth"]).drop(columns=hidden))}

**More replications.** Each number of runs meets the same observations, in {settings.trials(10)} trials of each system.

{markdown(by_runs)}
"""
