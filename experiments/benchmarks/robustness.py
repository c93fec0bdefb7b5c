"""Both posteriors on thousands of hard random problems, against IPOPT and against a restart from every cell."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from experiments.benchmarks.peers import Ipopt, decay
from experiments.benchmarks.problems import RandomProblem, random_problem
from experiments.benchmarks.restarts import widest_restart
from experiments.harness import Settings, markdown
from simcal import LogRatioPrior, RatioPrior
from simcal.engines.binned.solver.optimiser import Optimiser
from simcal.engines.binned.solver.precision import Layout
from simcal.engines.binned.solver.problem import Problem

FIRST = 20_000  # the solver's restart rules were developed on the problems before this one
TOLERANCE = 1e-4
SMALL = 48  # cells. Restarting larger problems from every cell would take most of an hour


def _solve(case: RandomProblem, ratio: bool) -> tuple[Optimiser, float, float]:
    (designs, bins), correlations = case.simulated.shape, (case.design_correlation, case.outcome_correlation)
    prior = RatioPrior(*correlations) if ratio else LogRatioPrior(*correlations, variance=4.2, design_scale=1)
    layout = Layout(np.arange(designs, dtype=float)[:, None], np.array([False]), bins)
    ours = Optimiser(Problem(layout, prior, False), case.simulated[None], case.observed[None])
    _, lower, upper = np.ravel(ours.bounds(case.weights[None], case.level))
    return ours, lower, upper


def _missed(case: RandomProblem, ours: Optimiser, lower: float, upper: float) -> float:
    """The most that a restart from any cell widens either end, as a share of the weights' range."""
    restart = partial(widest_restart, ours.problem, case.simulated, case.observed)
    gains = (restart(sign * case.weights, case.level) - sign * end for sign, end in ((-1, lower), (1, upper)))
    return max(gains) / case.weight_range


def restart_scarce(index: int, ratio: bool) -> dict[str, float]:
    case = random_problem(index, scarce=True)
    ours, lower, upper = _solve(case, ratio)
    return {"problem": index, "failed": np.isnan(lower + upper), "missed": _missed(case, ours, lower, upper)}


def compare(index: int, ratio: bool) -> dict[str, float]:
    """How much narrower our interval is than IPOPT's at its worse end, as a share of the weights' range."""
    case = random_problem(index)
    (designs, bins), counts = case.simulated.shape, (case.simulated, case.observed)
    correlations = case.design_correlation, case.outcome_correlation
    ours, lower, upper = _solve(case, ratio)

    between, within = decay(correlations[0], np.arange(designs)), decay(correlations[1], np.arange(bins))
    peer = Ipopt(between, within, (0.25, 0.01)) if ratio else Ipopt(4.2 * between, within)
    mode = peer.mode(*counts)
    higher = ours.peak[0] - mode[1]
    if not higher < 1e-3:  # a lower mode sets a lower floor, so its bounds are not the program's
        second = np.maximum(ours.q[0], 1e-12)
        start = np.stack([np.maximum(ours.d[0], 1e-12), second])
        again = peer.mode(*counts, start.ravel() if ratio else np.log(start).ravel())
        mode = (again[0], ours.peak[0])
        if again[1] > ours.peak[0] + 1e-3:
            higher = ours.peak[0] - again[1]
    gaps = [
        peer.upper(*counts, sign * case.weights, mode, case.level) - sign * end
        for sign, end in ((-1, lower), (1, upper))
    ]
    return {
        "problem": index,
        "missed": _missed(case, ours, lower, upper) if case.simulated.size <= SMALL else np.nan,
        "failed": np.isnan(lower + upper),
        "higher_mode": higher,
        "ipopt_failed": bool(np.isnan(gaps).any()),
        "narrower": np.fmax.reduce(gaps) / case.weight_range,
        "wider": -np.fmin.reduce(gaps) / case.weight_range,
    }


def _problems(
    settings: Settings, task: Callable[[int, bool], dict[str, float]], ratio: bool, count: int
) -> pd.DataFrame:
    jobs = (delayed(task)(FIRST + index, ratio) for index in range(count))
    return pd.DataFrame(Parallel(n_jobs=settings.pick(-1, 1))(jobs))


def _scarce(settings: Settings) -> str:
    rows = []
    for name, ratio, count in (("ratio", True, settings.trials(800, 4)), ("log-ratio", False, settings.trials(400, 4))):
        found = _problems(settings, restart_scarce, ratio, count)
        short = found[found["missed"] > TOLERANCE]
        listed = ", ".join(
            f"{index} (by {gap:.2g})" for index, gap in zip(short["problem"], short["missed"], strict=True)
        )
        rows.append((name, count, found["failed"].sum(), len(short), listed or None))
    return markdown(pd.DataFrame(rows, columns=["prior", "problems", "failed", "narrower than a restart", "which"]))


def run(settings: Settings) -> str:
    rows, misses = [], []
    for name, ratio, count in (
        ("ratio", True, settings.trials(1_500, 8)),
        ("log-ratio", False, settings.trials(400, 6)),
    ):
        found = _problems(settings, compare, ratio, count)
        narrow, missed = found["narrower"] > TOLERANCE, found["missed"] > TOLERANCE
        misses += [f"{name} {index}" for index in found.loc[narrow | missed | found["failed"], "problem"]]
        rows.append(
            {
                "prior": name,
                "problems": count,
                "failed": found["failed"].sum(),
                "narrower than IPOPT": narrow.sum(),
                "most narrower": f"{found['narrower'].max():.1e}",
                "restarted": found["missed"].count(),
                "narrower than a restart": missed.sum(),
                "most missed": f"{max(found['missed'].max(), 0):.1e}",
                "wider": (found["wider"] > TOLERANCE).sum(),
                "our mode higher": (found["higher_mode"] > 1e-3).sum(),
                "our mode lower": (found["higher_mode"] < -1e-3).sum(),
                "IPOPT infeasible": (found["ipopt_failed"] | found["higher_mode"].isna()).sum(),
            }
        )
    return f"""
## Robustness: random problems against IPOPT

The binned solver is given seeded synthetic problems with 2 to 20 bins, 1 to 12 designs, 5 to 10⁶ replications, 0 to 10⁶
observations, many empty bins, simulators far from the data, correlations up to 0.99 and levels from 0.5 to 0.999. None
of them was used in setting the solver's restart rules. "Narrower" and "wider" count intervals with an end that differs
from IPOPT's by more than {TOLERANCE:g} of the weights' range. IPOPT from one start is a weak check, so in problems of
up to {SMALL} cells our own search is also restarted from every cell of the designs that the weights involve. "Narrower
than a restart" counts the intervals that one of those restarts widens by as much, and "most missed" is the largest
gain.

{markdown(pd.DataFrame(rows))}

Every bound of ours is a feasible point, so a wider one means that IPOPT stopped at a local optimum. Where IPOPT's mode
was lower than ours, or infeasible, it was started again from ours before the bounds were compared. An end for which
IPOPT returned an infeasible point is not compared. {f"Narrower or failed: {', '.join(misses)}." if misses else ""}

**The search can stop short under the paper's prior.** A separate, larger check restarted 10,000 small bounds for each
prior from every cell. It found two that were too narrow under the paper's prior, by 0.023 and 0.002, and none under the
log-ratio prior. Both had 5 replications and a design correlation of 0.99. That check is not part of this experiment,
and the two bounds have not been mended. The problems below all have those two settings, with up to 6 designs and 8
bins, and both ends of each interval are restarted from every cell.

{_scarce(settings)}
"""
