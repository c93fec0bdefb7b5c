"""Counts joined with a prior and solved: what every question is put to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simcal.analysis.checks import check_names
from simcal.arguments import flag, fraction
from simcal.data.counts import Counts
from simcal.data.designs import Designs
from simcal.errors import SimcalError, SolverError
from simcal.inference.arrays import Array
from simcal.inference.precision import Layout
from simcal.inference.priors import Prior
from simcal.inference.problem import Problem
from simcal.inference.sampling import Draws
from simcal.inference.solve import Solved, convex, has_convex_form, solve_one, unreached

UNVERIFIED = (
    "could not be verified as feasible and optimal, in any of the ways tried, so none is given. "
    "Try the other prior, a lower correlation or fewer bins."
)


def make_problem(designs: Designs, bins: int, prior: Prior | None, exact: bool) -> Problem:
    return Problem(Layout(designs.coordinates, designs.categorical, bins), prior, flag("exact_simulation", exact))


def refuse_unreached(simulated: Array, observed: Array, name: Callable[..., str]) -> None:
    """`name` describes a cell, given its indices."""
    if (cells := np.argwhere(unreached(simulated, observed))).size:
        raise SimcalError(
            f"There are observations in {name(*cells[0])}, which the simulator never reached. "
            "exact_simulation treats that as impossible, so no discrepancy fits. Leave exact_simulation "
            "off, run more replications, or merge bins."
        )


@dataclass(frozen=True, eq=False)
class Fit:
    """`draws`, if there are any, answer in place of the optimiser."""

    counts: Counts
    problem: Problem
    solved: Solved
    warnings: tuple[str, ...] = ()
    draws: Draws | None = None

    @classmethod
    def solve(cls, counts: Counts, prior: Prior | None, exact: bool) -> "Fit":
        problem = make_problem(counts.designs, len(counts.bins), prior, exact)
        if exact:
            refuse_unreached(counts.simulated, counts.observed, lambda j, i: cell_name(counts, j, i))
        solved = solve_one(problem, counts.simulated, counts.observed)
        if np.isnan(solved.p).any() and has_convex_form(problem):
            solved = convex(problem, counts.simulated, counts.observed)
        if np.isnan(solved.p).any():
            raise SolverError(f"The posterior's mode {UNVERIFIED}")
        return cls(counts, problem, solved)

    def doubting(self, warnings: Sequence[str]) -> "Fit":
        return replace(self, warnings=(*self.warnings, *warnings))

    def bounds(self, weights: Array, level: float) -> tuple[Array, ...]:
        """Estimate, lower and upper for each of a stack of weights."""
        return self._verified(lambda solver: solver.bounds(weights, fraction("level", level)))

    def ratio_bounds(self, level: float) -> tuple[Array, ...]:
        return self._verified(lambda solver: (solver.d, *solver.ratio_bounds(fraction("level", level))))

    def _verified(self, ask: Callable[[Any], tuple[Array, ...]]) -> tuple[Array, ...]:
        answer = np.array(ask(self.draws or self.solved))
        if np.isnan(answer).any() and has_convex_form(self.problem):
            second = ask(convex(self.problem, self.counts.simulated, self.counts.observed))
            answer = np.where(np.isnan(answer).any(axis=0), second, answer)
        if np.isnan(answer).any():
            raise SolverError(f"A bound {UNVERIFIED}")
        return tuple(answer[:, 0])

    def table(self, rows: Any, columns: dict[str, Any], **attrs: Any) -> pd.DataFrame:
        """The designs in `rows` beside `columns`, marked with the prior and the fit's warnings."""
        frame = design_table(self.counts.designs, rows, columns | {"prior": self.problem.prior.name})
        frame.attrs.update(
            response=self.counts.response,
            prior=repr(self.problem.prior),
            method="optimisation" if self.draws is None else "sampling",
            warnings=list(self.warnings),
        )
        frame.attrs.update(attrs)
        return frame


def design_table(designs: Designs, rows: Any, columns: dict[str, Any]) -> pd.DataFrame:
    check_names(designs.names, columns)
    frame = designs.frame.iloc[list(rows)].reset_index(drop=True)
    frame = pd.concat([frame, pd.DataFrame(columns, index=frame.index)], axis=1)
    frame.attrs["design"] = list(designs.names)
    return frame


def cell_name(counts: Counts, design: int, outcome: int) -> str:
    return f"the bin {counts.bins.labels[outcome]!r} at {counts.designs.label(design)}"
