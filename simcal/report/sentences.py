"""What each table says, in plain sentences."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from simcal.analysis.result import Kind, Result
from simcal.data.cells import listing, show
from simcal.engine.cautions import Caution
from simcal.engine.quantity import Measure
from simcal.report.display import decimals, number, p_value
from simcal.report.labels import design_names, option_names, percent, value_unit, with_unit

SYNTHETIC = "The observations are synthetic: these results illustrate the method and describe no real system."
_MOST_LISTED = 10


def subject(result: Result) -> str:
    if result.is_probability:
        return with_unit(f"the chance that {result.words}", result.unit if result.measure is Measure.RANGE else None)
    return f"the {result.words}"


def heading(result: Result) -> str:
    """The question's own name, or else what it asks about."""
    words = subject(result)
    return str(result.name or words[0].upper() + words[1:])


def summary(result: Result) -> list[str]:
    """The conclusion that a table supports, if it has one beyond its rows."""
    say = {Kind.TARGET: _target, Kind.BEST: _best, Kind.COMPARISON: _comparison, Kind.PLAN: _plan}
    say |= {Kind.VALIDATION: _validation, Kind.SIMULATOR_CHECK: _check, Kind.SENSITIVITY: _sensitivity}
    said = say.get(result.kind, lambda _: [])(result)
    return said + [f"This covers only {len(result.rows)} of the table's {result.size} rows."] * result.partial


def findings(result: Result) -> list[str]:
    """A sentence for each design or, if they are many, for those with the lowest and highest estimates."""
    if result.kind is Kind.DISTRIBUTION:
        likeliest = result.rows.reset_index(drop=True).groupby(design_names(result), sort=False)["estimate"].idxmax()
        result = replace(result, rows=result.rows.iloc[likeliest.to_numpy()], size=result.size * result.partial)
    rows, lead = list(range(len(result.rows))), [""] * len(result.rows)
    if len(result.rows) > _MOST_LISTED:
        low, high = int(result.rows["estimate"].argmin()), int(result.rows["estimate"].argmax())
        rows, lead = [low, high], [f"Lowest estimate of the {len(result.rows)} designs. ", "Highest estimate. "]
    names, what = design_names(result), subject(result) if result.baseline is None else "the difference"
    return [
        f"{lead[i]}At {names[j]}, {_finding(result, result.rows.iloc[j], 'it' if i else what)}."
        for i, j in enumerate(rows)
    ]


def fine_print(result: Result) -> list[str]:
    """The level in force, the prior, and what the numbers do not mean."""
    scope = "all designs together (simultaneous)" if result.simultaneous else "each bound on its own"
    level, prior = percent(result.level), result.constant("prior")
    said = [f"The confidence level is {level} for {scope}, with the {prior} prior."]
    if result.bin_values:
        said.append(binned_mean(result))
    if _to_a_bin(result):
        said.append("A quantile is known only to the nearest bin, so its bounds are cut points.")
    if (unseen := result.cautioned(Caution.UNOBSERVED, Caution.BASELINE_UNOBSERVED)).any():
        said.append(
            f"The answer at {_at(result, unseen)} rests on the prior, for lack of observations. "
            "No method can promise coverage at a design without data."
        )
    return said


def binned_mean(result: Result) -> str:
    counted = "; ".join(f"{label} as {value:.4g}" for label, value in (result.bin_values or {}).items())
    return f"This is a mean of the binned response, which counts {counted}."


def alarm(result: Result, answer: str = "") -> str | None:
    """What must be said beside the answers: that a validation failed, or that an answer depends on the prior."""
    if result.kind is Kind.VALIDATION and not result.rows["consistent"].all():
        return (
            f"Validation of {result.response} failed at {_at(result, ~result.rows['consistent'])}: the other "
            "designs do not predict the observations there, so bounds at designs without data may be too narrow."
        )
    if result.kind is Kind.SENSITIVITY and result.rows["sensitive"].any():
        change = "change the verdict" if result.has("verdict") else "move the bounds markedly"
        answer = answer or f"“{heading(result)}”"
        where = _at(result, result.rows["sensitive"])
        return f"{answer} depends on the prior at {where}: other reasonable priors {change}."
    return None


def _at(result: Result, chosen: Any) -> str:
    """The designs of some rows, as "servers = 5, 9" or "a = 1, b = 2; a = 1, b = 3"."""
    if len(result.design) == 1:
        return f"{result.design[0]} = {listing(dict.fromkeys(design_names(result, chosen, named=False)))}"
    return listing(dict.fromkeys(design_names(result, chosen)), "; ", _MOST_LISTED)


def _to_a_bin(result: Result) -> bool:
    """Whether these are bounds on a quantile that say only in which bins it may lie."""
    return result.measure is Measure.QUANTILE and result.has("bin")


def _unreliable(result: Result) -> Any:
    return result.cautioned(*(caution for caution in Caution if caution.bars_verdict))


def _withheld(result: Result) -> list[str]:
    reasons = ((caution, result.cautioned(caution)) for caution in Caution if caution.bars_verdict)
    return [f"No verdict is given at {_at(result, rows)}: {caution}." for caution, rows in reasons if rows.any()]


def _amount(result: Result, value: float, direction: int = 0) -> str:
    if result.is_probability:
        return number(100 * value, decimals(result) - 2, direction) + "%" * (result.baseline is None)
    return number(value, decimals(result), direction)


def _unit(result: Result) -> str:
    if result.is_probability:
        return "" if result.baseline is None else " percentage points"
    return f" {unit}" if (unit := value_unit(result)) else ""


def _finding(result: Result, row: pd.Series, what: str) -> str:
    lower, upper, unit = row["lower"], row["upper"], _unit(result)
    if _to_a_bin(result):
        ends = [f"{words} {show(end)}" for words, end in (("at least", lower), ("below", upper)) if math.isfinite(end)]
        return f"{what} " + (f"is {' and '.join(ends)}{unit}" if ends else "could be in any bin")
    span = f"between {_amount(result, lower, -1)} and {_amount(result, upper, 1)}{unit}"
    span += f" (best estimate {_amount(result, row['estimate'])})"
    if result.kind is Kind.DISTRIBUTION:
        return (
            f"the likeliest bin{' shown' * result.partial} of {result.response} is “{row['bin']}”, with a chance {span}"
        )
    return f"{what} is {span}"


def _target(result: Result) -> list[str]:
    baseline = result.baseline
    against = "" if baseline is None else f", minus that at {baseline},"
    said = [f"The target is that {subject(result)}{against} is {result.constant('target')}."]
    verdicts = {"meets": "It is met at {}.", "misses": "It is missed at {}."}
    verdicts["undecided"] = "The evidence cannot decide at {}."
    if not (result.rows["verdict"] == "meets").any():
        said.append(f"No design{' here' * result.partial} is shown to meet it.")
    groups = {words: result.rows["verdict"] == name for name, words in verdicts.items()}
    return said + [words.format(_at(result, rows)) for words, rows in groups.items() if rows.any()] + _withheld(result)


def _best(result: Result) -> list[str]:
    could, what = result.rows["could_be_best"], f"T{subject(result)[1:]}"
    if not could.any():
        return [f"{what} is not {result.goal} at {_at(result, ~could)}."]
    contenders = result.contenders or could.sum()
    said = [f"{what} {'is' if contenders == 1 else 'could be'} {result.goal} at {_at(result, could)}."]
    if contenders > could.sum():
        said.append(f"It could also be {result.goal} at a design that is not shown.")
    else:
        every = contenders == max(result.size, len(could))
        said.append("No design can be ruled out." if every else "The other designs are ruled out.")
    return said + _withheld(result)


def _comparison(result: Result) -> list[str]:
    higher, lower = (side & ~_unreliable(result) for side in (result.rows["lower"] > 0, result.rows["upper"] < 0))
    groups = {"higher": higher, "lower": lower, "not shown to differ": ~higher & ~lower}
    parts = [f"{words} at {_at(result, rows)}" for words, rows in groups.items() if rows.any()]
    return [f"Compared with {result.baseline}, {subject(result)} is {', and '.join(parts)}.", *_withheld(result)]


def _plan(result: Result) -> list[str]:
    said, best = [], result.rows.iloc[0]
    if math.isfinite(best["amount"]):
        said.append(
            f"The most useful next step{' shown' * result.partial} is {option_names(result)[0]}, which should "
            f"narrow the bounds by about {max(best['reduction'], 0):.0%}."
        )
        if result.has("chance_of_settling") and pd.notna(best["chance_of_settling"]):
            undecided = result.undecided or ()
            said.append(
                f"Its chance of settling the target is {best['chance_of_settling']:.0%} "
                f"(± {2 * best['chance_of_settling_se']:.0%})"
                f"{' on average' * (len(undecided) > 1)} at {listing(undecided, '; ', _MOST_LISTED)}."
            )
    removable = result.removable_by_simulation or 0.0
    return [
        *said,
        f"More simulation could remove about {removable:.0%} of today's width; the other {1 - removable:.0%} needs "
        "real observations.",
    ]


def _validation(result: Result) -> list[str]:
    if result.rows.empty:
        return ["There are no observations to validate against."]
    said = [
        f"The observations agree with what the other designs predict at {result.rows['consistent'].sum()} of "
        f"{len(result.rows)} designs. With a sound prior, up to about {percent(1 - result.level)} of such "
        "checks fail by chance."
    ]
    if len(result.rows) == 1 and not result.partial:
        said.append("With one observed design, this tests only the prior, not how well bounds carry between designs.")
    return said


def _check(result: Result) -> list[str]:
    if result.rows.empty:
        return ["There are no observations to compare the simulator with."]
    chance = result.constant("overall_p_value")
    if chance >= 1 - result.level:
        said = f"The observations show no clear overall departure from the simulator (p-value {p_value(chance)}). "
        said += "That does not prove it right."
    else:
        said = f"The simulator differs from the observations by more than chance (p-value {p_value(chance)})."
    differs = result.rows["differs"]
    places = zip(result.rows["bin"][differs], design_names(result, differs), strict=True)
    cells = [f"“{label}” at {design}" for label, design in places]
    return [said] + [f"Bins that clearly differ: {listing(cells, '; ', _MOST_LISTED)}."] * bool(cells)


def _sensitivity(result: Result) -> list[str]:
    return [alarm(result, "This answer") or "The answer changes little under either prior, made weaker or stronger."]
