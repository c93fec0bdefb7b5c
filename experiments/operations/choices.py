"""How often a choice is made, how often it truly meets its targets, and what it costs, as the runs grow."""

from importlib.util import find_spec

import pandas as pd

from experiments.harness import Settings, Unavailable, markdown
from experiments.operations.optimiser import optuna_choice
from experiments.operations.reference import Method, scored

USUAL, BUDGETS = 4000, (500, 1000, 4000, 16_000)
FIGURES = {"answered": "makes a choice", "meets": "which meets the targets", "extra cost": "extra cost"}


def figures(trials: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    groups = trials.astype(dict.fromkeys(FIGURES, float)).groupby(by, sort=False)
    return groups[list(FIGURES)].mean().rename(columns=FIGURES).assign(trials=groups.size()).reset_index()


def run(settings: Settings) -> str:
    if settings.operations is not None and not find_spec("optuna"):
        raise Unavailable('Install Optuna, with pip install ".[optuna]".')
    many, few, budgets = settings.trials(20), settings.trials(3), settings.pick(BUDGETS, BUDGETS[:1])
    plans: list[tuple[str, Method, int, int]] = []
    plans += [("simcal.search", "simcal_search", many if runs == USUAL else few, runs) for runs in budgets]
    plans += [("fit.choose, on scattered runs", "simcal_choice", many, USUAL)]
    plans += [("Gaussian processes", "gp_answers", few, runs) for runs in budgets]
    plans += [("Optuna, on the simulator alone", optuna_choice, few, runs) for runs in budgets]
    trials = scored(settings, plans)[1].reindex(columns=["method", "runs", "case", *FIGURES])
    each = figures(trials, ["method", "runs", "case"])
    return f"""
## Choosing a design: the reference operations

In the same cases, a choice must meet two targets on average over a future with 10% more demand, among 21 to 864
candidates. A miss by 0.03 standard deviations of a day is forgiven. The extra cost is over that of the cheapest design
that truly meets them, so it is negative for a design that is too lean. Optuna's sampler tries at most 100 designs, with
equal shares of the runs, and keeps the cheapest whose runs meet the targets.

{markdown(figures(trials, ["method", "runs"]))}

Every case is in {settings.save_table("choices", each)}.
"""
