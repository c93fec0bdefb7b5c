"""Sending a model to workers with the user's code in it, as it is now in this process.

cloudpickle does most of this. Left to itself it would import local modules again on the worker, losing
what the caller has changed in them, or copy a module apart from its functions' globals, a closure's cell
for each function, and the global generators. Each of those gives wrong results without an error.

Libraries are imported by the worker itself. So where the top of a file changes one, the worker runs that file too.
"""

import functools
import importlib
import io
import marshal
import pickle
import sys
import uuid
from collections.abc import Iterable
from contextlib import chdir, suppress
from dataclasses import dataclass
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from simcal.simulation.models.calling import Call
from simcal.simulation.models.imports import EXCLUSIVE, Imports, is_installed, is_local, is_local_module, unattended
from simcal.simulation.models.references import (
    changes_a_library,
    contents,
    generator_name,
    global_generator,
    globals_of,
    imported_by,
    names_in,
)
from simcal.simulation.models.watching import watching

_CACHED = type(functools.cache(len))
_ATTRIBUTES = ("__defaults__", "__kwdefaults__", "__dict__", "__name__", "__qualname__", "__module__")


@dataclass(frozen=True)
class Parcel:
    """A `Call` on its way to a worker."""

    content: bytes
    folder: Path
    settings: list[tuple[list[str], list[str]]]  # Folders, and the modules in them whose top changes a library.
    yieldless: bool | None  # salabim's one global setting, which a script or a notebook makes outside any module.
    kind: object  # A worker that has taken on these settings can serve only parcels of the same kind.

    def unpack(self, settled: bool) -> tuple[Call, Imports]:
        """The call, and the `Imports` that must be active while it runs."""
        unpacked = pickle.loads(self.content)
        for folders, names in () if settled else self.settings:
            with Imports(folders).active(), unattended(), chdir("."):
                for name in names:
                    # If the settings are not made after all, comparing the worker's runs with the caller's shows it.
                    with suppress(Exception, SystemExit), watching(read_only=True):
                        importlib.import_module(name)
        if self.yieldless is not None:
            with suppress(ImportError):
                importlib.import_module("salabim").yieldless(self.yieldless)
        return unpacked


def pack(call: Call) -> Parcel:
    imports = Imports([str(Path(entry).resolve()) for entry in sys.path if not is_installed(entry)])
    with EXCLUSIVE:
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [
            module
            for name, module in list(sys.modules.items())
            if is_local_module(module) and module.__name__ == name and name not in registered
        ]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            file = io.BytesIO()
            pickler = _Pickler(file, imports, {})
            pickler.dump((call, imports))
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    settings, kind = [], []
    for owner, namespaces in _namespaces_by_owner(pickler.shells.values(), imports).items():
        if setters := [namespace for namespace in namespaces.values() if changes_a_library(namespace)]:
            settings.append((owner.folders, [namespace["__name__"] for namespace in setters]))
            # A file that is loaded again may make other settings, so each load gets a label of its own.
            kind += [namespace.setdefault("__settings__", uuid.uuid4().hex) for namespace in setters]
    yieldless = getattr(sys.modules.get("salabim"), "yieldless", lambda: None)()
    return Parcel(file.getvalue(), call.folder, settings, yieldless, kind)


def _namespaces_by_owner(shells: Iterable["_Shell"], default: Imports) -> dict[Imports, dict[str, dict[str, Any]]]:
    """The modules that are sent and their local neighbours, by name, under the `Imports` that can find them."""
    groups: dict[Imports, dict[str, dict[str, Any]]] = {}
    for shell in shells:
        owner = shell.namespace.get("__imports__", default)
        neighbours = filter(is_local_module, [*owner.modules.values(), *shell.namespace.values()])
        namespaces: list[dict[str, Any]] = [module.__dict__ for module in neighbours]
        for namespace in [*namespaces, shell.namespace]:
            groups.setdefault(owner, {})[namespace.get("__name__", "")] = namespace
    return groups


class _Shell:
    """Arrives as an empty module, which a module's functions share as their globals."""

    def __init__(self, namespace: dict[str, Any]) -> None:
        self.namespace = namespace

    def __reduce__(self) -> tuple[Any, ...]:
        place = {name: self.namespace.get(name) for name in ("__file__", "__package__")}
        return ModuleType, (self.namespace.get("__name__", "model"),), place


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, imports: Imports, portable: dict[int, bool]) -> None:
        super().__init__(file)
        self.imports, self.portable = imports, portable
        self.shells: dict[int, _Shell] = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType) and is_local(value.__globals__):
            namespace, variables = value.__globals__, globals_of(value)
            attributes = {name: getattr(value, name) for name in _ATTRIBUTES}
            needs = (self._owner(namespace), imported_by(value), _submodules(variables, names_in(value)))
            arguments = (value.__code__, self._shell(namespace), value.__closure__)
            return _make_function, arguments, (variables, attributes, *needs), None, None, _fill_function
        if is_local_module(value):
            namespace = vars(value)
            variables = {name: item for name, item in contents(namespace).items() if self._is_portable(item)}
            if not isinstance(namespace.get("__path__", []), list):  # A namespace package's is a live view.
                variables["__path__"] = []
            state = (variables, self._owner(namespace))
            return _same, (self._shell(namespace),), state, None, None, _fill_module
        if isinstance(value, CodeType):  # Whole, with the file name that a traceback needs.
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, CellType):
            with suppress(ValueError):  # The cell is empty.
                return _make_cell, (), (value.cell_contents,), None, None, _fill_cell
            return _make_cell, ()
        if isinstance(value, _CACHED) and is_local(getattr(value.__wrapped__, "__globals__", globals())):
            return _make_cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, functools.cached_property):  # It holds a lock in Python 3.11.
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        if name := generator_name(value):
            return global_generator, (name,)
        return super().reducer_override(value)

    def _shell(self, namespace: dict[str, Any]) -> _Shell:
        return self.shells.setdefault(id(namespace), _Shell(namespace))

    def _owner(self, namespace: dict[str, Any]) -> Imports:
        return namespace.get("__imports__", self.imports)

    def _is_portable(self, value: object) -> bool:
        """A module may hold things that cannot be sent, such as the Environment of a demonstration run."""
        if isinstance(value, ModuleType):
            return True
        if id(value) not in self.portable:
            self.portable[id(value)] = True  # For a value that leads back to its own module.
            try:
                _Pickler(io.BytesIO(), self.imports, self.portable).dump(value)
            except (TypeError, pickle.PicklingError):
                self.portable[id(value)] = False
        return self.portable[id(value)]


def _submodules(variables: dict[str, Any], names: set[str]) -> list[ModuleType]:
    """Modules such as `scipy.stats` that a function reaches through their package; a worker imports them."""
    found = [value for value in variables.values() if isinstance(value, ModuleType)]
    for package in found:
        children = (sys.modules.get(f"{package.__name__}.{name}") for name in names)
        found += [child for child in children if child and child not in found and not is_local_module(child)]
    return found


def _same(value: object) -> object:
    return value


def _make_function(code: CodeType, module: ModuleType, cells: tuple[CellType, ...] | None) -> FunctionType:
    vars(module).setdefault("__builtins__", __builtins__)
    return FunctionType(code, vars(module), closure=cells)


def _fill_function(function: FunctionType, state: tuple[Any, ...]) -> None:
    variables, attributes, imports, modules, _ = state
    function.__globals__.update(variables)
    for name, value in attributes.items():
        setattr(function, name, value)
    imports.modules.update(modules)


def _fill_module(module: ModuleType, state: tuple[dict[str, Any], Imports]) -> None:
    variables, imports = state
    vars(module).update(variables)
    if module.__name__ != "__main__":
        imports.modules[module.__name__] = module


def _make_cell() -> CellType:
    return CellType()


def _fill_cell(cell: CellType, state: tuple[object]) -> None:
    (cell.cell_contents,) = state


def _make_cached(function: FunctionType, options: dict[str, Any]) -> object:
    return functools.lru_cache(**options)(function)
