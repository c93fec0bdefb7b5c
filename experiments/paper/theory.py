"""The paper's theorems and corollaries, numerically, on the call centre."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

import simcal
from experiments.harness import Settings, markdown
from experiments.paper.concavity import LogPosterior
from experiments.shared.pools import scatter, short_waits
from experiments.shared.scenarios import Scenario
from simcal.dataset.designs import make_designs
from simcal.engines.binned.priors import make_problem
from simcal.engines.binned.solver.optimiser import Optimiser
from simcal.engines.binned.solver.solve import unreached
from simcal.engines.interface import Prior

ELL = float(ndtri(0.975))
ABUNDANT, SCARCE = 20_000, 20


def with_observations(scenario: Scenario, prior: Prior, size: int, trials: int, seed: int) -> pd.DataFrame:
    """Theorem 1 and its corollaries: a row for each design, with `size` observations spread over all of them."""
    counts = scatter(scenario, size, trials, np.random.default_rng([seed, size]))
    _, lower, upper = simcal.bound_many(*counts, scenario.weights, designs=scenario.designs, prior=prior)
    truth = scenario.answers
    limit = ELL * np.sqrt(len(truth) * truth * (1 - truth))
    order = np.argsort(truth)
    columns = {
        "half_width_over_limit": np.sqrt(size) * (upper - lower).mean(axis=0) / 2 / limit,
        "farther_bound": np.maximum(upper - truth, truth - lower).mean(axis=0),
        "lower_holds": (lower <= truth).mean(axis=0),
        "upper_holds": (upper >= truth).mean(axis=0),
        "coverage": ((lower <= truth) & (upper >= truth)).mean(axis=0),
        "all_separate": (upper[:, order[:-1]] < lower[:, order[1:]]).all(axis=1).mean(),
    }
    return pd.DataFrame({"prior": prior.name, "observations": size, "servers": scenario.designs} | columns)


def with_replications(scenario: Scenario, replications: int, trials: int, points: int, seed: int) -> dict[str, float]:
    """Theorem 2: concavity over the uncertainty set, and the gap from the convex program's bounds."""
    rng, prior = np.random.default_rng([seed, replications]), simcal.RatioPrior()
    simulated, observed = scatter(replace(scenario, replications=replications), SCARCE, trials, rng)
    designs, bins = make_designs(scenario.designs, len(scenario.designs)), scenario.truth.shape[1]
    joint = Optimiser(make_problem(designs, bins, prior, exact=False), simulated, observed)
    concave = np.empty((trials, points), dtype=bool)
    for trial, mode in enumerate(np.stack([joint.p, joint.q], axis=1)):
        posterior = LogPosterior(simulated[trial], observed[trial])
        concave[trial] = posterior.concave(posterior.points_within(mode, ELL**2 / 2, points, rng))

    feasible = ~unreached(simulated, observed).any(axis=(1, 2))
    _, *ends = joint.bounds(scenario.weights, 0.95)
    _, *convex_ends = simcal.bound_many(
        simulated[feasible], observed[feasible], scenario.weights, prior=prior, exact_simulation=True
    )
    gaps = np.abs(np.array(ends)[:, feasible] - convex_ends).max(axis=(0, 2))
    return {
        "replications": replications,
        "concave_points": concave.mean(),
        "concave_sets": concave.all(axis=1).mean(),
        "convex_infeasible": int((~feasible).sum()),
        "mean_gap": gaps.mean(),
        "largest_gap": gaps.max(),
    }


def run(settings: Settings) -> str:
    scenario, trials = short_waits(settings), settings.pick(1000, 50)
    table = pd.concat(
        with_observations(scenario, prior, size, trials, seed=1)
        for prior in (simcal.RatioPrior(), simcal.LogRatioPrior())
        for size in (20, 200, 2000, ABUNDANT)
    )
    headings = {
        "half_width_over_limit": "√n × half-width ÷ limit (Theorem 1)",
        "farther_bound": "truth to the farther bound (Corollary 1)",
        "lower_holds": "lower bound holds (Corollary 2)",
        "upper_holds": "upper bound holds (Corollary 2)",
        "all_separate": "all five intervals apart (Corollary 3)",
    }
    means = table.groupby(["prior", "observations"], sort=False)[list(headings)].mean().rename(columns=headings)
    last = table[table["observations"] == ABUNDANT]
    coverage, error = last["coverage"], (last["half_width_over_limit"] - 1).abs().max()

    sets, points = settings.pick((50, 200), (10, 20))
    convexity = pd.DataFrame(
        with_replications(scenario, replications, sets, points, seed=1) for replications in (25, 250, 2500, 25_000)
    )
    labels = ["runs a design", "points concave", "sets concave at every point", "convex program infeasible"]

    return f"""\
## The theory

**As observations grow**, the paper proves that √n times the half-width tends to ℓ√(Var Z / ξ), where ξ is the design's
share of them; that both bounds close on the truth; that each holds with a chance that tends to Φ(ℓ), here 0.975; and
that the intervals of different designs come apart. Below are means over the call centre's five designs and
{trials:,} trials, for P(mean wait < 1 minute). The proofs are for the ratio prior; the log-ratio prior is ours. Each
design is in {settings.save_table("theory", table)}.

{markdown(means.reset_index())}

With {ABUNDANT:,} observations, over both priors and all designs, the 95% intervals cover {coverage.min():.1%} to
{coverage.max():.1%} of the time, and the mean half-widths are within {error:.2%} of Theorem 1's.

**As replications grow**, Theorem 2 says that the uncertainty set is convex in (p, q) with a chance that tends to 1. It
is enough that the log posterior be concave over it. We draw {sets} data sets of {SCARCE} observations, go from each
mode in {points} random directions to the set's edge, and there test the Hessian along the simplices. A sample of points
can refute concavity but cannot prove it. A data set's gap is the largest between a bound of the joint program and that
of the convex one, which takes the simulated frequencies as exact. That program is infeasible, and there is no gap, when
an observation falls in a bin that no run reached. The theorem needs the simulator to reach every bin; its rarest has a
probability of {scenario.simulator.min():.4f}.

{markdown(convexity.set_axis([*labels, "mean gap", "largest gap"], axis=1), digits=4)}
"""
