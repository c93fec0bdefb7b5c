"""A study's tables, read once each, and counted for each response."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from simcal.dataset.dataset import Dataset, make_dataset
from simcal.reading.formats.dataframes import grouped_by
from simcal.reading.sources import Source
from simcal.study.reading import LoadedStudy, at
from simcal.study.tables import OPEN, TableFile, load_table


class Tables:
    """A tidy table stays a path, so that it is read just as `calibrate` would read it."""

    def __init__(self, source: LoadedStudy) -> None:
        self.source, self.study = source, source.study
        real = self.study.observations
        self._shaped = bool(real and real.options.keys() - set(OPEN))

    @cached_property
    def observed(self) -> Source | None:
        if (real := self.study.observations) is None:
            return None
        return self._load(real, "[observations]") if self._shaped else real.paths(self.source.path)

    @cached_property
    def observed_frame(self) -> pd.DataFrame:
        assert self.study.observations is not None
        if isinstance(self.observed, pd.DataFrame):
            return self.observed
        return self._load(self.study.observations, "[observations]")

    @cached_property
    def new(self) -> Source | None:
        """Observations that check the fit. They are read as the others are, but for any options of their own."""
        if (real := self.study.observations) is None or real.new is None:
            return None
        table = real.model_copy(update=real.new.given("file") | real.new.options)
        shaped = self._shaped or real.new.options
        return self._load(table, "[observations.new]") if shaped else table.paths(self.source.path)

    @cached_property
    def exported(self) -> Source:
        runs = self.study.model.runs
        assert runs is not None
        if not runs.options and not runs.group:
            return runs.paths(self.source.path)
        table = self._load(runs, "[model.runs]")
        with at(self.source.file, "[model.runs]"):
            return grouped_by(table, runs.group) if runs.group else table

    def _load(self, table: TableFile, place: str) -> pd.DataFrame:
        with at(self.source.file, place):
            return self.load(table, [*self.source.design, *self.study.responses])

    def load(self, table: TableFile, columns: Sequence[str]) -> pd.DataFrame:
        return load_table(table, self.source.path, columns, self.study.units)

    def count(self, runs: Source, name: str, **changes: Any) -> Dataset:
        """One response's counts, as the study says but for any `changes` to the arguments of `make_dataset`."""
        study, real, response = self.study, self.study.observations, self.study.responses[name]
        options: dict[str, Any] = {"observed": self.observed, "design": self.source.design}
        options |= {"thresholds": study.thresholds(name), "unit": response.known_unit, "uncertain": study.model.fitted}
        options |= response.given("bins", "limits")
        if real:
            options |= real.given("hold_out", "group", "count", "decimal", "encoding", *["sheet"] * (not self._shaped))
            options |= real.given("time", "planned")
        return make_dataset(runs, response=name, **options | changes)
