"""The bank's real days: calibrated on 6 to 8 servers without bins, and checked on 5 and 9."""

import numpy as np
import pandas as pd

import simcal
from experiments.harness import Settings, markdown, quietly
from experiments.shared.pools import CALL_CENTER, ROOT
from experiments.unbinned.methods import questions
from experiments.unbinned.scoring import QUANTITIES, classical, statistics
from simcal.arrays import Array

DAYS = ROOT / "models" / "call_center" / "observations.csv"
HELD_OUT = [5, 9]
CREDIT = (
    'The data are the "Anonymous Bank" call log of 1999, collected by Ilan Guedj and Avi Mandelbaum of the Technion, '
    "who ask to be acknowledged and to be told of its use."
)
CHECK = """The held-out days are a small sample, so their own value is uncertain too, and has a 95% interval. `validate`
tests them against the prediction and allows for both uncertainties; a small p-value would show a conflict."""


def _own_intervals(days: list[Array], threshold: float) -> Array:
    """The classical intervals if each day is one value, and otherwise those from resampling whole days."""
    if all(len(day) == 1 for day in days):
        return classical(np.concatenate(days), threshold)
    picks = np.random.default_rng(1).integers(len(days), size=(1_000, len(days)))
    resampled = [statistics(np.concatenate([days[i] for i in pick]), threshold) for pick in picks]
    return np.quantile(resampled, [0.025, 0.975], axis=0).T


def held_out_table(fit: "simcal.Calibration", rows: pd.DataFrame, response: str, threshold: float) -> str:
    """The bounds at the held-out designs beside what their days show. `rows` has `date` and `servers`."""
    tables = [question.bounds().set_index("servers") for question in questions(fit, threshold)]
    checks, found = fit.validate().set_index("servers"), []
    for servers in HELD_OUT:
        days = [day[response].to_numpy() for _, day in rows[rows["servers"] == servers].groupby("date")]
        spans = _own_intervals(days, threshold)
        for name, table, value, span in zip(
            QUANTITIES, tables, statistics(np.concatenate(days), threshold), spans, strict=True
        ):
            simulated, lower, upper = (table[column][servers] for column in ("simulated", "lower", "upper"))
            found.append(
                {
                    "servers": servers,
                    "days": len(days),
                    "quantity": name,
                    "simulator": simulated,
                    "bounds": f"{lower:.2f} to {upper:.2f}",
                    "the days": value,
                    "their interval": "{:.2f} to {:.2f}".format(*span),
                    "inside the bounds": lower <= value <= upper,
                    "intervals overlap": lower <= span[1] and span[0] <= upper,
                    "p-value of `validate`": checks["p_value"][servers],
                }
            )
    return markdown(pd.DataFrame(found), 2)


def run(settings: Settings) -> str:
    days = pd.read_csv(DAYS)
    runs = simcal.simulate(simcal.load_model("call-center"), {"servers": CALL_CENTER.levels}, settings.pick(250, 40))
    with quietly():
        fit = simcal.calibrate(runs, days, design="servers", response="mean_wait", limits=(0, None), hold_out=HELD_OUT)
        table = held_out_table(fit, days, "mean_wait", 1)
    return f"""
## Without bins: the bank's held-out days

The bundled call centre, with {runs["replication"].nunique()} runs a design, is calibrated on the
{(~days["servers"].isin(HELD_OUT)).sum()} real days at 6 to 8 servers. The response is a day's mean wait in minutes, and
the probability is that it is under a minute. {CHECK} The days' intervals are Student's, Wilson's, and between order
statistics; an end is infinite where there are too few days to bound the quantile.

{table}

{CREDIT}
"""
