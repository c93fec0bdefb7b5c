"""The paper's call-centre study, by optimisation and by sampling, as Figures 1 to 3 use it."""

from functools import cache

import numpy as np

import simcal
from experiments.harness import Settings
from experiments.shared.pools import CALL_CENTER, ROOT
from simcal.arrays import Array
from simcal.dataset.designs import make_designs
from simcal.engines.binned.priors import make_problem
from simcal.engines.binned.solver.optimiser import Optimiser
from simcal.engines.binned.solver.sampling import Draws, Sampler

_DESIGNS = make_designs(CALL_CENTER.levels, len(CALL_CENTER.levels))
_PROBLEM = make_problem(_DESIGNS, len(CALL_CENTER.cuts) + 1, simcal.RatioPrior(), exact=False)


@cache
def bank_calibration(settings: Settings) -> "simcal.Calibration":
    """The bank's days at 6 to 8 servers under the paper's prior. Those at 5 and 9 are held out."""
    return simcal.calibrate(
        CALL_CENTER.study_runs(settings),
        ROOT / "models" / "call_center" / "observations.csv",
        design="servers",
        response="mean_wait",
        bins=CALL_CENTER.cuts,
        hold_out=[5, 9],
        prior=simcal.RatioPrior(),
    )


@cache
def _sampler(draws: int) -> Sampler:
    return Sampler(_PROBLEM, draws)


def sample(settings: Settings, simulated: Array, observed: Array) -> Draws:
    """What `Calibration.sample` draws under the paper's prior, but compiled once for all data sets."""
    mode = Optimiser(_PROBLEM, simulated[None], observed[None])
    return _sampler(settings.pick(4000, 400)).sample(simulated, observed, mode.p[0], mode.q[0], seed=1)


@cache
def bank_draws(settings: Settings) -> Draws:
    fit = bank_calibration(settings)
    return sample(settings, fit.simulated, fit.observed)


def diagnostics(runs: list[Draws]) -> str:
    """A sentence on how well NUTS did, in the worst of its runs."""
    where = f"in each of {len(runs)} runs" if len(runs) > 1 else "in one run"
    return (
        f"NUTS made {len(runs[0].real):,} draws {where}. Its least effective sample size was "
        f"{min(run.effective_size for run in runs):,.0f}, its greatest R-hat {max(run.r_hat for run in runs):.3f}, "
        f"and it had {np.sum([run.divergences for run in runs])} divergences."
    )
