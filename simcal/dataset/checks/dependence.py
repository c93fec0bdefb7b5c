"""Noticing that rows which were taken as independent values of one response are not."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from simcal.dataset.designs import Designs
from simcal.dataset.responses import MISSING
from simcal.dataset.rows import Rows
from simcal.errors import SimcalError
from simcal.reading.cells.dates import DATE_WORDS, holds_dates, moments, period
from simcal.reading.cells.numbers import plain_numbers
from simcal.reading.cells.spelling import listing, show
from simcal.reading.grouping import combine, date_columns, is_run_name
from simcal.reading.headers import words
from simcal.reading.table import RawTable, blank_cells, distinct_cells, is_text

ENOUGH = 20_000  # rows from the top
LEAST_CORRELATION, LEAST_Z = 0.2, 3.1  # independent rows pass this z once in a thousand tables
SORTED = 0.75  # the share of steps that go one way, in a table sorted by its response, perhaps block by block
APART = 3  # the factor between typical values of different metrics
_MOST_METRICS = 200
_METRIC_WORDS = {"metric", "metrics", "statistic", "stat", "measure", "kpi", "indicator", "variable", "output"}
_REDUCE = "the per and reduce options of simcal.read or a study file"

Stamp = tuple[str, np.ndarray]  # a column's name, and a code for each row's day or run, or -1


def dependence_warnings(
    table: RawTable, rows: Rows, designs: Designs, used: Sequence[str], are_runs: bool
) -> list[str]:
    """At most one warning, for the likeliest cause. `used` are the columns that have a role."""
    chosen = np.flatnonzero((np.asarray(rows.bin)[:ENOUGH] != MISSING) & (rows.weight[:ENOUGH] > 0))
    if len(chosen) < 2:
        return []
    whole, table, rows = (table, rows), table.take(chosen), rows.take(chosen)
    free = [name for name in table.columns if name not in (*designs.names, used[len(designs.names)])]
    stamps, time = _stamps(table, free)
    places = np.unique(rows.settings, axis=0, return_inverse=True)[1].ravel()
    repeats = [(name, codes, row) for name, codes in stamps if (row := _repeat(codes, places)) is not None]

    for name in (name for name in free if name not in used):
        if labels := _metrics(*whole, name, bool(repeats)):
            return [
                f"{table.name}: {name} seems to name several metrics ({listing(map(repr, labels), most=4)}), whose "
                f"values were pooled. Keep one with the keep option of simcal.read or a study file: "
                f"{{{name!r}: {labels[0]!r}}}."
            ]
    alone = rows.group is None or len(np.unique(rows.group)) == len(rows)  # as when group names a ticket's number
    if alone and repeats:
        name, _, row = repeats[0]
        noun = "run" if is_run_name(name) else "day"
        remedy = "day" if ":" in show(table.columns[name][row]) and noun == "day" else name
        place = " (in a study file, under [model.runs])" * are_runs
        return [
            f"{table.name}: several rows of one design have the same {noun} in {name} ({show(table.columns[name][row])}"
            f" at {designs.label(rows.design[row])}, for one). They were counted as independent, which makes the "
            f"bounds too narrow if they are customers or steps of one {noun}. To ask about one customer, give "
            f"group={remedy!r}{place}; to ask about one {noun}, make one row of each with {_REDUCE}."
        ]
    if rows.time is not None:  # the engine then allows for streaks
        return []
    if are_runs and (rows.group is not None or table.source == "DataFrame" or any(map(is_run_name, free))):
        return []
    if (correlation := _serial_correlation(rows, time and time[1])) is None:
        return []
    return [
        f"{table.name}: successive {'rows' if rows.group is None else 'groups'}, in "
        f"{f'the order of {time[0]}' if time else 'the order of the table'}, have similar values of "
        f"{used[len(designs.names)]} (correlation {correlation:.2f}). They were counted as independent, which makes "
        "the bounds too narrow. Give as group a period or a run that is longer than the streaks"
        + (f", such as group={'month' if 'week' in used else 'week'!r}." if time else ".")
    ]


def _stamps(table: RawTable, names: Sequence[str]) -> tuple[list[Stamp], Stamp | None]:
    """The columns that name a run or a day, and one that gives the rows' order in time."""
    stamps, time = [], None
    for name in filter(is_run_name, names):
        codes = _codes(table, name)
        if "seed" in table.columns:  # results with different seeds may have been joined
            codes = np.where(codes < 0, -1, combine(codes + 1, _codes(table, "seed") + 1))
        stamps.append((name, codes))
    for name in [name for name in date_columns(table) if name in names][:1]:
        stamps.append((name, _codes(table, name)))
        with suppress(SimcalError):  # an odd date does not matter to anything but this check
            stamps[-1] = name, pd.factorize(period(moments(table, name, any_order=True).local, "day"))[0]
            time = name, moments(table, name).local
    for name in names:
        rest = [word for word in words(name) if word not in ("number", "no", "id")]
        if len(rest) == 1 and rest[0] in DATE_WORDS and not holds_dates(table, name) and _counts_days(table, name):
            stamps.append((name, _codes(table, name)))
    return [(name, _filled_down(codes)) for name, codes in stamps], time


def _counts_days(table: RawTable, name: str) -> bool:
    """Whether a column numbers the days. The days of the week or month, which come round again, are another thing."""
    cells = table.columns[name]
    steps = np.diff(plain_numbers(cells, "."))
    return any(map(str.isdigit, show(cells[0]))) and not ((steps > 0).mean() > 0.7 and (steps != 0).all())


def _filled_down(codes: np.ndarray) -> np.ndarray:
    """A report may give the day only in the first of its rows."""
    if (codes < 0).mean() < 1 / 3:
        return codes
    return codes[np.maximum.accumulate(np.where(codes < 0, 0, np.arange(len(codes))))]


def _codes(table: RawTable, name: str) -> np.ndarray:
    return np.where(blank_cells(table.columns[name]), -1, distinct_cells(table.columns[name])[0])


def _repeat(codes: np.ndarray, places: np.ndarray) -> int | None:
    """The first row whose code comes again at its design."""
    again = pd.Series(combine(codes + 1, places)).duplicated().to_numpy() & (codes >= 0)
    return (
        int(np.argmax((codes == codes[again.argmax()]) & (places == places[again.argmax()]))) if again.any() else None
    )


def _metrics(table: RawTable, rows: Rows, name: str, repeats: bool) -> list[str]:
    """The labels of a column that names several metrics: by its own name, or by coming equally often and far apart."""
    named = bool(_METRIC_WORDS & set(words(name)))
    if not is_text(table.columns[name]) or not (named or repeats):
        return []
    if not named:
        table, rows = table.take(slice(ENOUGH)), rows.take(np.arange(min(len(rows), ENOUGH)))
    codes, cells = distinct_cells(table.columns[name])
    if not 1 < len(cells) <= _MOST_METRICS or not all(isinstance(c, str) and c.strip()[:1].isalpha() for c in cells):
        return []
    if named:
        return [show(cell) for cell in cells]
    ranges = pd.Series(abs(rows.value)).groupby(codes).agg(["min", "median", "max", "size"]).sort_values("median")
    low, high = ranges.iloc[0], ranges.iloc[-1]
    even = np.ptp(ranges["size"]) <= (len(codes) == ENOUGH) and low["size"] > 1
    return (
        [show(c) for c in cells] if even and low["max"] < high["min"] and high["median"] > APART * low["median"] else []
    )


def _serial_correlation(rows: Rows, time: np.ndarray | None) -> float | None:
    """The correlation of successive ranks within designs, or of successive groups' mean ranks, if it is clear."""
    if rows.weight.max() > 1:
        return None
    by_design = pd.Series(rows.value).groupby(rows.design)
    steps = np.sign(by_design.diff().dropna().to_numpy())
    if time is None and abs(steps.sum()) >= (2 * SORTED - 1) * abs(steps).sum():
        return None
    sizes = by_design.transform("size").to_numpy()
    order = np.arange(len(rows)) if time is None else np.argsort(time, kind="stable")
    ranks = ((by_design.rank().to_numpy() - 0.5) / sizes - 0.5)[order]
    if rows.group is not None:
        groups = pd.factorize(rows.group[order])[0]
        ranks = np.bincount(groups, ranks) / np.bincount(groups)
    # Under independence each product has mean 0, whatever the ties and however the spread varies among designs.
    products, spread = ranks[1:] * ranks[:-1], ranks @ ranks
    if spread < 1e-12 or products.sum() <= LEAST_Z * max(np.sqrt(products @ products), spread / np.sqrt(len(ranks))):
        return None
    return correlation if (correlation := float(products.sum() / spread)) > LEAST_CORRELATION else None
