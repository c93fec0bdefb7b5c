"""What each answer says to do, in ordinary sentences, and what would settle one that is undecided."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.result import Kind, Result
from simcal.analysis.target import Target
from simcal.arrays import Array
from simcal.engines.cautions import Caution
from simcal.engines.quantity import Measure
from simcal.reading.cells.spelling import show
from simcal.report.words import wording
from simcal.report.words.labels import design_names, option_names
from simcal.report.words.names import plural, singular
from simcal.report.words.rounding import percent
from simcal.report.words.wording import capital, place, places, series, span, subject

UNDECIDED = ("undecided", "could be best", "no clear difference")
_NEAR = 0.05  # of an interval's width: an estimate this near the target needs a hundred times the data to be decided
_ENOUGH = 10  # observations, with fewer of which the estimate says little of where the truth lies
_MATTERS = 0.1  # the share of an answer's variance at which a parameter is worth naming


def verdicts(result: Result) -> Array | None:
    """For each row, a word or two on what was decided, if the table decides anything."""
    rows = result.rows
    if result.kind is Kind.TARGET:
        return rows["verdict"].to_numpy(dtype=object)
    if result.kind is Kind.BEST:
        alone = (result.contenders or rows["could_be_best"].sum()) == 1
        return np.where(rows["could_be_best"], "best" if alone else "could be best", "ruled out")
    if result.kind is Kind.COMPARISON:
        sides = [side & ~result.unreliable for side in (rows["lower"] > 0, rows["upper"] < 0)]
        return np.select(sides, ["higher", "lower"], "no clear difference")
    return None


def asked(result: Result) -> str:
    """The question, from the table alone."""
    what = subject(result)
    if result.target and result.kind is not Kind.PLAN:
        return f"Is {_aim(result, result.target)}?"
    if result.kind is Kind.BEST:
        return f"Where is {what} {result.goal}?"
    if result.kind is Kind.PREDICTION:
        return f"What will {what} be?"
    if result.kind is Kind.DISTRIBUTION:
        return f"How is {wording.the_response(result)} distributed?"
    if result.baseline is not None:
        return f"Compared with {wording.baseline(result)}, how does {what} change?"
    return f"What is {what}?"


def heading(result: Result) -> str:
    return str(result.name or asked(result))


def _aim(result: Result, target: Target, verb: str = "") -> str:
    difference = result.baseline is not None

    def limit(end: float) -> str:
        return f"{100 * end:.10g}{'%' * (not difference)}" if result.is_probability else show(end)

    ends = (("at least", target.minimum), ("at most", target.maximum))
    shown = {words: limit(end) for words, end in ends if math.isfinite(end)}
    limits = " and ".join(f"{words} {end}" for words, end in shown.items())
    against = f", minus that with {wording.baseline(result)}," if difference else ""
    return (
        f"{subject(result)}{against} {verb}{limits}{wording.unit(result, difference, after=list(shown.values())[-1])}"
    )


def terms(result: Result) -> str:
    """A target in full, since its question's name need not state it."""
    return f"The target is that {_aim(result, result.target, 'is ')}." if result.target else ""


def decision(result: Result) -> list[str]:
    """The answer itself."""
    say = {Kind.TARGET: _target, Kind.BEST: _best, Kind.COMPARISON: _comparison, Kind.DISTRIBUTION: _likeliest}
    first, *rest = say.get(result.kind, _bounds)(result)
    if result.fixed:
        first = f"Given {wording.fixed(result)}, {first[0].lower()}{first[1:]}"
    return [first, *rest, *_missed(result), *partial(result)]


def _missed(best: Result) -> list[str]:
    """A design is never named as the best without a word on any target that it misses."""
    said: list[str] = []
    for name, found in best.on_targets.items():
        named = best.rows["could_be_best"].to_numpy(dtype=bool)
        for verdict, words in (("misses", "is missed"), ("undecided", "is undecided"), ("", "was not asked about")):
            if (rows := named & (found == verdict)).any():
                said.append(f"{'The' if said else 'But the'} target in “{name}” {words} with {places(best, rows)}.")
    return said


def partial(result: Result) -> list[str]:
    return [f"This covers only {len(result.rows)} of the table's {result.size} rows."] * result.partial


def _does(result: Result, chosen: Array, verb: str, what: str, bare: bool = False) -> str:
    """As in "Four nurses meet the target" or "The target is met with policy “A”"."""
    where = places(result, chosen, bare)
    decision = len(result.design) == 1 and result.design[0] not in result.conditions
    if decision and wording.counts(result, result.design[0]) and not re.search(r"\bdesigns?\b", where):
        one = list(result.rows.loc[chosen, result.design[0]]) == [1]
        return f"{capital(where)} { ({'meet': 'meets', 'miss': 'misses'}[verb] if one else verb) } {what}."
    being = "are" if what.endswith("targets") else "is"
    return f"{capital(what)} {being} {'met' if verb == 'meet' else 'missed'} with {where}."


def _meeting(result: Result, meets: Array, what: str) -> str:
    """If only designs without observations meet it, the reader must hear so before choosing one."""
    said, unseen = _does(result, meets, "meet", what), result.cautioned(Caution.UNOBSERVED)[meets].all()
    return f"{said[:-1]}, though no observations were used there." if unseen else said


def _target(result: Result) -> list[str]:
    meets, misses, open_ = ((result.rows["verdict"] == x).to_numpy() for x in ("meets", "misses", "undecided"))
    here = " here" if result.partial else ""
    if (meets.all() or open_.all()) and len(meets) > 1:
        every = f"every {'other ' * (result.baseline is not None)}design{here}"
        return [f"{capital(every)} meets the target." if meets.all() else f"The target is undecided with {every}."]
    if misses.all() and len(misses) > 1:
        return [f"No {'other ' * (result.baseline is not None)}design{here} meets the target."]
    if len(meets) == 1 and not meets.any() and not result.partial and result.baseline is None:
        return [
            _does(result, misses, "miss", "the target")
            if misses.any()
            else f"The target is undecided with {place(result, 0)}."
        ]
    if meets.any():
        said = [_meeting(result, meets, "the target")]
    else:
        said = [f"No {'other ' * (result.baseline is not None)}design{here} is shown to meet the target."]
    if misses.any():
        said.append(_does(result, misses, "miss", "it", bare=bool(meets.any())))
    if open_.any():
        said.append(f"It is undecided with {places(result, open_, bare=not open_.all())}.")
    return said


def all_targets(answers: Sequence[Result]) -> list[str]:
    """Which designs meet every one of several targets. A baseline differs from itself by 0."""
    targets = [x for x in answers if x.kind is Kind.TARGET]
    if len(targets) < 2 or any(x.partial or _asked_at(x) != _asked_at(targets[0]) for x in targets):
        return []
    rows, meets, could = _together(targets)
    every = replace(targets[0], rows=rows, size=len(rows), focus=(), fixed=())
    what = "both targets" if len(targets) == 2 else f"all {wording.spelt(len(targets))} targets"
    if not could.any():
        return [f"No design meets {what}."]
    said = [_meeting(every, meets, what) if meets.any() else f"No design is shown to meet {what}."]
    if (could & ~meets).any():
        said.append(f"It is undecided with {places(every, could & ~meets, bare=bool(meets.any()))}.")
    return said


def _asked_at(result: Result) -> tuple[Any, ...]:
    return result.design, wording.fixed(result), result.over


def _together(targets: Sequence[Result]) -> tuple[pd.DataFrame, Array, Array]:
    """The designs, whether each meets all the targets, and whether it misses none."""
    found: dict[tuple[Any, ...], dict[int, str]] = {}
    seen: set[tuple[Any, ...]] = set()
    for number, result in enumerate(targets):
        numeric = [result.rows[name].dtype.kind in "iuf" for name in result.design]
        table = result.rows[[*result.design, "verdict"]].itertuples(index=False, name=None)
        rows = [(*row, unseen) for row, unseen in zip(table, result.cautioned(Caution.UNOBSERVED), strict=True)]
        if result.target and result.baseline_design:
            verdict = result.target.verdicts(np.zeros(1), np.zeros(1))[0]
            unseen = result.cautioned(Caution.BASELINE_UNOBSERVED).any()
            rows.append((*(result.baseline_design[name] for name in result.design), verdict, unseen))
        for *design, verdict, unseen in rows:  # as they are written, since a stored table's baseline is rounded
            key = tuple(float(show(x)) if is_number else show(x) for x, is_number in zip(design, numeric, strict=True))
            found.setdefault(key, {})[number] = verdict
            seen |= set() if unseen else {key}
    meets = np.array([list(x.values()).count("meets") == len(targets) for x in found.values()])
    could = np.array(["misses" not in x.values() for x in found.values()])
    cautions = ["" if key in seen else str(Caution.UNOBSERVED) for key in found]
    return (
        pd.DataFrame(list(found), columns=targets[0].design, index=range(len(found))).assign(caution=cautions),
        meets,
        could,
    )


def _best(result: Result) -> list[str]:
    could, what = result.rows["could_be_best"].to_numpy(dtype=bool), capital(subject(result))
    if not could.any():
        return [f"{what} is not {result.goal} with {places(result, ~could)}."]
    contenders = result.contenders or could.sum()
    if could.all() and len(could) > 1 and not result.partial:
        return [f"No design can be ruled out: {subject(result)} could be {result.goal} with any of them."]
    said = [f"{what} {'is' if contenders == 1 else 'could be'} {result.goal} with {places(result, could)}."]
    if contenders > could.sum():
        return [*said, f"It could also be {result.goal} with a design that is not shown."]
    return said + ["The other designs are ruled out."] * bool(contenders < max(result.size, len(could)))


def _comparison(result: Result) -> list[str]:
    found, what = np.asarray(verdicts(result)), subject(result)
    sides = [f"{x} with {places(result, found == x)}" for x in ("higher", "lower") if (found == x).any()]
    if not sides:
        return [f"No design{' here' * result.partial} is shown to differ from {wording.baseline(result)} in {what}."]
    said = [f"Compared with {wording.baseline(result)}, {what} is {', and '.join(sides)}."]
    return said + [f"No difference is shown with {places(result, x)}." for x in [np.isin(found, UNDECIDED)] if x.any()]


def _quoted(result: Result) -> list[int]:
    """The two rows that matter most, or else those with the lowest and the highest estimate, in the table's order."""
    if result.focus:
        return sorted(result.focus[:2])
    estimates = result.rows["estimate"].to_numpy(dtype=float)
    return sorted({int(estimates.argmin()), len(estimates) - 1 - int(estimates[::-1].argmax())})


def _bounds(result: Result) -> list[str]:
    parts = dict.fromkeys(f"{span(result, row)} with {place(result, row)}" for row in _quoted(result))
    return [
        f"{capital(subject(result))} {'should be' if result.kind is Kind.PREDICTION else 'is'} {', and '.join(parts)}."
    ]


def _likeliest(result: Result) -> list[str]:
    best = result.rows.groupby(np.array(design_names(result)), sort=False)["estimate"].idxmax().to_numpy()
    top = replace(result, rows=result.rows.loc[best], size=result.size * result.partial)
    labels = list(dict.fromkeys(top.rows["bin"]))
    parts = [f"“{label}” with {places(top, top.rows['bin'] == label)}" for label in labels[:4]]
    more = f", and {len(labels) - 4} others elsewhere" * (len(labels) > 4)
    what = f"The likeliest value{' shown' * result.partial} of {wording.the_response(result)}"
    return [f"{what} is estimated to be {', and '.join(parts)}{more}."]


def next_step(result: Result, plan: Result | None = None) -> list[str]:
    """What would settle the undecided rows: the first choice of any `plan`, or else what the table points to."""
    found, said = verdicts(result), []
    open_ = np.zeros(len(result.rows), dtype=bool) if found is None else np.isin(found, UNDECIDED)
    for caution in (x for x in Caution if x.bars_verdict):
        if (rows := result.cautioned(caution) & (open_ | (found is None))).any():
            lead = "The bounds are unreliable" if found is None else "The verdict is withheld"
            said.append(f"{lead} with {places(result, rows)}: {caution}.")
    if said and result.cautioned(Caution.CENSORED).any():
        return [*said, "Ask instead for a quantile or a probability that the censored values settle."]
    if said and result.cautioned(Caution.DIRECTION).any():
        return [*said, "To settle it, run a trial in which the settings are fixed in advance, in a random order."]
    if said and result.numeric:
        return [*said, "To settle it, leave out the bins and any binned prior."]
    if plan is not None and (open_.any() or result.kind is not Kind.TARGET):
        return said + planned(plan)
    if not (open_ := open_ & ~result.unreliable).any():
        return said
    if result.measure is Measure.QUANTILE and result.has("bin"):
        return [*said, "With bins a quantile is known only to the nearest cut point, so leave out the bins."]
    return said + _more_data(result, open_)


def _more_data(result: Result, open_: Array) -> list[str]:
    rows = result.rows
    width, unseen = (rows["upper"] - rows["lower"]).to_numpy(dtype=float), result.cautioned(Caution.UNOBSERVED)
    if result.has("simulated_upper") and not result.influence:
        noise = (rows["simulated_upper"] - rows["simulated_lower"]).to_numpy(dtype=float)
        with np.errstate(invalid="ignore"):
            if (unseen & ((noise**2 > width**2 / 2) | np.isinf(noise)))[open_].all():
                return ["To settle it, first simulate more runs: their own noise is most of the uncertainty there."]
    where = places(result, open_)
    where = "the undecided designs" if ", such as " in where or ";" in where else where
    where = "the designs that you would choose from" if where == "every design" else where
    if set(result.conditions) & set(result.design):
        where = "settings like the undecided ones"
    if result.cautioned(Caution.BASELINE_UNOBSERVED)[open_].any():
        where += f", and with {wording.baseline(result)}"
    verb = "collect" if result.observation == "observation" else "observe"
    said = [
        f"To settle it, {verb} {'' if unseen[open_].all() else 'more '}real {plural(result.observation)} with {where}."
    ]
    estimates = rows["estimate"].to_numpy(dtype=float)[open_]
    known = result.has("observed_count") and (rows["observed_count"][open_] >= _ENOUGH).all()
    if (
        known
        and result.limits
        and (np.abs(estimates[:, None] - result.limits).min(axis=1) < _NEAR * width[open_]).all()
    ):
        said.append("The estimate is so near the target that it may take very many.")
    return said


def planned(plan: Result) -> list[str]:
    best = plan.rows.iloc[0]
    if not math.isfinite(best["amount"]):
        return []
    said = f"The most useful next step{' shown' * plan.partial} is {option_names(plan)[0]}, which should narrow "
    said += f"the bounds by about {max(best['reduction'], 0):.0%}"
    if not plan.has("chance_of_settling") or pd.isna(best["chance_of_settling"]):
        return [f"{said}."]
    count, chance = len(plan.undecided or ()), f"{best['chance_of_settling']:.0%}"  # a plan may cover only some designs
    which = "each of " * (count > 1) + f"the plan's {wording.spelt(count)} undecided design{'s' * (count > 1)}"
    return [f"{said}.", f"Its chance of settling {which} is about {chance}{', on average' * (count > 1)}."]


def influence(result: Result) -> list[str]:
    """Which uncertain parameter matters most to this answer."""
    if not result.influence:
        return []
    name, share = max(result.influence.items(), key=lambda item: item[1])
    if share < _MATTERS:
        return ["No uncertain parameter matters much to this answer."]
    name = result.everyday.get(name, name)
    return [f"The parameter that matters most is {name}, with about {share:.0%} of this answer's variance."]


def fine_print(result: Result) -> list[str]:
    """The level in force, and what the numbers do not mean."""
    scope = "all designs together" if result.simultaneous else "each design on its own"
    said = [f"The bounds hold with {percent(result.level)} confidence for {scope}."]
    one = singular(result.observation)
    if result.kind is Kind.PREDICTION:
        said = [
            f"One new {one} falls in its range with a chance of {percent(result.level)}. The range holds that {one}'s "
            "own luck, so it is wider than bounds on the mean."
        ]
    if result.over:
        source = "given" if result.where == Result.where else "observed"
        said.append(
            f"The {plural(result.observation)} are drawn from the {source} conditions: {wording.conditions(result)}."
        )
    if (outside := result.cautioned(Caution.OUTSIDE)).any():
        said.append(f"With {places(result, outside)}, the answer lies outside the runs, so its bounds are wider.")
    if result.bin_values:
        said.append(binned_mean(result))
    if result.measure is Measure.QUANTILE and result.has("bin"):
        said.append("A quantile is known only to the nearest bin, so its bounds are cut points.")
    if (tail := result.cautioned(Caution.TAIL)).any():
        said.append(f"With {places(result, tail)}, the answer lies beyond the data and rests on an assumed tail.")
    return said


def binned_mean(result: Result) -> str:
    values = [f"{label} as {value:.4g}" for label, value in (result.bin_values or {}).items()]
    counted = "each bin as one value" if len(values) > 6 else series(values, "and")
    own = " Leave out the bins to bound the mean itself." * (result.measure is Measure.MEAN and result.numeric)
    return f"This is a mean of the binned response, which counts {counted}.{own}"
