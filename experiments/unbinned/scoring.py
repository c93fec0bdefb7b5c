"""The three quantities that every study bounds, and how bounds on them are judged."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from experiments.harness import markdown
from experiments.unbinned.systems import System
from simcal.arrays import Array

QUANTITIES = ("mean", "probability", "0.9 quantile")
PLACES = ("observed", "between", "beyond")
SLACK = 0.005
PENALTY = 40  # 2/α, which makes the interval score proper for 95% bounds


def statistics(sample: Array, threshold: float) -> Array:
    """The three quantities of the samples along the last axis."""
    return np.stack([sample.mean(-1), (sample < threshold).mean(-1), np.quantile(sample, 0.9, axis=-1)])


def classical(sample: Array, threshold: float) -> Array:
    """95% intervals from one sample alone: Student's, Wilson's, and between order statistics if there are enough."""
    n = len(sample)
    half = stats.t.ppf(0.975, n - 1) * sample.std(ddof=1) / np.sqrt(n)
    share = stats.binomtest(int((sample < threshold).sum()), n).proportion_ci(method="wilson")
    ranks = stats.binom.ppf([0.025, 0.975], n, 0.9).astype(int) + np.array([0, 1])
    ordered = np.concatenate([[-np.inf], np.sort(sample), [np.inf]])
    return np.array([sample.mean() + np.array([-half, half]), share, ordered[ranks]])


def answers(population: Sequence[Array], threshold: float) -> tuple[Array, Array]:
    """The truth, of shape (quantities, designs), and the unit of each quantity as a column."""
    spread = np.mean([sample.std() for sample in population])
    return np.array([statistics(sample, threshold) for sample in population]).T, np.array([[spread], [1], [spread]])


def marks(bounds: Array, truth: Array, unit: Array) -> dict[str, Array]:
    """Whether each interval covers, its width and its score. The last axis of `bounds` holds the two ends."""
    lower, upper = bounds[..., 0], bounds[..., 1]
    width, miss = (upper - lower) / unit, np.maximum(np.maximum(lower - truth, truth - upper), 0) / unit
    return {"coverage": miss <= SLACK, "width": width, "score": width + PENALTY * miss}


def by_design(marked: dict[str, Array], case: str, labels: Sequence[object], places: Sequence[str]) -> pd.DataFrame:
    """Marks of shape (trials, quantities, designs) as their means, in a row for each quantity and design."""
    rows = {
        "case": case,
        "quantity": np.repeat(QUANTITIES, len(labels)),
        "design": list(labels) * len(QUANTITIES),
        "place": list(places) * len(QUANTITIES),
        "trials": len(marked["coverage"]),
    }
    return pd.DataFrame(rows | {name: values.mean(axis=0).ravel() for name, values in marked.items()})


def judge(system: System, bounds: Array) -> pd.DataFrame:
    """`bounds` has shape (trials, quantities, designs, 2)."""
    marked = marks(bounds, *answers(system.population(), system.threshold))
    return by_design(marked, system.name, system.labels, list(system.places))


def geometric_mean(values: "pd.Series[float]") -> float:
    return float(np.exp(np.log(values.to_numpy()).mean()))


def summary(rows: pd.DataFrame, by: Sequence[str] = ("method", "quantity")) -> pd.DataFrame:
    """Coverage by place and in all, and the geometric mean over the cases of each one's mean score."""
    keys = [rows[name] for name in by]
    table = {
        place: rows["coverage"].where(rows["place"] == place).groupby(keys, sort=False).mean()
        for place in rows["place"].drop_duplicates().sort_values(key=lambda names: names.map(_rank))
    }
    # Bounds on a quantile of whole numbers can be exact, and one score of 0 would make the geometric mean 0.
    scores = rows.groupby([*by, "case"], sort=False)["score"].mean().clip(lower=SLACK)
    table |= {
        "all": rows["coverage"].groupby(keys, sort=False).mean(),
        "designs under 0.8": (rows["coverage"] < 0.8).groupby(keys, sort=False).mean(),
        "score": scores.groupby(list(by), sort=False).agg(geometric_mean),
    }
    return pd.DataFrame(table).reset_index()


def _rank(place: str) -> int:
    return PLACES.index(place) if place in PLACES else len(PLACES)


def worst_designs(rows: pd.DataFrame, count: int = 5) -> str:
    return markdown(rows.nsmallest(count, "coverage")[["case", "design", "place", "quantity", "coverage"]], 2)
