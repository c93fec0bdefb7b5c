"""The user's own modules: telling them from installed ones, and keeping each model's apart."""

import builtins
import io
import os
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from functools import cache, lru_cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TextIO

PACKAGE = Path(__file__).resolve().parents[2]

# sys.modules, sys.stdout and the global generators belong to the process: one model at a time has them.
EXCLUSIVE = threading.RLock()


@cache
def _libraries() -> list[Path]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    # On Windows the list includes the prefix itself, which may hold the user's work as well.
    return [PACKAGE, *(Path(folder).resolve() for folder in folders if folder != sys.prefix)]


@lru_cache(maxsize=2**14)
def is_installed(path: str) -> bool:
    """Whether a file or folder belongs to Python, a library or simcal, and so is on every worker."""
    place = Path(path).resolve()
    if place.is_relative_to(PACKAGE / "_models"):
        return False
    return "site-packages" in place.parts or any(map(place.is_relative_to, _libraries()))


def is_local(namespace: Mapping[str, Any]) -> bool:
    """Whether a module's namespace is the user's own Python code, in a file or a notebook."""
    if namespace.get("__name__") == "__main__" or "__imports__" in namespace:
        return True
    if isinstance(file := namespace.get("__file__"), str):
        return not file.endswith((".so", ".pyd")) and not is_installed(file)
    spec = namespace.get("__spec__")
    if spec is None:  # Made on the fly: by a library if it is registered, else by exec().
        return namespace.get("__name__") not in sys.modules
    try:
        return any(not is_installed(folder) for folder in spec.submodule_search_locations or ())
    except KeyError:  # A namespace package whose parent is out of sys.modules, as only a model's can be.
        return True


def is_local_module(module: object) -> bool:
    # Going round the module's own attribute look-up leaves lazily loaded libraries asleep.
    return issubclass(type(module), ModuleType) and is_local(object.__getattribute__(module, "__dict__"))


@cache
def _nowhere() -> TextIO:
    """Never closed, because a model may keep it, in a logging handler for one."""
    return open(os.open(os.devnull, os.O_WRONLY), "w", encoding="utf-8", errors="replace", closefd=False)


class InputNotPossible(SystemExit):
    """Not an Exception, so that a loop that asks until it gets a good answer does not catch it."""


@contextmanager
def unattended(show_output: bool = False) -> Iterator[None]:
    """Discard what is printed, and fail where the model would wait for the keyboard."""
    ask, keyboard = builtins.input, sys.stdin

    def refuse(prompt: object = "") -> str:
        if show_output and sys._getframe(1).f_globals.get("__name__") in ("cmd", "pdb"):  # The debugger may ask.
            return ask(prompt)
        raise InputNotPossible(
            f"The model called input({prompt!r}), but it runs many times with nobody to answer. Make that value "
            'a design variable or a parameter, or ask for it under `if __name__ == "__main__":`.'
        )

    with ExitStack() as stack:
        if not show_output:
            stack.enter_context(redirect_stdout(_nowhere()))
            stack.enter_context(redirect_stderr(_nowhere()))
            sys.stdin = io.StringIO()
        builtins.input = refuse
        try:
            yield
        finally:
            builtins.input, sys.stdin = ask, keyboard


class FreshLoader(SourceFileLoader):
    """Compiles the source every time: a .pyc file misses an edit made within the same second."""

    def __init__(self, name: str, path: str, imports: "Imports") -> None:
        super().__init__(name, path)
        self.imports = imports

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__imports__"] = self.imports
        super().exec_module(module)


class Imports:
    """The folders and local modules of one model, visible to `import` only while it is active."""

    def __init__(self, folders: Sequence[str]) -> None:
        self.folders = list(folders)
        self.modules: dict[str, ModuleType] = {}
        self._names = {entry.stem for folder in folders for entry in Path(folder).glob("*")}
        self._names -= {"__main__"}
        self._active = False
        _libraries()  # Its first call imports modules, which must not happen inside `find_spec`.

    def __reduce__(self) -> tuple[Any, ...]:
        return Imports, (self.folders,)

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path)
        if not (spec and spec.origin and spec.origin.endswith(".py")) or is_installed(spec.origin):
            return None
        spec.loader = FreshLoader(name, spec.origin, self)
        return spec

    @contextmanager
    def active(self) -> Iterator[None]:
        """Runs at every call of a loaded model, so it does not scan sys.modules without need."""
        with EXCLUSIVE:
            if self._active:
                yield
                return
            hidden = self._hide_namesakes()
            path = sys.path[:]
            sys.path[:0] = self.folders
            sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
            sys.modules.update(self.modules)
            count, self._active = len(sys.modules), True
            try:
                yield
            finally:
                self._active = False
                if len(sys.modules) != count:
                    new = list(sys.modules.items())[count:]
                    self.modules.update({name: module for name, module in new if is_local_module(module)})
                for name in self.modules:
                    sys.modules.pop(name, None)
                sys.modules.update(hidden)
                sys.meta_path.remove(self)
                self.folders += [entry for entry in sys.path if entry not in (*path, *self.folders)]
                sys.path[:] = path

    def _hide_namesakes(self) -> dict[str, ModuleType]:
        taken = {name for name in sys.modules.keys() & self._names if is_local_module(sys.modules[name])}
        names = {name for name in self.modules if name in sys.modules}
        if taken:
            names.update(name for name in list(sys.modules) if name.partition(".")[0] in taken)
        return {name: sys.modules.pop(name) for name in names}
