"""A cheap digest of a model's code, values and libraries, the same in every process.

It finds edits that only a rare run would show. It need not be complete: what it cannot read it passes over,
because saved runs are also checked against the files that the model opens, and by running some again.
"""

import dis
import functools
import hashlib
import importlib.metadata
import importlib.util
import inspect
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

from simcal.simulation.models.calling import Call
from simcal.simulation.models.imports import is_local, is_local_module
from simcal.simulation.models.loading import FileModel
from simcal.simulation.models.references import generator_name, globals_of, import_names, imported_by
from simcal.simulation.models.watching import digest

# Caches, addresses and line numbers that Python and Pydantic keep on classes and modules.
_BOOKKEEPING = re.compile("__(?!pydantic_fields__)|_abc_")
_DEEPEST = 100
_FILE_NAME = re.compile(r".{1,250}\.(?!py$)[A-Za-z]\w{0,7}")


@dataclass(frozen=True)
class Fingerprint:
    name: str  # Tells another version of this model from another model, for messages.
    home: Path  # The folder of its code.
    marks: dict[str, str]  # Digests of its "code" and its "values", and the version of each library.
    named: set[str]  # Files that its text values name. Compiled code opens files unseen.
    loaded: list[FileModel]


# A model that writes to its own state, as with `g.servers = servers`, has other marks after it has run
# but is the same model. This leads from those marks and the design variables back to the first.
_BEFORE_RUNNING: dict[str, dict[str, str]] = {}


@contextmanager
def fingerprinted(call: Call, more: object) -> Iterator[Fingerprint]:
    """The fingerprint of a call and of `more` values, for a block that runs the model."""

    def state(fingerprint: Fingerprint) -> str:
        return repr([fingerprint.marks, call.variables])

    before = _Walk(call).fingerprint(more)
    before = replace(before, marks=_BEFORE_RUNNING.get(state(before), before.marks))
    try:
        yield before
    finally:
        after = _Walk(call).fingerprint(more)
        _BEFORE_RUNNING[state(after)] = before.marks


class _Walk:
    """Visits everything that the model can reach, down to the edge of the installed libraries."""

    def __init__(self, call: Call) -> None:
        self.call = call
        inner = _innermost(call.model)
        file = Path(getattr(inner, "__globals__", {}).get("__file__") or call.folder / "notebook").absolute()
        self.name, self.home = f"{file.stem}:{getattr(inner, '__qualname__', '')}", file.parent
        self.code, self.values = hashlib.sha256(), hashlib.sha256()
        self.seen: dict[int, tuple[int, object]] = {}  # Holds each object, so that no other gets its id.
        self.sources: set[str] = set()
        self.libraries = {"numpy"}
        self.named: set[str] = set()
        self.guesses = 1000  # How many more texts may be tried as the name of a file.
        self.loaded: list[FileModel] = []

    def fingerprint(self, more: object) -> Fingerprint:
        call = self.call
        self._add([call.model, sorted(call.parameters.items()), call.response, call.sources, more], 0)
        self.code.update(repr(sorted(digest(Path(file)) for file in self.sources)).encode())
        marks = {"code": self.code.hexdigest(), "values": self.values.hexdigest()}
        names = {name.partition(".")[0] for name in self.libraries} - sys.stdlib_module_names - {"simcal"}
        marks |= {f"library {name}": version for name in sorted(names) if (version := _version(name))}
        return Fingerprint(self.name, self.home, marks, self.named, self.loaded)

    def _add(self, value: Any, depth: int) -> None:
        kind = type(value)
        if kind is str or issubclass(kind, PurePath):
            self.values.update(ascii(self._text(str(value))).encode())
        elif kind in (type(None), type(...), bool, int, float, complex):
            self.values.update(f"{hex(value) if kind is int else value} ".encode())
        elif kind in (bytes, bytearray):
            self.values.update(hashlib.sha256(value).digest())
        elif id(value) in self.seen:
            self.values.update(f"again {self.seen[id(value)][0]} ".encode())
        elif depth < _DEEPEST:
            if kind not in (tuple, frozenset, CodeType):  # Python shares equal ones or not, as it likes.
                self.seen[id(value)] = (len(self.seen), value)
            parts = []
            with suppress(Exception):  # A lock, a generator or a connection is known by its type alone.
                parts = self._parts(value)
            self.values.update(f"{kind.__name__} {len(parts)} ".encode())
            for part in parts:
                self._add(part, depth + 1)

    def _text(self, text: str) -> str:
        """Notes a file's name, and frees a path near the model from where the project's folder is."""
        if self.guesses and _FILE_NAME.fullmatch(text):
            self.guesses -= 1
            with suppress(OSError, ValueError):
                places = (os.path.expanduser(text), str(self.home / text))  # noqa: PTH111
                if existing := [place for place in places if (self.call.folder / place).is_file()]:
                    self.named.add(existing[0])
        return os.path.relpath(text, self.home) if text.startswith(str(self.home.parent)) else text

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, FileModel):
            self.loaded.append(value)
            self.sources.update(filter(None, (vars(one).get("__file__") for one in value.modules())))
            return [value.__wrapped__]
        if isinstance(value, CodeType):
            steps = [step for step in dis.get_instructions(value) if step.opname not in ("NOP", "EXTENDED_ARG")]
            self.code.update(" ".join(step.opname for step in steps).encode())
            return [value.co_varnames, *(step.argval for step in steps)]
        if isinstance(value, FunctionType):
            state = [value.__code__, value.__closure__, value.__defaults__, value.__kwdefaults__, vars(value)]
            if not self._is_users(value.__globals__):  # A library's closure may hold the user's function.
                return [value.__code__.co_qualname, value.__closure__]
            modules = imported_by(value)
            self.libraries.update(set(import_names(value)) - modules.keys())
            return [*state, globals_of(value), modules]
        if isinstance(value, ModuleType):
            return _variables(value) if self._is_users(vars(value)) else [value.__name__]
        if isinstance(value, type):
            module = sys.modules.get(value.__module__)
            if module and not is_local_module(module) and vars(module).get(value.__name__, module) is not module:
                self.libraries.add(value.__module__)
                return [value.__module__, value.__qualname__]
            return [value.__qualname__, value.__bases__, *_variables(value)]
        return _object_parts(value)

    def _is_users(self, namespace: dict[str, Any]) -> bool:
        """A script's text is left out: it also holds the bins and the prior, which change no run."""
        if not is_local(namespace):
            self.libraries.add(namespace["__name__"])
            return False
        if namespace.get("__name__") != "__main__" and namespace.get("__file__"):
            self.sources.add(namespace["__file__"])
        return True


def _innermost(model: Any) -> Any:
    """The function that does the work, inside any wrappers, partials or callable object."""
    model = inspect.unwrap(model)
    while isinstance(model, functools.partial):
        model = inspect.unwrap(model.func)
    return model if inspect.isroutine(model) else type(model).__call__


def _object_parts(value: Any) -> list[Any]:
    if isinstance(value, CellType):
        return [value.cell_contents]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if inspect.getattr_static(value, "__wrapped__", None):  # A static method, or a cached or compiled function.
        return [value.__wrapped__]
    if name := generator_name(value):
        return [name]
    try:
        reduced = value.__reduce_ex__(4)
    except TypeError:
        return [type(value)]
    if isinstance(reduced, str):
        return [reduced]
    iterators = (3, 4)  # Where pickle's protocol puts the items of a list and of a dict.
    return [list(part) if part is not None and index in iterators else part for index, part in enumerate(reduced)]


def _variables(owner: object) -> list[tuple[str, Any]]:
    items = sorted(vars(owner).items())
    return [(name, value) for name, value in items if inspect.isfunction(value) or not _BOOKKEEPING.match(name)]


def _version(name: str) -> str:
    """The same whether or not the library has been imported yet. Empty for what is not installed."""
    with suppress(ImportError, ValueError):
        return importlib.metadata.version(name)
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(name)
        return f"checksum {digest(Path(spec.origin)):.8}" if spec and spec.origin else ""
    return ""
