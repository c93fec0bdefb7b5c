"""How much less grouped rows say than independent ones would: Kish's design effect, from the groups themselves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from simcal.arrays import Array
from simcal.dataset.rows import Rows

# With very few groups the correlation within them can hardly be estimated, so a cautious guess joins the estimate.
# Its weight fades to nothing at _SETTLED degrees of freedom.
_GUESS, _GUESS_WEIGHT, _SETTLED = 0.3, 1.0, 20
_POOLED = 10  # degrees of freedom that a design borrows from all designs together
_SHARED, _SHARED_WEIGHT = 0.7, 2  # the guess at how alike one group's effects on two designs are, and its weight

Scores = Iterator[Array]  # functions of the response, any of which may be alike within groups


@dataclass(frozen=True, eq=False)
class Dependence:
    inflation: Array  # for each design, the variance of a mean over what independent rows would give
    freedom: float = np.inf  # the degrees of freedom of that estimate, and 2 at the least
    correlation: Array | None = None  # between the designs' sampling errors, where they share groups


def split(rows: Rows, designs: int) -> list[Rows]:
    """The rows at each design."""
    order = np.argsort(rows.design.astype(np.min_scalar_type(designs)), kind="stable")  # short keys sort by radix
    return [rows.take(part) for part in np.split(order, np.bincount(rows.design, minlength=designs).cumsum()[:-1])]


def usual_scores(values: Array) -> Scores:
    """The response, and whether it is above its median and above its 0.9 quantile."""
    yield values / (np.abs(values).max() or 1)
    yield from (values > cut for cut in np.quantile(values, [0.5, 0.9]))


def dependence(parts: list[Rows], across: bool = True, scores: Callable[[Array], Scores] | None = None) -> Dependence:
    """For the rows at each design. If `across`, one group may span several designs.

    The correlation within groups comes from a one-way analysis of variance. It is the largest for any of the `scores`,
    and so is that between designs. Without `scores`, the first has the usual ones, and the second the response alone.
    """
    if all(rows.group is None or not len(rows) for rows in parts):
        return Dependence(np.ones(len(parts)))
    seen = [j for j, rows in enumerate(parts) if len(rows)]
    tables = [_sums(parts[j], scores or usual_scores) for j in seen]
    groups, sizes, totals, squares = zip(*tables, strict=True)
    count, typical = np.array([n.sum() for n in sizes]), np.array([n @ n / n.sum() for n in sizes])
    between = np.array([np.square(total) @ (1 / n) for total, n in zip(totals, sizes, strict=True)])
    among = np.array([len(n) - 1.0 for n in sizes])[:, None]
    own = np.stack(np.broadcast_arrays(between, np.array(squares) - between, among, count[:, None] - among - 1, 0))
    own[4] = (count - typical)[:, None]
    own *= np.array(squares) > 0  # a score that never varies says nothing
    pooled = own.sum(axis=1, keepdims=True)
    between, within, freedom, rest, reach = (
        own + pooled * np.minimum(_POOLED / np.maximum(pooled[2], 1), 1) - own * (pooled[2] <= _POOLED)
    )
    with np.errstate(all="ignore"):
        noise = np.where(rest > 0, within / rest, 0)
        effect = np.maximum(between - freedom * noise, 0) / reach
        estimate = np.nan_to_num(effect / (effect + noise)).max(axis=1)
    known = float(among.sum())
    weight = _GUESS_WEIGHT * max(1 - known / _SETTLED, 0) ** 2
    inflation = np.ones(len(parts))
    inflation[seen] += (typical - 1) * np.maximum(estimate, (known * estimate + weight * _GUESS) / (known + weight))
    distinct = len(np.unique(np.concatenate(groups)))
    if not across or distinct == sum(map(len, groups)):
        return Dependence(inflation, max(known, 2.0) if typical.max() > 1 else np.inf)
    correlation = np.eye(len(parts))
    by_score = list(zip(*totals, strict=True))
    correlation[np.ix_(seen, seen)] = _correlation(groups, sizes, by_score if scores else by_score[:1], distinct)
    return Dependence(inflation, max(min(known, distinct - 1), 2.0), correlation)


def _sums(rows: Rows, scores: Callable[[Array], Scores]) -> tuple[Array, Array, Array, Array]:
    """The groups, their sizes and their totals of the standardised scores; and each score's sum of squares."""
    assert rows.group is not None
    sizes = np.bincount(rows.group, rows.weight)
    groups, total = np.flatnonzero(sizes), sizes.sum()
    values = np.nan_to_num(rows.value, posinf=0.0, neginf=0.0)
    totals, squares = [], []
    for score in scores(values):
        if score.min() < score.max():
            centred = score - rows.weight @ score / total
            deviation = np.sqrt(rows.weight @ np.square(centred) / total)
            totals.append(np.bincount(rows.group, rows.weight * centred)[groups] / deviation)
            squares.append(total)
        else:
            totals.append(np.zeros(len(groups)))
            squares.append(0.0)
    return groups, sizes[groups], np.array(totals), np.array(squares)


def _correlation(
    groups: tuple[Array, ...], sizes: tuple[Array, ...], by_score: list[tuple[Array, ...]], distinct: int
) -> Array:
    """How far each pair of designs shares its groups, times one estimate of how alike a group's effects are."""

    def cosines(columns: tuple[Array, ...]) -> Array:
        unit = np.concatenate([x / (np.linalg.norm(x) or 1) for x in columns])
        table = sparse.csr_array((unit, np.concatenate(groups), np.cumsum([0, *map(len, groups)])))
        products = (table @ table.T).toarray()
        return products - np.diag(np.diag(products))

    overlap = cosines(sizes)
    estimate = max((cosines(totals) * overlap).sum() for totals in by_score) / np.square(overlap).sum()
    alike = (distinct * estimate + _SHARED_WEIGHT * _SHARED) / (distinct + _SHARED_WEIGHT)
    return np.eye(len(groups)) + np.clip(alike, 0, 0.95) * overlap
