"""Time and memory to read and calibrate on a long, clean log, beside `pandas.read_csv` of the same file."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import simcal
from experiments.harness import Settings, markdown, quietly

CALLS_A_DAY = 2_000
LAYOUTS = {"two columns": (["servers", "wait"], None), "a log": (["date", "call", "servers", "wait"], "date")}


def make_log(rows: int, calls_a_day: int, rng: np.random.Generator) -> pd.DataFrame:
    """Synthetic calls at five designs."""
    day = np.arange(rows) // calls_a_day
    servers = 5 + day % 5
    date = pd.Categorical.from_codes(day, pd.date_range("2020-01-01", periods=day[-1] + 1).strftime("%Y-%m-%d"))
    wait = rng.exponential(200 / servers).round(3)
    return pd.DataFrame({"date": date, "call": np.arange(rows), "servers": servers, "wait": wait})


def measure(path: Path, runs: pd.DataFrame, group: str | None, rounds: int) -> dict[str, float]:
    """Each step's time as a multiple of `read_csv`'s in the same round, and the peak memory of calibrating."""

    def calibrate() -> object:
        return simcal.calibrate(runs, path, design="servers", response="wait", group=group).mean()

    steps: dict[str, Callable[[], object]] = {
        "read_csv": lambda: pd.read_csv(path),
        "read": lambda: simcal.read(path),
        "read, calibrate and ask": calibrate,
    }
    seconds = pd.DataFrame([{name: _seconds(step) for name, step in steps.items()} for _ in range(rounds)])
    ratios = seconds.div(seconds["read_csv"], axis=0).median()
    tracemalloc.start()
    _seconds(calibrate)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    size = path.stat().st_size
    return {"MB": size / 1e6, **{name: ratios[name] for name in list(steps)[1:]}, "peak memory / file": peak / size}


def _seconds(step: Callable[[], object]) -> float:
    with quietly():
        start = time.process_time()
        step()
        return time.process_time() - start


def run(settings: Settings) -> str:
    rng, rounds = np.random.default_rng(1), settings.pick(7, 1)
    runs, found = make_log(1_250, 250, rng)[["servers", "wait"]], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "calls.csv")
        for layout, (columns, group) in LAYOUTS.items():
            for rows in settings.pick((500_000, 2_000_000), (30_000,)):
                make_log(rows, CALLS_A_DAY, rng)[columns].to_csv(path, index=False)
                found.append({"file": layout, "rows": f"{rows:,}", **measure(path, runs, group, rounds)})
    return f"""
## Reading a long log

A clean CSV file of synthetic calls serves as the observations. Each figure is processor time, as a multiple of that of
`pandas.read_csv` on the same file, and is the median of {rounds} paired rounds. The log has a date and a number for
each call, and is grouped by date. The calibration has no bins, and the question is the mean. Memory is the most that
Python and NumPy hold while the file is read and calibrated on.

{markdown(pd.DataFrame(found), 1)}
"""
