"""Keeping track, during one simulation, of the content of the files that the model reads."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from simcal.simulation.models.watching import Files, digest, stamp
from simcal.simulation.store.fingerprint import Fingerprint

# What each model last read in this process. A model that caches its input does not open the file again.
_LAST_READ: dict[tuple[object, ...], dict[str, str]] = {}


class InputFiles:
    """Files go by the names that the model used, and their content by its digest."""

    def __init__(self, model: Fingerprint, folder: Path) -> None:
        self.home, self.folder = model.home, folder
        self._digests: dict[Path, tuple[object, str]] = {}
        at_loading = {name: found for loaded in model.loaded for name, found in loaded.inputs.items()}
        key = (*model.marks.values(), folder, *(loaded.token for loaded in model.loaded))
        self.last_read = _LAST_READ.setdefault(key, at_loading)
        self.at_start = {name: self._digest(folder / name) for name in {*model.named, *self.last_read}}
        self.outputs: set[str] = set()
        self.edited: set[str] = set()  # Changed between two runs, and not by the model.
        self._first = True

    def observe(self, files: Files, here: bool) -> None:
        """Take in what a chunk opened, in this process or in a worker."""
        if self._first:
            # Any known file that changes during the very first runs is taken for the model's output.
            self.outputs |= files.written
            to_check, changed = files.read | self.at_start.keys(), self.outputs
        else:
            self.outputs |= files.written & self.at_start.keys()
            to_check, changed = files.read, self.edited
        for name in to_check - self.outputs:
            now = self._digest(self.folder / name)
            if self.at_start.setdefault(name, now) != now:
                changed.add(name)
            if here and name in files.read:
                self.last_read[name] = now
        self._first = False

    def record(self) -> dict[str, str | None]:
        """The digest of each file as the model knows it, and None for those that turned out to be its own output."""
        known = self.at_start | self.last_read
        return {name: None if name in self.outputs else found for name, found in known.items()}

    def has_changed(self, name: str, home: Path, recorded: str) -> bool:
        """Whether a file differs from its record. If the model's folder has moved, the file may have moved with it."""
        file = self.folder / name
        if home != self.home and Path(name).is_absolute():
            with suppress(ValueError):  # On another drive.
                moved = Path(os.path.normpath(self.home / os.path.relpath(name, home)))
                file = moved if moved.exists() else file
        return self._digest(file) != recorded

    def doubts(self) -> Iterator[str]:
        if self.edited:
            yield (
                f"{', '.join(sorted(self.edited))} changed while the model ran, so the runs may mix two versions of "
                "it. The later ones are not saved in the store. Run again."
            )
        unread = {name for name, found in self.last_read.items() if self.at_start[name] != found}
        if unread := unread - self.outputs - self.edited:
            yield (
                f"{', '.join(sorted(unread))} has changed, but the model has not read it since. If it keeps a copy, "
                "in a variable or a cache, these runs use the old content: load the model again, or restart Python."
            )

    def _digest(self, file: Path) -> str:
        now = stamp(file)
        if file not in self._digests or self._digests[file][0] != now:
            self._digests[file] = now, digest(file)
        return self._digests[file][1]
