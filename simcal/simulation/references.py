"""What a function of the user's refers to: the globals that it names and the modules that it imports."""

import dis
import importlib
import importlib.util
import itertools
import random
import sys
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from simcal.simulation.imports import is_installed, is_local_module, silenced

_MACHINERY = {"__builtins__", "__cached__", "__imports__", "__loader__", "__spec__", "__warningregistry__"}


def global_generator(library: str) -> object:
    """The generator behind `random.random` or `numpy.random.random`, which is seeded for each replication."""
    function: Any = random.seed if library == "random" else np.random.random_sample
    return function.__self__


def generator_name(value: object) -> str | None:
    """The argument of `global_generator` that gives this value, if one does."""
    return next((name for name in ("random", "numpy") if value is global_generator(name)), None)


def contents(namespace: dict[str, Any]) -> dict[str, Any]:
    """A module's variables, without those of the import system."""
    return {name: value for name, value in namespace.items() if name not in _MACHINERY}


def names_in(function: FunctionType) -> set[str]:
    """Every global, attribute and module name in a function."""
    return {name for code in _codes(function.__code__) for name in code.co_names}


def attributes_in(function: FunctionType) -> set[str]:
    """The names that a function may read from a module object. "*" stands for any."""
    names = {"*"} if names_in(function) & {"getattr", "vars", "__dict__"} else set()
    for code in _codes(function.__code__):
        for owner, step in itertools.pairwise(dis.get_instructions(code)):
            if step.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM") and owner.argval != "self":
                names.add(step.argval)
    return names


def globals_of(function: FunctionType) -> dict[str, Any]:
    """The globals that a function names."""
    names = {
        step.argval
        for code in _codes(function.__code__)
        for step in dis.get_instructions(code)
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "DELETE_GLOBAL")
    }
    if names & {"eval", "exec", "globals"}:
        return contents(function.__globals__)
    return {name: function.__globals__[name] for name in sorted(names & function.__globals__.keys())}


def imports_by_name(function: FunctionType) -> bool:
    """Whether a function may import modules whose names are known only as it runs."""
    return bool(names_in(function) & {"import_module", "__import__"})


def imported_by(function: FunctionType) -> dict[str, ModuleType]:
    """The local modules that a function imports in its body. They are imported now, if they were not yet."""
    names = sorted(set(_import_names(function)))  # Packages come before their modules.
    if not names:
        return {}
    imports = function.__globals__.get("__imports__")
    found: dict[str, ModuleType] = {}
    with imports.active() if imports else nullcontext(), silenced():
        for name in names:
            package = name.rpartition(".")[0]
            # A failure here is the model's to meet or to handle, if it ever reaches that import.
            with suppress(Exception, SystemExit):
                if (not package or package in found) and _is_users(name):
                    found[name] = importlib.import_module(name)
    return found


def _is_users(name: str) -> bool:
    if name in sys.modules:
        return name != "__main__" and is_local_module(sys.modules[name])
    spec = importlib.util.find_spec(name)
    if spec is None:
        return False
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations or []
    return any(place and not is_installed(place) and not place.endswith((".so", ".pyd")) for place in places)


def _import_names(function: FunctionType) -> Iterator[str]:
    for code in _codes(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        targets = []
        for index, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                level, members = steps[index - 2].argval, steps[index - 1].argval
                with suppress(ImportError):
                    package = function.__globals__.get("__package__")
                    name = importlib.util.resolve_name("." * level + step.argval, package)
                    targets += [name, *(f"{name}.{member}" for member in members or ())]
        if imports_by_name(function):
            targets += [text for text in code.co_consts if isinstance(text, str)]
        for target in targets:
            parts = target.split(".")
            yield from (".".join(parts[: end + 1]) for end in range(len(parts)))


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)
