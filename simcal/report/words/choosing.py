"""A choice in sentences."""

from collections.abc import Mapping
from dataclasses import fields, replace
from math import ceil, floor
from typing import Any

from simcal.analysis.choice.summary import Pick, Requirement
from simcal.analysis.result import Kind, Result
from simcal.engines.cautions import Caution
from simcal.report.words.names import plural
from simcal.report.words.rounding import percent
from simcal.report.words.wording import conditions, design_phrase, subject

CHOICE_TITLE = "Which design to run"
_BOUNDS = ("estimate", "lower", "upper")


def about_target(result: Result, requirement: Requirement) -> Result:
    """The choice's rows as an ordinary table of bounds on one target's quantity."""
    rows = result.rows.assign(**{name: result.rows[f"{requirement.label}_{name}"] for name in _BOUNDS})
    facts = {x.name: getattr(requirement, x.name) for x in fields(requirement) if x.name != "label"}
    unit = result.units.get(requirement.response)
    return replace(result, rows=rows, kind=Kind.BOUNDS, choice=None, unit=unit, **facts)


def as_targets(result: Result) -> list[Result]:
    """Each of a choice's targets as a table of verdicts."""
    tables = [(x.target, about_target(result, x)) for x in (result.choice.requirements if result.choice else ())]
    return [
        replace(x, kind=Kind.TARGET, rows=x.rows.assign(verdict=target.verdicts(x.rows["lower"], x.rows["upper"])))  # type: ignore[arg-type]
        for target, x in tables
    ]


def choice_terms(result: Result) -> list[str]:
    """The conditions and the level."""
    said = []
    if result.over:
        said.append(f"The {plural(result.observation)} are drawn from the given conditions: {conditions(result)}.")
    if result.choice and result.choice.requirements:
        said.append(f"A design needs a chance of {percent(result.level)}, which is also the level of the bounds.")
    return said


def chance_text(chance: float) -> str:
    """Rounded down, so that a design never seems to reach a level that it misses."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{floor(100 * chance + 1e-9)}%"


def cost_text(cost: float) -> str:
    return f"{cost:,.0f}" if 1000 <= abs(cost) < 1e15 else f"{cost:.4g}"


def loss_text(loss: float) -> str:
    return cost_text(float(f"{loss:.2g}"))


def choice_sentences(result: Result) -> list[str]:
    """The design to run or else the closest; what the simulator alone would pick; and the trial."""
    choice = result.choice
    assert choice is not None
    first = _chosen(result, choice.chosen) if choice.chosen else _none_chosen(result)
    return [first, *_caveats(choice.chosen), _simulator(result), *_trial(result)]


def _named(result: Result, design: Mapping[str, Any]) -> str:
    decided = replace(result, design=[name for name in result.design if name in design])
    return design_phrase(decided, [design[name] for name in decided.design]) if decided.design else "the one design"


def _targets(result: Result) -> str:
    return "the target" if result.choice and len(result.choice.requirements) == 1 else "every target"


def _costing(result: Result, pick: Pick) -> str:
    if not (result.choice and result.choice.uncertain_cost):
        return f"a cost of {cost_text(pick.cost)}"
    return f"an expected {'profit' if pick.cost < 0 else 'cost'} of {cost_text(abs(pick.cost))}"


def _chosen(result: Result, pick: Pick) -> str:
    assert result.choice is not None
    text = f"Choose {_named(result, pick.design)}, at {_costing(result, pick)}."
    if result.choice.requirements:
        text += f" The chance of meeting {_targets(result)} in the real system is {chance_text(pick.chance)}."
    if result.has("expected_loss") and len(losses := result.rows.loc[result.rows["chosen"], "expected_loss"]):
        text += f" The expected loss against the best design is {loss_text(losses.iloc[0])}."
    return text


def _caveats(pick: Pick | None) -> list[str]:
    marks, said = pick.caution.split("; ") if pick else [], []
    if Caution.UNOBSERVED in marks:
        said.append("Nothing like it has been observed, so this assumes that the simulator's error changes gradually.")
    if others := [mark for mark in marks if mark and mark != Caution.UNOBSERVED]:
        said.append(f"Caution: {'; '.join(others)}.")
    return said


def _none_chosen(result: Result) -> str:
    choice = result.choice
    assert choice is not None and choice.closest is not None
    pick = choice.closest
    named = f"{_named(result, pick.design)}, at {_costing(result, pick)}"
    if choice.held_back_by is None:
        return f"No design can be chosen. The choice would be {named}, but its bounds are in doubt: {pick.caution}."
    (weakest,) = (x for x in choice.requirements if x.label == choice.held_back_by)
    return (
        f"No design has a chance of {percent(result.level)} of meeting {_targets(result)}. The closest is {named}, "
        f"whose chance is {chance_text(pick.chance)}. It is held back by {subject(about_target(result, weakest))}, "
        f"which must be {weakest.target.describe()}."
    )


def _simulator(result: Result) -> str:
    choice = result.choice
    assert choice is not None
    if (pick := choice.simulator) is None:
        return f"By the simulator alone, none of these designs meets {_targets(result)}."
    if choice.chosen and pick.design == choice.chosen.design:
        return "The simulator alone would have picked the same."
    text = f"The simulator alone would have picked {_named(result, pick.design)}, at {_costing(result, pick)}"
    return text + (f", whose real chance is {chance_text(pick.chance)}." if choice.requirements else ".")


def _trial(result: Result) -> list[str]:
    choice = result.choice
    assert choice is not None
    if (trial := choice.trial) is None:
        return ["No short trial is likely to prove a cheaper design."] if choice.chosen and choice.requirements else []
    saving = "" if trial.saving is None else f", which would save {cost_text(trial.saving)}"
    return [
        f"Next, try {_named(result, trial.design)} for {trial.days} {plural(result.observation)}. The chance that this "
        f"proves the design is about {5 * ceil(20 * trial.chance - 0.5)}%{saving}."
    ]
