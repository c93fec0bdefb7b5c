"""A user's program, written against release 0.1.0. Run there as a script, it wrote `program.json`. Do not edit it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import simcal

HERE = Path(__file__).parent
DOCUMENTED = ["design", "response", "quantity", "prior", "method", "removable_by_simulation", "needs_real_data"]


def results():
    model = simcal.load_model(f"{HERE / 'model.py'}:run")
    runs = simcal.simulate(model, {"staff": [1, 2, 3]}, 60, seed=3, n_jobs=1, progress=False)
    days, columns = HERE / "observations.csv", {"design": "staff", "response": "wait"}
    fit = simcal.calibrate(runs, days, **columns, bins=[1, 2], hold_out=[3])
    automatic = simcal.calibrate(runs, days, **columns, prior=simcal.LogRatioPrior())
    papers = simcal.calibrate(runs, days, **columns, bins=[1, 2], prior=simcal.RatioPrior(), exact_simulation=True)
    counted = simcal.calibrate_counts(fit.simulated, fit.observed, prior=simcal.RatioPrior(0.5, design_scale=2))
    question, weights = fit.question(below=2), np.eye(3)[:, :, None] * [0, 1, 4]
    trials = {"observations": 12, "replications": 15, "trials": 10, "n_jobs": 1}
    tables = {
        "runs": runs.iloc[::45],
        "probability": fit.probability(at_least=1, below=2, level=0.9, simultaneous=True),
        "outcome": fit.probability(outcome=["< 1", "≥ 2"]),
        "mean": fit.mean(),
        "values": fit.mean(values=[0, 1, 5]),
        "cost": fit.question(function=lambda wait, staff: 2 * staff + wait).bounds(),
        "quantile": fit.quantile(0.5),
        "distribution": fit.distribution(),
        "discrepancy": fit.discrepancy(),
        "validate": fit.validate(),
        "check_simulator": fit.check_simulator(seed=2),
        "compare": question.compare(2, simultaneous=True),
        "target": question.target(minimum=0.5),
        "best": question.best("highest"),
        "sensitivity": question.sensitivity(minimum=0.5),
        "plan": question.plan(5, replications=20, minimum=0.8, draws=4, n_jobs=1),
        "automatic bins": automatic.mean(),
        "the paper's prior": papers.probability(below=1),
        "counts": counted.mean(),
        "coverage": simcal.coverage_study(runs, runs, **columns, bins=[1, 2], below=2, **trials),
    }
    found = {
        name: table.astype(object).where(pd.notna(table), None).to_dict("list")
        | {"attrs": {key: table.attrs[key] for key in DOCUMENTED if key in table.attrs}}
        for name, table in tables.items()
    }
    many = simcal.bound_many(fit.simulated[None], fit.observed[None], weights, n_jobs=1)
    found["intervals"] = [np.ravel(list(interval)).tolist() for interval in (fit.bound(weights), many)]
    found["made from"] = [list(automatic.bins), fit.designs.to_dict("list"), fit.simulated.tolist(), repr(fit.prior)]
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in results().items())
    (HERE / "program.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
