"""Write the synthetic observations of the production line and the starter: `python -m experiments.synthetic`.

Each row is one run of a model's true system, and says that it is synthetic.
"""

from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from models.production_line import model as production_line
from models.starter import model as starter

MODELS = Path(__file__).parents[1] / "models"


def observe(
    true_system: Callable[[int, int], dict[str, float]], period: str, design: str, levels: Sequence[int]
) -> pd.DataFrame:
    """One period at each of `levels`. A period's number is its seed."""
    return pd.DataFrame(
        {period: number, design: level, **true_system(level, number), "source": "synthetic"}
        for number, level in enumerate(levels, 1)
    )


def main(folder: Path = MODELS) -> None:
    tables = {
        "production_line": observe(production_line.run_true, "shift", "workers", [4] * 60),
        "starter": observe(starter.run_true, "day", "nurses", [3] * 15 + [4] * 15),
    }
    for name, table in tables.items():
        path = folder / name / "synthetic_observations.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(path, index=False, float_format="%.3f", lineterminator="\n")


if __name__ == "__main__":
    main()
