"""What a function of the user's refers to: the globals that it names and the modules that it imports."""

import ast
import dis
import importlib
import importlib.util
import random
import re
import sys
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from simcal.simulation.models.imports import is_installed, is_local_module, unattended

_MACHINERY = {
    "__builtins__",
    "__cached__",
    "__imports__",
    "__loader__",
    "__settings__",
    "__spec__",
    "__warningregistry__",
}
# Workers get these in other ways, or do not need them.
_NO_SETTINGS = (["random", "seed"], ["np", "random"], ["sys", "path"], ["os", "chdir"], ["os", "environ"])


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


def imported_by(function: FunctionType) -> dict[str, ModuleType]:
    """The local modules that a function imports in its body. They are imported now, if they were not yet."""
    names = sorted(set(import_names(function)))  # Packages come before their modules.
    if not names:
        return {}
    imports = function.__globals__.get("__imports__")
    found: dict[str, ModuleType] = {}
    with imports.active() if imports else nullcontext(), unattended():
        for name in names:
            package = name.rpartition(".")[0]
            # A failure here is the model's to meet or to handle, if it ever reaches that import.
            with suppress(Exception, SystemExit):
                if (not package or package in found) and _is_users(name):
                    found[name] = importlib.import_module(name)
    return found


def changes_a_library(namespace: dict[str, Any]) -> bool:
    """Whether the top of a module assigns to something in a library, or calls it and does not use the result."""
    if namespace.get("__name__") == "__main__":
        return False
    try:
        nodes: list[ast.AST] = [ast.parse(Path(namespace["__file__"]).read_bytes())]
    except (KeyError, OSError, SyntaxError, TypeError, ValueError):
        return False
    for node in nodes:
        is_guard = isinstance(node, ast.If) and "__main__" in ast.unparse(node.test)
        if not is_guard and not isinstance(node, ast.FunctionDef | ast.Lambda):
            nodes += ast.iter_child_nodes(node)
        is_call = isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
        if is_call or (isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store)):
            names = re.findall(r"\w+", ast.unparse(node).removeprefix("setattr("))
            value = namespace.get(names[0]) if names else None
            if isinstance(value, type | FunctionType):
                value = sys.modules.get(value.__module__)
            if isinstance(value, ModuleType) and not is_local_module(value) and names[:2] not in _NO_SETTINGS:
                return True
    return False


def _is_users(name: str) -> bool:
    if name in sys.modules:
        return name != "__main__" and is_local_module(sys.modules[name])
    spec = importlib.util.find_spec(name)
    if spec is None:
        return False
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations or []
    return any(place and not is_installed(place) and not place.endswith((".so", ".pyd")) for place in places)


def import_names(function: FunctionType) -> Iterator[str]:
    """Every name that may be a module that a function imports in its body."""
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
        if {"import_module", "__import__"} & set(code.co_names):
            targets += [text for text in code.co_consts if isinstance(text, str)]
        for target in targets:
            parts = target.split(".")
            yield from (".".join(parts[: end + 1]) for end in range(len(parts)))


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)
