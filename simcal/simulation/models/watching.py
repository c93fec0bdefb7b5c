"""The files that a model really opens, as Python's audit events report them, and digests of files."""

import ast
import hashlib
import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any, NamedTuple

from simcal.simulation.models.imports import is_installed

LARGE = 2**28  # Bytes beyond which a file is known by its size and date, and is not read.
OWN_THREAD = "simcal"  # What threads with this name do is not the model's doing.
_LAUNCHES = frozenset({"subprocess.Popen", "os.system"})
_EVENTS = frozenset({"open", "sqlite3.connect", "os.rename", "os.remove", "os.rmdir", *_LAUNCHES})


@dataclass
class Files:
    """Names are relative to the folder in which the model started, unless it gave or implied a full path."""

    read: set[str] = field(default_factory=set)
    written: set[str] = field(default_factory=set)
    scratch: set[str] = field(default_factory=set)  # Written afresh, and then read back.


class _Watch:
    def __init__(self, read_only: bool) -> None:
        self.read_only, self.folder = read_only, Path.cwd()
        self.stamps: dict[str, set[object]] = {}  # The states in which each file was found when it was read.
        self.replaced: set[str] = set()
        self.appended: set[str] = set()
        self.databases: set[str] = set()
        self.launched = False

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        flags = arguments[2] if event == "open" else 0
        reads = event in ("open", "sqlite3.connect") and not flags & (os.O_WRONLY | os.O_RDWR)
        if self.read_only and not reads:
            raise PermissionError("A worker changes no files while it repeats the top of the model's file.")
        if event in _LAUNCHES:
            self.launched = True
        elif event not in ("os.remove", "os.rmdir"):
            with suppress(OSError, TypeError, ValueError):  # A file descriptor, or a name that open() will refuse.
                name = self._file_in(event, arguments)
                if event == "sqlite3.connect":
                    self.databases.add(name)
                if not reads:
                    (self.appended if flags & os.O_APPEND else self.replaced).add(name)
                if reads or flags & os.O_RDWR:
                    self.stamps.setdefault(name, set()).add(stamp(self.folder / name))

    def _file_in(self, event: str, arguments: tuple[Any, ...]) -> str:
        name = os.fsdecode(arguments[1] if event == "os.rename" else arguments[0])
        if event == "sqlite3.connect":
            name = re.sub(r"^file:(?://)?([^?]*).*", r"\1", name)  # The path in a URI.
        return name if Path.cwd() == self.folder else str(Path(name).absolute())

    def sum_up(self, files: Files) -> None:
        # What keeps changing is written by compiled code or by another program. One change may be the user's edit.
        replaced = self.replaced | {name for name, stamps in self.stamps.items() if len(stamps) > 2}
        files.written = set(filter(self._is_users, replaced | self.appended))
        read = {source_from_cache(name) if re.search(r"__pycache__.*\.pyc$", name) else name for name in self.stamps}
        files.read = set(filter(self._is_input, read - files.written))
        # What another program reads cannot be seen, so it may be anything that the model has written.
        files.scratch = (files.written & replaced) - self.databases
        if not self.launched:
            files.scratch &= read

    def _is_input(self, name: str) -> bool:
        """A file that was missing counts, as it may appear. A folder does not, nor a file that has been removed."""
        was_missing = self.stamps.get(name) == {None}
        return self._is_users(name) and (was_missing or os.path.isfile(self.folder / name))  # noqa: PTH113

    def _is_users(self, name: str) -> bool:
        system = name in ("", ":memory:", os.devnull) or name.startswith(("/dev/", "/proc/", "/sys/"))
        return not (system or "__pycache__" in name or is_installed(str(self.folder / name)))


_watches: list[_Watch] = []


@cache
def _listen() -> None:
    """An audit hook cannot be removed, so there is one for the life of the process."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in _EVENTS and not threading.current_thread().name.startswith(OWN_THREAD):
            for watch in _watches:
                watch.hear(event, arguments)

    sys.addaudithook(hook)


@contextmanager
def watching(read_only: bool = False) -> Iterator[Files]:
    """The files that the block opened, once it has ended. If it is `read_only`, changing one raises an error."""
    _listen()
    files, watch = Files(), _Watch(read_only)
    _watches.append(watch)
    try:
        yield files
    finally:
        _watches.remove(watch)
        watch.sum_up(files)


def is_read_only() -> bool:
    return any(watch.read_only for watch in _watches)


class FileState(NamedTuple):
    size: int
    modified: int
    changed: int


def stamp(file: Path) -> FileState | None:
    """Changes whenever the file does, and is None if there is no such file."""
    try:
        status = file.stat()
    except (OSError, ValueError):
        return None
    return FileState(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def digest(file: Path) -> str:
    """Of a file's content, without the comments and docstrings of Python code. Empty if it cannot be read."""
    try:
        if not file.is_file():
            return ""
        if file.suffix == ".py":
            with suppress(SyntaxError, ValueError, RecursionError):
                return _code_digest(file.read_bytes())
        if (status := file.stat()).st_size > LARGE:
            content = f"{status.st_size} bytes at {status.st_mtime_ns}"
        else:
            with file.open("rb") as stream:
                content = hashlib.file_digest(stream, "sha256").hexdigest()
        journal = file.with_name(f"{file.name}-wal")  # SQLite may hold a database's latest changes here.
        journal_stamp = stamp(journal)
        has_changes = journal_stamp is not None and journal_stamp.size > 0
        return content + digest(journal) if has_changes else content
    except (OSError, ValueError):
        return ""


@lru_cache(maxsize=256)
def _code_digest(source: bytes) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest()
