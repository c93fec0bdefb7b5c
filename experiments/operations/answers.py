"""Bounds on the mean and ranges for a day, in the reference operations, beside the usual Gaussian processes."""

import pandas as pd

from experiments.harness import Settings, markdown
from experiments.operations.reference import scored, script

RUNS = 4000
MEASURES = ["mean covered", "mean score", "day covered", "day score"]


def run(settings: Settings) -> str:
    ours, theirs = settings.trials(20), settings.trials(4)
    plans = [("simcal", "simcal_answers", ours, RUNS), ("Gaussian processes", "gp_answers", theirs, RUNS)]
    answers, trials = scored(settings, plans)
    assert settings.operations is not None
    summary, rows = script(settings.operations).summary, answers.set_index("method")
    table = pd.concat({name: summary(rows.loc[[name], ["place", "case", "response", *MEASURES]]) for name, *_ in plans})
    seconds = trials.groupby("method")["seconds"].mean()
    each = answers.groupby(["method", "case", "response", "place"], sort=False)[MEASURES].mean().reset_index()
    worst = each[each["method"] == "simcal"].nsmallest(1, "mean covered").iloc[0]
    return f"""
## Any setting: the reference operations

These are six synthetic operations with two true systems each, one to four decisions, up to two conditions, and 45 to
365 past days. They had a part in choosing the defaults. Each trial of `score_operations.py` makes {RUNS:,} runs at
scattered designs and draws a new history. There are {ours} trials a case for simcal, and {theirs} for the script's two
Gaussian processes, after Kennedy and O'Hagan.

The 95% bounds on the mean and the 90% range for a day are judged at six settings like the history's, and at the six
cheapest candidates that truly meet the targets. The mean's score is its width plus 40 times any miss, in standard
deviations of a day, and a day's score is a multiple of the best possible. A miss of 0.02 counts as covered. The last
column is the share of the cases' responses whose mean was covered less than 80% of the time.

{markdown(table.reset_index(names=["method", "place"]))}

simcal's least coverage of a mean was {worst["mean covered"]:.2f}, for "{worst["response"]}" in "{worst["case"]}"
({worst["place"]}). Every case is in {settings.save_table("answers", each)}. A trial took
{seconds["simcal"] / seconds["Gaussian processes"]:.2f} times the processor time of the Gaussian processes.
"""
