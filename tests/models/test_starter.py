import pytest
from scipy import stats

from models.starter import model


@pytest.mark.parametrize(("run", "mean_visit", "other"), [(model.run, 12, 13.5), (model.run_true, 13.5, 12)])
def test_a_long_day_gives_erlang_c(run, mean_visit, other):
    def theory(visit, nurses=4):
        load = visit / 6
        blocked = stats.poisson.pmf(nurses, load) / stats.poisson.cdf(nurses, load)
        return nurses * blocked / (nurses - load * (1 - blocked)) * visit / (nurses - load)

    waits = [run(4, seed, open_for=15_000)["mean_wait"] for seed in range(1, 16)]
    assert stats.ttest_1samp(waits, theory(mean_visit)).pvalue > 0.001
    assert stats.ttest_1samp(waits, theory(other)).pvalue < 0.001
