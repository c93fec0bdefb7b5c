"""A user's program, written against release 0.2.0. Run there as a script, it wrote `program.json`. Do not edit it."""

import json
from pathlib import Path

import pandas as pd

import simcal

HERE = Path(__file__).parent
QUIET = {"seed": 3, "n_jobs": 1, "progress": False}
WAIT = {"design": "staff", "response": "wait"}


def model(name):
    return simcal.load_model(f"{HERE / 'model.py'}:{name}")


def data():
    log = {
        "rename": {"Call outcome": "outcome"},
        "add": {"wait": {"between": ["arrived", "answered"]}, "date": {"day": "arrived"}},
        "keep": {"outcome": "served"},
        "join": HERE / "rota.csv",
        "unit": "minutes",
    }
    summaries = {"n": "count", "wait": "mean", "quick": {"share": "wait", "at_most": 2}}
    return {
        "calls": simcal.read(HERE / "calls.csv", **log),
        "calls by day": simcal.read(HERE / "calls.csv", **log, per="date", reduce=summaries),
        "days": simcal.read(
            HERE / "days.csv",
            formats={"date": "day first", "wait": "mm:ss"},
            unit=["minutes", "fraction"],
            drop={"calls": {"above": 120}},
        ),
        "runs": simcal.simulate(model("day"), {"staff": [2, 3, 4]}, 60, **QUIET),
        "grid": simcal.simulate(model("day"), {"staff": [2, 3], "calls": [80, 100, 120]}, 60, **QUIET),
        "callers": simcal.simulate(model("callers"), {"staff": [2, 3, 4]}, 40, **QUIET),
        "unsure": simcal.simulate(model("day"), {"staff": [2, 3, 4]}, 100, uncertain={"pace": (0.7, 1.6)}, **QUIET),
    }


def binned_fit(given):
    return simcal.calibrate(given["runs"], given["days"], **WAIT, bins=[2, 3])


def binned(given):
    fit = binned_fit(given)
    grouped = simcal.calibrate(given["callers"], given["calls"], **WAIT, bins=[1, 3], group="date")
    between = simcal.calibrate(given["grid"], given["days"], design=["staff", "calls"], response="wait", bins=[2, 3])
    return {
        "range": fit.probability(at_least=2, below=3),
        "outcome": fit.probability(outcome="< 2"),
        "median": fit.quantile(0.5),
        "target": fit.question().target(maximum=0, baseline=3),
        "grouped": grouped.probability(below=3),
        "grouped check": grouped.check_simulator(),
        "between": between.probability(below=3),
        "between, by bin": between.distribution(),
    }


def unbinned(given):
    runs, days = given["runs"], given["days"]
    fit = simcal.calibrate(runs, days, **WAIT, limits=(0, None))
    served = simcal.calibrate(runs, days, design="staff", response="served", limits=(0, 1), hold_out=[3])
    grouped = simcal.calibrate(given["callers"], given["calls"], **WAIT, limits=(0, None), group="date")
    between = simcal.calibrate(given["grid"], days, design=["staff", "calls"], response="wait", limits=(0, None))
    tuned = simcal.calibrate(given["unsure"], days, **WAIT, uncertain="pace", prior=simcal.QuantilePrior(size=0.5))
    mean = fit.question()
    return {
        "mean": fit.mean(),
        "probability": fit.probability(at_least=1.5, below=3, level=0.9, simultaneous=True),
        "quantile": fit.quantile(0.9),
        "cost": fit.question(function=lambda wait, staff: staff + wait).bounds(),
        "band": fit.band(),
        "compare": mean.compare(3),
        "target": mean.target(maximum=2.5),
        "best": mean.best("lowest"),
        "error": mean.discrepancy(),
        "validate": fit.validate(),
        "sensitivity": mean.sensitivity(maximum=2.5),
        "plan": mean.plan(5, replications=20, maximum=2, draws=4, n_jobs=1),
        "a share": served.mean(),
        "grouped": grouped.mean(),
        "between": between.mean(),
        "parameters": tuned.parameters(),
        "tuned": tuned.mean(),
    }


def plain(table):
    times = {name: column.astype(str) for name, column in table.items() if column.dtype.kind == "M"}
    columns = table.assign(**times).astype(object).where(pd.notna(table), None).to_dict("list")
    return {"columns": columns, "attrs": table.attrs}


def results():
    given = data()
    shown = {name: table.iloc[:: 1 + len(table) // 25] for name, table in given.items()}
    parts = {"data": shown, "binned": binned(given), "unbinned": unbinned(given)}
    found = {f"{part}: {name}": plain(table) for part, tables in parts.items() for name, table in tables.items()}
    for name, table in given.items():
        documented = {key: table.attrs[key] for key in ("seed", "group", "uncertain") if key in table.attrs}
        found[f"data: {name}"] |= {"attrs": documented, "rows": len(table)}
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in results().items())
    (HERE / "program.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
