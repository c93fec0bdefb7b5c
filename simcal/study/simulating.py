"""Running the model that a study names."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from simcal.errors import ModelError, SimcalError
from simcal.simulation.designs import Design
from simcal.simulation.filling import SKIPPING
from simcal.simulation.models.calling import Call, Failure
from simcal.simulation.models.responses import comparable_name
from simcal.simulation.rounds import Simulation
from simcal.study.distributions import distributions
from simcal.study.reading import LoadedStudy, at, suggest

_TRIES = 10  # Runs at each design in which a response is sought, since a model may leave it out of some.


@dataclass(frozen=True)
class Resources:
    """Where the work is done and who hears of it. None of this changes a result."""

    note: Callable[[str], None]
    jobs: int = -1
    scheduler: str | None = None
    store: Path | None = None
    show_output: bool = False
    recheck: bool = True


@dataclass(frozen=True)
class TriedModel:
    """A model that has been loaded and tried, with the options of its simulations."""

    name: str
    call: Call
    options: dict[str, Any]
    resources: Resources

    @contextmanager
    def simulation(self, seed: int, expected_runs: int = 0) -> Iterator[Simulation]:
        """One that ends with its warnings, and a word on any runs that were reused."""
        store, note = self.resources.store, self.resources.note
        with Simulation(
            self.call, seed=seed, store=store, note=note, expected_runs=expected_runs, **self.options
        ) as own:
            yield own
        if reused := own.finish().attrs["reused"]:
            unchecked = "" if self.options["recheck"] else ", without running any of them again"
            note(f"Reused {reused:,} of the {len(own.table):,} runs from {store}{unchecked}.")

    def run(self, designs: Sequence[Design] | pd.DataFrame, replications: int, seed: int) -> pd.DataFrame:
        self.resources.note(f"Simulating {self.name}: {replications:,} runs at each of {len(designs):,} designs.")
        with self.simulation(seed) as simulation:
            simulation.run(designs, replications)
        return simulation.frame()


def tried_model(
    source: LoadedStudy,
    resources: Resources,
    place: str,
    name: str,
    parameters: dict[str, Any],
    designs: Sequence[Design] | pd.DataFrame,
) -> TriedModel:
    study, settings = source.study, source.study.model
    recheck = resources.recheck and settings.recheck
    # The true system of a coverage study has parameters of its own.
    uncertain = distributions(settings.uncertain or {}) if place == "[model]" else None
    options: dict[str, Any] = {
        "uncertain": uncertain,
        "n_jobs": resources.jobs,
        "timeout": settings.timeout,
        "recheck": recheck,
    }

    def start_in(folder: Path) -> tuple[Call, Failure | None]:
        model = source.load(name, folder)
        call = Call(model, parameters, on_error=settings.on_error, folder=folder, wanted=study.responses)
        with Simulation(call, seed=settings.seed, **options) as trial:
            trial.plan(designs, _TRIES)
            needs_trying = recheck or len(folders) > 1
            failure = _try(trial, name, list(study.responses)) if needs_trying else None
        return call, failure

    with at(source.file, place):
        folders = source.folders(name)
        call = _first_that_works(start_in, folders)
    call.show_output = resources.show_output
    return TriedModel(name, call, options, resources)


def _first_that_works(start_in: Callable[[Path], tuple[Call, Failure | None]], folders: list[Path]) -> Call:
    """Try the model in each folder from which it may name its files. If it fails in all, the first one counts."""
    failed: list[Call | ModelError] = []
    for folder in folders:
        try:
            call, failure = start_in(folder)
        except ModelError as error:
            failed.append(error)
            continue
        if failure is None:
            return call
        failed.append(call if call.skip else failure.error(SKIPPING))
        if failure.fatal:
            break
    # An error about a missing file says least, if the model got further in another folder.
    first = min(failed, key=lambda one: "FileNotFoundError" in str(one))
    if isinstance(first, ModelError):
        raise first
    return first


def _try(trial: Simulation, name: str, wanted: list[str]) -> Failure | None:
    """Run the model until it has given every wanted response, or fails."""
    returned: dict[str, None] = {}
    with closing(trial.samples()) as samples:
        for outcome in samples:
            if isinstance(outcome, Failure):
                return outcome
            returned |= dict.fromkeys(outcome)
            given = set(map(comparable_name, returned))
            absent = [response for response in wanted if comparable_name(response) not in given]
            if not absent:
                return None
    count = len(trial.table)
    raise SimcalError(f"{name} gave no response called {absent[0]!r} in {count} runs.{suggest(absent[0], returned)}")
