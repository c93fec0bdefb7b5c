"""DuckDB, shut off from everything but what it is handed. It is imported only when it is needed."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

MEMORY_GB = 2


@contextmanager
def database(file: str | None = None, zone: str = "UTC") -> Iterator[Any]:
    """A connection that can reach no network, no extension and no file but `file`, and cannot be reconfigured."""
    import duckdb

    config: dict[str, Any] = {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "allow_persistent_secrets": False,
        "python_enable_replacements": False,
        "memory_limit": f"{MEMORY_GB}GB",
        "temp_directory": "",  # nothing spills onto the disk
        "threads": 1,  # so that the order of the rows, and of the terms in a sum, is the same every time
    }
    with duckdb.connect(config=config) as connection:
        if file:
            connection.execute("set allowed_paths = [?]", [file])
        connection.execute("set enable_external_access = false")
        connection.execute("set enable_progress_bar = false")
        connection.execute("set TimeZone = ?", [zone])
        connection.execute("set lock_configuration = true")
        yield connection
