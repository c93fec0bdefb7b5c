"""How the simulator is wrong, in words.

Its claims rest on bounds that hold for all designs together, at a level that allows for how many are looked at.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from simcal.analysis.evidence import claim_level
from simcal.analysis.result import ANSWERS, Kind, Result
from simcal.analysis.simulator import doubtful
from simcal.arrays import Array
from simcal.engines.cautions import Caution
from simcal.engines.quantity import Measure
from simcal.report.words import wording
from simcal.report.words.rounding import number
from simcal.report.words.wording import amount, capital, figure, place, places, series, subject

_TUNING = {
    "explains the gap": "Tuning the uncertain parameters explains the gap between the simulator and reality.",
    "an error remains": "Tuning the uncertain parameters does not make the simulator right: an error remains.",
    "no gap shown": "With its uncertain parameters at their middle values, the simulator shows no clear error.",
}
_ERROR = ["estimate", "lower", "upper", "simulated"]
_SLIGHT = 0.05  # a standard deviation within this share of the simulator's is not worth a sentence


def simulator_error(results: Sequence[Result]) -> list[str]:
    """From the tables about one response. The first sentence is the conclusion."""

    def first(kind: Kind) -> Result | None:
        return next((x for x in results if x.kind is kind and not x.partial and not x.aside), None)

    if (validation := first(Kind.VALIDATION)) is not None and validation.rows.empty:
        return ["There are no observations, so nothing is known about how the simulator is wrong."]
    errors = [x for x in results if x.kind is Kind.ERROR and x.simultaneous and x.unasked]
    errors.sort(key=lambda x: (x.bin_values is not None, x.measure is not Measure.MEAN))
    tuning = parameters.tuning if (parameters := first(Kind.PARAMETERS)) else None
    name = "the tuned simulator" if tuning in _TUNING else "the simulator"
    shown = next(filter(None, (_shift(x, _better(x, results), name) for x in errors)), [])
    said = list(shown)
    if (spread := first(Kind.SPREAD)) is not None:
        if not any(x.measure is Measure.MEAN and doubtful(x).any() for x in errors):  # which leaves the spread open too
            said += _spread(spread, "It is also" if said else f"{capital(name)} is")
    elif (check := first(Kind.SIMULATOR_CHECK)) is not None:
        said += _shape(check, min((1 - x.level for x in errors), default=1 - claim_level(1)), bool(said))
    wrong = bool(said)
    if tuning == "an error remains" and not wrong:
        said = [_TUNING[tuning], "It shows in the distribution as a whole, but not clearly in the mean or the spread."]
    elif tuning in _TUNING:
        said.insert(0, _TUNING["an error remains" if wrong else tuning])
    elif not wrong and errors and all(doubtful(x).any() for x in errors):
        why = Caution.CENSORED if errors[0].cautioned(Caution.CENSORED).any() else Caution.CONFLICT
        return [
            f"The simulator's error in {subject(errors[0])} cannot be bounded: {why}.",
            "Compare the simulator with the observations in the report's picture instead.",
        ]
    elif not wrong:
        said = ["The observations show no clear error in the simulator."]
    if not shown and errors:
        said += _allowed(min(errors, key=lambda x: doubtful(x).any()), name, wrong)
    elif not wrong:
        said.append("That does not prove it right: the bounds in the picture show what the data still allow.")
    return said


def _signs(error: Result, agreement: float = 0.0) -> Array:
    """1 where the real value is shown to be above the simulator's, -1 where below, and otherwise 0."""
    lower, upper = (error.rows[name].to_numpy(dtype=float) for name in ("lower", "upper"))
    slack = 1e-9 * np.abs(error.rows["simulated"].to_numpy(dtype=float)) if error.has("simulated") else 0.0
    return ((lower > agreement + slack).astype(int) - (upper < agreement - slack)) * ~doubtful(error)


def _rises(result: Result) -> int:
    """1 if the quantity rises with the response, -1 if it falls, and 0 if that is not known."""
    if result.measure in (Measure.MEAN, Measure.QUANTILE):
        return 1
    return (result.at_least is not None) - (result.below is not None)


def _wanted(answer: Result) -> int:
    """1 if more of the quantity is wanted, -1 if less, and 0 if the question does not say."""
    if target := answer.target:
        return int(np.isfinite(target.minimum)) - int(np.isfinite(target.maximum))
    return {"highest": 1, "lowest": -1}.get(str(answer.goal), 0)


def _better(error: Result, results: Sequence[Result]) -> int:
    """The same for an error's quantity, if every target and goal that bears on it agrees."""
    ways = {
        _wanted(x) * (1 if x.asked == error.asked else _rises(x) * _rises(error)) for x in results if x.kind in ANSWERS
    } - {0}
    return ways.pop() if len(ways) == 1 else 0


def _clearest(result: Result, chosen: Array, agreement: float = 0.0) -> int:
    """Of the chosen rows, the one whose error is the surest. One with observations comes before any without."""
    rows = result.rows
    with np.errstate(all="ignore"):
        clear = np.nan_to_num(((rows["estimate"] - agreement).abs() / (rows["upper"] - rows["lower"])).to_numpy(float))
    return int(np.lexsort((clear, ~result.cautioned(Caution.UNOBSERVED), chosen))[-1])


def _shift(error: Result, better: int, name: str) -> list[str]:
    """Where the simulator is shown to be wrong or, if that is at no one design, whether it is so on average."""
    words = {better: "too pessimistic", -better: "too optimistic"} if better else {1: "too low", -1: "too high"}
    what = name if better or error.measure is Measure.MEAN else f"for {subject(error)}, {name}"
    if (signs := _signs(error)).any():
        row = _clearest(error, signs != 0)
        where = ", and ".join(f"{x} with {places(error, signs == sign)}" for sign, x in words.items() if sign in signs)
        there = _there(error, signs, row)
    elif error.average is not None:
        seen = ~error.cautioned(Caution.UNOBSERVED)
        where, there = "on average over the observed designs", "Taking them together,"
        if seen.sum() == 1:
            where, there = f"with {places(error, seen)}", "There"
        error, row = replace(error, rows=pd.DataFrame([error.average], columns=_ERROR)), 0
        if not (signs := _signs(error)).any():
            return []
        where = f"{words[signs[0]]} {where}"
    else:
        return []
    near, far = sorted(_sizes(error, row))
    size = figure(error, near, -1, True)
    size = f"{size} to {figure(error, far, 1, True)}" if np.isfinite(far) else f"at least {size}"
    # A percentage would mislead if the simulated value is near zero, or if the real one could be past it.
    _, lower, _, simulated = error.rows[_ERROR].iloc[row]
    about = ""
    if not error.is_probability and simulated > max(-lower, far / 5) and near > simulated / 100:
        about = f" ({number(100 * near / simulated, 0, -1)}% to {number(100 * far / simulated, 0, 1)}%)"
    return [
        f"{capital(what)} is {where}.",
        f"{there} it puts {subject(error)} at {_simulated(error, row)}, and the real value is "
        f"{'higher' if signs[row] > 0 else 'lower'} by {size}{wording.unit(error, True)}{about}.",
    ]


def _sizes(error: Result, row: int) -> Array:
    """How far the bounds lie from the simulated value. They count its noise too, so a chance could pass 0 or 1."""
    _, *ends, simulated = error.rows[_ERROR].iloc[row].to_numpy(dtype=float)
    return np.abs(np.clip(ends, -simulated, 1 - simulated) if error.is_probability else ends)


def _there(result: Result, signs: Array, row: int) -> str:
    return "There" if np.count_nonzero(signs) == 1 else f"With {place(result, row)},"


def _simulated(error: Result, row: int) -> str:
    """With two digits, or with more if the error is small beside it."""
    value = error.rows["simulated"].iloc[row]
    digits = max(figure(error, value), amount(error, value, row=row), key=len)
    return digits + wording.unit(error, after=digits)


def _allowed(error: Result, name: str, wrong_otherwise: bool) -> list[str]:
    """How large an error the data leave possible, at the observed design where that is largest.

    A tuned simulator has no one value to quote: the parameters' uncertainty is part of these bounds.
    """
    rows, seen = error.rows, ~error.cautioned(Caution.UNOBSERVED)
    row = int(np.lexsort(((rows["upper"] - rows["lower"]).to_numpy(dtype=float), seen))[-1])
    high, low = _sizes(error, row)
    if not np.isfinite(high + low) or doubtful(error)[row]:
        return [f"The data set no reliable limit on its error in {subject(error)}."]
    if not high + low:
        return []
    lead = f"No error is shown in {subject(error)}, but the data still allow one"
    lead = lead if wrong_otherwise else f"The data still allow an error in {subject(error)}"
    value = f"{name}'s {_simulated(error, row)}" if name == "the simulator" else name
    doubt = "" if name == "the simulator" else ", partly because its parameters are still uncertain"
    return [
        f"{lead}: with {place(error, row)}, {value} could be too high by up to {figure(error, high, 1, True)}"
        f"{wording.unit(error, True)} or too low by up to {figure(error, low, 1, True)}{doubt}."
    ]


def _spread(spread: Result, lead: str) -> list[str]:
    signs = _signs(spread, 1.0) * ((spread.rows["estimate"] - 1).abs() > _SLIGHT).to_numpy()
    words = {1: "too steady", -1: "too variable"}
    if not (
        parts := [f"{x} with {places(spread, signs == sign)}" for sign, x in words.items() if (signs == sign).any()]
    ):
        return []
    row = _clearest(spread, signs != 0, 1.0)
    lower, upper = spread.rows[["lower", "upper"]].iloc[row]
    digits = 1 if lower >= 1.1 else 2
    return [
        f"{lead} {', and '.join(parts)}.",
        f"{_there(spread, signs, row)} the real standard deviation is {number(lower, digits, -1)} to "
        f"{number(upper, digits, 1)} times the simulated one.",
    ]


def _shape(check: Result, chance: float, also: bool) -> list[str]:
    """With bins: which of them the real system falls in more often, or less, than the simulator."""
    rows = check.rows
    if rows.empty or check.constant("overall_p_value") >= chance:
        return []
    said = [] if also else [f"The simulator's distribution of {wording.the_response(check)} differs from the real one."]
    parts = []
    for word, side in (
        ("seldom", rows["observed"] > rows["simulated"]),
        ("often", rows["observed"] < rows["simulated"]),
    ):
        if (cells := rows["differs"] & side).any():
            label = rows[cells].sort_values("p_value", kind="stable")["bin"].iloc[0]
            parts.append(f"“{label}” too {word} with {places(check, cells & (rows['bin'] == label))}")
    return said + [f"It gives {', and '.join(parts)}."] * bool(parts)


def parameter_findings(result: Result) -> list[str]:
    """A sentence or two for each uncertain parameter."""
    said = []
    for row, values in enumerate(result.rows.to_dict("records")):
        name = result.everyday.get(values["parameter"], values["parameter"])
        said.append(f"{name}: {wording.span(result, row)}. {values['finding']}")
    return said


def next_ranges(result: Result) -> str:
    if not (result.has("suggested_lower") and result.has("suggested_upper")):
        return ""
    ranges = [
        f"{values['parameter']} from {amount(result, values['suggested_lower'], -1, row=row)} to "
        f"{amount(result, values['suggested_upper'], 1, row=row)}"
        for row, values in enumerate(result.rows.to_dict("records"))
    ]
    return capital(f"for a second round of runs, try {series(ranges, 'and')}.")
