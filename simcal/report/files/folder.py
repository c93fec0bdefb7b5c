"""Writing files into a folder that may also hold older results and the user's own files."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from simcal.errors import SimcalError

_VERSION = 1


@contextmanager
def writing(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SimcalError(
            f"Cannot write to {place}: {error.strerror or error} ({error.filename2 or error.filename or place}). "
            "Choose another place, or close any file there that is open in another program."
            + "".join(f" {note}" for note in getattr(error, "__notes__", ()))
        ) from None


def prepare(folder: Path) -> None:
    """Find out now, not after a long run, if the folder cannot be written."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        # Not through tempfile, which on Windows tries name after name in a folder that denies writing.
        probe = _partial(folder)
        probe.touch()
        probe.unlink()


def publish(folder: Path, group: str, files: Mapping[str, bytes]) -> None:
    """Put `files` in place of those last written for `group`.

    A record of checksums tells our files from any that the user has made or edited, which are never touched.
    """
    record = folder / f".simcal-{group}.json"
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        known = _read_record(record)
        present = {path.name: path for path in folder.iterdir() if path.name in known}
        ours = {name: digest for name, path in present.items() if (digest := _digest_of(path)) in known[name]}
        for name, content in files.items():
            if name not in ours and (folder / name).exists() and _digest_of(folder / name) != _digest(content):
                raise SimcalError(
                    f"{folder / name} was made or edited outside simcal, so nothing was written. "
                    "Rename or delete it, or choose another folder with --out."
                )
        new = {name: [_digest(content)] for name, content in files.items()}
        # Until the last file is in place, either version of each is ours.
        _write_record(record, new | {name: [digest, *new.get(name, [])] for name, digest in ours.items()})
        _change_together(folder, dict.fromkeys(ours) | dict(files))
        _write_record(record, new)


def _change_together(folder: Path, files: Mapping[str, bytes | None]) -> None:
    """Write or, for None, remove every file. If one is refused, as while Excel holds it, put the others back."""
    before: dict[Path, bytes | None] = {}
    try:
        for name, content in files.items():
            path = folder / name
            old = path.read_bytes() if path.exists() else None
            if old != content:
                _replace(path, content)
                before[path] = old
    except BaseException as error:
        stuck = []
        for path, old in before.items():
            try:
                _replace(path, old)
            except OSError:
                stuck.append(path.name)
        error.add_note(
            f"The folder now mixes old results with new ones ({', '.join(stuck)}): run again before you use it."
            if stuck
            else "The results there are as they were."
        )
        raise


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _digest_of(path: Path) -> str:
    return _digest(path.read_bytes()) if path.is_file() else ""


def _read_record(record: Path) -> dict[str, list[str]]:
    """A record that is missing, damaged or newer claims no files."""
    try:
        content = json.loads(record.read_bytes())
        return {name: list(digests) for name, digests in content["files"].items() if content["version"] == _VERSION}
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _write_record(record: Path, files: Mapping[str, list[str]]) -> None:
    _replace(record, json.dumps({"version": _VERSION, "files": files}, indent=1).encode())


def _partial(folder: Path) -> Path:
    return folder / f".simcal-{os.getpid()}.partial"


def _replace(path: Path, content: bytes | None) -> None:
    """All or nothing, so that a full disk leaves no half of a table. None removes the file."""
    if content is None:
        path.unlink(missing_ok=True)
        return
    partial = _partial(path.parent)
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
