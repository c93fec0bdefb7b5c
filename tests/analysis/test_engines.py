"""An engine that knows nothing of bins gets every table, plot and report through the interface alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simcal
from simcal.engines.interface import Engine, Estimator, Prior, Trials, Validation, Variant

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")


class NormalMean(Estimator):
    """The observed mean, with the known standard deviation that the prior states."""

    def bounds(self, scope, more=0):
        real = self.engine.counts.real
        sizes = np.bincount(real.design)
        means, variances = np.bincount(real.design, real.value) / sizes, self.engine.prior.sd**2 / (sizes + more)
        if scope.baseline is not None:
            means, variances = means - means[scope.baseline], variances + variances[scope.baseline]
        half = stats.norm.ppf((1 + scope.level_for_each) / 2) * np.sqrt(variances)
        return np.stack([means, means - half, means + half])[:, scope.rows]

    def beside(self, scope, bounds):
        return {"simulated": bounds[0], "observed": bounds[0]}

    def variants(self, scope):
        return [Variant("as fitted", self.engine.prior, self.bounds(scope))]

    def forecast(self, scope, options, draws, seed, n_jobs):
        after = [self.bounds(scope, 0 if x.design is None else x.amount * np.eye(2)[x.design])[1:] for x in options]
        return self.bounds(scope), np.stack(after, axis=1)[:, :, None].repeat(draws, axis=2)


class NormalEngine(Engine):
    method = "formula"

    def estimator(self, quantity):
        return NormalMean(self, quantity)

    def validation(self):
        return Validation(self.designs, self.counts.totals.observed, np.zeros(2, dtype=bool), {}, np.ones(2))


class Certain(Trials):
    truth = np.array([1.0, 5.0])

    def bounds(self, sampling, level, n_jobs=1):
        return np.tile(self.truth, (2, sampling.trials, 1))

    def alone(self, sampling, level):
        return self.bounds(sampling, level) + 1, self.bounds(sampling, level)


@dataclass(frozen=True, eq=False, repr=False)
class NormalPrior(Prior):
    name = "normal"
    sd: float = 1.0

    def fit(self, counts, exact):
        return NormalEngine(counts, self, exact)

    def trials(self, pools, quantity, exact):
        return Certain()


DAYS = pd.DataFrame({"x": [1] * 4 + [2] * 16, "y": [0, 2] * 2 + [4, 6] * 8})


def test_another_engine_answers_every_question(tmp_path, capsys):
    fit = simcal.calibrate(DAYS, DAYS, design="x", response="y", prior=NormalPrior())
    question = fit.question()
    tables = [question.target(maximum=3), question.compare(1), question.best("lowest"), question.sensitivity()]
    tables.append(question.plan(12))
    assert list(tables[0].upper) == pytest.approx([1.98, 5.49], abs=1e-3)
    assert list(tables[0].verdict) == ["meets", "misses"] and tables[-1].x[0] == 1
    assert "cut points" not in capsys.readouterr().err

    assert set(fit.distribution().prior) == {"log-ratio"} and "cut points" in capsys.readouterr().err
    text = fit.report(tmp_path / "page.html", *tables, fit.discrepancy()).read_text("utf-8")
    assert "The mean of y is lowest with x = 1" in text and "binned" not in text


def test_another_engine_runs_its_own_trials():
    table = simcal.coverage_study(DAYS, DAYS, design="x", response="y", priors=NormalPrior(), observations=5, trials=3)
    expected = {"normal prior": 1, "simulator alone": 0, "data alone": 1}
    assert table.groupby("method").coverage.mean().to_dict() == expected
