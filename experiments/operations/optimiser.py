"""The usual way to choose a design: optimise the simulator, and trust it."""

from typing import Any

import numpy as np
import pandas as pd

_MOST_DESIGNS, _LEAST_RUNS = 100, 10


def optuna_choice(case: Any, history: pd.DataFrame, asked: pd.DataFrame, runs: int, seed: int) -> dict[str, Any]:
    """The cheapest design that Optuna's sampler tries and whose runs meet the targets. The history is not used."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rng, tries = np.random.default_rng(seed), min(_MOST_DESIGNS, runs // _LEAST_RUNS)

    def price(trial: "optuna.Trial") -> float:
        design = {name: trial.suggest_int(name, x[0], x[-1], step=x.step) for name, x in case.levels.items()}
        days = case.future.iloc[rng.integers(len(case.future), size=runs // tries)].assign(**design)
        means = case.run(days, int(rng.integers(2**31))).mean()
        ends = [(name, *end) for name, target in case.targets.items() for end in target.items()]
        excess = [(means[name] / value - 1) * (-1 if side == "minimum" else 1) for name, side, value in ends]
        trial.set_user_attr("excess", excess)
        return case.price(design)

    sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=lambda trial: trial.user_attrs["excess"])
    study = optuna.create_study(sampler=sampler)
    study.optimize(price, n_trials=tries)
    meeting = [trial.params for trial in study.trials if max(trial.user_attrs["excess"]) <= 0]
    return {"chosen": min(meeting, key=case.price, default=None)}
