"""Reading the table of runs and the table of observations, and what their columns are for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from simcal.errors import SimcalError
from simcal.reading.cells.numbers import decimal_mark
from simcal.reading.cells.spelling import fold, listing
from simcal.reading.headers import Request, heading
from simcal.reading.sources import Source, read_table
from simcal.reading.table import RawTable

_TALLY_NAMES = {"count", "counts", "freq", "frequency", "frequencies", "tally"}


@dataclass(frozen=True)
class Roles:
    """The columns that the user named, by what each is for."""

    design: tuple[str, ...]
    response: str
    count: str | None = None
    groups: tuple[str, ...] = ()
    uncertain: tuple[str, ...] = ()
    time: str | None = None

    def __post_init__(self) -> None:
        columns = [*self.required, *([] if self.count is None else [self.count])]
        if not self.design or not all(map(_is_name, columns)):
            raise SimcalError(
                f"design must name one column or several, and response and count one each, but they are "
                f"{list(self.design)!r}, {self.response!r} and {self.count!r}."
            )
        if self.time is not None and not _is_name(self.time):
            raise SimcalError(f"time is {self.time!r}. Give the name of one column of the observations.")
        _check_once(columns, "design, response or count")
        _check_once([*self.required, *self.uncertain], "design, response or uncertain")
        if self.time is not None:
            _check_once([self.response, self.time], "response or time")

    @property
    def required(self) -> tuple[str, ...]:
        """Those that both tables must have."""
        return (*self.design, self.response)

    @property
    def optional(self) -> tuple[str, ...]:
        return tuple(name for name in (self.count, *self.groups, *self.uncertain, self.time) if name is not None)


def _is_name(name: object) -> bool:
    return isinstance(name, str) and bool(name.strip())


def _check_once(columns: list[str], roles: str) -> None:
    if repeated := [name for name in columns if columns.count(name) > 1]:
        raise SimcalError(f"The column {repeated[0]!r} is named twice. Give it one role: {roles}.")


class SharedTable:
    """A source with several responses, which is read once however many datasets are made from it."""

    def __init__(self, source: Source, responses: Sequence[str]) -> None:
        self.source, self.responses = source, tuple(responses)
        self._table: RawTable | None = None

    def read(self, role: str, request: Request) -> RawTable:
        """The requests must differ only in their response. One that is on another sheet is read from there."""
        if self._table is None or not self._table.columns.keys() >= set(request.required):
            self._table = read_table(self.source, role, replace(request, optional=request.optional + self.responses))
        return replace(self._table, notes=list(self._table.notes), warnings=list(self._table.warnings))


def read_one(source: Source | SharedTable, role: str, request: Request, count: str | None) -> RawTable:
    """A table, with the warnings about the columns that are asked for."""
    table = source.read(role, request) if isinstance(source, SharedTable) else read_table(source, role, request)
    table.warnings += [table.doubts[name] for name in (*request.required, *request.optional) if name in table.doubts]
    if count not in table.columns:
        table.warnings += [
            f"{table.name} has a column {name!r} that was not used, so each row counts once. "
            "If it holds tallies, name it with the count option."
            for name in table.columns
            if heading(name) in _TALLY_NAMES and name not in request.required
        ]
    return table


def read_both(
    simulated: Source | SharedTable, observed: Source | SharedTable | None, request: Request, count: str | None
) -> tuple[RawTable, RawTable]:
    given = observed.source if isinstance(observed, SharedTable) else observed
    if observed is None or (isinstance(given, pd.DataFrame) and not len(given)):
        observed = pd.DataFrame(columns=list(request.required))
    real = read_one(observed, "observed", request, count)  # first: it is the smaller, and likelier to need mending
    real = replace(real, source="none") if given is None else real
    runs = read_one(simulated, "simulated", request, count)
    if not len(runs):
        raise SimcalError(f"{runs.name} has no rows. Give one simulated run or more for each design.")
    if count is not None and count not in runs.columns | real.columns:
        raise SimcalError(
            f"Neither table has the column {count!r} that the count option names. "
            "Check its spelling, or leave the option out if each row is one run or observation."
        )
    _check_sheets(runs, real, request.sheet)
    return runs, real


def _check_sheets(runs: RawTable, real: RawTable, asked: str | None) -> None:
    sheets = [table.sheet for table in (runs, real) if table.sheet is not None]
    if asked is not None and fold(asked) not in map(fold, sheets):
        found = f"The columns are on {listing(map(repr, sheets))}" if sheets else "Neither table is a workbook"
        raise SimcalError(f"There is no sheet {asked!r}. {found}: mend the sheet option or leave it out.")
    if runs.sheet is not None and runs.name == real.name:
        raise SimcalError(
            f"{runs.name} would be both the runs and the observations. Save one of the two as its own file."
        )


def table_decimal(table: RawTable, roles: Roles, given: str | None) -> str:
    """The decimal mark of the columns that hold numbers. The response has the first say."""
    variables = [name for name in roles.design if not table.verbatim(name)]
    names = dict.fromkeys([roles.response, *variables, roles.count, *roles.uncertain])
    return decimal_mark(table, [name for name in names if name in table.columns], given, roles.count)
