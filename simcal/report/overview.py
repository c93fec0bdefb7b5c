"""A few lines on a calibration, from its data alone: for `print`, and for a notebook."""

from collections.abc import Sequence
from html import escape

import numpy as np
import pandas as pd

from simcal.dataset.dataset import Dataset
from simcal.dataset.rows import Rows
from simcal.engines.interface import Engine
from simcal.errors import ExtrapolationWarning
from simcal.reading.cells.spelling import listing, show
from simcal.report.messages import printable
from simcal.report.words.checks import data_used
from simcal.report.words.names import Names
from simcal.report.words.wording import series, so_many

_MOST_DESIGNS = 12
_NEXT = "Ask for mean(), quantile(0.9), probability(below=...) or question(...), or write a report(path)."
_NEXT_WITH_LABELS = "Ask for distribution(), probability(outcome=...) or question(...), or write a report(path)."


def as_text(*engines: Engine) -> str:
    before, table, after = _parts(*engines) if len(engines) == 1 else _parts_of_several(engines)
    return printable("\n".join([*before, table.to_string(index=False, max_rows=_MOST_DESIGNS), *after]))


def as_html(*engines: Engine) -> str:
    (title, *before), table, after = _parts(*engines) if len(engines) == 1 else _parts_of_several(engines)
    parts = [f"<p><strong>{escape(title)}</strong><br>{'<br>'.join(map(escape, before))}</p>"]
    parts += [table.to_html(index=False, max_rows=_MOST_DESIGNS), *(f"<p>{escape(line)}</p>" for line in after)]
    return printable(f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>')  # so that $ stays a dollar


def _parts(engine: Engine) -> tuple[list[str], pd.DataFrame, list[str]]:
    counts = engine.counts
    bins = "without bins" if engine.has_band else f"in {len(counts.bins)} bins"
    before = [f"Calibration of {counts.response}, {bins}, with {engine.prior!r}", *data_used(counts, Names())]
    if counts.uncertain:
        before.append(f"Uncertain parameters: {', '.join(counts.uncertain)}. See parameters().")
    if engine.asked:
        over = "" if engine.places.over is None else f", over {so_many(len(engine.places.over), 'row')} of conditions"
        before.append(f"Its answers are at {so_many(len(engine.designs), 'setting')}{over}.")
    table = _by_design(counts) if engine.whole.on_grid else _by_variable(counts)
    after = [f"Warning: {doubt.text}" for doubt in engine.doubts if doubt.kind is not ExtrapolationWarning]
    if not engine.on_grid and not engine.asked:
        after.append("Name the settings that you care about with at(settings, over=...).")
    return before, table, [*after, _NEXT_WITH_LABELS if counts.bins.cuts is None else _NEXT]


def _parts_of_several(engines: Sequence[Engine]) -> tuple[list[str], pd.DataFrame, list[str]]:
    every, names = [_parts(engine) for engine in engines], [engine.counts.response for engine in engines]
    before = [f"Calibration of {series(names, 'and')}", *dict.fromkeys(line for x in every for line in x[0][1:])]
    table = every[0][1].drop(columns=["simulated mean", "observed mean"], errors="ignore")
    after = dict.fromkeys(line for x in every for line in x[2][:-1])
    return before, table, [*after, f"Ask for choose(cost=..., targets=...), or for one response, as fit[{names[0]!r}]."]


def _by_variable(counts: Dataset) -> pd.DataFrame:
    def reach(values: pd.Series) -> str:
        if values.dtype.kind not in "iuf" or values.nunique() < 2:
            return listing(values.unique(), most=4)
        return " to ".join(show(float(f"{end:.4g}")) for end in (values.min(), values.max()))

    assert counts.real is not None
    observed = counts.designs.through(np.unique(counts.real.settings, axis=0))
    rows = [(name, reach(counts.designs.frame[name]), reach(observed.frame[name])) for name in counts.designs.names]
    return pd.DataFrame(rows, columns=["variable", "simulated", "observed"])


def _by_design(counts: Dataset) -> pd.DataFrame:
    columns = {"runs": counts.totals.simulated, "observations": counts.totals.observed}
    if counts.numeric:
        for name, rows in (("simulated mean", counts.runs), ("observed mean", counts.real)):
            if rows is not None and rows.censored is None and len(rows):
                columns[name] = _means(rows, len(counts.designs))
    return pd.concat([counts.designs.frame, pd.DataFrame(columns, index=counts.designs.frame.index)], axis=1)


def _means(rows: Rows, designs: int) -> np.ndarray:
    totals, sizes = (np.bincount(rows.design, x, designs) for x in (rows.weight * rows.value, rows.weight))
    means = totals / np.maximum(sizes, 1)
    return np.where(sizes > 0, [f"{x:,.0f}" if 100 <= abs(x) < 1e12 else f"{x:#.3g}" for x in means], "")
