"""From the bank's log of calls, as it was published, to bounds on the service level."""

import simcal
from experiments.harness import Settings, Unavailable, markdown, quietly
from experiments.shared.pools import CALL_CENTER
from experiments.unbinned.bank_days import CHECK, CREDIT, DAYS, HELD_OUT, held_out_table
from experiments.unbinned.groups import PROMPT


def run(settings: Settings) -> str:
    if settings.bank_log is None:
        raise Unavailable("Give the folder of the bank's log with --bank-log.")
    model, days = simcal.load_model("call-center"), settings.pick(250, 20)
    runs = simcal.simulate(model, {"servers": CALL_CENTER.levels}, days, parameters={"each_caller": True})
    with quietly():
        calls = simcal.read(
            settings.bank_log / "calls.txt.gz",
            rename={"q_time": "wait"},
            formats={"wait": "seconds"},
            unit="minutes",
            keep={"outcome": "AGENT", "vru_exit": {"at_least": "9:00:00", "below": "10:00:00"}},
            drop={"type": ["IN", "TT"]},
            join=DAYS,
        )
        fit = simcal.calibrate(
            runs, calls, design="servers", response="wait", limits=(0, None), group="date", hold_out=HELD_OUT
        )
        level = fit.probability(below=PROMPT)[["servers", "simulated", "observed", "estimate", "lower", "upper"]]
        table = held_out_table(fit, calls, "wait", PROMPT)
    return f"""
## The bank's log, call by call

`simcal.read` takes the log as it is, keeps the {len(calls):,} calls that left the voice menu from 09:00 to 10:00 and
were served in the main queue, and joins each of their {calls["date"].nunique()} days to its number of servers. The
bundled call centre gives every caller's wait on {days} days a design. The fit has `group="date"` and no bins, and uses
the days at 6 to 8 servers. These are the 95% bounds on the service level, which is the share of served callers who
waited less than 20 seconds:

{markdown(level)}

The days at 5 and 9 servers are the check. Waits are in minutes, and the probability is the service level.
{CHECK} The days' intervals come from resampling whole days, and are too narrow when there are only five.

{table}

{CREDIT}
"""
