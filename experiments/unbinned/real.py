"""Coverage and score on public data sets, with each design left out in turn.

Each data set is a folder with `simulated.csv.gz` and `observed.csv.gz`, whose columns are the design variable and
`response`, and a `case.json` with `design`, `threshold`, `least`, `source`, `credit`, `licence` and `note`.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.harness import Settings, Unavailable, markdown
from experiments.unbinned.methods import BINNED, METHODS, OURS, PROCESS
from experiments.unbinned.scoring import QUANTITIES, judge, summary, worst_designs
from experiments.unbinned.systems import System

OBSERVATIONS = 30


def read_case(path: Path) -> System:
    """Every design is unobserved when it is judged, so the ends are marked as the designs beyond the others."""
    case = json.loads(path.read_text(encoding="utf-8"))
    runs, truth = (
        {x: rows["response"].to_numpy() for x, rows in pd.read_csv(path.with_name(name)).groupby(case["design"][0])}
        for name in ("simulated.csv.gz", "observed.csv.gz")
    )
    designs, sizes = pd.DataFrame({"x": list(runs)}), np.full(len(runs), OBSERVATIONS)
    pools = list(runs.values()), [truth[x] for x in runs]
    return System(path.parent.name, designs, *pools, sizes, case["threshold"], (case["least"], None))


def leave_out(system: System, method: str, trials: int) -> pd.DataFrame:
    rng, count = np.random.default_rng(5), len(system.designs)
    bounds = np.empty((trials, len(QUANTITIES), count, 2))
    for trial, j in np.ndindex(trials, count):
        observed = [rng.choice(sample, OBSERVATIONS * (i != j)) for i, sample in enumerate(system.truth)]
        runs = [rng.choice(sample, system.replications, replace=False) for sample in system.simulator]
        bounds[trial, :, j] = METHODS[method](system, runs, observed)[:, j]
    places = ["beyond", *["between"] * (count - 2), "beyond"]
    return judge(system, bounds).assign(method=method, place=places * len(QUANTITIES))


def run(settings: Settings) -> str:
    if settings.real_data is None:
        raise Unavailable("Give the data sets' folder with --real-data.")
    paths = sorted(settings.real_data.glob("*/case.json"))
    systems = [read_case(path) for path in paths]
    trials = {OURS: settings.trials(20), PROCESS: settings.trials(20), BINNED: settings.trials(4)}
    rows = settings.gather(leave_out, [(one, method, count) for method, count in trials.items() for one in systems])
    ours = rows[rows["method"] == OURS]
    credits = pd.DataFrame([{"data": path.parent.name} | json.loads(path.read_bytes()) for path in paths])
    return f"""
## Without bins: real data

Each of {len(systems)} public data sets has a simple simulator whose parameters are guesses. Each design is left out in
turn, with {OBSERVATIONS} real observations drawn at every other design and 250 runs a design. The truth is all the real
data at the design left out, so it carries some sampling noise of its own. There are {trials[OURS]} trials, and
{trials[BINNED]} for automatic bins. **These data sets had a part in choosing the method's defaults.**

{markdown(summary(rows))}

These are simcal's least covered designs. Every design is in {settings.save_table("real", rows)}.

{worst_designs(ours)}

The data are not included in the project. They are the work of these authors:

{markdown(credits[["data", "credit", "source", "licence"]])}
"""
