"""Running the model that a study names."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from simcal.data.table import heading
from simcal.errors import SimcalError, SimcalWarning
from simcal.simulation.designs import read_designs
from simcal.simulation.simulate import simulate
from simcal.study.distributions import distributions
from simcal.study.reading import LoadedStudy, at, suggest


@dataclass(frozen=True)
class Effort:
    """Where the work is done and who hears of it. None of this changes a result."""

    note: Callable[[str], None]
    jobs: int = -1
    scheduler: str | None = None
    store: Path | None = None
    show_output: bool = False


def prepare_simulation(
    source: LoadedStudy, effort: Effort, place: str, name: str, parameters: dict[str, Any]
) -> Callable[[int, int], pd.DataFrame]:
    """Load a model and try it once. Returns a function of the replications and the seed, which runs it in full."""
    designs = read_designs(source.study.designs)
    options: dict[str, Any] = {"n_jobs": effort.jobs, "store": effort.store, "parameters": parameters}
    if place == "[model]":  # The true system of a coverage study has parameters of its own.
        options["uncertain"] = distributions(source.study.model.uncertain)
    inputs = (*designs[0], *options.get("uncertain", ()), "replication", "seed")
    with at(source.file, place), warnings.catch_warnings(action="ignore", category=SimcalWarning):
        model = source.load(name)
        for some, repeats in ((designs[:1], 1), (designs, 10)):  # a model may leave a response out of some runs
            trial = simulate(model, some, repeats, seed=source.study.model.seed, progress=False, **options)
            returned = [column for column in trial.columns if column not in inputs]
            absent = [wanted for wanted in source.study.responses if heading(wanted) not in map(heading, returned)]
            if not absent:
                break
        else:
            raise SimcalError(
                f"{name} gave no response called {absent[0]!r} in {len(trial)} runs.{suggest(absent[0], returned)}"
            )

    def run(replications: int, seed: int) -> pd.DataFrame:
        effort.note(f"Simulating {name}: {replications:,} runs at each of {len(designs):,} designs.")
        runs = simulate(model, designs, replications, seed=seed, show_output=effort.show_output, **options)
        if runs.attrs["reused"] > len(trial):
            effort.note(f"Reused {runs.attrs['reused']:,} of the {len(runs):,} runs from {effort.store}.")
        return runs

    return run
