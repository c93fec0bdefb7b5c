"""The table of runs, which grows as runs are asked for and fills as they are made."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from simcal.errors import SimcalError
from simcal.simulation.designs import Design, describe, design_key
from simcal.simulation.models.calling import Failure, Outcome, Task
from simcal.simulation.models.responses import RunResponses, values_of
from simcal.simulation.seeds import replication_seeds
from simcal.simulation.uncertain import Assumption, draw

MAX_RUNS = 10_000_000


class RunTable:
    """A row for each run that has been asked for. New rows go at the end, so a row's number never changes."""

    def __init__(self, root_seed: int, uncertain: Mapping[str, Assumption]) -> None:
        self.root_seed, self.uncertain = root_seed, uncertain
        self.designs: list[Design] = []
        self._positions: dict[str, int] = {}  # Of each design, by its key.
        self._counts: list[int] = []  # The replications at each design.

        # For each row:
        self.design_of: list[int] = []
        self._replications: list[int] = []
        self._seeds: list[int] = []
        self._parameters: dict[str, list[Any]] = {name: [] for name in uncertain}
        self.responses: list[RunResponses | None] = []  # None until it has run, and empty if it failed.

        self.failures: dict[int, Failure] = {}
        self.done = 0

    def __len__(self) -> int:
        return len(self.responses)

    def grow(self, designs: Sequence[Design], count: int) -> None:
        """Add the rows that it takes for each design to have so many replications."""
        keys = [design_key(design) for design in designs]
        present = [self._counts[self._positions[key]] if key in self._positions else 0 for key in keys]
        total = len(self) + sum(max(count - have, 0) for have in present)
        if total > MAX_RUNS:
            raise SimcalError(
                f"{count:,} replications at {len(designs):,} design(s) are more than the limit of "
                f"{MAX_RUNS:,} runs. Ask for fewer."
            )
        for design, key, have in zip(designs, keys, present, strict=True):
            if key not in self._positions:
                self._positions[key] = len(self.designs)
                self.designs.append(design)
                self._counts.append(0)
            if count > have:
                self._add_rows(self._positions[key], have, count)

    def _add_rows(self, position: int, start: int, stop: int) -> None:
        design = self.designs[position]
        self._counts[position] = stop
        self.design_of += [position] * (stop - start)
        self._replications += range(start, stop)
        self._seeds += replication_seeds(self.root_seed, design, stop)[start:].tolist()
        for name, values in draw(self.uncertain, self.root_seed, design, stop).items():
            self._parameters[name] += values[start:].tolist()
        self.responses += [None] * (stop - start)

    def put(self, row: int, outcome: Outcome) -> None:
        if self.responses[row] is None:
            self.done += 1
        if isinstance(outcome, Failure):
            self.failures[row] = outcome
            self.responses[row] = {}
        else:
            self.responses[row] = outcome

    def forget(self, rows: Iterable[int]) -> None:
        """These rows are to be run again."""
        for row in list(rows):
            if self.responses[row] is not None:
                self.done -= 1
            self.responses[row] = None
            self.failures.pop(row, None)

    def missing(self) -> list[int]:
        return [row for row, responses in enumerate(self.responses) if responses is None]

    def by_design(self, rows: Iterable[int]) -> dict[int, list[int]]:
        """Some rows, under the position of their design."""
        groups: dict[int, list[int]] = {}
        for row in rows:
            groups.setdefault(self.design_of[row], []).append(row)
        return groups

    def place(self, row: int) -> tuple[Design, int]:
        """The design and the replication of a row."""
        return self.designs[self.design_of[row]], self._replications[row]

    def name(self, row: int) -> str:
        return f"at {describe(self.place(row)[0])} with seed {self._seeds[row]}"

    def tasks(self, rows: Iterable[int]) -> Iterator[Task]:
        for row in rows:
            parameters = {name: column[row] for name, column in self._parameters.items()}
            yield Task(row, self.place(row)[0] | parameters, self._seeds[row])

    def failure_records(self) -> list[dict[str, Any]]:
        return [
            {
                "design": design,
                "replication": self._replications[row],
                "seed": seed,
                "reason": self.failures[row].reason,
            }
            for row, design, seed in self.tasks(sorted(self.failures))
        ]

    def response_names(self) -> list[str]:
        return list(dict.fromkeys(name for responses in self.responses for name in responses or ()))

    def has_arrays(self) -> bool:
        return any(type(value) is list for responses in self.responses if responses for value in responses.values())

    def frame(self) -> pd.DataFrame:
        """The runs that have been made, design after design.

        A run that returned arrays has a row for each value of its longest, and one row if all are empty. Its other
        responses are padded with NaN and not repeated, so that no value counts twice.
        """
        made = [row for row, responses in enumerate(self.responses) if responses is not None]
        order = sorted(made, key=self.design_of.__getitem__)
        inputs = pd.DataFrame(self.designs).iloc[self.design_of].reset_index(drop=True)
        for name, column in {"replication": self._replications, "seed": self._seeds, **self._parameters}.items():
            inputs[name] = column
        inputs = inputs.iloc[order].reset_index(drop=True)
        runs = [self.responses[row] or {} for row in order]
        if not self.has_arrays():
            return pd.concat([inputs, pd.DataFrame(runs)], axis=1)
        lengths = [max([1, *(len(values_of(value)) for value in run.values())]) for run in runs]
        frame = inputs.loc[inputs.index.repeat(lengths)].reset_index(drop=True)
        for name in self.response_names():
            cells: list[Any] = []
            for run, length in zip(runs, lengths, strict=True):
                values = values_of(run.get(name, []))
                cells += values + [math.nan] * (length - len(values))
            frame[name] = cells
        return frame
