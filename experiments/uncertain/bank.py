"""A worked example: the bank's real days, with the callers' patience and the variance of arrivals uncertain."""

import pandas as pd

import simcal
from experiments.harness import Settings, markdown, quietly
from experiments.shared.pools import CALL_CENTER
from experiments.unbinned.bank_days import CREDIT, DAYS, HELD_OUT, held_out_table

RANGES = {"mean_patience": (2, 15), "arrival_variance": (0, 0.6)}


def run(settings: Settings) -> str:
    model, days, replications = simcal.load_model("call-center"), pd.read_csv(DAYS), settings.pick(1_000, 100)
    runs = simcal.simulate(model, {"servers": CALL_CENTER.levels}, replications, uncertain=RANGES)
    with quietly():
        fit = simcal.calibrate(
            runs,
            days,
            design="servers",
            response="mean_wait",
            limits=(0, None),
            hold_out=HELD_OUT,
            uncertain=list(RANGES),
        )
        parameters, mean, check = fit.parameters(), fit.mean(), held_out_table(fit, days, "mean_wait", 1)
    ranges = " and ".join(f"`{name}` from {low:g} to {high:g}" for name, (low, high) in RANGES.items())
    shares = " and ".join(f"{share:.0%} to `{name}`" for name, share in mean.attrs["influence"].items())
    rates = days["arrivals"] / 60
    return f"""
## Uncertain parameters: the bank's days

The bundled call centre is run {replications:,} times a design, with {ranges}.
The paper's values are 5 minutes and 0.4. It is calibrated on the mean waits of the real days at 6 to 8 servers.

{markdown(parameters[["parameter", "estimate", "lower", "upper", "finding"]], 2)}

simcal's verdict on the tuning is "{parameters.attrs["tuning"]}". A fitted value is not a measurement, since a parameter
and the discrepancy can mimic each other. For comparison, the days' counts of arrivals, which the fit never sees, give
a rate with a variance of {rates.var():.2f}, of which Poisson noise explains {rates.mean() / 60:.2f}.

These are the 95% bounds on the mean wait in minutes. Of their variance, simcal puts down {shares}.

{markdown(mean[["servers", "observed", "estimate", "lower", "upper"]], 2)}

The days at 5 and 9 servers are held out, as [above](#without-bins-the-banks-held-out-days).

{check}

{CREDIT}
"""
