"""A digest of everything in a model that can change its results, the same in every process."""

import copy
import copyreg
import enum
import functools
import hashlib
import inspect
import io
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from simcal.simulation.calling import Call
from simcal.simulation.imports import is_local, is_local_module
from simcal.simulation.loading import FileModel
from simcal.simulation.references import (
    attributes_in,
    contents,
    generator_name,
    globals_of,
    imported_by,
    imports_by_name,
)

_DATA_FILES = (".csv", ".json", ".npy", ".npz", ".parquet", ".pkl", ".toml", ".tsv", ".xlsx", ".yaml", ".yml")
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_CODE = ("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_exceptiontable")
_ARGUMENTS = ("co_argcount", "co_posonlyargcount", "co_kwonlyargcount")
# Caches, addresses and line numbers that Python and Pydantic keep on classes and modules.
_BOOKKEEPING = (
    *("__annotat", "__dict__", "__file__", "__firstlineno__", "__path__", "__signature__", "__slotnames__"),
    *("__weakref__", "_abc_", "__pydantic_core", "__pydantic_decorators", "__pydantic_parent"),
    *("__pydantic_serializer", "__pydantic_setattr", "__pydantic_validator"),
)

# A model that writes to its own state, as with `g.servers = servers`, has another digest after it has run
# but is the same model. This leads from that digest and the design variables back to the first.
_BEFORE_RUNNING: dict[tuple[str, ...], str] = {}


@contextmanager
def fingerprinted(call: Call) -> Iterator[str]:
    """The model's fingerprint, for a block that runs it. Raises if its state cannot be read."""
    state, files = _digests(call)
    state = _BEFORE_RUNNING.get((state, *call.variables), state)
    try:
        yield hashlib.sha256(" ".join([state, *files]).encode()).hexdigest()
    finally:
        with suppress(Exception):  # The next call reports a model that can no longer be read.
            _BEFORE_RUNNING[_digests(call)[0], *call.variables] = state


def _digests(call: Call) -> tuple[str, list[str]]:
    """Of the code and its values, and of each data file."""
    parameters = sorted(call.parameters.items())
    digest = _Digest()
    result = digest.of([call.model, parameters, call.response, call.sources, np.__version__])
    for name, error in digest.unreadable.items():
        if digest.attributes & {name, "*"}:
            raise error
    return result, sorted(digest.files)


class _Digest:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self.seen: dict[int, tuple[int, object]] = {}  # Holds each object, so that no other gets its id.
        self.folders = [Path()]  # Where the name of a data file may lead.
        self.files: set[str] = set()
        # A module may hold what cannot be read, such as the Environment of a demonstration run.
        # That is harmless if no function asks the module for it.
        self.unreadable: dict[str, Exception] = {}
        self.attributes: set[str] = set()

    def of(self, value: object) -> str:
        self._add(value)
        return self.hash.hexdigest()

    def _branch(self) -> "_Digest":
        branch = copy.copy(self)
        branch.hash, branch.seen, branch.folders = hashlib.sha256(), dict(self.seen), self.folders[:]
        return branch

    def _write(self, kind: str, data: bytes) -> None:
        self.hash.update(f"{kind} {len(data)} ".encode())
        self.hash.update(data)

    def _add(self, value: Any) -> None:
        kind = type(value)
        if kind in (type(None), type(...), bool, int, float, complex, str):
            self._write(kind.__name__, ascii(value).encode())
            if kind is str and value.lower().endswith(_DATA_FILES):
                self._add_file(value)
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

    def _add_file(self, name: str) -> None:
        for folder in self.folders:
            with suppress(OSError, ValueError), (folder / name).open("rb") as file:
                self.files.add(f"{name!a} {hashlib.file_digest(file, 'sha256').hexdigest()}")

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            members = sorted(self._branch().of(member) for member in value)
            return [type(value), getattr(value, "__dict__", None), *members]
        if isinstance(value, FunctionType):
            if is_local(value.__globals__):
                self.attributes.update(attributes_in(value))
                self.folders = list(dict.fromkeys([*self.folders, _folder(value.__globals__)]))
            return _function_parts(value)
        if isinstance(value, Path):
            return [str(value)]
        if isinstance(value, ModuleType):
            if not is_local_module(value):
                return _library(value.__name__)
            return [_source(vars(value)), *self._module_variables(value)]
        if isinstance(value, type):
            if _is_library(value.__module__) and _is_importable(value):
                return [*_library(value.__module__), value.__qualname__]
            return [value.__qualname__, type(value), value.__bases__, *_variables(vars(value))]
        return _object_parts(value)

    def _module_variables(self, module: ModuleType) -> Iterator[tuple[str, str]]:
        self.folders = list(dict.fromkeys([*self.folders, _folder(vars(module))]))
        for name, value in _variables(contents(vars(module))):
            branch = self._branch()
            try:
                digest = branch.of(value)
            except (TypeError, ValueError) as error:
                self.unreadable[name] = error
            else:
                self.seen = branch.seen
                yield name, digest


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
        files = sorted(_folder(namespace).rglob("*.py"))
        parts += [file.read_bytes() for file in files if "site-packages" not in file.parts]
    return parts


def _folder(namespace: dict[str, Any]) -> Path:
    return Path(namespace.get("__file__") or ".").parent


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
    reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):  # Known by its name, as compiled and cached functions are.
        module = getattr(value, "__module__", None) or "builtins"
        return [reduced, *_library(module), getattr(value, "__wrapped__", None)]
    return [list(part) if part is not None and index in (3, 4) else part for index, part in enumerate(reduced)]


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
