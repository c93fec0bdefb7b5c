"""What every experiment shares: its settings, and how it saves tables and figures."""

import contextlib
import io
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from simcal import SimcalWarning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")

LARGEST_FIGURE = 200_000  # bytes; figures are committed


class Unavailable(Exception):
    """An experiment lacks its data or its peer, so its section stays as it is. The message says what to supply."""


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Silence simcal's notes and warnings, which a study would repeat in every trial."""
    with warnings.catch_warnings(action="ignore", category=SimcalWarning), contextlib.redirect_stderr(io.StringIO()):
        yield


@dataclass(frozen=True)
class Settings:
    """How large a run is, the folder that it writes to, and the folders of data that the project does not include."""

    quick: bool
    out: Path
    fraction: float = 1.0
    real_data: Path | None = None
    bank_log: Path | None = None
    operations: Path | None = None

    def pick(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def trials(self, full: int, quick: int = 1) -> int:
        return self.pick(math.ceil(full * self.fraction), quick)

    def gather(self, task: Callable[..., pd.DataFrame], jobs: Iterable[tuple[Any, ...]]) -> pd.DataFrame:
        """The rows of `task(*job)` for every job, made quietly and, in a full run, on all cores."""
        parts = Parallel(n_jobs=self.pick(-1, 1))(delayed(_call_quietly)(task, *job) for job in jobs)
        return pd.concat(parts, ignore_index=True)

    def save_table(self, name: str, frame: pd.DataFrame) -> str:
        """Write `name`.csv to five significant digits, without the index, and return a Markdown link to it."""
        frame.to_csv(self.out / f"{name}.csv", index=False, float_format="%.5g", lineterminator="\n")
        return f"[{name}.csv]({name}.csv)"

    def save_figure(self, name: str, figure: "Figure") -> str:
        """Write `name`.png and return the Markdown that shows it."""
        path = self.out / f"{name}.png"
        figure.savefig(path, dpi=100, bbox_inches="tight")
        if (size := path.stat().st_size) > LARGEST_FIGURE:
            raise ValueError(f"{path} has {size:,} bytes, more than {LARGEST_FIGURE:,}: make the figure smaller")
        return f"![{name}]({name}.png)"


def _call_quietly(task: Callable[..., T], *arguments: Any) -> T:
    with quietly():
        return task(*arguments)


def markdown(frame: pd.DataFrame, digits: int = 3) -> str:
    """A Markdown table without the index. Floats get `digits` decimals, and missing values a dash."""

    def cell(value: Any) -> str:
        if pd.isna(value):
            return "–"
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        return f"{value:z.{digits}f}" if isinstance(value, float) else str(value).replace("|", r"\|")

    rows = [list(frame.columns), ["---"] * frame.shape[1], *frame.itertuples(index=False)]
    return "\n".join("| " + " | ".join(map(cell, row)) + " |" for row in rows)
