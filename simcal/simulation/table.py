"""The table of runs as it fills, and the doubts that it raises."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from simcal.simulation.calling import Task
from simcal.simulation.designs import Design, describe
from simcal.simulation.responses import Responses
from simcal.simulation.seeds import replication_seeds


class Table:
    """A row for each replication, design after design."""

    def __init__(self, designs: list[Design], replications: int, root_seed: int) -> None:
        self.designs, self.replications = designs, replications
        self.seeds = np.concatenate([replication_seeds(root_seed, one, replications) for one in designs])
        self.rows: list[Responses] = [{}] * len(self.seeds)  # Empty until run.

    def missing(self) -> list[int]:
        return [row for row, responses in enumerate(self.rows) if not responses]

    def place(self, row: int) -> tuple[Design, int]:
        """The design and the replication of a row."""
        index, replication = divmod(row, self.replications)
        return self.designs[index], replication

    def tasks(self, rows: Iterable[int]) -> Iterator[Task]:
        return ((row, self.place(row)[0], int(self.seeds[row])) for row in rows)

    def frame(self) -> pd.DataFrame:
        inputs = pd.DataFrame(self.designs)
        inputs = inputs.loc[inputs.index.repeat(self.replications)].reset_index(drop=True)
        inputs["replication"] = np.tile(np.arange(self.replications, dtype=np.int64), len(self.designs))
        inputs["seed"] = self.seeds
        return pd.concat([inputs, pd.DataFrame(self.rows)], axis=1)

    def doubts(self, frame: pd.DataFrame) -> Iterator[str]:
        """Warnings about missing responses, and about designs at which nothing is random."""
        responses = frame.iloc[:, len(self.designs[0]) + 2 :]
        groups = np.arange(len(frame)) // self.replications
        for name, counts in responses.isna().groupby(groups).sum().items():
            if counts.any():
                places = "; ".join(
                    f"{count} of {self.replications} at {describe(design)}"
                    for design, count in zip(self.designs, counts, strict=True)
                    if count
                )
                yield (
                    f"The response {name!r} is NaN or missing in some runs: {places}. Calibration leaves "
                    "them out, so its bounds concern only runs that have a value."
                )
        grouped = responses.groupby(groups)
        constant = (grouped.nunique(dropna=False) == 1).all(axis=1) & grouped.count().any(axis=1)
        if self.replications > 1 and constant.any():
            places = "; ".join(describe(self.designs[index]) for index in np.flatnonzero(constant))
            yield (
                f"All {self.replications} replications are identical at {places}. Unless nothing there is "
                "random, the model sets a fixed seed of its own: have it use its `seed` or `rng` argument."
            )
