"""Staffing that reacts to unrecorded trouble: how often the alarm fires, and what goes wrong when it does not."""

import numpy as np
import pandas as pd

from experiments.harness import Settings, markdown
from experiments.history import desk

LAYOUT = "own settings"
REACTIONS = (0.0, 0.5, 1.0, 2.0)  # extra staff for each standard deviation of trouble
TROUBLE = 1.5  # its effect on the wait, in standard deviations of an untroubled day
ASKED = pd.DataFrame({"staff": [9, 12], "demand": desk.USUAL_DEMAND})


def trials(reaction: float, count: int) -> pd.DataFrame:
    rng, rows = np.random.default_rng([21, int(10 * reaction)]), []
    truth = desk.real_mean(ASKED) * np.exp((desk.NOISE * TROUBLE) ** 2 / 2)
    for _ in range(count):
        rota, trouble = desk.rota(rng, LAYOUT), rng.standard_normal(desk.DAYS)
        rota["staff"] = (rota["staff"] + reaction * trouble).round().clip(6, 16)
        fit = desk.calibrated(desk.simulated(rng, LAYOUT), desk.observed(rng, rota, TROUBLE * trouble), LAYOUT)
        wait = fit.at(ASKED).question()
        alarm = any("disagree on the direction" in text for text in fit.warnings)
        verdicts, change = wait.target(maximum=truth.mean())["verdict"], wait.compare(9).iloc[0]
        wrong = verdicts[0] == "meets" or verdicts[1] == "misses" or (change["lower"] > 0 and not alarm)
        covered = change["lower"] <= truth[1] - truth[0] <= change["upper"]
        rows.append({"reaction": reaction, "alarm": alarm, "wrong verdict": wrong, "effect covered": covered})
    return pd.DataFrame(rows)


def run(settings: Settings) -> str:
    count = settings.trials(100)
    rows = settings.gather(trials, [(reaction, count) for reaction in REACTIONS])
    rows["wrong verdict, and no alarm"] = rows.pop("wrong verdict") & ~rows["alarm"]
    return f"""
## Time: staffing that reacts to trouble

At the same desk, unrecorded trouble moves a day's wait by {TROUBLE} standard deviations. Staffing follows the recorded
demand, and `reaction` more staff are added for each standard deviation of trouble. In truth more staff always help.
Each of {count} trials asks whether 9 and 12 staff meet a target midway between their true means, and bounds their
difference, which is the effect. A verdict is wrong if 9 meet the target, 12 miss it, or 12 are called worse.

{markdown(rows.groupby("reaction").mean().reset_index(), 2)}

The alarm notices only a reversal. A milder reaction hides part of the effect with no sign in the data, and the bounds
on it then fail. Only a planned trial, or a record of the trouble, avoids that.
"""
