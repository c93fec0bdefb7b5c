"""Finding a model by name or path, and loading its file afresh."""

import importlib
import importlib.util
import inspect
import os
import sys
import uuid
from collections.abc import Callable
from contextlib import chdir, nullcontext
from functools import update_wrapper
from pathlib import Path
from traceback import format_exception
from types import ModuleType
from typing import Any

from simcal.errors import ModelError, SimcalError
from simcal.simulation.models.imports import PACKAGE, FreshLoader, Imports, unattended
from simcal.simulation.models.watching import digest, watching

BUNDLED = ("call-center", "production-line", "starter")


class FileModel:
    """A callable from a file. While it runs, `import` finds that file's neighbours."""

    __wrapped__: Callable[..., Any]

    def __init__(
        self, function: Callable[..., Any], name: str, imports: Imports, inputs: dict[str, str], folder: Path | None
    ) -> None:
        update_wrapper(self, function, updated=())
        self._name, self._imports = name, imports
        self._folder = folder  # Where the file changed directory to as it loaded, if it did.
        self.inputs = inputs  # The digest of each file that it read as it loaded.
        self.token = uuid.uuid4().hex  # Tells this load from another of the same file.

    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        with self._imports.active(), chdir(self._folder) if self._folder and self._folder.is_dir() else nullcontext():
            return self.__wrapped__(*args, **keywords)

    def modules(self) -> list[ModuleType]:
        """The file, and the neighbours that it has imported."""
        return list(self._imports.modules.values())

    def __repr__(self) -> str:
        return f"simcal.load_model({self._name!r})"


def load_model(name: str | os.PathLike[str]) -> Callable[..., Any]:
    """Load a bundled model, or a function from a Python file.

    The file and the neighbours that it imports are read afresh at every call.

    Parameters
    ----------
    name : str or path
        "call-center", "production-line" or "starter", one of these with "-true" added for its synthetic true
        system, or a path such as "my/model.py:func". The function defaults to `run`.

    Returns
    -------
    callable
        The function, which finds its file's neighbours whenever it runs.

    Raises
    ------
    ModelError
        If the file raises an error as it loads.
    SimcalError
        If there is no such model, file or function.

    Examples
    --------
    >>> model = simcal.load_model("call-center")
    >>> list(model(servers=7, seed=1))
    ['mean_wait']
    """
    if not isinstance(name, str | os.PathLike):
        raise SimcalError(f'load_model takes a name or a path such as "model.py:run", not {name!r}.')
    name = os.fspath(name)
    if name.removesuffix("-true") in BUNDLED:
        file = bundled_folder(name.removesuffix("-true")) / "model.py"
        function = "run_true" if name.endswith("-true") else "run"
    else:
        file, function = _locate(name)
        name = f"{file}:{function}"
    start = Path.cwd()
    with chdir(start), watching() as files:
        module, imports = _execute(file)
        folder = None if Path.cwd() == start else Path.cwd()
    inputs = {path: digest(start / path) for path in files.read if not path.endswith(".py")}
    model = getattr(module, function, None)
    if not callable(model):
        found = [
            key
            for key, value in vars(module).items()
            if inspect.isfunction(value) and value.__module__ == module.__name__
        ]
        raise SimcalError(
            f"{file} has no function called {function!r}. Its functions are: {', '.join(found) or 'none'}. "
            f'Name the one that runs a replication, as in "{file.name}:NAME".'
        )
    return FileModel(model, name, imports, inputs, folder)


def bundled_folder(name: str) -> Path:
    """The folder that holds a bundled model, its study file and its observations."""
    if name not in BUNDLED:
        raise SimcalError(f"There is no bundled model called {name!r}. Choose from {', '.join(BUNDLED)}.")
    root = PACKAGE / "_models" if (PACKAGE / "_models").is_dir() else PACKAGE.parent / "models"
    return root / name.replace("-", "_")


def _locate(name: str) -> tuple[Path, str]:
    path, _, function = name.rpartition(":")
    if not path or not function.isidentifier():  # No colon, or only that of a drive letter.
        path, function = name, "run"
    file = Path(path).expanduser().resolve()
    if file.suffix != ".py":
        raise SimcalError(
            f"The model {name!r} is neither a .py file nor a bundled model. Give a path such as "
            f'"model.py:run", or one of {", ".join(BUNDLED)} (add "-true" for its true system).'
        )
    if not file.is_file():
        raise SimcalError(f"The model file {file} does not exist. Check the path {path!r}.")
    return file, function


def _execute(file: Path) -> tuple[ModuleType, Imports]:
    root, parts = file.parent, [file.stem]
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root, parts = root.parent, [root.name, *parts]
    imports = Imports(list(dict.fromkeys([str(file.parent), str(root)])))
    importlib.invalidate_caches()
    try:
        with imports.active(), unattended():
            name = ".".join(parts)
            if name in sys.modules or name in sys.stdlib_module_names:  # queue.py must not replace queue.
                name += "_model"
            spec = importlib.util.spec_from_file_location(name, file, loader=FreshLoader(name, str(file), imports))
            assert spec and spec.loader
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise ModelError(f"The model file {file} failed to load.\n\n{users_traceback(error)}") from error
    return module, imports


def users_traceback(error: BaseException) -> str:
    """The traceback of an error without the frames of simcal and of the import system."""
    ours = (f'  File "{Path(__file__).parents[1]}', '  File "<frozen importlib')
    return "".join(part for part in format_exception(error) if not part.startswith(ours)).rstrip()
