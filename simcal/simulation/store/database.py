"""Saved replications, in a SQLite file. docs/guides/long-runs.md describes the format."""

import json
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from simcal.errors import SimcalError
from simcal.simulation.designs import Design, design_key
from simcal.simulation.models.responses import RunResponses

VERSION = 1  # A simcal that knows only the table `runs` can still use a store that has the other two.
_EXACT = 17  # Significant digits that tell any two floats apart.
_SCHEMA = {
    "runs": """(
        model TEXT NOT NULL, root_seed TEXT NOT NULL, design TEXT NOT NULL, replication INTEGER NOT NULL,
        responses TEXT NOT NULL, PRIMARY KEY (model, root_seed, design, replication)
    ) WITHOUT ROWID""",
    "models": "(model TEXT PRIMARY KEY, name TEXT NOT NULL, marks TEXT NOT NULL, used REAL NOT NULL)",
    "files": """(
        model TEXT NOT NULL, name TEXT NOT NULL, home TEXT NOT NULL, digest TEXT NOT NULL, PRIMARY KEY (model, name)
    ) WITHOUT ROWID""",
}
_WHERE = "WHERE model = ? AND root_seed = ? AND design = ? AND replication"


@dataclass(frozen=True)
class Version:
    """One version of a model, under whose `key` its runs are filed."""

    key: str
    name: str
    marks: dict[str, str]


class Store:
    """The saved runs of one root seed. Each call of a method is one transaction."""

    def __init__(self, folder: str | os.PathLike[str], root_seed: int) -> None:
        self.file = Path(folder).expanduser().absolute() / "runs.sqlite"
        self.root_seed = str(root_seed)
        with self._transaction() as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                raise SimcalError(
                    f"The store {self.file} has format version {version}, but this simcal reads up to "
                    f"version {VERSION}. Use a newer simcal, or another folder as the store."
                )
            if _SCHEMA.keys() - {name for (name,) in database.execute("SELECT name FROM sqlite_master")}:
                database.execute("BEGIN IMMEDIATE")
                for table, columns in _SCHEMA.items():
                    database.execute(f"CREATE TABLE IF NOT EXISTS {table} {columns}")
                database.execute(f"PRAGMA user_version = {VERSION}")

    def versions(self) -> list[Version]:
        """The most recently used comes first."""
        with self._transaction() as database:
            rows = database.execute("SELECT model, name, marks FROM models ORDER BY used DESC")
            return [Version(key, json.loads(name), json.loads(marks)) for key, name, marks in rows]

    def undescribed(self) -> list[str]:
        """The keys of runs from simcal 0.1.0, which recorded nothing about their model."""
        with self._transaction() as database:
            keys, key = set(), ""
            # Stepping from key to key uses the index, where DISTINCT would read every run.
            while key := database.execute("SELECT min(model) FROM runs WHERE model > ?", [key]).fetchone()[0]:
                keys.add(key)
            described = {key for (key,) in database.execute("SELECT model FROM models")}
            return sorted(keys - described)

    def files(self, key: str) -> list[tuple[str, Path, str]]:
        """Each input file's name, the folder of the model's code when it was read, and its digest."""
        with self._transaction() as database:
            rows = database.execute("SELECT name, home, digest FROM files WHERE model = ?", [key])
            return [(json.loads(name), Path(json.loads(home)), digest) for name, home, digest in rows]

    def describe(self, version: Version, home: Path, files: Mapping[str, str | None]) -> None:
        """Record a version, and add to its files. A digest of None takes a file off the list."""
        key, folder = version.key, json.dumps(str(home))
        with self._transaction() as database:
            row = (key, json.dumps(version.name), json.dumps(version.marks), time.time())
            database.execute("INSERT OR REPLACE INTO models VALUES (?, ?, ?, ?)", row)
            for name, digest in files.items():
                database.execute("DELETE FROM files WHERE model = ? AND name = ?", (key, json.dumps(name)))
                if digest is not None:
                    database.execute("INSERT INTO files VALUES (?, ?, ?, ?)", (key, json.dumps(name), folder, digest))

    def load(self, key: str, wanted: Iterable[tuple[Design, Mapping[int, int]]]) -> dict[int, RunResponses]:
        """The saved runs among those wanted, by their rows. Each design comes with the row for each replication."""
        query = f"SELECT replication, responses FROM runs {_WHERE} BETWEEN ? AND ? ORDER BY replication"
        found: dict[int, RunResponses] = {}
        with self._transaction() as database:
            for design, rows in wanted:
                saved = database.execute(query, (*self._place(key, design, min(rows)), max(rows)))
                found |= {rows[index]: json.loads(responses) for index, responses in saved if index in rows}
        return found

    def save(self, key: str, runs: Iterable[tuple[Design, int, RunResponses]]) -> None:
        rows = [(*self._place(key, design, index), json.dumps(responses)) for design, index, responses in runs]
        with self._transaction() as database:
            database.executemany("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?)", rows)

    def withdraw(self, key: str, places: Iterable[tuple[Design, int]]) -> None:
        """Only for runs that the same simulation saved and has since found to be wrong."""
        with self._transaction() as database:
            database.executemany(f"DELETE FROM runs {_WHERE} = ?", (self._place(key, *place) for place in places))

    def _place(self, key: str, design: Design, replication: int) -> tuple[str, str, str, int]:
        return key, self.root_seed, design_key(design, _EXACT), replication

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            self.file.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self.file, timeout=60)) as database, database:
                yield database
        except (OSError, sqlite3.OperationalError) as error:
            raise SimcalError(
                f"The store {self.file} cannot be used: {error}. It must be in a folder that you can write "
                "to, on a disk with free space. What was saved is kept: run again to carry on."
            ) from error
        except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
            raise SimcalError(
                f"The store {self.file} is damaged or is not simcal's: {error}. "
                "Move that file away, or use another folder as the store."
            ) from error
