"""The table of runs as it fills, and the doubts that it raises."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from simcal.simulation.designs import Design, describe
from simcal.simulation.models.calling import Failure, Outcome, Task
from simcal.simulation.models.responses import RunResponses
from simcal.simulation.seeds import replication_seeds
from simcal.simulation.uncertain import Assumption, draw

_NOT_RUN: RunResponses = {}
_LISTED = 10  # Failures that the warning names.


class Table:
    """A row for each replication, design after design."""

    def __init__(
        self, designs: list[Design], replications: int, root_seed: int, uncertain: Mapping[str, Assumption]
    ) -> None:
        self.designs, self.replications = designs, replications
        self.seeds = np.concatenate([replication_seeds(root_seed, one, replications) for one in designs])
        drawn = [draw(uncertain, root_seed, one, replications) for one in designs]
        self.values = {name: np.concatenate([one[name] for one in drawn]) for name in uncertain}
        self.failures: dict[int, Failure] = {}
        self.clear(failures_only=False)

    def clear(self, failures_only: bool) -> None:
        if failures_only:
            self.done -= len(self.failures)
            for row in self.failures:
                self.rows[row] = _NOT_RUN
        else:
            self.rows: list[RunResponses] = [_NOT_RUN] * len(self.seeds)
            self.done: int = 0
        self.failures = {}

    def put(self, row: int, outcome: Outcome) -> None:
        self.done += self.rows[row] is _NOT_RUN
        if isinstance(outcome, Failure):
            self.failures[row], outcome = outcome, {}
        self.rows[row] = outcome

    def missing(self) -> list[int]:
        return [row for row, responses in enumerate(self.rows) if responses is _NOT_RUN]

    def name(self, row: int) -> str:
        return f"at {describe(self.place(row)[0])} with seed {self.seeds[row]}"

    def place(self, row: int) -> tuple[Design, int]:
        """The design and the replication of a row."""
        index, replication = divmod(row, self.replications)
        return self.designs[index], replication

    def tasks(self, rows: Iterable[int]) -> Iterator[Task]:
        for row in rows:
            values = {name: column[row].item() for name, column in self.values.items()}
            yield row, self.place(row)[0] | values, int(self.seeds[row])

    def failed(self) -> list[dict[str, Any]]:
        return [
            {
                "design": design,
                "replication": row % self.replications,
                "seed": seed,
                "reason": self.failures[row].reason,
            }
            for row, design, seed in self.tasks(sorted(self.failures))
        ]

    def has_arrays(self) -> bool:
        return any(type(value) is list for responses in self.rows for value in responses.values())

    def frame(self) -> pd.DataFrame:
        """A run that returned arrays has a row for each value of its longest, and one row if all are empty.

        Its other responses are padded with NaN and not repeated, so that no value counts twice.
        """
        inputs = pd.DataFrame(self.designs)
        inputs = inputs.loc[inputs.index.repeat(self.replications)].reset_index(drop=True)
        inputs["replication"] = np.tile(np.arange(self.replications, dtype=np.int64), len(self.designs))
        inputs["seed"] = self.seeds
        for name, column in self.values.items():
            inputs[name] = column
        if not self.has_arrays():
            return pd.concat([inputs, pd.DataFrame(self.rows)], axis=1)
        lengths = [max([1, *(len(_listed(value)) for value in responses.values())]) for responses in self.rows]
        frame = inputs.loc[inputs.index.repeat(lengths)].reset_index(drop=True)
        for name in self._names():
            cells: list[Any] = []
            for responses, length in zip(self.rows, lengths, strict=True):
                values = _listed(responses.get(name, []))
                cells += values + [math.nan] * (length - len(values))
            frame[name] = cells
        return frame

    def doubts(self, calibrated: bool) -> Iterator[str]:
        """Warnings about failed runs, missing responses, and about designs at which nothing is random.

        If the runs are sure to be `calibrated`, it is left to calibration to say that nothing is random anywhere.
        """
        names, size = self._names(), self.replications
        blocks = [
            [self.rows[row] for row in range(start, start + size) if row not in self.failures]
            for start in range(0, len(self.rows), size)
        ]
        if self.failures:
            listed = [f"{self.name(row)} ({self.failures[row].reason})" for row in sorted(self.failures)[:_LISTED]]
            yield (
                f"{len(self.failures):,} of {len(self.rows):,} runs failed and were skipped: "
                f"{self._counted([size - len(block) for block in blocks])}. Runs that fail or take too long are often "
                "the extreme ones, so leaving them out is a possible bias, which the bounds do not allow for. "
                f"{'They' if len(self.failures) <= _LISTED else f'The first {_LISTED}'} were {'; '.join(listed)}."
            )
        if names[:2] == ["0", "1"] and len({len(responses) for responses in self.rows}) > 1:
            yield (
                "The model returned a Series without a name, so its index names the responses: '0', '1' and so on. "
                'If it has a value for each customer, return {"wait": series} instead.'
            )
            return
        for name in names:
            counts = [sum(_lacks(responses.get(name)) for responses in block) for block in blocks]
            if any(counts):
                yield (
                    f"The response {name!r} is NaN or missing in some runs: {self._counted(counts)}. Calibration "
                    "leaves them out, so its bounds concern only runs that have a value."
                )
        constant = [design for design, block in zip(self.designs, blocks, strict=True) if _is_constant(block)]
        if constant and not (calibrated and len(constant) == len(blocks)):
            yield (
                f"All {size} replications are identical at {'; '.join(map(describe, constant))}. Unless nothing "
                "there is random, the model sets a fixed seed of its own: have it use its `seed` or `rng` argument."
            )

    def _names(self) -> list[str]:
        return list(dict.fromkeys(name for responses in self.rows for name in responses))

    def _counted(self, counts: list[int]) -> str:
        pairs = zip(self.designs, counts, strict=True)
        return "; ".join(f"{count} of {self.replications} at {describe(design)}" for design, count in pairs if count)


def _listed(value: Any) -> list[Any]:
    return value if type(value) is list else [value]


def _lacks(value: Any) -> bool:
    """Whether a response is absent, an empty array, or has a NaN."""
    if type(value) is list:
        return not value or any(item != item for item in value)
    return value is None or value != value


def _is_constant(block: list[RunResponses]) -> bool:
    if len(block) < 2 or all(map(_lacks, block[0].values())):
        return False
    first = repr(block[0])  # As text, NaN equals NaN.
    return all(repr(responses) == first for responses in block)
