"""Finding the saved runs that are still what the model gives, and filing new ones with them."""

import hashlib
from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

from simcal.simulation.designs import Design
from simcal.simulation.models.calling import Call, Failure, Outcome
from simcal.simulation.models.responses import RunResponses, extreme_rows
from simcal.simulation.store.database import Store, Version
from simcal.simulation.store.fingerprint import Fingerprint
from simcal.simulation.store.inputs import InputFiles
from simcal.simulation.table import RunTable

RunsByRow = dict[int, RunResponses]
Rerun = Callable[[Iterable[int]], Mapping[int, Outcome]]  # Returns all the runs made so far.

_FEWEST_GROUPS, _GROUP_RUNS = 50, 50  # Many designs with few runs are checked in groups, so that the check stays cheap.


class SavedRuns:
    """The store, as one simulation sees it."""

    def __init__(self, store: Store, model: Fingerprint, call: Call, table: RunTable) -> None:
        self.store, self.model, self.call, self.table = store, model, call, table
        self.inputs = InputFiles(model, call.folder)
        self.key: str | None = None  # Of the version that new runs join.
        self.reason = ""  # Why saved runs were not reused.
        self.unexpected = False  # Whether that is something other than an edit to the model.
        self._versions: list[Version] = []
        self._recorded: dict[str, str | None] | None = None
        self._added: dict[str, list[int]] = {}  # The rows that it has saved under each key.
        self._wanted: list[tuple[Design, dict[int, int]]] = []  # For each design, the row of each replication.

    def find(self, rows: list[int], rerun: Rerun, recheck: bool) -> RunsByRow:
        """The runs to reuse for these rows: those of a version with the same marks and files, if some repeat.

        Later rounds look only at the version that the first one settled on.
        """
        self._wanted = [
            (self.table.designs[position], {self.table.place(row)[1]: row for row in group})
            for position, group in self.table.by_design(rows).items()
        ]
        self.reason = ""
        if self.key is None:
            return self._choose_version(rerun, recheck)
        candidates = self._load([self.key])
        if candidates and recheck and not self._confirmed(candidates, rerun, _routine):
            self.key = self._recorded = None
            return {}
        return candidates.get(self.key, {})

    def _choose_version(self, rerun: Rerun, recheck: bool) -> RunsByRow:
        self._versions, self._recorded = self.store.versions(), None
        changed = {version.key: self._changed_file(version) for version in self._with_same_marks()}
        fitting = [key for key, file in changed.items() if file is None]
        candidates = self._load(fitting)
        if found := (self._confirmed(candidates, rerun, _routine) if recheck else candidates):
            self.key = next(iter(found))
            self.store.describe(self._version(self.key), self.model.home, {})
            return found[self.key]
        if adopted := self._adopted(rerun):
            return adopted
        if fitting and not candidates:  # It has other designs or another root seed.
            self.key = fitting[0]
        elif not candidates:
            self._explain(changed)
        return {}

    def save(self, runs: RunsByRow) -> None:
        if not runs or self.inputs.edited:
            return
        record = self.inputs.record()
        if self.key is None:  # Processes that start together share a key only if their first runs agree.
            first = [self.model.marks, sorted(record.items()), runs, len(self._with_same_marks())]
            self.key = hashlib.sha256(ascii(first).encode()).hexdigest()
        if record != self._recorded:
            news = dict(record.items() - (self._recorded or {}).items())
            self.store.describe(self._version(self.key), self.model.home, news)
            self._recorded = record
        self.store.save(self.key, ((*self.table.place(row), responses) for row, responses in runs.items()))
        self._added.setdefault(self.key, []).extend(runs)

    def withdraw(self) -> None:
        """Take back what this simulation has saved, and choose a version afresh."""
        for key, rows in self._added.items():
            self.store.withdraw(key, map(self.table.place, rows))
        self.key, self._added = None, {}

    def _version(self, key: str) -> Version:
        return Version(key, self.model.name, self.model.marks)

    def _with_same_marks(self) -> list[Version]:
        return [version for version in self._versions if version.marks == self.model.marks]

    def _with_same_name(self) -> list[Version]:
        return [version for version in self._versions if version.name == self.model.name]

    def _changed_file(self, version: Version) -> str | None:
        files = self.store.files(version.key)
        return next((name for name, home, digest in files if self.inputs.has_changed(name, home, digest)), None)

    def _load(self, keys: Iterable[str]) -> dict[str, RunsByRow]:
        """Leaves out runs that were saved without an array that is now wanted, and versions with no runs."""
        found = {}
        for key in keys:
            runs = self.store.load(key, self._wanted)
            found[key] = {row: run for row, run in runs.items() if None not in self.call.used(run).values()}
        return {key: runs for key, runs in found.items() if runs}

    def _adopted(self, rerun: Rerun) -> RunsByRow:
        """Runs from simcal 0.1.0 can be judged only by running more of them again. Then they get today's marks."""
        codes = {version.marks["code"] for version in self._with_same_name()}
        if codes and self.model.marks["code"] not in codes:  # The model has been edited since they were saved.
            return {}
        undescribed = self._load(self.store.undescribed())
        candidates = dict(sorted(undescribed.items(), key=lambda item: -len(item[1])))  # The fullest comes first.
        rivals = self._load(version.key for version in self._with_same_name()) if candidates else {}
        found = self._confirmed(candidates, rerun, lambda count: max(10, count // 10), rivals.values())
        for key in reversed(found):
            self.key = key
            self.store.describe(self._version(key), self.model.home, self.inputs.record())
        return next(iter(found.values()), {})

    def _confirmed(
        self,
        candidates: dict[str, RunsByRow],
        rerun: Rerun,
        size: Callable[[int], int],
        rivals: Collection[RunsByRow] = (),
    ) -> dict[str, RunsByRow]:
        """The candidates that are left when a sample of the first repeats, as do runs at which it has a rival."""
        while candidates:
            (key, runs), *others = candidates.items()
            rows = set(self._sample(runs, size))
            for other in (*dict(others).values(), *rivals):
                differing = (row for row in runs if row in other and self.call.differing(runs[row], other[row]))
                rows.add(next(differing, min(runs)))
            fresh = rerun(sorted(rows))
            faults = {name: self._fault(saved, fresh) for name, saved in candidates.items()}
            candidates = {name: saved for name, saved in candidates.items() if not faults[name]}
            if key in candidates:
                self.reason = ""
                break
            if not self.reason:
                self.reason, self.unexpected = faults[key], True
        return candidates

    def _sample(self, runs: RunsByRow, size: Callable[[int], int]) -> Iterable[int]:
        """At each design: the largest responses, which most often come from a rare branch, and evenly spaced runs."""
        designs = list(self.table.by_design(runs).values())
        groups = min(len(designs), max(_FEWEST_GROUPS, len(runs) // _GROUP_RUNS))
        for group in np.array_split(np.arange(len(designs)), groups):
            rows = [row for position in group for row in designs[position]]
            count = min(len(rows), size(len(rows)))
            largest = extreme_rows({row: self.call.used(runs[row]) for row in rows})[: count // 2]
            rest = [row for row in rows if row not in largest]
            yield from largest
            yield from (rest[index] for index in np.linspace(0, len(rest) - 1, count - len(largest), dtype=int))

    def _fault(self, saved: RunsByRow, fresh: Mapping[int, Outcome]) -> str:
        shared = {row: new for row, new in fresh.items() if row in saved}
        # Whether a run ends in time depends on the machine's load, and says nothing about its result.
        compared = {row: new for row, new in shared.items() if not (isinstance(new, Failure) and new.overlong)}
        for row, new in (compared or shared).items():
            if isinstance(new, Failure):
                return f"the run {self.table.name(row)} now fails: {new.reason}"
            if change := self.call.contrast(new, saved[row]):
                return (
                    f"the run {self.table.name(row)} now gives {change}. Something that the model depends on has "
                    "changed, such as an environment variable, a library or a database"
                )
        return "" if shared else "none of them was run again"

    def _explain(self, changed: Mapping[str, str | None]) -> None:
        """Compare with the nearest version of this model that has some of the runs asked for."""
        marks = self.model.marks
        nearest_first = sorted(self._with_same_name(), key=lambda version: len(version.marks.items() ^ marks.items()))
        version = next((version for version in nearest_first if self._load([version.key])), None)
        if version is None:
            return
        differing = [name for name in marks | version.marks if marks.get(name) != version.marks.get(name)]
        self.unexpected = "code" not in differing and "values" not in differing
        if "code" in differing:
            self.reason = "the model's code has changed"
        elif "values" in differing:
            self.reason = "a parameter, or a value that the model holds, has changed"
        elif differing:
            library = differing[0]
            old, new = version.marks.get(library, "nothing"), marks.get(library, "nothing")
            self.reason = f"the {library} has changed from {old} to {new}"
        else:
            self.reason = f"the file {changed[version.key]} has changed"


def _routine(count: int) -> int:
    """How many of a design's saved runs are run again: two at least, then 4%, falling toward 0.5% of many."""
    return max(2, min(count // 25, 10 + count // 200))
