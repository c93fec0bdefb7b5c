"""The binned method's solver against its peers, on the same problems in one run."""

import os
import platform
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import simcal
from experiments.benchmarks.peers import Clarabel, Ipopt, decay, peer_bounds
from experiments.harness import Settings, markdown
from experiments.shared.scenarios import Scenario, reference_scenarios
from simcal.arrays import Array
from simcal.engines.binned.solver.optimiser import Optimiser
from simcal.engines.binned.solver.sampling import Sampler


def race(tasks: list[Callable[[], Any]], rounds: int) -> tuple[Array, list[Any]]:
    """Each task's least time over some rounds, taken in turn so that all meet the same load; and its result."""
    times, results = np.empty((rounds, len(tasks))), [None] * len(tasks)
    for turn, which in np.ndindex(times.shape):
        start = time.perf_counter()
        results[which] = tasks[which]()
        times[turn, which] = time.perf_counter() - start
    return times.min(axis=0), results


def _against(scenario: Scenario, prior: Any, exact: bool, sets: int, shared: int, rounds: int) -> dict[str, Any]:
    """`sets` data sets in bulk, or one at a time if `sets` is 0. The peer solves the first `shared` of them."""
    simulated, observed = scenario.draw(max(sets, shared), np.random.default_rng(21))
    (designs, bins), weights, ratio = scenario.truth.shape, scenario.weights, prior.name == "ratio"
    between = decay(prior.design_correlation, np.arange(designs))
    within = decay(prior.outcome_correlation or 0.85 ** (4 / bins), np.arange(bins))
    peer: Any = Ipopt(between, within, (0.25, 0.01)) if ratio else Ipopt(prior.variance * between, within)
    peer = Clarabel(between, within, 0.25) if exact else peer
    options = {"designs": scenario.designs, "prior": prior, "exact_simulation": exact}

    def ours() -> Array:
        if sets:
            return np.stack(list(simcal.bound_many(simulated, observed, weights, n_jobs=1, **options))[1:], axis=1)
        fits = (simcal.calibrate_counts(k, n, **options) for k, n in zip(simulated, observed, strict=True))
        return np.array([list(fit.bound(weights))[1:] for fit in fits])

    def theirs() -> Array:
        return np.array([peer_bounds(peer, simulated[b], observed[b], weights) for b in range(shared)])

    peer_bounds(peer, simulated[0], observed[0], weights[:1])  # CVXPY compiles at its first solve
    times, (mine, peers) = race([ours, theirs], rounds)
    each = 1e3 * times / (2 * len(weights)) / [len(simulated), shared]
    return {
        "size": f"{designs} × {bins}",
        "prior": prior.name + ", exact" * exact,
        "use": "bulk" if sets else "one fit",
        "peer": type(peer).__name__.replace("Ipopt", "IPOPT"),
        "ms a bound": each[0],
        "peer's ms": each[1],
        "times as fast": f"{each[1] / each[0]:.1f}",
        "largest disagreement": f"{np.nanmax(np.abs(mine[:shared] - peers)):.0e}",
    }


def _solvers(settings: Settings) -> str:
    centre, line = reference_scenarios()[0], reference_scenarios()[13]
    paper, line_paper, default = simcal.RatioPrior(), simcal.RatioPrior(outcome_correlation=0.9), simcal.LogRatioPrior()
    cases = [
        (centre, paper, False, 1_000),
        (line, line_paper, False, 250),
        (centre, default, False, 1_000),
        (line, default, False, 250),
        (replace(centre, replications=100_000), paper, True, 1_000),
        (centre, paper, False, 0),
        (line, line_paper, False, 0),
    ]
    shared, rounds, shrink = settings.pick((8, 3, 1), (1, 1, 50))
    return markdown(pd.DataFrame([_against(*case[:3], case[3] // shrink, shared, rounds) for case in cases]))


def _nuts(settings: Settings) -> str:
    scenario = reference_scenarios()[0]
    (k,), (n,) = scenario.draw(1, np.random.default_rng(21))
    problem = scenario.problem(simcal.RatioPrior())
    mode = Optimiser(problem, k[None], n[None])
    sample = partial(Sampler(problem, settings.pick(4_000, 200)).sample, k, n, mode.p[0], mode.q[0], 1)
    sample()  # compiles

    def optimise() -> Any:
        return simcal.calibrate_counts(k, n, scenario.designs, prior=simcal.RatioPrior()).bound(scenario.weights)

    (sampling,), (draws,) = race([sample], settings.pick(3, 1))
    (optimising,), _ = race([optimise], settings.pick(20, 2))
    sampling *= 2_000 / draws.effective_size
    return (
        f"Ten bounds on the call centre take {1e3 * optimising:.1f} ms, the fit included. NUTS, once compiled, takes "
        f"{sampling:.2f} s for an effective sample size of 2,000 (scaled from a run that reached "
        f"{draws.effective_size:,.0f}, warm-up included): {sampling / optimising:.0f} times as long."
    )


def _drifting(designs: Array, bins: int) -> tuple[Array, Array]:
    """Counts whose centre moves with the design, and 30 observations at every seventh design."""
    rng, place = np.random.default_rng(22), designs.reshape(len(designs), -1).sum(axis=1)
    offset = np.linspace(-2.5, 2.5, bins) - (2 * place / place.max() - 1)[:, None]
    q, p = (np.exp(-((offset - shift) ** 2) / 2) for shift in (0.0, 0.3))
    sizes = 30 * (np.arange(len(designs)) % 7 == 3)
    return rng.multinomial(250, q / q.sum(axis=1)[:, None]), rng.multinomial(sizes, p / p.sum(axis=1)[:, None])


def _cost(designs: Array, bins: int, prior: Any, asked: Any, rounds: int) -> tuple[float, float]:
    """Seconds and peak megabytes for a fit and the bounds on P(lower half) at the designs `asked`."""
    simulated, observed = _drifting(designs, bins)
    weights = np.eye(len(designs))[asked, :, None] * (np.arange(bins) < bins // 2)

    def task() -> Any:
        return simcal.calibrate_counts(simulated, observed, designs, prior=prior).bound(weights)

    (seconds,), _ = race([task], rounds)
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def _growth(settings: Settings) -> str:
    (few, many), side, rows = settings.pick((20, 200), (5, 20)), settings.pick(10, 3), []
    for prior in (simcal.RatioPrior(), simcal.LogRatioPrior()):
        small, large = (np.array(_cost(np.arange(s), 20, prior, [s // 2], settings.pick(5, 1))) for s in (few, many))
        grid = _cost(np.indices((side, side)).reshape(2, -1).T, 10, prior, slice(None), 1)
        rows.append((prior.name, *(large / small), *grid))
    span, grid_name = f"{few} to {many} designs", f"{side} × {side} grid"
    names = ["prior", f"time, {span}", f"memory, {span}", f"{grid_name}, seconds", f"{grid_name}, MB"]
    return markdown(pd.DataFrame(rows, columns=names), 1)


def _start_up() -> float:
    command = [sys.executable, "-m", "simcal", "--help"]
    return float(race([partial(subprocess.run, command, capture_output=True)], 3)[0][0])


def run(settings: Settings) -> str:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=simcal.SimcalWarning):
        return f"""
## Speed

These figures are for the binned method, on {platform.machine()} {platform.system()} with {os.cpu_count()} cores, Python
{platform.python_version()}. Each solver has one thread, and each time is the least of several rounds. IPOPT runs
through CasADi with exact sparse derivatives and a tolerance of 1e-10, is built once, and starts each bound from the
mode. Clarabel runs through CVXPY, compiled once. Neither is charged for its set-up; all are charged for the mode. The
data sets are synthetic, with the size given as designs × bins, and the question is one probability at every design.

{_solvers(settings)}

{_nuts(settings)}

How a fit with one interval grows, with 20 bins; and a probability at every design of a grid with 10 bins. Memory is the
peak of what Python and NumPy allocate.

{_growth(settings)}

`simcal --help` answers in {_start_up():.2f} s.
"""
