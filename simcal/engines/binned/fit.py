"""Counts joined with a prior and solved. What the solver could not verify becomes an error here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simcal.arguments import fraction
from simcal.arrays import Array, parts
from simcal.engines.binned.counts import Counts
from simcal.engines.binned.grouping import effective_counts
from simcal.engines.binned.solver.precision import Layout
from simcal.engines.binned.solver.problem import Formulation, Problem
from simcal.engines.binned.solver.sampling import Draws
from simcal.engines.binned.solver.solve import Solved, convex, solve_one, unreached
from simcal.errors import SimcalError, SolverError

UNVERIFIED = (
    "could not be verified as feasible and optimal, in any of the ways tried, so none is given. "
    "Try the other prior, a lower correlation or fewer bins."
)
_MOST_WEIGHTS = 4_000_000  # numbers held at a time


def problem_for(counts: Counts, prior: Formulation, exact: bool) -> Problem:
    designs, bins = counts.designs, counts.bins
    return Problem(Layout(designs.coordinates, designs.categorical, len(bins), bins.ordered), prior, exact)


def refuse_unreached(simulated: Array, observed: Array, name: Callable[..., str]) -> None:
    """`name` describes a cell, given its indices."""
    if (cells := np.argwhere(unreached(simulated, observed))).size:
        raise SimcalError(
            f"There are observations in {name(*cells[0])}, which the simulator never reached. "
            "exact_simulation treats that as impossible, so no discrepancy fits. Leave exact_simulation "
            "off, run more replications, or merge bins."
        )


def cell_name(counts: Counts, design: int, outcome: int) -> str:
    return f"the bin {counts.bins.labels[outcome]!r} at {counts.designs.label(design)}"


@dataclass(frozen=True, eq=False)
class BinnedFit:
    """`draws`, if there are any, answer in place of the optimiser. Bounds are (estimate, lower, upper) by row."""

    tallied: Counts  # as they were read
    counts: Counts  # as they are fitted, with grouped rows counting for less
    problem: Problem
    solved: Solved
    draws: Draws | None = None

    @classmethod
    def solve(cls, tallied: Counts, prior: Formulation, exact: bool) -> "BinnedFit":
        counts, problem = effective_counts(tallied), problem_for(tallied, prior, exact)
        if exact:
            refuse_unreached(counts.simulated, counts.observed, lambda j, i: cell_name(counts, j, i))
        solved = solve_one(problem, counts.simulated, counts.observed)
        if np.isnan(solved.p).any() and problem.has_convex_form:
            solved = convex(problem, counts.simulated, counts.observed)
        if np.isnan(solved.p).any():
            raise SolverError(f"The posterior's mode {UNVERIFIED}")
        return cls(tallied, counts, problem, solved)

    def bounds(self, weights: Array, level: float) -> Array:
        """For each of a stack of weights."""
        return self._verified(lambda solver: solver.bounds(weights, fraction("level", level)))

    def bounds_in_parts(self, count: int, weights: Callable[[Array], Array], level: float) -> Array:
        """The same for a stack that may be too large to hold: `weights` gives those at some positions in it."""
        size = max(1, _MOST_WEIGHTS // self.counts.simulated.size)
        return np.hstack([self.bounds(weights(some), level) for some in parts(count, size)])

    def event_bounds(self, designs: Array, events: Array, level: float) -> Array:
        """For every event, a row of 0s and 1s over the bins, at each of `designs`. The events vary fastest."""
        design, event = np.indices((len(designs), len(events))).reshape(2, -1)

        def weights(some: Array) -> Array:
            at = designs[design[some], None] == np.arange(len(self.counts.designs))
            return at[:, :, None] * events[event[some], None]

        return self.bounds_in_parts(len(design), weights, level)

    def ratio_bounds(self, level: float) -> Array:
        return self._verified(lambda solver: (solver.d, *solver.ratio_bounds(fraction("level", level))))

    def _verified(self, ask: Callable[[Any], tuple[Array, ...]]) -> Array:
        answer = np.array(ask(self.draws or self.solved))
        if np.isnan(answer).any() and self.problem.has_convex_form:
            second = ask(convex(self.problem, self.counts.simulated, self.counts.observed))
            answer = np.where(np.isnan(answer).any(axis=0), second, answer)
        if np.isnan(answer).any():
            raise SolverError(f"A bound {UNVERIFIED}")
        return answer[:, 0]
