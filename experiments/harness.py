"""What every experiment shares: its settings, and how it saves tables and figures."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")

LARGEST_FIGURE = 200_000  # bytes; figures are committed


@dataclass(frozen=True)
class Settings:
    """How large a run is, and the folder that it writes to."""

    quick: bool
    out: Path

    def pick(self, full: T, quick: T) -> T:
        return quick if self.quick else full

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
