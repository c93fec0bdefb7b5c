"""The picture beside a decision. It is laid out in HTML, so that it fits any screen and its labels are real text."""

from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from simcal.analysis.result import ANSWERS, Result
from simcal.engines.cautions import Caution
from simcal.reading.cells.spelling import show
from simcal.report.words import wording
from simcal.report.words.answers import UNDECIDED, verdicts
from simcal.report.words.labels import design_names, variable_names

_MOST_BARS, _MOST_COLUMNS, _MOST_LINES = 12, 14, 25
_ROOM = 2.0  # a scale runs past the target by at most this many times the range of the bars that lie near it
_TONES = {"meets": "good", "best": "good", "misses": "bad", "ruled out": "bad"} | dict.fromkeys(UNDECIDED, "open")
_SIGNS = {"good": "✓", "bad": "✗", "open": "?"}


@dataclass(frozen=True)
class Bar:
    """Positions are percentages of the scale, and None if they are off it."""

    label: str
    verdict: str
    tone: str
    numbers: str
    left: float
    right: float
    cut: tuple[bool, bool]  # whether it runs off the scale, to the left and to the right
    estimate: float | None
    simulated: float | None
    unobserved: bool


@dataclass(frozen=True)
class Bars:
    heading: str
    unit: str
    bars: list[Bar]
    ticks: list[tuple[float, str]]
    lines: list[float]  # at a target's limits, or at no difference


@dataclass(frozen=True)
class Grid:
    """Verdicts over two design variables. A cell is its tone, its sign and its description."""

    down: str
    across: str
    columns: list[str]
    lines: list[tuple[str, list[tuple[str, str, str]]]]
    key: list[tuple[str, str, str]]


def bars(result: Result) -> Bars | None:
    """A bar for each design, unless they are too many."""
    if result.kind not in ANSWERS or len(result.rows) > _MOST_BARS:
        return None
    table = result.rows.reindex(columns=["lower", "upper", "estimate", "simulated"]).to_numpy(dtype=float)
    lines = list(result.limits or [0.0] * (result.baseline is not None))
    low, high = _scale(table, lines)

    def at(value: float) -> float:
        return round(float(np.clip(100 * (value - low) / (high - low), 0, 100)), 2)

    found, unseen, made = verdicts(result), result.cautioned(Caution.UNOBSERVED), []
    for row, (label, (lower, upper, *points)) in enumerate(zip(design_names(result, named=False), table, strict=True)):
        verdict = "" if found is None else str(found[row])
        estimate, simulated = (at(x) if low <= x <= high else None for x in points)
        ends = at(lower), at(upper), (bool(lower < low), bool(upper > high))
        numbers, tone = wording.span(result, row, short=True), _TONES.get(verdict, "plain")
        if verdict.endswith("best") and any(x[row] == "misses" for x in result.on_targets.values()):
            verdict, tone = f"{verdict}, but misses a target", "bad"
        made.append(Bar(label, verdict, tone, numbers, *ends, estimate, simulated, bool(unseen[row])))
    difference, percent = result.baseline is not None, result.is_probability
    ticks = [x for x in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= x <= high]
    texts = [show(float(f"{x * (100 if percent else 1):.10g}")) + "%" * (percent and not difference) for x in ticks]
    step = 1 + (sum(map(len, texts)) > 18)
    marks = list(zip(map(at, ticks), texts, strict=True))[::step]
    unit = wording.unit(result, difference).strip().removeprefix("percentage ")
    return Bars(variable_names(result), unit, made, marks, list(map(at, lines)))


def _scale(table: np.ndarray, lines: list[float]) -> tuple[float, float]:
    """One overloaded design must not squeeze the bars near the target into a dot."""
    values = np.append(table[np.isfinite(table)], lines)
    low, high = values.min(), values.max()
    if lines:
        distance = np.maximum(table[:, 0] - max(lines), min(lines) - table[:, 1])
        near = np.append(table[distance <= max(np.median(distance), 0), :3], lines)
        near = near[np.isfinite(near)]
        reach = _ROOM * np.ptp(near) or np.inf
        low, high = max(low, near.min() - reach), min(high, near.max() + reach)
    margin = 0.04 * ((high - low) or abs(high) or 1)
    return low - margin, high + margin


def grid(result: Result) -> Grid | None:
    if (found := verdicts(result)) is None or len(result.design) != 2:
        return None
    down, across = sorted(result.design, key=lambda name: -result.rows[name].nunique())
    levels = {name: list(result.rows[name].drop_duplicates()) for name in (down, across)}
    levels = {name: sorted(x) if result.rows[name].dtype.kind in "iuf" else x for name, x in levels.items()}
    if len(levels[across]) > _MOST_COLUMNS or len(levels[down]) > _MOST_LINES:
        return None

    def look(verdict: str) -> tuple[str, str]:
        tone = _TONES.get(verdict, "plain" if verdict == "higher" else "other")
        return tone, _SIGNS.get(tone, "▲" if verdict == "higher" else "▼")

    cells = {
        key: (*look(found[row]), f"{found[row]}: {wording.span(result, row)}")
        for row, key in enumerate(zip(result.rows[down], result.rows[across], strict=True))
    }
    lines = [(show(y), [cells.get((y, x), ("", "", "")) for x in levels[across]]) for y in levels[down]]
    key = [(*look(verdict), verdict) for verdict in sorted(set(found))]
    names = (variable_names(result, [name]) for name in (down, across))
    return Grid(next(names), next(names), list(map(show, levels[across])), lines, key)
