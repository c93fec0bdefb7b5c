"""What the checks say, and what the answers rest on, in plain sentences."""

from collections.abc import Sequence

import numpy as np

from simcal.analysis.result import Kind, Result
from simcal.dataset.dataset import Dataset
from simcal.engines.cautions import Caution
from simcal.reading.cells.spelling import listing
from simcal.report.words.answers import partial, planned
from simcal.report.words.labels import design_names
from simcal.report.words.names import Names, plural, singular
from simcal.report.words.rounding import p_value, percent
from simcal.report.words.wording import figure, places, so_many, unit

_MOST_NAMED = 100
SYNTHETIC = "The observations are synthetic: these results illustrate the method and describe no real system."
_ON_THE_PRIOR = (
    "The bounds there rest on the prior, which assumes that the simulator's error changes gradually between designs. "
    "No method can promise coverage without data."
)
MIMICRY = (
    "A parameter and an error in the model can mimic each other, so a fitted value is not a measurement. "
    "The answers allow for both."
)


def summary(result: Result) -> list[str]:
    """The conclusion of a check or a plan."""
    say = {Kind.PLAN: _plan, Kind.VALIDATION: _validation, Kind.SIMULATOR_CHECK: _check}
    say |= {Kind.SENSITIVITY: _sensitivity, Kind.ERROR: _average_error}
    return say.get(result.kind, lambda _: [])(result) + partial(result)


def designs_of(counts: Dataset, names: Names) -> Result:
    """A table of nothing but the designs, by which to name some of them."""
    return Result(counts.designs.frame, Kind.BOUNDS, list(counts.designs.names), everyday=names.columns)


def observations_used(counts: Dataset) -> int:
    return int(counts.totals.observed.sum() if counts.real is None else counts.real.weight.sum())


def between_designs(counts: Dataset) -> bool:
    """Whether some observations count at settings that were not simulated, or the designs are too many to name."""
    many = counts.unbinned and len(counts.designs) > _MOST_NAMED
    return counts.real is not None and (many or bool((counts.real.design < 0).any()))


def data_used(counts: Dataset, names: Names) -> list[str]:
    """How many runs and observations there are, where, and in how many groups."""
    runs = so_many(counts.totals.simulated.sum(), "simulated run")
    if counts.runs is not None and counts.runs.group is not None:
        groups = len(np.unique(counts.runs.group.astype(np.int64) * len(counts.designs) + counts.runs.design))
        runs = f"{so_many(counts.totals.simulated.sum(), 'simulated row')} from {so_many(groups, 'run')}"
    runs += f" at {so_many(len(counts.designs), 'design')}"
    seen, real, noun = counts.totals.observed > 0, counts.real, names.observation
    if not (used := observations_used(counts)):
        return [f"There are {runs}, and no real {plural(noun)} were used."]
    moved = _moved(counts)
    if between_designs(counts):
        assert real is not None
        where = f"at {so_many(len(np.unique(real.settings, axis=0)), 'setting')}, each counted where it was made"
    elif (where := places(designs_of(counts, names), seen)) == "every design":
        where = "over all designs"
    else:
        where = f"{'at or near the designs ' * bool(moved)}with {where}"
    said = [f"There are {runs}, and {so_many(used, noun)} of the real system {where}.", *moved]
    if real is not None and real.group is not None:
        said.append(
            f"The {plural(noun)} come in {so_many(len(np.unique(real.group)), names.group)}, and the bounds allow "
            f"for those of one {singular(names.group)} being alike."
        )
    if counts.clock is not None and real is not None and real.time is not None:
        first, last = map(counts.clock.words, (real.time.min(), real.time.max()))
        said.append(
            f"Going by {counts.clock.name}, they run from {first} to {last}. The system may have changed meanwhile, so "
            "answers describe it at the end, unless they were asked for other times."
        )
    if held := counts.rows["held_out"].sum():
        said.append(f"Another {so_many(held, noun)} {'was' if held == 1 else 'were'} held out as a check.")
    return said


def _moved(counts: Dataset) -> list[str]:
    if (real := counts.real) is None:
        return []
    moved = real.weight[(real.design >= 0) & real.off_grid(counts.designs.coordinates)].sum()
    how = f"{'counts' if moved == 1 else 'count'} at the nearest one"
    how += ", adjusted for the difference" * (real.unmoved is not None)
    return [f"Of those, {moved:,.0f} lay off the simulated designs and {how}."] * bool(moved)


def all_data_used(counts: Sequence[Dataset], names: Names) -> list[str]:
    """The same for every response, said once if it is the same."""
    each = {x.response: tuple(data_used(x, names)) for x in counts}
    if len(set(each.values())) == 1:
        return list(each[counts[0].response])
    return [f"For {names.columns.get(name, name)}: {' '.join(said)}" for name, said in each.items()]


def caveat(counts: Sequence[Dataset], names: Names, answers: Sequence[Result]) -> str | None:
    """What is said once about the designs without observations."""
    if any(map(between_designs, counts)) or any(
        x.over or x.size > len(counts[0].designs) for x in answers if not x.has("bin")
    ):
        unlike = any(x.cautioned(Caution.UNOBSERVED).any() for x in answers) and any(map(observations_used, counts))
        return f"Some answers are for settings unlike any that were observed. {_ON_THE_PRIOR}" if unlike else None
    unseen = np.any([x.totals.observed == 0 for x in counts if len(x.designs) == len(counts[0].designs)], axis=0)
    if not unseen.any() or not any(x.totals.observed.any() for x in counts):
        return None
    return (
        f"No observations{' of some response' * (len({(x.totals.observed > 0).tobytes() for x in counts}) > 1)} were "
        f"used with {places(designs_of(counts[0], names), unseen)}. {_ON_THE_PRIOR}"
    )


def _plan(result: Result) -> list[str]:
    removable = result.removable_by_simulation or 0.0
    return [
        *planned(result),
        f"More simulation could remove about {removable:.0%} of today's width; the other {1 - removable:.0%} needs "
        "real observations.",
    ]


def _average_error(result: Result) -> list[str]:
    if result.average is None or not np.isfinite(result.average).all():
        return []
    lower, upper = (figure(result, end, way, True) for end, way in zip(result.average[1:3], (-1, 1), strict=True))
    return [
        "Averaged over the observed designs, each counting by its number of observations, the real value minus the "
        f"simulator's is between {lower} and {upper}{unit(result, True)}."
    ]


def _validation(result: Result) -> list[str]:
    if result.rows.empty:
        return ["There are no observations to validate against."]
    others, parts = ("the others", "groups of settings") if result.between else ("the other designs", "designs")
    said = [
        f"The observations agree with what {others} predict at {result.rows['consistent'].sum()} of "
        f"{len(result.rows)} {parts}. With a sound prior, up to about {percent(1 - result.level)} of such "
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
    where = zip(result.rows["bin"][differs], design_names(result, differs), strict=True)
    cells = [f"“{label}” at {design}" for label, design in where]
    return [said] + [f"Bins that clearly differ: {listing(cells, '; ', 10)}."] * bool(cells)


def _sensitivity(result: Result) -> list[str]:
    if not (sensitive := result.rows["sensitive"]).any():
        return ["The answer changes little under other reasonable priors."]
    where = places(result, sensitive)
    if result.has("verdict"):
        return [f"With {where}, not every reasonable prior gives the same verdict."]
    return [f"With {where}, other reasonable priors move the bounds markedly."]
