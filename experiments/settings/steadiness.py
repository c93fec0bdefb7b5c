"""How far the bounds move when nothing that matters has changed."""

from itertools import product

import numpy as np
import pandas as pd

import simcal
from experiments.harness import Settings, markdown
from experiments.unbinned.methods import three_bounds
from experiments.unbinned.pairs import PAIRS, Pair
from simcal.arrays import Array

OBSERVED = (4, 20, 70)
RUNS = 1000  # a design, in the study of further levels, so that their luck is not mistaken for unsteadiness


def _sampled(pair: Pair, designs: pd.DataFrame, each: int, real: bool, rng: np.random.Generator) -> pd.DataFrame:
    rows = designs.loc[designs.index.repeat(each)].reset_index(drop=True)
    return rows.assign(y=pair.model(rng, len(rows), real, **{name: rows[name].to_numpy() for name in designs.columns}))


def _grid(levels: dict[str, Array]) -> pd.DataFrame:
    return pd.DataFrame(product(*levels.values()), columns=list(levels))


def _bounds(pair: Pair, runs: pd.DataFrame, days: pd.DataFrame, asked: pd.DataFrame, threshold: float) -> Array:
    fit = simcal.calibrate(runs, days, design=list(asked), response="y", limits=pair.limits)
    return three_bounds(fit.at(asked), threshold)


def _changes(change: str, moves: Array, before: Array) -> pd.DataFrame:
    """Moves as shares of the widths, but for intervals that have closed on a limit."""
    widths = before[..., 1] - before[..., 0]
    wide = np.isfinite(widths) & (widths > 0.01 * np.median(widths, axis=1, keepdims=True))
    return pd.DataFrame({"change": change, "of a mean": np.nonzero(wide)[0] == 0, "move": moves[wide] / widths[wide]})


def reordered(pair: Pair, observed: int) -> pd.DataFrame:
    """Variables are taken in order of their names, so they are also renamed, which does turn them round."""
    rng, (first, second) = np.random.default_rng(observed), pair.levels
    designs = _grid({name: np.linspace(min(x), max(x), 9) for name, x in pair.levels.items()})
    seen = designs.iloc[rng.permutation(len(designs))[:observed]]
    tables = _sampled(pair, designs, 100, False, rng), _sampled(pair, seen, 10, True, rng)
    threshold, names = float(tables[1]["y"].median()), dict(zip(sorted(pair.levels), "ba", strict=True))
    before = _bounds(pair, *tables, designs, threshold)
    runs, days, asked = (table.rename(columns=names) for table in (*tables, designs))
    swapped = _bounds(pair, *tables, designs[[second, first]], threshold)
    renamed = _bounds(pair, runs, days, asked, threshold)
    return pd.concat(
        _changes(f"variables {name}, {observed:2} observed designs", np.abs(after - before).max(axis=-1), before)
        for name, after in (("swapped", swapped), ("renamed", renamed))
    )


def refined(pair: Pair) -> pd.DataFrame:
    """A level is added midway between each two, and the widths at the first levels are compared."""
    system = pair.system(2_000)
    rng, designs = np.random.default_rng(system.seed(19)), system.designs.astype(float)
    levels = {name: np.unique([*x, *np.convolve(x, [0.5, 0.5], "valid")]) for name, x in pair.levels.items()}
    runs = _sampled(pair, _grid(levels), RUNS, False, rng)
    days = _sampled(pair, designs[system.observations > 0], 30, True, rng)
    before, after = (_bounds(pair, some, days, designs, system.threshold) for some in (runs.merge(designs), runs))
    return _changes("levels added", np.abs(np.diff(after) - np.diff(before))[..., 0], before)


def run(settings: Settings) -> str:
    pairs = [pair for pair in PAIRS if pair.continuous][:: settings.pick(1, -11)]
    double = [pair for pair in pairs if len(pair.levels) == 2]
    moved = settings.gather(reordered, product(double, settings.pick(OBSERVED, OBSERVED[:1])))
    rows = pd.concat([moved, settings.gather(refined, product(pairs))], ignore_index=True)
    moves = rows.groupby("change")["move"]
    table = moves.agg(intervals="size", median="median", largest="max")
    table.insert(2, "0.95 quantile", moves.quantile(0.95))
    table["largest for a mean"] = rows[rows["of a mean"]].groupby("change")["move"].max()
    return f"""
## Steady answers

These figures are shares of an interval's width, for the mean, a probability and the 0.9 quantile at every design. The
first row gives the change in width when a level is added between each two, in {len(pairs)} of the later systems with
{RUNS:,} runs a design. The others give how far a bound moves when two variables change places, in {len(double)} systems
on a grid of 9 × 9 designs. The method takes variables in order of their names, so renaming them is the harder test.

{markdown(table.reset_index())}
"""
