"""The speed of the bounds without bins: beside the binned path, as the data grow, and with uncertain parameters."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import simcal
from experiments.harness import Settings, markdown, quietly
from experiments.shared.pools import ROOT

UNCERTAIN = {
    "arrival_rate": (1.5, 2.1),
    "arrival_variance": (0, 0.6),
    "mean_service": (3, 4.2),
    "mean_patience": (2, 10),
    "warm_up": (30, 90),
}
# Linux's ru_maxrss starts from the parent's size, so the process's own high-water mark is read instead.
PEAK = """
from experiments.benchmarks import scaling
scaling.{}{}()
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def ask(runs: pd.DataFrame, observed: pd.DataFrame, design: str, response: str, **options: Any) -> None:
    """A fit and three questions."""
    with quietly():
        fit = simcal.calibrate(runs, observed, design=design, response=response, **options)
        fit.mean(), fit.probability(below=1), fit.quantile(0.9)


def task(designs: int, replications: int, binned: bool = False) -> Callable[[], None]:
    """Synthetic skewed waits, with 30 observations at three designs in every seven."""
    rng, levels = np.random.default_rng(23), np.arange(designs)

    def table(x: np.ndarray, factor: float) -> pd.DataFrame:
        return pd.DataFrame({"x": x, "y": factor * rng.gamma(2, np.exp(-1.5 * x / designs))})

    runs, observed = (
        table(levels.repeat(replications), 1),
        table(levels[np.isin(levels % 7, (1, 3, 5))].repeat(30), 1.2),
    )
    return partial(ask, runs, observed, "x", "y", bins=[0.25, 0.5, 0.75, 1, 1.5, 2, 3] if binned else None)


def scattered(runs: int, days: int, asked: int) -> Callable[[], None]:
    """Four variables, ten runs a design, and days that all differ. It asks for the mean and for a day's range."""
    rng, space = np.random.default_rng(19), {"a": range(3, 13), "b": range(2, 9), "c": (80, 160), "d": (3, 5)}

    def table(count: int, each: int, factor: float) -> pd.DataFrame:
        x = simcal.scatter(space, count, seed=each)
        x = x.loc[x.index.repeat(each)]
        return x.assign(y=factor * rng.gamma(4, x["c"] * x["d"] / (x["a"] + x["b"]) / 100))

    simulated, observed, settings = table(runs // 10, 10, 1), table(days, 1, 1.2), simcal.scatter(space, asked, seed=3)

    def answer() -> None:
        with quietly():
            fit = simcal.calibrate(simulated, observed, design=list(space), response="y", limits=(0, None))
            there = fit.at(settings)
            there.mean(), there.predict()

    return answer


def _ratio(name: str, first: Callable[[], object], second: Callable[[], object], rounds: int) -> dict[str, Any]:
    """The median, over paired rounds, of the first task's time over that of the second, which runs before it."""
    times = np.empty((rounds, 2))
    for turn, which in np.ndindex(times.shape):
        start = time.process_time()
        (second, first)[which]()
        times[turn, which] = time.process_time() - start
    other, mine = np.median(times, axis=0)
    return {"time of": name, "seconds": mine, "the other's": other, "ratio": np.median(times[:, 1] / times[:, 0])}


def _peak_megabytes(name: str, *sizes: int) -> str:
    if sys.platform != "linux":
        return "an amount that is measured only on Linux"
    command = [sys.executable, "-c", PEAK.format(name, sizes)]
    return f"{int(subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout) * 1024 / 1e6:,.0f} MB"


def _parameters(servers: range, replications: int) -> dict[str, Any]:
    model, made = simcal.load_model("call-center"), []
    days = pd.read_csv(ROOT / "models" / "call_center" / "observations.csv")

    def simulate() -> None:
        made.append(simcal.simulate(model, {"servers": servers}, replications, uncertain=UNCERTAIN, n_jobs=1))

    name = (
        f"five uncertain parameters, over making their {len(servers)} × {replications:,} call-centre runs on one core"
    )
    return _ratio(name, lambda: ask(made[-1], days, "servers", "mean_wait", uncertain=list(UNCERTAIN)), simulate, 1)


def run(settings: Settings) -> str:
    (few, many), most, (rounds, long_rounds) = settings.pick(((20, 200), 5_000, (21, 3)), ((4, 14), 100, (1, 1)))
    cases: list[tuple[str, Any, Any, int]] = [
        ("no bins, over eight bins, at 7 designs and 250 runs", (7, 250), (7, 250, True), rounds),
        ("2,500 runs a design, over 250", (7, 2_500), (7, 250), rounds),
        ("25,000 runs a design, over 2,500", (7, 25_000), (7, 2_500), long_rounds),
        (f"{many} designs, over {few}", (many, 250), (few, 250), long_rounds),
        (f"{many} designs with {most:,} runs each, over 250 each", (many, most), (many, 250), 1),
    ]
    with threadpool_limits(1):
        task(7, 250)(), task(7, 250, True)()  # so that no round is charged for imports
        rows = [_ratio(name, task(*first), task(*second), count) for name, first, second, count in cases]
        usual = settings.pick((4_000, 200, 100), (200, 20, 2))
        for k, name in enumerate(("scattered runs", "days", "settings asked about")):
            more = scattered(*(size * (10 if j == k else 1) for j, size in enumerate(usual)))
            rows.append(_ratio(f"{10 * usual[k]:,} {name}, over {usual[k]:,}", more, scattered(*usual), long_rounds))
        rows.append(_parameters(*settings.pick((range(4, 11), 1_000), (range(5, 10, 2), 120))))
    return f"""
## Speed without bins

Each figure is processor time, with one thread on a machine with {os.cpu_count()} cores, and each ratio is the median of
up to {rounds} paired rounds. The first five rows are for a fit and three questions (the mean, a probability and the 0.9
quantile) at every design of a grid, with 30 synthetic observations at three designs in every seven. The next three are
for a fit to {usual[0]:,} runs scattered over four variables and {usual[1]} days that all differ, with the mean and a
day's range at {usual[2]} settings. The last row uses the bank's days.

{markdown(pd.DataFrame(rows))}

A new process that makes {many * most:,} runs at {many} designs, fits them and answers the three questions has a peak
memory of {_peak_megabytes("task", many, most)}, imports included. With ten times the scattered runs, the days and the
settings all at once, the peak is {_peak_megabytes("scattered", *(10 * size for size in usual))}.
"""
