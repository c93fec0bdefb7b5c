"""How often a report carries an alarm: when there is nothing to fear, and when its bounds miss badly."""

from dataclasses import replace

import numpy as np
import pandas as pd

from experiments.harness import Settings, markdown
from experiments.unbinned.methods import calibrated, ends, questions
from experiments.unbinned.pairs import PAIRS
from experiments.unbinned.scoring import SLACK, answers
from experiments.unbinned.systems import System, reference_systems
from simcal.arrays import Array
from simcal.calibration import report_on

JUMP = 3  # standard deviations


def _mildly_wrong(system: System) -> list[Array]:
    return [np.sort(np.concatenate([a, a, a, b])) for a, b in zip(system.simulator, system.truth, strict=True)]


def _jumping(system: System, moved: Array) -> list[Array]:
    """The simulator, but raised at the `moved` designs, as far as the response's limit allows."""
    jump = JUMP * np.mean([table.std() for table in system.simulator])
    if all((table % 1 == 0).all() for table in system.simulator):
        jump = np.round(jump)
    pairs = zip(system.simulator, moved, strict=True)
    return [np.clip(table + jump * move, -np.inf, system.limits[1]) for table, move in pairs]


def _every_other(system: System) -> Array:
    """Every second observed design, and every second unobserved one."""
    seen = system.observations > 0
    return np.where(seen, seen.cumsum(), (~seen).cumsum()) % 2 == 0


TRUTHS = {
    "right": lambda system: system.simulator,
    "mildly wrong": _mildly_wrong,
    "wrong as written": lambda system: system.truth,
    "erratic": lambda system: _jumping(system, _every_other(system)),
    "wrong only where unobserved": lambda system: _jumping(system, system.observations == 0),
}


def measure(system: System, name: str, trials: int) -> pd.DataFrame:
    """A row for each report. It holds each quantity to a target in the middle of its true values."""
    system, rows = replace(system, truth=TRUTHS[name](system)), []
    rng, (truth, unit) = np.random.default_rng(system.seed(16)), answers(system.population(), system.threshold)
    for _ in range(trials):
        fit = calibrated(system, *system.draw(rng))
        asked = list(zip(questions(fit, system.threshold), truth.mean(axis=1), strict=True))
        tables = [question.target(maximum=target) for question, target in asked]
        lower, upper = np.moveaxis(ends(tables), -1, 0)
        bad = np.maximum(lower - truth, truth - upper) > np.maximum((upper - lower) / 2, 10 * SLACK * unit)
        rows.append({"simulator": name, "alarm": bool(report_on([fit], tables).alarms), "bad": bad.any()})
    return pd.DataFrame(rows)


def run(settings: Settings) -> str:
    step = settings.pick(1, 20)
    systems = reference_systems()[::step] + [pair.system() for pair in PAIRS[:: settings.pick(1, 20)]]
    trials = settings.trials(3)
    rows = settings.gather(measure, [(one, name, trials) for name in TRUTHS for one in systems])
    reports = rows.assign(caught=rows["alarm"].astype(float).where(rows["bad"])).groupby("simulator", sort=False)
    table = {
        "reports": reports.size(),
        "share with an alarm": reports["alarm"].mean(),
        "reports that miss badly": reports["bad"].sum(),
        "share of those with an alarm": reports["caught"].mean(),
    }
    return f"""
## Alarms in reports

Each report holds the mean, the probability and the 0.9 quantile to a target, which is the average of the true values
over the designs, and includes each one's sensitivity to the prior. The simulators are those of the {len(systems)}
reference and later systems, without bins, in {trials} trials each. A report misses badly if any of its intervals misses
the truth by more than half its width, and by more than {10 * SLACK:g} in the units of the score.

A simulator is mildly wrong when a quarter of the real responses come from the system's truth as written, and the rest
from the simulator. The last two rows are made to defeat the bounds. An erratic truth is {JUMP} standard deviations
above the simulator at every second design. The last truth is as far above it at every unobserved design and agrees with
it elsewhere, so nothing in the data can reveal the error.

{markdown(pd.DataFrame(table).reset_index())}
"""
