"""Copying a bundled study for a user to edit."""

from pathlib import Path

from simcal.errors import SimcalError
from simcal.report.files.folder import writing
from simcal.simulation.models.loading import bundled_folder


def copy_study(name: str, folder: Path) -> list[str]:
    """Returns the names of the files. If any of them exists already, nothing is written."""
    files = sorted(path for path in bundled_folder(name).iterdir() if path.is_file() and not path.name.startswith("."))
    with writing(folder):
        for file in files:
            if (target := folder / file.name).exists() or target.is_symlink():
                raise SimcalError(f"{target} exists, and nothing is ever overwritten. Name a new folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            with (folder / file.name).open("xb") as copy:
                copy.write(file.read_bytes())
    return [file.name for file in files]
