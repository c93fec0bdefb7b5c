"""Saved replications, in a SQLite file. docs/long-runs.md describes the format."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from simcal.errors import SimcalError
from simcal.simulation.designs import Design, design_key
from simcal.simulation.responses import Responses

VERSION = 1
_EXACT = 17  # Significant digits that tell any two floats apart.
_SCHEMA = """
CREATE TABLE IF NOT EXISTS runs (
    model TEXT NOT NULL,
    root_seed TEXT NOT NULL,
    design TEXT NOT NULL,
    replication INTEGER NOT NULL,
    responses TEXT NOT NULL,
    PRIMARY KEY (model, root_seed, design, replication)
) WITHOUT ROWID
"""


class Store:
    """The saved runs of one model and root seed. Rows are only ever added, a chunk to a transaction."""

    def __init__(self, folder: str | os.PathLike[str], model: str, root_seed: int) -> None:
        self.file = Path(folder).expanduser().absolute() / "runs.sqlite"
        self.key = (model, str(root_seed))
        with self._transaction() as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                raise SimcalError(
                    f"The store {self.file} has format version {version}, but this simcal reads up to "
                    f"version {VERSION}. Use a newer simcal, or another folder as the store."
                )
            if version == 0:
                database.execute("BEGIN IMMEDIATE")
                database.execute(_SCHEMA)
                database.execute(f"PRAGMA user_version = {VERSION}")

    def load(self, designs: list[Design], replications: int) -> Iterator[tuple[int, int, Responses]]:
        """The design's index, the replication and the responses of each saved run among those asked for."""
        query = (
            "SELECT replication, responses FROM runs "
            "WHERE model = ? AND root_seed = ? AND design = ? AND replication < ?"
        )
        with self._transaction() as database:
            for index, design in enumerate(designs):
                rows = database.execute(query, (*self.key, design_key(design, _EXACT), replications))
                for replication, responses in rows.fetchall():
                    yield index, replication, json.loads(responses)

    def save(self, runs: Iterable[tuple[Design, int, Responses]]) -> None:
        rows = [
            (*self.key, design_key(design, _EXACT), replication, json.dumps(responses))
            for design, replication, responses in runs
        ]
        with self._transaction() as database:
            database.executemany("INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?, ?)", rows)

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
