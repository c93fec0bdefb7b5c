"""What all the numerical code shares: the type of an array, batches of work, and the setting in which it runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

Array = NDArray[Any]


def parts(count: int, size: int) -> list[Array]:
    """0 to count − 1 in nearly equal runs of at most `size`."""
    return np.array_split(np.arange(count), -(-count // size)) if count else []


@cache
def _threads() -> Any:
    # Freeing one large block teaches glibc to keep the solver's temporaries rather than hand each back to
    # the kernel, which saves a quarter of the time. Elsewhere it does nothing.
    np.empty(4_000_000)
    return ThreadpoolController()


@contextmanager
def solving() -> Iterator[None]:
    """One BLAS thread, since the matrices are small; and no warnings, since failures are found by checks."""
    with _threads().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        yield
