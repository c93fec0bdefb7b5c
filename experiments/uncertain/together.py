"""Two parameters that neither of two responses can tell apart alone."""

import numpy as np
import pandas as pd

import simcal
from experiments.harness import Settings, markdown
from simcal.arrays import Array

RANGES = {"service": (3.0, 6.0), "setup": (1.0, 3.0)}
RESPONSES, DAYS, CORRELATION = ["time", "balance"], 40, 0.6


def day(rng: np.random.Generator, staff: Array, service: Array | float, setup: Array | float) -> dict[str, Array]:
    """One response sees only the sum of the parameters, and the other only their difference."""
    shared, own = rng.standard_normal(len(staff)), rng.standard_normal((2, len(staff)))
    noise = np.sqrt(CORRELATION) * shared + np.sqrt(1 - CORRELATION) * own
    return {"time": 6 * (service + setup) / staff + noise[0], "balance": 6 * (service - setup) / staff + noise[1]}


def trial(number: int) -> pd.DataFrame:
    rng, rows = np.random.default_rng([22, number]), []
    staff, drawn = np.repeat([2, 3, 4], 300), {name: rng.uniform(*ends, 900) for name, ends in RANGES.items()}
    runs = pd.DataFrame({"staff": staff, **drawn, **day(rng, staff, **drawn)})
    truth, staff = {name: rng.uniform(*ends) for name, ends in RANGES.items()}, np.resize([2, 3, 4], DAYS)
    days = pd.DataFrame({"staff": staff, **day(rng, staff, **truth)})
    for responses in ([RESPONSES[0]], [RESPONSES[1]], RESPONSES):
        table = simcal.calibrate(runs, days, design="staff", response=responses, uncertain=list(RANGES)).parameters()
        for name, lower, upper in table[["parameter", "lower", "upper"]].to_numpy():
            found = {"covered": lower <= truth[name] <= upper, "width": (upper - lower) / np.ptp(RANGES[name])}
            rows.append({"fitted to": " and ".join(responses), "parameter": name} | found)
    return pd.DataFrame(rows)


def run(settings: Settings) -> str:
    count = settings.trials(100)
    rows = settings.gather(trial, [(number,) for number in range(count)])
    return f"""
## Uncertain parameters: two responses together

In this synthetic model, one response depends only on the sum of two parameters, and the other only on their
difference. Their noise has a correlation of {CORRELATION} on the same day. Each of {count} trials draws true values
from the assumed ranges, and observes {DAYS} days. The widths of the 95% intervals are shares of those ranges.

{markdown(rows.groupby(["fitted to", "parameter"], sort=False).mean().reset_index(), 2)}
"""
