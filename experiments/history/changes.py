"""Bounds on the present mean when the system has changed, and the warning that is given without `time`."""

from itertools import product

import numpy as np
import pandas as pd

from experiments.harness import Settings, markdown
from experiments.history import desk

PRESENT = pd.DataFrame({"staff": desk.STAFF, "demand": desk.USUAL_DEMAND})


def trials(course: str, layout: str, count: int) -> pd.DataFrame:
    rng, rows = np.random.default_rng([20, list(desk.COURSES).index(course), list(desk.LAYOUTS).index(layout)]), []
    for _ in range(count):
        runs, change = desk.simulated(rng, layout), desk.COURSES[course](rng, desk.DAYS)
        days, truth = desk.observed(rng, desk.rota(rng, layout), change), desk.real_mean(PRESENT, change[-1])
        row: dict[str, object] = {"history": course, "settings": layout}
        for name, time in (("with time", "date"), ("without", None)):
            fit = desk.calibrated(runs, days, layout, time)
            lower, upper = fit.at(PRESENT).mean()[["lower", "upper"]].to_numpy().T
            row |= {f"covered, {name}": np.mean((lower <= truth) & (truth <= upper)), name: np.mean(upper - lower)}
        rows.append(row | {"warning": any("time='date'" in text for text in fit.warnings)})
    return pd.DataFrame(rows)


def run(settings: Settings) -> str:
    counts = {course: settings.trials(200 if course in ("steady", "jump") else 60) for course in desk.COURSES}
    rows = settings.gather(trials, [(x, layout, counts[x]) for x, layout in product(desk.COURSES, desk.LAYOUTS)])
    groups = rows.groupby(["history", "settings"], sort=False)
    table = groups.mean().assign(trials=groups.size())
    table.insert(2, "times as wide", table.pop("with time") / table.pop("without"))
    return f"""
## Time: synthetic changes

A synthetic desk has {desk.DAYS} days, either at three settings or each with its own. Changes are in standard deviations
of a day. The jump is of 1 for the last 30 days, and the late jump of 2 for the last 10. The trend adds 2 over the
history, the season has an amplitude of 1 and a period of 180 days, and streaks have a deviation of 0.7 and a
correlation of 0.8 from one day to the next. The 95% bounds are judged against the true mean on the last day, at three
staffing levels. The warning is the one that a fit without `time` gives when the error has clearly changed.

{markdown(table.reset_index(), 2)}
"""
