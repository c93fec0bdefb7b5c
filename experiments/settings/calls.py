"""The bank's real days, with and without their number of calls as a condition."""

import numpy as np
import pandas as pd

import simcal
from experiments.harness import Settings, markdown, quietly
from experiments.unbinned.bank_days import CREDIT, DAYS, HELD_OUT

SERVERS = range(5, 10)


def _rows(name: str, fit: "simcal.Calibration", days: pd.DataFrame) -> list[dict[str, object]]:
    """For each number of servers, the bounds on the mean of its days, and how their own ranges fared."""
    found = []
    for servers, own in days.groupby("servers"):
        waits, over = own["mean_wait"].to_numpy(), own[["arrivals"]] if "arrivals" in fit.designs else None
        mean, ranges = fit.at({"servers": servers}, over=over).mean().iloc[0], fit.at(own).predict(level=0.9)
        lower, upper = ranges["lower"].to_numpy(), ranges["upper"].to_numpy()
        miss = np.maximum(np.maximum(lower - waits, waits - upper), 0)
        found.append(
            {
                "servers": f"{servers!s}, held out" if servers in HELD_OUT else str(servers),
                "days": len(own),
                "their mean": waits.mean(),
                "calls": name,
                "bounds on the mean": f"{mean['lower']:.2f} to {mean['upper']:.2f}",
                "width": mean["upper"] - mean["lower"],
                "days in their range": (miss == 0).mean(),
                "range's width": (upper - lower).mean(),
                "range's score": (upper - lower + 20 * miss).mean(),
            }
        )
    return found


def run(settings: Settings) -> str:
    days, model, total = pd.read_csv(DAYS), simcal.load_model("call-center"), settings.pick(2000, 200)
    space = {"servers": SERVERS, "arrivals": (days["arrivals"].min(), days["arrivals"].max())}
    used, rows = days[~days["servers"].isin(HELD_OUT)], []
    for name, designs in (("ignored", pd.DataFrame({"servers": SERVERS})), ("used", simcal.scatter(space, total // 5))):
        with quietly():
            runs = simcal.simulate(model, designs, total // len(designs))
            fit = simcal.calibrate(runs, used, design=list(designs), response="mean_wait", limits=(0, None))
            rows += _rows(name, fit, days)
    return f"""
## The bank's days, with their calls

The bundled call centre gets {total:,} runs, either at 5 to 9 servers with its own random demand, or scattered over the
servers and the calls in the hour. Each is calibrated on the {len(used)} real days at 6 to 8 servers. Where the calls
are used, the 95% bounds on the mean wait are taken `over` the calls of that row's days, and each day has a 90% range of
its own. A range's score is its width plus 20 times any miss, in minutes. Only the held-out rows are a test.

{markdown(pd.DataFrame(rows).sort_values("servers", kind="stable"), 2)}

{CREDIT}
"""
