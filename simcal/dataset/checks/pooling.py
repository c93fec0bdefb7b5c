"""Noticing that the rows of one design are of different things: several metrics, settings or parameters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from simcal.dataset.checks.randomness import is_seed_name
from simcal.dataset.rows import Rows
from simcal.dataset.tables import Roles
from simcal.reading.cells.dates import DATE_WORDS, PERIODS, holds_dates
from simcal.reading.cells.numbers import plain_numbers
from simcal.reading.cells.spelling import listing, show
from simcal.reading.grouping import is_run_name, together
from simcal.reading.headers import words
from simcal.reading.table import RawTable, distinct_cells, is_text

ENOUGH = 20_000  # rows
APART = 3  # the factor between typical values of different metrics
BY_CHANCE = 1e-4  # the p-value below which a column moves the response
_MOST_METRICS, _MOST_LEVELS = 200, 20
_METRIC_WORDS = {"metric", "metrics", "statistic", "stat", "measure", "kpi", "indicator", "variable", "output"}
_STEP_WORDS = {*DATE_WORDS, *PERIODS, "weekday", "hour", "minute", "time", "t", "step", "tick", "period", "interval"}


def metric_warnings(table: RawTable, rows: Rows, unused: Sequence[str], repeats: bool) -> list[str]:
    """`repeats` says whether a design has several rows for one day or run."""
    for name in unused:
        if labels := _metrics(table, rows, name, repeats):
            return [
                f"{table.name}: {name} seems to name several metrics ({listing(map(repr, labels), most=4)}), whose "
                f"values were pooled. Keep one with the keep option of simcal.read or a study file: "
                f"{{{name!r}: {labels[0]!r}}}."
            ]
    return []


def _metrics(table: RawTable, rows: Rows, name: str, repeats: bool) -> list[str]:
    """The labels of a column that names several metrics: by its own name, or by coming equally often and far apart."""
    named = bool(_METRIC_WORDS & set(words(name)))
    if not is_text(table.columns[name]) or not (named or repeats):
        return []
    codes, cells = distinct_cells(table.columns[name] if named else table.columns[name][:ENOUGH])
    are_words = all(isinstance(cell, str) and cell.strip()[:1].isalpha() for cell in cells)
    if not 1 < len(cells) <= _MOST_METRICS or not are_words:
        return []
    return [show(cell) for cell in cells] if named or _even_and_apart(codes, rows.value[:ENOUGH]) else []


def _even_and_apart(codes: np.ndarray, values: np.ndarray) -> bool:
    ranges = pd.Series(abs(values)).groupby(codes).agg(["min", "median", "max", "size"]).sort_values("median")
    low, high = ranges.iloc[0], ranges.iloc[-1]
    slack = 1 if len(codes) == ENOUGH else 0  # the sample may end part of the way through a day
    even = np.ptp(ranges["size"]) <= slack and low["size"] > 1
    return bool(even and low["max"] < high["min"] and high["median"] > APART * low["median"])


def parameter_warnings(runs: RawTable, roles: Roles) -> list[str]:
    """A warning if `simulate` drew a parameter afresh for each run, and the fit is not told."""
    left_out = [name for name in runs.uncertain if name not in (*roles.required, *roles.uncertain)]
    if not left_out:
        return []
    return [
        f"The runs were simulated with uncertain values of {listing(left_out)}, which uncertain does not name, so the "
        f"spread that this causes was taken for the noise of {roles.response}. Calibrate without bins and with "
        f"uncertain={[*roles.uncertain, *left_out]!r}, or simulate with fixed values. If the real values do change "
        f"from one observation to the next, drop {'that column' if len(left_out) == 1 else 'those columns'}."
    ]


def setting_warnings(runs: RawTable, rows: Rows, real: RawTable, roles: Roles, unused: Sequence[str]) -> list[str]:
    """A warning if the runs were made at several values of a setting that is not among the design variables."""
    unused = [name for name in unused if name not in runs.uncertain]
    names = _left_by_simulate(runs, rows, roles, unused) or [x for x in unused if _is_setting(runs, rows, real, x)]
    if not names:
        return []
    levels = distinct_cells(runs.columns[names[0]])[1]
    return [
        f"{runs.name}: the runs were made at several values of {names[0]} ({listing(levels[:100], most=4)}), which "
        "design does not name, so they were pooled and their differences taken for noise. Give "
        f"design={[*roles.design, *names]!r}, with the real values in the observations, or keep only the runs at the "
        f"real value. If they are meant to be pooled, drop {'that column' if len(names) == 1 else 'those columns'}."
    ]


def _left_by_simulate(runs: RawTable, rows: Rows, roles: Roles, unused: Sequence[str]) -> list[str]:
    """`simulate` writes the design variables, then replication and seed, and then the responses."""
    columns = list(runs.columns)
    end = columns.index("replication") if "replication" in columns else 0
    if columns[end + 1 : end + 2] != ["seed"] or columns.index(roles.response) < end:
        return []
    codes = {name: distinct_cells(runs.columns[name])[0] for name in columns[:end] if name in unused}
    left = [name for name, own in codes.items() if own.any()]
    if pooled := [name for name in left if together([rows.design, codes[name]]).max() > rows.design.max()]:
        return pooled
    # Scattered designs differ in every variable, so leaving one out pools none of them.
    one_run_each = rows.design.max() + 1 == (len(rows) if rows.group is None else rows.group.max() + 1)
    return left if one_run_each and set(roles.design) <= set(columns[:end]) else []


def _is_setting(runs: RawTable, rows: Rows, real: RawTable, name: str) -> bool:
    """Whether a column with a few levels tells apart runs with one number, or is crossed with the designs."""
    column = runs.columns[name]
    if is_run_name(name) or is_seed_name(name) or set(words(name)) <= _STEP_WORDS:
        return False
    if len(distinct_cells(column[:: len(column) // 1000 + 1])[1]) > _MOST_LEVELS or holds_dates(runs, name):
        return False
    codes, levels = distinct_cells(column)
    if not 1 < len(levels) <= _MOST_LEVELS or _counts_rows(levels):
        return False
    if rows.group is not None and (own := real.find(name)) and len(distinct_cells(real.columns[own])[1]) >= len(levels):
        return False  # each real day has the same mix as each run
    return _tells_runs_apart(runs, rows, codes) or (rows.group is None and _is_crossed(rows, codes))


def _counts_rows(levels: np.ndarray) -> bool:
    """Whether the levels are 1, 2, 3 and so on, as the numbers of a run's customers are."""
    numbers = np.sort(plain_numbers(levels, "."))
    return bool(numbers[0] in (0, 1) and (np.diff(numbers) == 1).all() and len(numbers) > 3)


def _tells_runs_apart(runs: RawTable, rows: Rows, codes: np.ndarray) -> bool:
    numbering = [distinct_cells(runs.columns[x])[0] for x in runs.columns if is_run_name(x) or is_seed_name(x)]
    if not numbering:
        return False
    numbered = together([rows.design, *numbering])
    return bool(numbered.max() + 1 < len(rows) == together([numbered, codes]).max() + 1)


def _is_crossed(rows: Rows, codes: np.ndarray) -> bool:
    """Whether each design has every level equally often, as no output would, and the level moves the response."""
    levels = codes.max() + 1
    table = np.bincount(rows.design * levels + codes, rows.weight, (rows.design.max() + 1) * levels).reshape(-1, levels)
    if (table != table[:, :1]).any() or rows.weight.max() > 1:
        return False
    shares = pd.Series(rows.value).groupby(rows.design).rank(pct=True)
    ranks = (shares - shares.groupby(rows.design).transform("mean")).fillna(0).to_numpy()
    between = np.square(np.bincount(codes, ranks)) @ (1 / table.sum(axis=0))
    return bool(ranks.any() and chdtrc(levels - 1, between / ranks.var()) < BY_CHANCE)  # Kruskal and Wallis's test
