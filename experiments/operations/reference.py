"""The reference operations, on which the defaults were chosen. Their scoring script is not part of the project."""

import sys
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from experiments.harness import Settings, Unavailable

CASES = 12
Method = str | Callable[..., dict[str, Any]]  # the name of one of the script's methods, or a function like them


def script(folder: Path, name: str = "score_operations") -> ModuleType:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    return import_module(name)


def _one_case(folder: Path, number: int, plans: list[tuple[str, Method, int, int]]) -> pd.DataFrame:
    scoring, frames = script(folder), []
    case = scoring.cases()[number]
    for name, method, trials, runs in plans:
        tables = scoring.score(getattr(scoring, method) if isinstance(method, str) else method, [case], trials, runs)
        frames += [
            x.assign(part=part, method=name, runs=runs) for part, x in zip(("answer", "trial"), tables, strict=True)
        ]
    return pd.concat(frames)


def scored(settings: Settings, plans: Iterable[tuple[str, Method, int, int]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The script's rows for each answer and for each trial. A plan is a name, a method, its trials and its runs."""
    if settings.operations is None:
        raise Unavailable("Give --operations DIR, the folder of score_operations.py.")
    plans = list(plans)
    rows = settings.gather(_one_case, [(settings.operations, k, plans) for k in range(settings.pick(CASES, 1))])
    answers, trials = (rows[rows["part"] == part].dropna(axis=1, how="all") for part in ("answer", "trial"))
    return answers, trials
