"""What each table says, in plain sentences."""

import math
from typing import Any

import pandas as pd

from simcal.data.cells import listing, show
from simcal.report.display import decimals, number, p_value
from simcal.report.labels import (
    design_names,
    first,
    is_probability,
    kind,
    option_names,
    percent,
    results,
    value_unit,
    with_unit,
)

SYNTHETIC = "The observations are synthetic: these results illustrate the method and describe no real system."
_MOST_LISTED = 10


def subject(table: pd.DataFrame) -> str:
    name = str(table.attrs["quantity"])
    if name.startswith("P("):
        unit = table.attrs.get("unit") if "<" in name or "≥" in name else None
        return with_unit(f"the chance that {name[2:-1]}", unit)
    return f"the {name}"


def heading(table: pd.DataFrame) -> str:
    """The question's own name, or else what it asks about."""
    words = subject(table)
    return str(table.attrs.get("name") or words[0].upper() + words[1:])


def summary(table: pd.DataFrame) -> list[str]:
    """The conclusion that a table supports, if it has one beyond its rows."""
    say = {"target": _target, "best": _best, "comparison": _comparison, "plan": _plan}
    say |= {"validation": _validation, "simulator_check": _check, "sensitivity": _sensitivity}
    return say.get(kind(table), lambda _: [])(table)


def findings(table: pd.DataFrame) -> list[str]:
    """A sentence for each design or, if they are many, for those with the lowest and highest estimates."""
    if kind(table) == "distribution":
        likeliest = table.reset_index(drop=True).groupby(design_names(table), sort=False)["estimate"].idxmax()
        table = table.iloc[likeliest.to_numpy()]
    rows, lead = list(range(len(table))), [""] * len(table)
    if len(table) > _MOST_LISTED:
        low, high = int(table["estimate"].argmin()), int(table["estimate"].argmax())
        rows, lead = [low, high], [f"Lowest estimate of the {len(table)} designs. ", "Highest estimate. "]
    names, what = design_names(table), subject(table) if first(table, "baseline") is None else "the difference"
    return [
        f"{lead[i]}At {names[j]}, {_finding(table, table.iloc[j], 'it' if i else what)}." for i, j in enumerate(rows)
    ]


def fine_print(table: pd.DataFrame) -> list[str]:
    """The level in force, the prior, and what the numbers do not mean."""
    scope = "all designs together (simultaneous)" if first(table, "simultaneous") else "each bound on its own"
    level, prior = percent(first(table, "confidence")), first(table, "prior")
    said = [f"The confidence level is {level} for {scope}, with the {prior} prior."]
    if table.attrs.get("bin_values"):
        said.append(binned_mean(table))
    if kind(table) == "quantile":
        said.append("A quantile is known only to the nearest bin, so its bounds are cut points.")
    if "caution" in results(table) and (unseen := table["caution"].str.contains("no observations")).any():
        said.append(
            f"The answer at {_at(table, unseen)} rests on the prior, for lack of observations. "
            "No method can promise coverage at a design without data."
        )
    return said


def binned_mean(table: pd.DataFrame) -> str:
    counted = "; ".join(f"{label} as {value:.4g}" for label, value in table.attrs["bin_values"].items())
    return f"This is a mean of the binned response, which counts {counted}."


def alarm(table: pd.DataFrame, answer: str = "") -> str | None:
    """What must be said beside the answers: that a validation failed, or that an answer depends on the prior."""
    if kind(table) == "validation" and not table["consistent"].all():
        return (
            f"Validation of {table.attrs['response']} failed at {_at(table, ~table['consistent'])}: the other "
            "designs do not predict the observations there, so bounds at designs without data may be too narrow."
        )
    if kind(table) == "sensitivity" and table["sensitive"].any():
        change = "change the verdict" if "verdict" in results(table) else "move the bounds markedly"
        answer = answer or f"“{heading(table)}”"
        return f"{answer} depends on the prior at {_at(table, table['sensitive'])}: other reasonable priors {change}."
    return None


def _at(table: pd.DataFrame, chosen: Any) -> str:
    """The designs of some rows, as "servers = 5, 9" or "a = 1, b = 2; a = 1, b = 3"."""
    variables, rows = table.attrs["design"], table[chosen]
    if len(variables) == 1:
        return f"{variables[0]} = {listing(dict.fromkeys(design_names(rows, named=False)))}"
    return listing(dict.fromkeys(design_names(rows)), "; ", _MOST_LISTED)


def _amount(table: pd.DataFrame, value: float, direction: int = 0) -> str:
    if is_probability(table):
        return number(100 * value, decimals(table) - 2, direction) + "%" * (first(table, "baseline") is None)
    return number(value, decimals(table), direction)


def _unit(table: pd.DataFrame) -> str:
    if is_probability(table):
        return "" if first(table, "baseline") is None else " percentage points"
    return f" {unit}" if (unit := value_unit(table)) else ""


def _finding(table: pd.DataFrame, row: pd.Series, what: str) -> str:
    lower, upper, unit = row["lower"], row["upper"], _unit(table)
    if kind(table) == "quantile":
        ends = [f"{words} {show(end)}" for words, end in (("at least", lower), ("below", upper)) if math.isfinite(end)]
        return f"{what} " + (f"is {' and '.join(ends)}{unit}" if ends else "could be in any bin")
    span = f"between {_amount(table, lower, -1)} and {_amount(table, upper, 1)}{unit}"
    span += f" (best estimate {_amount(table, row['estimate'])})"
    if kind(table) == "distribution":
        return f"the likeliest bin of {table.attrs['response']} is “{row['bin']}”, with a chance {span}"
    return f"{what} is {span}"


def _target(table: pd.DataFrame) -> list[str]:
    baseline = first(table, "baseline")
    against = "" if baseline is None else f", minus that at {baseline},"
    said = [f"The target is that {subject(table)}{against} is {first(table, 'target')}."]
    verdicts = {"meets": "It is met at {}.", "misses": "It is missed at {}."}
    verdicts["undecided"] = "The evidence cannot decide at {}."
    if not (table["verdict"] == "meets").any():
        said.append("No design is shown to meet it.")
    return said + [
        words.format(_at(table, rows)) for name, words in verdicts.items() if (rows := table["verdict"] == name).any()
    ]


def _best(table: pd.DataFrame) -> list[str]:
    could = table["could_be_best"]
    rest = "No design can be ruled out." if could.all() else "The other designs are ruled out."
    verb = "is" if could.sum() == 1 else "could be"
    return [f"T{subject(table)[1:]} {verb} {table.attrs['goal']} at {_at(table, could)}.", rest]


def _comparison(table: pd.DataFrame) -> list[str]:
    higher, lower = table["lower"] > 0, table["upper"] < 0
    groups = {"higher": higher, "lower": lower, "not shown to differ": ~higher & ~lower}
    parts = [f"{words} at {_at(table, rows)}" for words, rows in groups.items() if rows.any()]
    return [f"Compared with {first(table, 'baseline')}, {subject(table)} is {', and '.join(parts)}."]


def _plan(table: pd.DataFrame) -> list[str]:
    said, best = [], table.iloc[0]
    if math.isfinite(best["amount"]):
        said.append(
            f"The most useful next step is {option_names(table)[0]}, which should narrow the bounds by about "
            f"{max(best['reduction'], 0):.0%}."
        )
        if "chance_of_settling" in results(table) and pd.notna(best["chance_of_settling"]):
            undecided = table.attrs["undecided"]
            said.append(
                f"Its chance of settling the target is {best['chance_of_settling']:.0%} "
                f"(± {2 * best['chance_of_settling_se']:.0%})"
                f"{' on average' * (len(undecided) > 1)} at {listing(undecided, '; ', _MOST_LISTED)}."
            )
    removable = table.attrs["removable_by_simulation"]
    return [
        *said,
        f"More simulation could remove about {removable:.0%} of today's width; the other {1 - removable:.0%} needs "
        "real observations.",
    ]


def _validation(table: pd.DataFrame) -> list[str]:
    if table.empty:
        return ["There are no observations to validate against."]
    said = [
        f"The observations agree with what the other designs predict at {table['consistent'].sum()} of "
        f"{len(table)} designs. With a sound prior, up to about {percent(1 - first(table, 'confidence'))} of such "
        "checks fail by chance."
    ]
    if len(table) == 1:
        said.append("With one observed design, this tests only the prior, not how well bounds carry between designs.")
    return said


def _check(table: pd.DataFrame) -> list[str]:
    if table.empty:
        return ["There are no observations to compare the simulator with."]
    chance = first(table, "overall_p_value")
    if chance >= 1 - first(table, "confidence"):
        said = f"The observations show no clear overall departure from the simulator (p-value {p_value(chance)}). "
        said += "That does not prove it right."
    else:
        said = f"The simulator differs from the observations by more than chance (p-value {p_value(chance)})."
    rows = table[table["differs"]]
    cells = [f"“{label}” at {design}" for label, design in zip(rows["bin"], design_names(rows), strict=True)]
    return [said] + [f"Bins that clearly differ: {listing(cells, '; ', _MOST_LISTED)}."] * bool(cells)


def _sensitivity(table: pd.DataFrame) -> list[str]:
    return [alarm(table, "This answer") or "The answer changes little under either prior, made weaker or stronger."]
