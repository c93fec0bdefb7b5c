"""Staffing that reacts to unrecorded trouble: how often the alarm fires, and what goes wrong when it does not."""

import numpy as np
import pandas as pd

from experiments.harness import Settings, markdown
from experiments.history import desk

LAYOUT = "own settings"
CASES = ((0, 0.0), (0, 2.0), (1, 0.5), (1, 1.0), (1, 2.0), (1, 3.0))  # each is a reaction and a harm
ASKED = pd.DataFrame({"staff": [9, 12], "demand": desk.USUAL_DEMAND})


def trials(reaction: int, harm: float, count: int) -> pd.DataFrame:
    rng, rows = np.random.default_rng([21, reaction, int(10 * harm)]), []
    truth = desk.real_mean(ASKED) * np.exp((desk.NOISE * harm) ** 2 / 2)
    for _ in range(count):
        rota, trouble = desk.rota(rng, LAYOUT), rng.standard_normal(desk.DAYS)
        rota["staff"] = (rota["staff"] + reaction * trouble).round().clip(6, 16)
        fit = desk.calibrated(desk.simulated(rng, LAYOUT), desk.observed(rng, rota, harm * trouble), LAYOUT)
        wait = fit.at(ASKED).question()
        alarm = any("disagree on the direction" in text for text in fit.warnings)
        verdicts, change = wait.target(maximum=truth.mean())["verdict"], wait.compare(9).iloc[0]
        wrong = verdicts[0] == "meets" or verdicts[1] == "misses" or (change["lower"] > 0 and not alarm)
        covered = change["lower"] <= truth[1] - truth[0] <= change["upper"]
        case = {"reaction": reaction, "harm": harm}
        rows.append(case | {"alarm": alarm, "wrong verdict": wrong, "effect covered": covered})
    return pd.DataFrame(rows)


def run(settings: Settings) -> str:
    count = settings.trials(100)
    rows = settings.gather(trials, [(*case, count) for case in CASES])
    rows["wrong verdict, and no alarm"] = rows.pop("wrong verdict") & ~rows["alarm"]
    return f"""
## Time: staffing that reacts to trouble

At the same desk, staffing follows the recorded demand. One standard deviation of unrecorded trouble adds `reaction`
staff, and lengthens the wait by `harm` standard deviations of an untroubled day. In truth more staff always help.
Each of {count} trials asks whether 9 and 12 staff meet a target midway between their true means, and bounds their
difference, which is the effect. A verdict is wrong if 9 meet the target, 12 miss it, or 12 are called worse.

{markdown(rows.groupby(["reaction", "harm"]).mean().reset_index(), 2)}

The alarm notices only a reversal. A milder reaction hides part of the effect with no sign in the data, and the bounds
on it then fail. Only a planned trial, or a record of the trouble, avoids that.
"""
