"""A digest of everything in a model that can change its results, the same in every process."""

import copyreg
import enum
import functools
import hashlib
import inspect
import io
import sys
import threading
from contextlib import suppress
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from simcal.simulation.calling import Call
from simcal.simulation.imports import is_local, is_local_module
from simcal.simulation.loading import FileModel
from simcal.simulation.references import contents, generator_name, globals_of, imported_by, imports_by_name

_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_CODE = ("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_exceptiontable")
_ARGUMENTS = ("co_argcount", "co_posonlyargcount", "co_kwonlyargcount")
# Caches, addresses and line numbers that Python and Pydantic keep on classes and modules.
_BOOKKEEPING = (
    *("__annotat", "__dict__", "__file__", "__firstlineno__", "__path__", "__signature__", "__slotnames__"),
    *("__weakref__", "_abc_", "__pydantic_core", "__pydantic_decorators", "__pydantic_parent"),
    *("__pydantic_serializer", "__pydantic_setattr", "__pydantic_validator"),
)


def fingerprint(call: Call) -> str:
    """Raises if the model holds something whose state cannot be read."""
    parameters = sorted(call.parameters.items())
    return _Digest({}).of([call.model, parameters, call.response, call.sources, np.__version__])


class _Digest:
    def __init__(self, seen: dict[int, tuple[int, object]]) -> None:
        self.hash = hashlib.sha256()
        self.seen = seen  # Holds each object too, so that its id is not given to another.

    def of(self, value: object) -> str:
        self._add(value)
        return self.hash.hexdigest()

    def _write(self, kind: str, data: bytes) -> None:
        self.hash.update(f"{kind} {len(data)} ".encode())
        self.hash.update(data)

    def _add(self, value: Any) -> None:
        kind = type(value)
        if kind in (type(None), type(...), bool, int, float, complex, str):
            self._write(kind.__name__, ascii(value).encode())
        elif kind in (bytes, bytearray):
            self._write(kind.__name__, value)
        elif id(value) in self.seen:
            self._write("again", str(self.seen[id(value)][0]).encode())
        else:
            if kind not in (tuple, frozenset, CodeType):  # Python shares equal ones or not, as it likes.
                self.seen[id(value)] = (len(self.seen), value)
            parts = self._parts(value)
            self._write(kind.__name__, str(len(parts)).encode())
            for part in parts:
                self._add(part)

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            members = sorted(_Digest(dict(self.seen)).of(member) for member in value)
            return [type(value), getattr(value, "__dict__", None), *members]
        if isinstance(value, FunctionType):
            return _function_parts(value)
        if isinstance(value, ModuleType):
            if not is_local_module(value):
                return _library(value.__name__)
            return [_source(vars(value)), *_variables(contents(vars(value)))]
        if isinstance(value, type):
            if _is_library(value.__module__) and _is_importable(value):
                return [*_library(value.__module__), value.__qualname__]
            return [value.__qualname__, type(value), value.__bases__, *_variables(vars(value))]
        return _object_parts(value)


def _function_parts(function: FunctionType) -> list[Any]:
    namespace = function.__globals__
    state = [function.__code__, function.__closure__, function.__defaults__, function.__kwdefaults__]
    if not is_local(namespace):
        library = [*_library(namespace["__name__"]), function.__qualname__]
        if _is_library(function.__module__) and _is_importable(function):
            return library
        return [*library, *state]  # A library's wrapper or closure, perhaps around the user's function.
    parts = [*state, vars(function), _source(namespace), globals_of(function), imported_by(function)]
    if imports_by_name(function):
        folder = Path(namespace.get("__file__") or "notebook").parent
        parts += [file.read_bytes() for file in sorted(folder.rglob("*.py"))]
    return parts


def _object_parts(value: Any) -> list[Any]:
    if isinstance(value, CodeType):
        return [getattr(value, name) for name in (*_CODE, *_ARGUMENTS)]
    if isinstance(value, CellType):
        with suppress(ValueError):  # The cell is empty.
            return [value.cell_contents]
        return []
    if isinstance(value, FileModel | staticmethod | classmethod):
        return [value.__wrapped__]
    if isinstance(value, property):
        return [value.fget, value.fset, value.fdel]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if isinstance(value, enum.Enum):
        return [type(value), value.name, value.value]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if name := generator_name(value):
        return [name]
    if isinstance(value, _LOCKS) or (isinstance(value, io.IOBase) and not value.readable()):
        return []
    reducer = copyreg.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):  # Known by its name, as compiled and cached functions are.
        module = getattr(value, "__module__", None) or "builtins"
        return [reduced, *_library(module), getattr(value, "__wrapped__", None)]
    return [
        list(part) if part is not None and index in (3, 4) else part for index, part in enumerate(reduced)
    ]


def _variables(namespace: Any) -> list[tuple[str, Any]]:
    return [(name, namespace[name]) for name in sorted(namespace) if not name.startswith(_BOOKKEEPING)]


def _source(namespace: dict[str, Any]) -> bytes | None:
    """A script's text is left out: it also holds the bins and the prior, which change no run."""
    file = namespace.get("__file__")
    if namespace.get("__name__") == "__main__" or not file or not Path(file).is_file():
        return None
    return hashlib.sha256(Path(file).read_bytes()).digest()


def _is_library(name: str) -> bool:
    return name in sys.modules and not is_local_module(sys.modules[name])


def _is_importable(value: Any) -> bool:
    """Whether a library's class or function is its own, not one that it made from the user's values."""
    found: Any = sys.modules[value.__module__]
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value or value.__module__ == "builtins"


def _library(name: str) -> list[Any]:
    version = getattr(sys.modules.get(name.partition(".")[0]), "__version__", None)
    return [name, str(version)]
