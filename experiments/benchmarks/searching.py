"""The time of a search beside that of one fit, and of a long history beside a short one."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import simcal
from experiments.harness import Settings, markdown, quietly
from experiments.history import desk
from experiments.operations.cases import NAMES, Case


def _seconds(task: Callable[[], Any]) -> float:
    start = time.process_time()
    with quietly():
        task()
    return time.process_time() - start


def search_and_fit(case: Case, runs: int) -> dict[str, Any]:
    history, found, in_model = case.history(0), [], []

    def model(seed: int, **setting: float) -> dict[str, float]:
        start = time.process_time()
        responses = case.model(seed, **setting)
        in_model.append(time.process_time() - start)
        return responses

    terms: dict[str, Any] = {"cost": case.cost, "targets": case.targets, "limits": case.limits, "over": case.future}
    search = _seconds(lambda: found.append(simcal.search(model, case.levels, history, runs=runs, n_jobs=1, **terms)))
    options = {"design": case.design, "response": list(case.limits), "limits": case.limits}
    fit = _seconds(partial(simcal.calibrate, found[0].runs, history, **options))
    return {"operation": case.site, "variables": len(case.design), "search / fit": (search - sum(in_model)) / fit}


def years(count: int, layout: str) -> float:
    rng = np.random.default_rng(count)
    runs, rota = desk.simulated(rng, layout), desk.rota(rng, layout, 365 * count)
    days = desk.observed(rng, rota, desk.COURSES["season"](rng, len(rota)))
    return min(_seconds(lambda: desk.calibrated(runs, days, layout, "date").at(rota[-5:]).mean()) for _ in range(3))


def run(settings: Settings) -> str:
    cases = [Case(*name) for name in NAMES[:: settings.pick(2, 9)]]
    search_and_fit(cases[0], 100)  # so that nothing is imported while it is timed
    table = pd.DataFrame([search_and_fit(case, settings.pick(4000, 100)) for case in cases])
    longer = max(years(settings.pick(10, 2), layout) / years(1, layout) for layout in desk.LAYOUTS)
    return f"""
## Speed of a search, and of a long history

This is a search's processor time, less the model's own, as a multiple of one `calibrate` of both responses on the same
runs.

{markdown(table, 1)}

With `time`, a fit and five answers from ten years of days took at most {longer:.1f} times as long as from one year.
"""
