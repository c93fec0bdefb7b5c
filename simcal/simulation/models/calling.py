"""Calling a model for one replication after another, in this process or a worker."""

import inspect
import math
import os
import platform
import random
import re
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import chdir, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from simcal.errors import ModelError, SimcalError
from simcal.simulation.designs import RESERVED, Design, describe
from simcal.simulation.models.imports import EXCLUSIVE, unattended
from simcal.simulation.models.loading import FileModel, users_traceback
from simcal.simulation.models.responses import RunResponses, comparable_name, read_responses
from simcal.simulation.models.watching import Files, watching

_OVERFLOW = re.compile(r"OverflowError|2\*\*3[12]|4294967295|2147483647|out of bounds for u?int|[Ss]eed.*(large|range)")
_SEED_HINT = (
    "Seeds go up to 2**32 - 1, so a multiple of one, or one taken as a signed 32-bit integer, can overflow. Reduce it "
    "first, as in `seed % 10**8`, or get several seeds from numpy.random.SeedSequence(seed).generate_state(n)."
)


class Task(NamedTuple):
    """A run to be made."""

    row: int  # In the table of runs.
    design: Design  # With the values of any uncertain parameters.
    seed: int


@dataclass
class Failure:
    """A run that gave no responses."""

    reason: str  # One line.
    message: str
    reproduction: str = ""
    fatal: bool = False  # Its process died or was ended, so it must not be tried in the caller's.
    overlong: bool = False
    cause: BaseException | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"cause": None}  # The user's error may not pickle.

    def error(self, advice: str) -> ModelError:
        reproduction = self.reproduction and f"To reproduce it:\n    {self.reproduction}"
        error = ModelError("\n\n".join(filter(None, [self.message, advice, reproduction])))
        error.__cause__ = self.cause
        return error


Outcome = RunResponses | Failure


@dataclass
class Chunk:
    """What came of some tasks, in their order. It may end before they do."""

    runs: list[tuple[int, Outcome]] = field(default_factory=list)
    seconds: float = 0.0
    files: Files = field(default_factory=Files)
    process: tuple[str, int] = ("", 0)  # The machine, and the id there.
    interruption: KeyboardInterrupt | None = None
    unloadable: str = ""  # Why a worker could not load the model.


def interruption(running: Iterable[Task]) -> KeyboardInterrupt:
    """Ctrl-C is often the answer to a run that hangs, so it names those that were under way."""
    error = KeyboardInterrupt()
    for _, design, seed in running:
        error.add_note(f"The model was running at {describe(design)} with seed {seed}.")
    return error


class Call:
    """A model with everything that stays the same between its replications.

    Each run starts in `folder`. If only some responses are `wanted`, the others may be anything.
    """

    def __init__(
        self,
        model: Callable[..., Any],
        parameters: Mapping[str, Any] | None = None,
        response: Callable[[Any], Any] | None = None,
        show_output: bool = False,
        on_error: str = "raise",
        folder: Path | None = None,
        wanted: Iterable[str] | None = None,
    ) -> None:
        if not callable(model):
            raise SimcalError(
                f"The model must be a function or another callable, not {model!r}. "
                "For a name or a file, pass simcal.load_model(name)."
            )
        if response is not None and not callable(response):
            raise SimcalError(
                f"`response` must be a function of what the model returns, not {response!r}. "
                'For example: response=lambda result: result["mean_wait"].'
            )
        if parameters is not None and not isinstance(parameters, Mapping):
            raise SimcalError(f"`parameters` must be a mapping of keywords to values, not {parameters!r}.")
        if on_error not in ("raise", "skip"):
            raise SimcalError(f'on_error is {on_error!r}. Give "raise" to stop at a failed run, or "skip" to go on.')
        self.model, self.response, self.show_output = model, response, show_output
        self.parameters, self.skip = dict(parameters or {}), on_error == "skip"
        self.folder = folder or Path.cwd()
        self.variables: list[str] = []  # The keywords that differ from run to run, once they are bound.
        self.sources: list[str] = []  # Which of `seed` and `rng` the model takes.
        self.wanted = None if wanted is None else frozenset(map(comparable_name, wanted))

    def bind(self, variables: Iterable[str], uncertain: Iterable[str]) -> None:
        """Name the keywords that differ from run to run."""
        self.variables = sorted(variables)
        for name in uncertain:
            if name in (*self.variables, *self.parameters, *RESERVED):
                raise SimcalError(
                    f"{name!r} cannot be uncertain: it is also a design variable, a fixed parameter or one of "
                    f"{', '.join(RESERVED)}. Give it in one place only."
                )
            self.variables.append(name)
        self.sources = self._check_keywords()

    def used(self, responses: RunResponses) -> RunResponses:
        if self.wanted is None:
            return responses
        return {name: value for name, value in responses.items() if comparable_name(name) in self.wanted}

    def differing(self, one: RunResponses, other: RunResponses) -> list[str]:
        """The wanted responses in which two runs differ. As text, NaN equals NaN."""
        return [name for name in self.used(one | other) if repr(one.get(name)) != repr(other.get(name))]

    def contrast(self, new: RunResponses, old: RunResponses, ignored: Collection[str] = ()) -> str:
        """The first difference between two runs, in words. Empty if there is none."""
        names = (name for name in self.differing(new, old) if name not in ignored)
        return next((f"{name}={new.get(name)!r:.60} in place of {old.get(name)!r:.60}" for name in names), "")

    def _check_keywords(self) -> list[str]:
        """Refuse keywords that the model cannot take, and return which of `seed` and `rng` it names."""
        for name in self.parameters:
            if name in self.variables or name in RESERVED or not isinstance(name, str):
                raise SimcalError(
                    f"{name!r} cannot be a fixed parameter: its name must be text, and neither a design "
                    f"variable nor one of {', '.join(RESERVED)}. Take it out of `parameters`."
                )
        try:
            signature = inspect.signature(self.model)
        except (TypeError, ValueError):  # Some compiled functions have none.
            return []
        sources = [name for name in ("seed", "rng") if name in signature.parameters]
        keywords = dict.fromkeys([*self.variables, *self.parameters, *sources])
        try:
            signature.bind_partial(**keywords)
            signature.bind(**keywords)
        except TypeError as error:
            raise SimcalError(
                f"The model cannot be called with the keywords {', '.join(keywords)}: {error}. "
                f"Its arguments are ({', '.join(signature.parameters)}). Name the design variables and "
                "the parameters after them, or wrap the model in a function that takes these keywords."
            ) from None
        return sources

    def run(
        self, tasks: Iterable[Task], seconds: float = math.inf, report: Callable[[Any], None] | None = None
    ) -> Chunk:
        """Run the tasks until they end, the time is up, or one fails that is not to be skipped."""
        chunk = Chunk(process=(platform.node(), os.getpid()))
        folder = self.folder if self.folder.is_dir() else Path.cwd()  # Another machine may lack it.
        # One BLAS thread everywhere: workers do not crowd each other, and sums round alike in all of them.
        with (
            EXCLUSIVE,
            _own_generators(),
            _thread_pools(len(sys.modules)).limit(limits=1),
            unattended(self.show_output),
            chdir(folder),
            watching() as chunk.files,
        ):
            start, running = time.perf_counter(), []
            try:
                for task in tasks:
                    running = [task]
                    outcome = self._replicate(task.design, task.seed)
                    os.chdir(folder)
                    chunk.runs.append((task.row, outcome))
                    chunk.seconds = time.perf_counter() - start
                    if report:
                        report(chunk.runs[-1])
                    if chunk.seconds > seconds or (isinstance(outcome, Failure) and not self.skip):
                        break
            except KeyboardInterrupt as error:
                chunk.interruption = interruption(running).with_traceback(error.__traceback__)
        return chunk

    def _replicate(self, design: Design, seed: int) -> Outcome:
        random.seed(seed)
        np.random.seed(seed)
        sources = {name: seed if name == "seed" else np.random.default_rng(seed) for name in self.sources}
        culprit = "The model"
        try:
            result = self.model(**design, **self.parameters, **sources)
            if self.response is not None:
                culprit = "The `response` function"
                result = self.response(result)
        except (Exception, SystemExit) as error:
            kind = type(error).__name__
            reason = f"{kind}: {' '.join(str(error).split()):.200}"
            parts = [f"{culprit} raised {kind} at {describe(design)} with seed {seed}.", users_traceback(error)]
            if "seed" in sources and _OVERFLOW.search(reason):
                parts.append(_SEED_HINT)
            elif isinstance(error, FileNotFoundError):
                parts.append(f"The model ran in the folder {Path.cwd()}.")
            cause = None if self.skip else error  # Its traceback would keep every failed run's objects alive.
            return Failure(reason, "\n\n".join(parts), self._reproduction(design, seed), cause=cause)
        try:
            return read_responses(result, design, seed, self.wanted)
        except ModelError as error:
            reason = f"it {str(error).split('. ')[0]}"
            return Failure(reason, f"{culprit}, at {describe(design)} with seed {seed}, {error}")

    def _reproduction(self, design: Design, seed: int) -> str:
        """A line of Python, in which `model`, `parameters` and `response` stand for what has no name."""
        model, keywords = self.model, {**self.parameters, **design}
        if isinstance(model, partial) and not model.args and isinstance(model.func, FileModel):
            keywords, model = {**model.keywords, **keywords}, model.func
        if all(map(_is_literal, keywords.values())):
            arguments = [describe(keywords)]
        else:
            model = self.model
            arguments = [describe(design), "**parameters"] if self.parameters else [describe(design)]
        sources = {"seed": f"seed={seed}", "rng": f"rng=numpy.random.default_rng({seed})"}
        arguments += [sources[name] for name in self.sources]
        call = f"{_name_in_code(model)}({', '.join(arguments)})"
        call = f"response({call})" if self.response else call
        return f"import numpy, random, simcal; random.seed({seed}); numpy.random.seed({seed}); {call}"


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them takes milliseconds, so it is done again only when the number of imported modules changes."""
    return ThreadpoolController()


def _name_in_code(model: Callable[..., Any]) -> str:
    if isinstance(model, FileModel):
        return repr(model)
    return model.__qualname__ if inspect.isfunction(model) and model.__qualname__.isidentifier() else "model"


def _is_literal(value: object) -> bool:
    if type(value) in (list, tuple):
        return all(map(_is_literal, value))  # type: ignore[call-overload]
    return type(value) in (bool, int, str, type(None)) or (type(value) is float and math.isfinite(value))


@contextmanager
def _own_generators() -> Iterator[None]:
    """Put the caller's global random state back afterwards."""
    python, numpy = random.getstate(), np.random.get_state(legacy=False)
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)
