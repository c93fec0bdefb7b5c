"""The next 30 real days at two airports' passport control, from the 120 days before them."""

from itertools import product
from pathlib import Path

import pandas as pd

from experiments.harness import Settings, Unavailable, markdown
from experiments.operations.reference import script

METHODS = {"simcal": "simcal_answers", "The past days alone": "recent_answers", "A regression": "regression_answers"}
MEASURES = ["day covered", "day score", "mean covered", "mean score"]


def _scored(folder: Path, file: Path, method: str, step: int) -> pd.DataFrame:
    scoring = script(folder, "score_history")
    return scoring.score(getattr(scoring, METHODS[method]), [file], step).assign(method=method)


def run(settings: Settings) -> str:
    if (folder := settings.operations) is None:
        raise Unavailable("Give --operations DIR, the folder of score_history.py.")
    files, step = sorted(script(folder, "score_history").DATA.glob("*.csv")), settings.pick(30, 2000)
    rows = settings.gather(_scored, [(folder, file, method, step) for method, file in product(METHODS, files)])
    ours = rows[rows["method"] == "simcal"]
    return f"""
## Time: two airports

These are real days of passport control at Chicago O'Hare and Denver, published by US Customs and Border Protection,
with a crude fluid queue as the simulator. **These data had a part in choosing the defaults for `time`**, so the
figures may flatter the method. `score_history.py` calibrates on 120 days and answers for the next 30, in
{len(ours) // 2} windows with two responses each.

A day's range is at 90%, and the bounds on the 30 days' mean are at 95%. They count as covering if they hold those days'
average, allowing for its own noise. Scores are in standard deviations of a day, and lower is better.

{markdown(rows.groupby("method", sort=False)[MEASURES].mean().reset_index())}

This is simcal at each airport.

{markdown(ours.groupby(["place", "response"])[MEASURES].mean().reset_index())}
"""
