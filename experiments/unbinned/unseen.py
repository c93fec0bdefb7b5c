"""Coverage on systems that had no part in choosing the defaults: of bounds, differences and simultaneous bounds."""

import numpy as np
import pandas as pd

from experiments.harness import Settings, markdown
from experiments.unbinned.methods import OURS, PROCESS, calibrated, ends, measure, questions
from experiments.unbinned.pairs import PAIRS
from experiments.unbinned.scoring import answers, judge, marks, summary, worst_designs
from experiments.unbinned.systems import POOL, System

JOINT = ["one difference", "all differences, simultaneous", "all designs, simultaneous", "all designs, each at 95%"]


def with_decisions(system: System, trials: int) -> pd.DataFrame:
    """`measure` for simcal, with the coverage of each of `JOINT`. The baseline is the first observed design."""
    rng, base = np.random.default_rng(system.seed(5)), int(np.flatnonzero(system.observations)[0])
    truth, unit = answers(system.population(), system.threshold)
    differences, baseline = np.delete(truth - truth[:, [base]], base, axis=1), system.designs.iloc[base].to_dict()
    bounds, held = [], []
    for _ in range(trials):
        asked = questions(calibrated(system, *system.draw(rng)), system.threshold)
        bounds.append(ends([question.bounds() for question in asked]))
        one, every, together, apart = (
            marks(found, wanted, unit)["coverage"]
            for found, wanted in (
                (ends([question.compare(baseline) for question in asked]), differences),
                (ends([question.compare(baseline, simultaneous=True) for question in asked]), differences),
                (ends([question.bounds(simultaneous=True) for question in asked]), truth),
                (bounds[-1], truth),
            )
        )
        held.append([one.mean(axis=1), every.all(axis=1), together.all(axis=1), apart.all(axis=1)])
    joint = np.repeat(np.mean(held, axis=0), len(system.designs), axis=1)
    return judge(system, np.array(bounds)).assign(method=OURS, **dict(zip(JOINT, joint, strict=True)))


def run(settings: Settings) -> str:
    pairs, trials = PAIRS[:: settings.pick(1, 5)], settings.trials(100)
    systems = [pair.system(settings.pick(POOL, 2_000)) for pair in pairs]
    ours = settings.gather(with_decisions, [(one, trials) for one in reversed(systems)])
    theirs = settings.gather(measure, [(one, PROCESS, trials, one.seed(5)) for one in systems])
    rows = pd.concat([ours.drop(columns=JOINT), theirs], ignore_index=True)
    cases = ours.groupby("case")["coverage"].agg(["mean", "min"]).loc[[one.name for one in systems]]
    listing = {
        "system": cases.index,
        "design": [" × ".join(pair.levels) for pair in pairs],
        "the response, and what the simulator overlooks": [pair.model.__doc__ for pair in pairs],
        "coverage": cases["mean"],
        "worst design": cases["min"],
    }
    joint = ours.groupby(["quantity", "case"], sort=False)[JOINT].first().groupby("quantity", sort=False)
    cells = joint.mean().map("{:.3f}".format) + joint.min().map(" ({:.2f})".format)
    return f"""
## Without bins: systems written afterwards

These {len(systems)} synthetic pairs were written after the defaults were fixed, from other kinds of system, and none
was changed or dropped once it had been tried. Nor was the method changed on their account.
Of them, {sum(len(pair.levels) > 1 for pair in pairs)} have two design
variables. A pool of {len(systems[0].truth[0]):,} values a design stands for each model. Each of {trials} trials draws
250 runs a design and 8 to 60 observations at each of two to four designs. The threshold is the one that halves the real
responses.

{markdown(summary(rows))}

These are simcal's least covered designs. Every design is in {settings.save_table("unseen", rows)}.

{worst_designs(ours)}

Each system's coverage is over all three quantities.

{markdown(pd.DataFrame(listing), 2)}

**Differences and simultaneous bounds**, in the same trials. Differences are from the first observed design. Each cell
is the mean coverage over the systems, with the least in brackets. The last column shows how often bounds that are not
simultaneous all hold at once, for which nothing is promised.

{markdown(cells.reset_index())}
"""
