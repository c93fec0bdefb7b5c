"""The course of a search: survey the space, run the contenders, and choose among those that were run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from simcal.analysis.choice.assessment import Assessment
from simcal.analysis.choice.table import choice_table
from simcal.analysis.result import Result
from simcal.arrays import Array
from simcal.engines.interface import Engine
from simcal.engines.quantile.simulator.learning import FEW_DESIGNS
from simcal.engines.quantile.simulator.parameters import runs_needed
from simcal.errors import SimcalError
from simcal.fitting import announced
from simcal.joint import JointCalibration
from simcal.searching.brief import Brief
from simcal.searching.exploring import cheapest_reaching, distinct, explore
from simcal.searching.spending import Purse, representative, under_conditions
from simcal.simulation.models.responses import comparable_name
from simcal.simulation.rounds import Simulation

Fitter = Callable[[pd.DataFrame], Sequence[Engine]]  # from the runs so far to an engine for each response

FEWEST_RUNS = 100
# Shares of the runs. What these leave goes to any design that would be chosen had it been simulated.
_SURVEY, _HISTORY = 0.42, 0.13
_CONTESTS = ((0.24, 12), (0.16, 5))  # each with the most designs that share it
_RUNS_EACH, _MOST_SURVEYED, _MOST_PAST = 6, 400, 60
_TRIED = 8  # runs that are made first, to see what the model returns
# The demands on a design's safety, as differences from the level's normal score, with the most telling first.
_AROUND = np.array([0, -0.3, 0.3, -0.15, 0.15, -0.6, 0.6, -1, 1, -1.6, 2])
_FURTHER = np.array([-2.2, -3, -4, 3.5])
_BARELY = np.array([0, 3])
_CONTENDERS = 20  # that one round hands on to the next
_TABLE, _NEAR_CHOICE = 64, 30  # rows of the final table: if it has all the candidates, and else about the choice


@dataclass(frozen=True, eq=False)
class Finding:
    """The last fit, its assessment of the designs that matter, and which of those were themselves simulated."""

    engines: Sequence[Engine]
    designs: pd.DataFrame
    assessment: Assessment
    simulated: Array


def first_designs(brief: Brief) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Those that are spread over the whole space, and those that stand for the history's settings.

    Runs at the latter keep the emulator's error from being taken for the simulator's.
    """
    spread, past = (int(share * brief.runs / _RUNS_EACH) + 1 for share in (_SURVEY, _HISTORY))
    return (
        brief.candidates.spread(min(spread + _TRIED, _MOST_SURVEYED), brief.seed, brief.ranges),
        representative(brief.history, min(past, _MOST_PAST), ends=True),
    )


def stand_in_designs(brief: Brief) -> pd.DataFrame:
    """The `first_designs` in one table, against which a search can be checked before it starts."""
    return pd.concat([table for table in first_designs(brief) if len(table)]).drop_duplicates(ignore_index=True)


def run_search(brief: Brief, simulation: Simulation, fit: Fitter) -> Finding:
    search = _Search(brief, simulation, fit)
    search.survey()
    for stage, (share, most) in enumerate(_CONTESTS):
        search.run(search.favourites(most, exact=stage > 0), share)
    listed = search.listed()
    finding = search.finding(listed)
    if len(unproved := listed[_cheaper_and_unproved(finding, brief.level)][:2]) and search.purse.left:
        search.run(unproved, 1)
        finding = search.finding(listed)
    return finding


def concluded(brief: Brief, finding: Finding, say: Callable[[str], None]) -> tuple[JointCalibration, Result]:
    """The last fit at the table's designs, and the choice. Only now are notes said and warnings issued."""
    fit = announced(finding.engines, say).at(finding.designs, over=brief.over)
    return fit, choice_table(finding.assessment, brief.level, finding.simulated)


def _check_enough(parameters: int, designs: int, runs: int) -> None:
    """The survey alone must show what the uncertain parameters do, with a little to spare."""
    each, in_all = runs_needed(parameters)
    if runs < (needed := 100 * math.ceil(1.1 * (in_all if designs > FEW_DESIGNS else each * designs) / _SURVEY / 100)):
        raise SimcalError(f"{runs:,} runs are too few to fit uncertain parameters in a search. Give runs={needed}.")


def _cheaper_and_unproved(finding: Finding, level: float) -> Array:
    """The rows that pass and were not simulated, and are cheaper than any that was. They are in order of cost."""
    costs, passing = finding.assessment.costing.expected, finding.assessment.chance >= level
    rows = np.flatnonzero(passing & (costs < costs[passing & finding.simulated].min(initial=np.inf)))
    return rows[np.argsort(costs[rows], kind="stable")]


class _Search:
    engines: Sequence[Engine]

    def __init__(self, brief: Brief, simulation: Simulation, fit: Fitter) -> None:
        self.brief, self.candidates, self.simulation, self.fit = brief, brief.candidates, simulation, fit
        self.purse, self.demand = Purse(simulation, brief.runs), ndtri(brief.level)
        self.simulated = self.contenders = np.empty((0, len(brief.candidates.names)))

    def _refit(self) -> None:
        self.simulation.fill()
        self.engines = self.fit(self.simulation.frame())

    def survey(self) -> None:
        (spread, past), total = first_designs(self.brief), self.purse.total
        if parameters := len(self.simulation.table.uncertain):
            _check_enough(parameters, len(spread), self.brief.runs)
        self.purse.spend(spread[:_TRIED], _TRIED)
        self.simulation.fill()
        given = set(map(comparable_name, self.simulation.table.response_names()))
        if absent := [name for name in self.brief.responses if comparable_name(name) not in given]:
            raise SimcalError(
                f"The model gave no response called {absent[0]!r} in its first {_TRIED} runs. It must return every "
                f"response that the targets or the cost name, as in return {{{absent[0]!r}: ...}}."
            )
        self.purse.spend(spread, int(_SURVEY * total) - _TRIED)
        if len(past):
            self.purse.spend(past, max(int(_HISTORY * total), len(past)))
        self._refit()

    def run(self, positions: Array, share: float) -> None:
        designs = under_conditions(self.candidates.frame(positions), self.brief.over, self.brief.ranges)
        reached = self.purse.spend(designs, int(share * self.purse.total))
        self.simulated = distinct(self.simulated, positions[: reached * len(positions) // len(designs)])
        self._refit()

    def _explore(self, count: int, demands: Array) -> Array:
        """The contenders by a sketch of the fit."""
        judge = partial(self.brief.in_reality, [engine.sketch() for engine in self.engines])
        known = distinct(self.contenders, self.simulated)
        seen = explore(self.candidates, judge, self.demand + _AROUND, known, self.brief.seed)
        self.contenders = seen.contenders(self.demand + _AROUND, _CONTENDERS)
        return seen.contenders(self.demand + demands, count)

    def favourites(self, most: int, exact: bool) -> Array:
        """The designs that are likeliest to be chosen in the end. If `exact`, the fit itself ranks the contenders."""
        contenders = self._explore(2 * most, _AROUND)
        if not exact:
            return contenders[:most]
        assessment = self.brief.assess(self.engines, self.candidates.frame(contenders))
        scores = ndtri(np.clip(assessment.chance, 1e-4, 1 - 1e-4)) + 1e-6 * assessment.margins.min(axis=0, initial=9)
        return contenders[cheapest_reaching(assessment.costing.expected, scores, self.demand + _AROUND, most)]

    def listed(self) -> Array:
        """The rows of the final table: all the candidates if they are few, and else those that matter."""
        if len(every := self.candidates.sample(_TABLE + 1, self.brief.seed)) <= _TABLE:
            return np.unique(every, axis=0)
        judge = partial(self.brief.by_simulator, [engine.sketch() for engine in self.engines])
        wide = self._explore(_NEAR_CHOICE, np.concatenate([_AROUND, _FURTHER]))
        own = explore(self.candidates, judge, _BARELY, wide[:_CONTENDERS], self.brief.seed).contenders(_BARELY, 4)
        return np.unique(np.vstack([wide, own, self.simulated]), axis=0)

    def finding(self, positions: Array) -> Finding:
        designs = self.candidates.frame(positions)
        simulated = (positions[:, None] == self.simulated).all(axis=2).any(axis=1)
        return Finding(self.engines, designs, self.brief.assess(self.engines, designs), simulated)
