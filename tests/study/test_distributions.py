import pytest

import simcal
from simcal.study.checking import check
from simcal.study.distributions import distributions
from simcal.study.reading import read_study
from simcal.study.simulating import Resources, tried_model

STUDY = '[model]\nsource = "call-center"\n[designs]\nservers = [6]\n[responses.mean_wait]\n[model.uncertain]\n'


@pytest.mark.parametrize("name", ["normal", "lognormal", "gamma"])
def test_a_mean_and_a_standard_deviation_are_the_distributions_own(name):
    made = distributions({"x": {"distribution": name, "mean": 3, "sd": 2}})["x"]
    assert (made.mean(), made.std()) == pytest.approx((3, 2))


def test_a_study_gives_the_runs_that_python_gives(tmp_path):
    from scipy import stats

    file = tmp_path / "study.toml"
    file.write_text(STUDY + 'mean_patience = [2, 10]\narrival_variance = { distribution = "beta", a = 2, b = 5 }')
    source = read_study(file)
    designs = check(source)
    runs = tried_model(source, Resources(print, 1), "[model]", "call-center", {}, designs).run(designs, 4, 1)
    uncertain = {"mean_patience": (2, 10), "arrival_variance": stats.beta(2, 5)}
    assert runs.equals(simcal.simulate(simcal.load_model("call-center"), {"servers": 6}, 4, uncertain=uncertain))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ('"norm(1, 2)"', r"Give a range such as \[2, 10\]"),
        ("[10, 2]", "lower end"),
        ("{ mean = 1, sd = 2 }", "is missing"),
        ('{ distribution = "describe" }', "is 'describe'"),
        ('{ distribution = "normal", mean = 1 }', "takes mean and sd, or SciPy's arguments loc, scale"),
        ('{ distribution = "normal", mean = 1, sd = 0 }', "sd of x must be above 0"),
        ('{ distribution = "beta", a = 1, b = "2" }', "The b of x is '2'"),
        ('{ distribution = "beta", a = 1, b = -2 }', "Check its arguments"),
    ],
)
def test_mistakes_name_the_cause(tmp_path, value, message):
    (tmp_path / "study.toml").write_text(f"{STUDY}x = {value}")
    with pytest.raises(simcal.SimcalError, match=rf"\[model.uncertain\].*{message}"):
        read_study(tmp_path)
