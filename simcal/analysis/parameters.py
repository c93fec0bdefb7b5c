"""The table of a model's uncertain parameters, and what it says of each in words."""

import numpy as np
import pandas as pd

from simcal.analysis.result import Kind, Result
from simcal.analysis.tables import interval_columns
from simcal.arguments import fraction
from simcal.engines.interface import Engine
from simcal.engines.tuning import Tuning

_PRESSING = {-1: "It presses against the low end of its range.", 1: "It presses against the high end of its range."}


def parameter_table(engine: Engine, level: float) -> Result:
    counts, level = engine.counts, fraction("level", level)
    tuning = engine.tuning(level)
    columns = {"parameter": counts.uncertain, **interval_columns(tuning.bounds)}
    columns |= {f"assumed_{name}": values for name, values in interval_columns(tuning.before).items()}
    columns |= {"suggested_lower": tuning.suggested[0], "suggested_upper": tuning.suggested[1]}
    columns["finding"] = [_finding(tuning, counts.uncertain, i) for i in range(len(counts.uncertain))]
    rows = pd.DataFrame(columns | {"confidence": level, "prior": engine.prior.name})
    facts = {"fit": engine.identity, "prior": repr(engine.prior), "method": engine.method, "size": len(rows)}
    return Result(rows, Kind.PARAMETERS, [], counts.response, engine.doubts, tuning=_outcome(tuning, level), **facts)  # type: ignore[arg-type]


def _finding(tuning: Tuning, names: tuple[str, ...], i: int) -> str:
    partners = [names[a + b - i] for a, b in tuning.trading if i in (a, b)]
    said = [_PRESSING[tuning.pressing[i]]] if tuning.pressing[i] else []
    if partners:
        said.append(f"It trades off against {' and '.join(partners)}: the data fix only their combination.")
    if not said:
        said = ["The data narrowed it." if tuning.learned[i] else "The data taught little or nothing about it."]
    return " ".join(said)


def _outcome(tuning: Tuning, level: float) -> str:
    """Whether the simulator differs from the observations by more than chance, before tuning and after."""
    if np.isnan(tuning.tuned_p_value):
        return "no observations"
    if tuning.tuned_p_value < 1 - level:
        return "an error remains"
    return "explains the gap" if tuning.untuned_p_value < 1 - level else "no gap shown"
