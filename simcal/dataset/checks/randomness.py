"""Noticing that the runs show less of the simulator's randomness than their number suggests."""

import numpy as np
import pandas as pd

from simcal.dataset.designs import Designs
from simcal.dataset.responses import Responses
from simcal.dataset.rows import Rows
from simcal.reading.cells.spelling import listing
from simcal.reading.grouping import together
from simcal.reading.headers import words
from simcal.reading.table import RawTable, blank_cells, distinct_cells

FEWEST_SCATTERED, FEWEST_FOR_A_VARIABLE = 20, 10  # single runs, whose scatter about a smooth curve shows their noise
_SEED_WORDS = {"seed", "random", "rng", "rand", "run", "number"}
_FEWEST_COPIED = 10  # different values, whose counts are all even by chance once in a thousand tables
_USUAL_LIMITS = (0, 1, 100)


def is_scattered(runs: np.ndarray, variables: int) -> bool:
    """Whether designs with these numbers of runs are many, and mostly run once or twice."""
    return bool(np.median(runs) <= 2 and len(runs) >= _fewest_scattered(variables))


def _fewest_scattered(variables: int) -> int:
    return max(FEWEST_SCATTERED, FEWEST_FOR_A_VARIABLE * variables)


def noise_warnings(runs: Rows, designs: Designs, response: str) -> list[str]:
    """A warning if too few runs are repeated to show any noise, or if those that are repeated show none."""
    if not len(runs):
        return []
    design, value, weight = _whole_runs(runs)
    sizes, fewest = np.bincount(design, weight), _fewest_scattered(len(designs.names))
    if (single := np.flatnonzero(sizes == 1)).size and len(designs) < fewest:
        places = "each design" if sizes.max() == 1 else listing(map(designs.label, single), "; ", 4)
        return [
            f"There is only one run at {places}, which cannot show how much {response} varies from run to run, so the "
            f"bounds may be too narrow. Simulate more runs at each design, or scatter single runs over at least "
            f"{fewest} designs."
        ]
    one = np.empty(len(sizes))
    one[design] = value
    if sizes.max() < 2 or (value != one[design]).any():
        return []
    if np.isin(runs.value, _USUAL_LIMITS).all():
        return [
            f"{response} is the same in every run of a design, and seems to be at its limit, so the runs cannot show "
            "how it changes. Simulate designs at which it varies too."
        ]
    return [
        f"{response} is the same in every run of a design, so the runs show no randomness. Unless it has none, the "
        "model sets a fixed seed of its own or ignores the one that it is given: have each run use its own seed."
    ]


def _whole_runs(runs: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each run's design, value and tally. A run that gives many values has their sum."""
    if runs.group is None:
        return runs.design, runs.value, runs.weight
    sums = np.bincount(runs.group, runs.value * runs.weight)
    design = np.empty(len(sums), dtype=np.intp)
    design[runs.group] = runs.design
    return design, sums, np.ones(len(sums))


def repeated_runs(runs: Responses, group: np.ndarray | None) -> list[str]:
    """A seed that is used twice at a design gives one run twice, as joining two results of `simulate` may."""
    seed = next((name for name in runs.table.columns if is_seed_name(name)), None)
    if seed is None:
        return []
    repeats = _repeated_rows(runs, seed) if group is None else _repeated_groups(runs, group, seed)
    if not repeats:
        return []
    return [
        f"{repeats:,} simulated runs repeat another exactly, seed included, which makes the bounds too narrow. Keep "
        f"one run for each {seed} at each design. For more runs, use other seeds: ask simulate for more replications, "
        "or give it another seed."
    ]


def is_seed_name(name: str) -> bool:
    return "seed" in words(name) and set(words(name)) <= _SEED_WORDS


def _repeated_rows(runs: Responses, seed: str) -> int:
    table = runs.table
    seeds = together([runs.at, _codes(table, seed)])
    if seeds.max() + 1 == len(seeds) or blank_cells(table.columns[seed]).any():
        return 0
    outcomes = together([seeds, _codes(table, runs.name)])
    if outcomes.max() == seeds.max() > runs.at.max():  # a design has several seeds, and each settles its outcome
        return _repeats(seeds)
    # The seed may be that of the whole experiment. Whole numbers then agree by chance, unless the runs are numbered.
    return _repeats(together([_codes(table, name) for name in table.columns])) if "replication" in table.columns else 0


def _repeated_groups(runs: Responses, group: np.ndarray, seed: str) -> int:
    """Equal values within a run are natural, but not a whole run's values twice over."""
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    lengths, sums = np.diff(starts, append=len(group)), np.add.reduceat(np.nan_to_num(runs.numbers), starts)
    seeds = together([runs.at[starts], _codes(runs.table.take(starts), seed)])
    stretches = pd.DataFrame({"seed": seeds, "length": lengths, "sum": sums})
    settled = stretches.groupby("seed")["sum"].transform("nunique") == 1
    return int((stretches.duplicated() & settled & (lengths > 1) & (sums != 0)).sum())


def copied_rows(responses: Responses) -> list[str]:
    """A warning if every value comes a multiple of k times, as after a faulty join. A grid of values may by design."""
    values, counts = responses.finite
    if len(values) < _FEWEST_COPIED or responses.weights.max() > 1:
        return []
    copies = np.gcd.reduce(counts.astype(np.int64))
    if copies == 1 or np.allclose(np.diff(values), values[1] - values[0], atol=0):
        return []
    return [
        f"{responses.table.name}: every value of {responses.name} comes {copies:,} times over, to its last digit, so "
        "the rows seem to be copies. They were counted as independent, which makes the bounds too narrow. Keep one "
        "row for each run or observation."
    ]


def _codes(table: RawTable, name: str) -> np.ndarray:
    return distinct_cells(table.columns[name])[0]


def _repeats(codes: np.ndarray) -> int:
    return len(codes) - int(codes.max()) - 1
