"""Answers and choices in operations that had no part in choosing the defaults."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import simcal
from experiments.harness import Settings, markdown
from experiments.operations.cases import GROWTH, NAMES, Case
from experiments.operations.choices import figures

SLACK, FORGIVEN = 0.02, 0.03  # in standard deviations of a day, as in the reference operations
CHANCES = [0, 0.05, 0.5, 0.8, 0.9, 0.95, 0.99, 1]


def _scattered_fit(case: Case, history: pd.DataFrame, runs: int, seed: int) -> simcal.JointCalibration:
    ends = {x: m * np.exp([-2.5 * sd, 2.5 * sd]) * [1, GROWTH] for x, (m, sd) in case.spec["conditions"].items()}
    designs = simcal.scatter(case.levels | {name: tuple(pair) for name, pair in ends.items()}, runs // 10, seed=seed)
    simulated = case.run(designs.loc[designs.index.repeat(10)], seed, real=False)
    return simcal.calibrate(simulated, history, design=case.design, response=list(case.limits), limits=case.limits)


def _answers(case: Case, fit: simcal.JointCalibration, best: pd.DataFrame, usual: pd.DataFrame) -> Iterator[Any]:
    """`usual` has many real days at each of a few settings like the history's."""
    for name in case.limits:
        like = usual[name].to_numpy().reshape(len(best), -1)
        coming = np.array([case.coming(design)[name] for design in best.to_dict("records")])
        threshold = float(np.quantile(coming, 0.75 if case.limits[name][1] is None else 0.25)) + 1e-6
        here, there = fit[name].at(usual[:: like.shape[1]]), fit[name].at(best, over=case.future)
        asked = {
            "mean, like the history": (here.mean(), like.mean(axis=1)[:, None], like),
            "one day, like the history": (here.predict(0.9), like, like),
            "mean over conditions": (there.mean(), coming.mean(axis=1)[:, None], coming),
            "probability over conditions": (
                there.probability(below=threshold),
                (coming < threshold).mean(axis=1)[:, None],
                coming < threshold,
            ),
            "0.9 quantile over conditions": (there.quantile(0.9), np.quantile(coming, [0.9], axis=1).T, coming),
            "one day over conditions": (there.predict(0.9), coming, coming),
        }
        for answer, (table, truth, days) in asked.items():
            unit, (lower, upper) = days.std(axis=1).mean(), table[["lower", "upper"]].to_numpy().T[..., None]
            covered = np.maximum(lower - truth, truth - upper) <= SLACK * unit
            yield {
                "response": name,
                "answer": answer,
                "covered": covered.mean(),
                "width": np.mean(upper - lower) / unit,
            }


def _choice(case: Case, method: str, design: Any, cheapest: float) -> dict[str, Any]:
    row = {"method": method, "answered": design is not None}
    if design is None:
        return row
    return row | {"meets": case.margin(design) > -FORGIVEN, "extra cost": case.price(design) / cheapest - 1}


def measure(site: str, truth: str, trials: int, runs: int) -> pd.DataFrame:
    case = Case(site, truth)
    best, settings = case.cheapest(6), case.settings(6, np.random.default_rng(99))
    usual, cheapest = case.run(settings.loc[settings.index.repeat(2500)], 99), case.price(best.iloc[0])
    rows = [_choice(case, "The simulator alone", case.cheapest(1, real=False).iloc[0], cheapest)]
    terms: dict[str, Any] = {"cost": case.cost, "targets": case.targets, "limits": case.limits, "runs": runs}
    for trial in range(trials):
        history = case.history(trial)
        rows += _answers(case, _scattered_fit(case, history, runs, 1000 + trial), best, usual)
        found = simcal.search(case.model, case.levels, history, over=case.future, seed=1000 + trial, n_jobs=1, **terms)
        rows.append(_choice(case, "simcal.search", found.chosen, cheapest))
        rows += [{"chance": x["chance"], "met": case.margin(x, 25) > 0} for x in found.table.to_dict("records")]
    return pd.DataFrame(rows).assign(case=f"{site}: {truth}")


def run(settings: Settings) -> str:
    trials, runs = settings.trials(12), settings.pick(4000, 300)
    rows = settings.gather(measure, [(*name, trials, runs) for name in settings.pick(NAMES, NAMES[-1:])])
    answers, choices, chances = (rows.dropna(subset=name) for name in ("answer", "method", "chance"))
    each = answers.groupby(["answer", "case", "response"], sort=False)[["covered", "width"]].mean().reset_index()
    worst = each.loc[each.groupby("answer", sort=False)["covered"].idxmin()].set_index("answer")
    table = each.groupby("answer", sort=False).agg(covered=("covered", "mean"), width=("width", "median"))
    table["worst"], table["which is"] = worst["covered"], worst["response"] + " in " + worst["case"]
    bands = chances.astype({"met": float}).groupby(pd.cut(chances["chance"], CHANCES, include_lowest=True))
    stated = bands.agg(designs=("met", "size"), stated=("chance", "mean"), met=("met", "mean")).dropna()
    searched = figures(choices[choices["method"] == "simcal.search"], ["case"])
    return f"""
## Operations written afterwards

These four synthetic operations, with two true systems each, were written after the defaults were fixed. No figure below
had a part in choosing the method. They are a warehouse with eight variables and 1,944 candidates, a charging station, a
pool of spare parts and a suite of operating theatres. Half of the histories have one configuration. One target is for a
quantile, and one for a probability. Each case has {trials} trials of {runs:,} runs, judged as the reference ones are.

Bounds are at 95%, and a day's range at 90%. Answers over conditions are for the six cheapest designs that truly meet
the targets, with 10% more demand. The median width is in standard deviations of a day. Every case is in
{settings.save_table("later", each)}.

{markdown(table.reset_index())}

{markdown(figures(choices, ["method"]))}

{markdown(searched, 2)}

This table takes every design that a search listed, and sets the chance that it was given against how many truly met
the targets, with no miss forgiven.

{markdown(stated.reset_index(drop=True))}
"""
