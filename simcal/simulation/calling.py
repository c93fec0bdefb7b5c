"""Calling a model for one replication after another, in this process or a worker."""

import inspect
import math
import random
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from simcal.errors import ModelError, SimcalError
from simcal.simulation.designs import RESERVED, Design, describe
from simcal.simulation.imports import EXCLUSIVE, silenced
from simcal.simulation.loading import FileModel, users_traceback
from simcal.simulation.responses import Responses, read_responses

Task = tuple[int, Design, int]  # The row in the table of runs, the design and the seed.


@dataclass
class Chunk:
    """What came of some tasks. It ends at the first failure, and keeps the runs before it."""

    runs: list[tuple[int, Responses]] = field(default_factory=list)
    seconds: float = 0.0
    failure: BaseException | None = None


class Call:
    """A model with everything that stays the same between its replications."""

    def __init__(
        self,
        model: Callable[..., Any],
        variables: Iterable[str],
        parameters: Mapping[str, Any] | None,
        response: Callable[[Any], Any] | None,
        show_output: bool,
        uncertain: Iterable[str] = (),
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
        self.model, self.response, self.show_output = model, response, show_output
        self.parameters = dict(parameters or {})
        self.variables = sorted(variables)
        for name in uncertain:
            if name in (*self.variables, *self.parameters, *RESERVED):
                raise SimcalError(
                    f"{name!r} cannot be uncertain: it is also a design variable, a fixed parameter or one of "
                    f"{', '.join(RESERVED)}. Give it in one place only."
                )
            self.variables.append(name)
        self.sources = self._check_keywords()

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

    def run(self, tasks: Iterable[Task], seconds: float = math.inf) -> Chunk:
        """Run the tasks until they end, one fails or the time is up."""
        chunk = Chunk()
        quiet = nullcontext() if self.show_output else silenced()
        # One BLAS thread everywhere: workers do not crowd each other, and sums round alike in all of them.
        with EXCLUSIVE, _own_generators(), threadpool_limits(1), quiet:
            start = time.perf_counter()
            try:
                for row, design, seed in tasks:
                    chunk.runs.append((row, self._replicate(design, seed)))
                    chunk.seconds = time.perf_counter() - start
                    if chunk.seconds > seconds:
                        break
            except (ModelError, KeyboardInterrupt) as error:
                chunk.failure = error
        return chunk

    def _replicate(self, design: Design, seed: int) -> Responses:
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
            raise ModelError(
                f"{culprit} raised {type(error).__name__} at {describe(design)} with seed {seed}.\n\n"
                f"{users_traceback(error)}\n\nTo reproduce it:\n    {self._reproduction(design, seed)}"
            ) from error
        try:
            return read_responses(result, design, seed)
        except ModelError as error:
            raise ModelError(f"{culprit}, at {describe(design)} with seed {seed}, {error}") from None

    def _reproduction(self, design: Design, seed: int) -> str:
        """A line of Python, in which `model`, `parameters` and `response` stand for what has no name."""
        model, keywords = self.model, {**self.parameters, **design}
        if isinstance(model, partial) and not model.args and isinstance(model.func, FileModel):
            keywords, model = {**model.keywords, **keywords}, model.func
        arguments = [describe(keywords)]
        if not all(map(_is_literal, keywords.values())):
            model, arguments = self.model, [describe(design), *["**parameters"] * bool(self.parameters)]
        sources = {"seed": f"seed={seed}", "rng": f"rng=numpy.random.default_rng({seed})"}
        arguments += [sources[name] for name in self.sources]
        name = getattr(model, "__qualname__", "") if inspect.isfunction(model) else ""
        name = repr(model) if isinstance(model, FileModel) else name if name.isidentifier() else "model"
        call = f"{name}({', '.join(arguments)})"
        call = f"response({call})" if self.response else call
        return f"import numpy, random, simcal; random.seed({seed}); numpy.random.seed({seed}); {call}"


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
