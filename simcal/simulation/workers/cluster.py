"""Running replications on a Dask cluster."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from simcal.errors import SimcalError

PATIENCE = 10  # Seconds to wait for the scheduler, and again for its first worker.


def active_client() -> Any:
    """The Dask client that joblib has been told to use, or None."""
    import joblib

    backend, _ = joblib.parallel.get_active_backend()
    return backend.client if type(backend).__name__ == "DaskDistributedBackend" else None


def lost_scheduler() -> SimcalError:
    return SimcalError(
        "The connection to the Dask scheduler was lost. Start the cluster again, and repeat the run: with a store, "
        "the finished replications are kept."
    )


@contextmanager
def _closing(client: Any) -> Iterator[None]:
    """Dask logs a traceback when a client is closed while it tries to reconnect, which adds nothing to our error."""
    try:
        yield
    finally:
        before = logging.root.manager.disable
        logging.disable(before if client.status == "running" else logging.CRITICAL)
        try:
            client.close()
        finally:
            logging.disable(before)


@contextmanager
def use_scheduler(address: str | None) -> Iterator[None]:
    """Within this block joblib sends work to the Dask scheduler at `address`. None changes nothing."""
    if address is None:
        yield
        return
    import joblib

    try:
        from distributed import Client
    except ImportError:
        raise SimcalError(
            'A scheduler needs Dask, which is not installed. Run pip install ".[dask]" in a clone of simcal.'
        ) from None
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = Client(address, timeout=PATIENCE)
    except (OSError, TypeError, ValueError) as error:
        raise SimcalError(
            f"No Dask scheduler answers at {address!r}: {error}. Start one with `dask scheduler`, and give "
            "the address that it prints, such as tcp://127.0.0.1:8786."
        ) from error
    with _closing(client):
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise SimcalError(
                f"The Dask scheduler at {address} has no workers. Start some with `dask worker {address}`."
            ) from None
        with joblib.parallel_config(backend="dask"):
            yield
