"""Bounds from every caller of a few days, with and without `group`; and what `group` costs on independent rows."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

import simcal
from experiments.harness import Settings, markdown
from experiments.shared.pools import CALL_CENTER, ROOT
from experiments.unbinned.methods import three_bounds
from experiments.unbinned.scoring import QUANTITIES, answers, by_design, geometric_mean, marks, summary
from experiments.unbinned.systems import System, reference_systems
from simcal.arrays import Array

PROMPT = 1 / 3  # minutes. The service level is the share of callers who wait less
CUTS = [PROMPT, 1, 2, 3, 5, 8]
DAYS, OBSERVED = (3, 10, 50), (6, 7, 8)
GROUPS, GROUP_SIZE = 30, 10
Pool = dict[int, list[Array]]  # for each number of servers, each day's waits


def pool(model: str, days: int, seed: int) -> Pool:
    runs = simcal.simulate(
        simcal.load_model(model),
        {"servers": CALL_CENTER.levels},
        days,
        seed=seed,
        parameters={"each_caller": True},
        store=ROOT / ".cache",
    )
    return {
        servers: [day.to_numpy() for _, day in runs[runs["servers"] == servers].groupby("replication")["wait"]]
        for servers in CALL_CENTER.levels
    }


def _log(source: Pool, staffing: Array, column: str, rng: np.random.Generator) -> pd.DataFrame:
    """Every caller of one random day for each entry of `staffing`. The days are numbered in `column`."""
    days = [source[servers][rng.integers(len(source[servers]))] for servers in staffing]
    day = np.repeat(np.arange(len(days)), list(map(len, days)))
    return pd.DataFrame({"servers": staffing[day], column: day, "wait": np.concatenate(days)})


def measure(
    simulator: Pool, truth: Pool, days: int, binned: bool, grouped: bool, runs: int, trials: int
) -> pd.DataFrame:
    rng, bounds = np.random.default_rng([10, days]), []
    for _ in range(trials):
        fit = simcal.calibrate(
            _log(simulator, np.repeat(CALL_CENTER.levels, runs), "replication", rng),
            _log(truth, np.resize(OBSERVED, days), "day", rng),
            design="servers",
            response="wait",
            limits=(0, None),
            bins=CUTS if binned else None,
            group="day" if grouped else None,
        )
        bounds.append(three_bounds(fit, PROMPT))
    marked = marks(np.array(bounds), *answers([np.concatenate(each) for each in truth.values()], PROMPT))
    places = ["observed" if servers in OBSERVED else "unobserved" for servers in truth]
    return by_design(marked, "call centre", list(truth), places).assign(bins=binned, group=grouped, days=days)


def cost(system: System, binned: bool, trials: int) -> pd.DataFrame:
    """Mean widths on independent observations, with and without groups that mean nothing."""
    rng, seen, widths = np.random.default_rng(system.seed(11)), np.flatnonzero(system.observations), []
    groups = np.bincount(np.resize(seen, GROUPS), minlength=len(system.designs))
    system = replace(system, observations=groups * GROUP_SIZE)
    options = {"design": "x", "response": "y", "limits": system.limits, "bins": [system.threshold] if binned else None}
    for _ in range(trials):
        runs, observed = map(system.table, system.draw(rng))
        observed["day"] = observed.index // GROUP_SIZE
        fits = [simcal.calibrate(runs, observed, group=group, **options) for group in (None, "day")]  # type: ignore[arg-type]
        widths.append([np.diff(three_bounds(fit, system.threshold))[..., 0] for fit in fits])
    kept = [1] if binned else [0, 1, 2]  # one cut point serves the probability alone
    plain, grouped = np.mean(widths, axis=0)[:, kept]
    ratios = {
        "at observed designs": grouped[:, seen].sum(axis=1) / plain[:, seen].sum(axis=1),
        "at all designs": grouped.sum(axis=1) / plain.sum(axis=1),
    }
    return pd.DataFrame({"bins": binned, "quantity": np.take(QUANTITIES, kept)} | ratios)


def _table(rows: pd.DataFrame) -> str:
    """A row for each setting, with each quantity's coverage at observed and at unobserved designs."""
    found = summary(rows, ["bins", "group", "days", "quantity"])
    found["cell"] = found["observed"].map("{:.3f} / ".format) + found["unobserved"].map("{:.3f}".format)
    table = found.pivot(index=["bins", "group", "days"], columns="quantity", values="cell")[list(QUANTITIES)]
    return markdown(table.rename(columns={"probability": "service level"}).reset_index())


def run(settings: Settings) -> str:
    size, runs = settings.pick((1_500, 100), (30, 10))
    pools = pool("call-center", size, 301), pool("call-center-true", size, 302)
    trials = {True: settings.trials(200), False: settings.trials(50)}
    cases = product((True, False), (False, True), settings.pick(DAYS, DAYS[:1]))
    rows = settings.gather(measure, [(*pools, n, binned, group, runs, trials[group]) for group, binned, n in cases])
    systems = reference_systems()[:: settings.pick(1, 20)]
    costs = settings.gather(cost, [(one, binned, settings.trials(5)) for binned in (False, True) for one in systems])
    return f"""
## Every customer of a few days

The bundled call centre has busy and quiet days, so the callers of one day resemble one another. The truth is its
synthetic true system, whose servers take breaks. The observations are every served caller, about 100 a day, of 3, 10 or
50 days in all, dealt in turn to 6, 7 and 8 servers. The simulator gives {runs} days a design, and a pool of {size:,}
days a design stands for each model. There are {trials[True]} trials with `group` and {trials[False]} without.

Each cell is the coverage of 95% bounds at the observed designs, and then at the unobserved 5 and 9 servers. The service
level is the share of callers who wait less than 20 seconds. The cut points, where there are any, are 20 seconds and 1,
2, 3, 5 and 8 minutes. With them the mean is that of the binned wait, judged here against the real mean, and a
quantile's bounds are cut points. Widths and scores are in {settings.save_table("groups", rows)}.

{_table(rows)}

**On independent rows** `group` is not needed, and this is its cost: the width with it, over the width without. The
{len(systems)} reference systems each have {GROUPS * GROUP_SIZE} independent observations, put in {GROUPS} groups in
all, in {settings.trials(5)} trials. The ratio is a geometric mean over the systems.

{markdown(costs.groupby(["bins", "quantity"], sort=False).agg(geometric_mean).reset_index())}
"""
