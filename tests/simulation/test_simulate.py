import collections
import itertools
import math
import random
import sys
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest

import simcal

ONE = {"a": [1]}


def uniform(a, rng, scale=1):
    return scale * rng.random()


def test_the_table_has_a_row_for_each_run_of_the_grid():
    runs = simcal.simulate(lambda a, b, rng: rng.random(), {"a": range(2), "b": ["x", "y"]}, seed=9)
    assert list(runs) == ["a", "b", "replication", "seed", "response"]
    expected = list(itertools.product(range(2), "xy", range(250)))
    assert list(zip(runs.a, runs.b, runs.replication, strict=True)) == expected
    assert runs.attrs == {"seed": 9, "warnings": [], "reused": 0}


def test_the_model_gets_plain_values():
    def types(seed, **design):
        return " ".join(type(value).__name__ for value in (seed, *design.values()))

    numeric = pd.DataFrame({"a": [1], "b": [0.5]})
    assert simcal.simulate(types, numeric, 1).response[0] == "int int float"
    mixed = numeric.assign(c="x", d=True, e=pd.array([2], dtype="Int64"), f=pd.Categorical([3]))
    assert simcal.simulate(types, mixed, 1).response[0] == "int int float str bool int int"


def test_parameters_reach_the_model():
    doubled = simcal.simulate(uniform, ONE, 3, parameters={"scale": 2})
    assert doubled.response.tolist() == (2 * simcal.simulate(uniform, ONE, 3).response).tolist()


@pytest.mark.parametrize(
    "result",
    [
        {"wait": np.float32(1.5), "served": np.int8(3), "a": 1},
        pd.Series({"wait": 1.5, "served": 3}),
        pd.DataFrame({"wait": [1.5], "served": [3]}, index=[7]),
        collections.namedtuple("Result", "wait served")(np.array(1.5), 3),
    ],
)
def test_shapes_of_result(result):
    runs = simcal.simulate(lambda a: result, ONE, 1)
    assert runs.drop(columns="seed").to_dict("records") == [{"a": 1, "replication": 0, "wait": 1.5, "served": 3}]


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, "returned None.*Return a number"),
        ((x for x in ()), "generator.*SimPy process.*Return a number"),
        (threading.Lock(), "type lock.*Return a number"),
        ({"waits": [[1, 2]]}, "type list for 'waits'"),
        (np.ones((2, 2)), "type ndarray"),
        ((1.5, 0.9), "a tuple, whose items have no names"),
        ({"wait": np.timedelta64(1, "m")}, "type timedelta64"),
        (pd.Series([1, 2], index=["x", "x"]), "two responses called 'x'"),
        ({}, "no responses"),
        ({"a": 2}, "its own column 'a'"),
        ({"replication": 2}, "its own column 'replication'"),
    ],
)
def test_a_bad_result_says_what_to_return(result, message):
    with pytest.raises(simcal.ModelError, match=f"at a=1 with seed .*{message}"):
        simcal.simulate(lambda a: result, ONE, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"designs": {"a": [6, 6.0]}}, "a=6.0 is listed twice"),
        ({"designs": {"seed": [1]}}, "cannot be called 'seed'"),
        ({"designs": {"replication": [1]}}, "reserved"),
        ({"designs": {"b": [1]}}, r"unexpected keyword argument 'b'.*\(a, rng, scale\)"),
        ({"designs": {"scale": [1]}}, "missing a required.*'a'"),
        ({"designs": {"a": []}}, "no designs"),
        ({"designs": {}}, "no designs"),
        ({"designs": [5, 6]}, "must name its variables"),
        ({"designs": [{"a": 1}, {"a": 2, "scale": 1}]}, "same variables"),
        ({"designs": {"a": [math.nan]}}, "not missing"),
        ({"designs": {"a": [[1, 2]]}}, "must be a number, text"),
        ({"designs": pd.DataFrame([[1, 2]], columns=["a", "a"])}, "repeat a column"),
        ({"designs": {"a": range(10**15)}}, "limit of 100,000"),
        ({"designs": {"a": range(10**4), "scale": range(10**4)}}, "limit of 100,000"),
        ({"replications": 10**12}, "limit of 10,000,000"),
        ({"replications": 0}, "replications must be an integer of at least 1, not 0"),
        ({"replications": 2.5}, "not 2.5"),
        ({"seed": -1}, "seed must be"),
        ({"seed": None}, "seed must be"),
        ({"n_jobs": 0}, "n_jobs is 0"),
        ({"on_error": "ignore"}, 'Give "raise" .* or "skip"'),
        ({"timeout": 0}, "seconds above 0"),
        ({"timeout": "5"}, "finite number"),
        ({"recheck": "no"}, "True or False"),
        ({"store": True}, "path of a folder"),
        ({"parameters": {"a": 1}}, "'a' cannot be a fixed parameter"),
        ({"parameters": {"scael": 1}}, "'scael'"),
        ({"parameters": [1]}, "must be a mapping"),
        ({"response": "wait"}, "must be a function"),
        ({"model": "call-center"}, "load_model"),
    ],
)
def test_bad_arguments_name_the_cause(options, message):
    with pytest.raises(simcal.SimcalError, match=message):
        simcal.simulate(**{"model": uniform, "designs": ONE, **options})


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_failure_comes_with_its_traceback_and_a_line_that_reproduces_it(write, n_jobs):
    source = """
        import random

        def run(a, rng, limit, label):
            draws = random.random(), rng.random()
            if a == 2 and draws[0] > limit:
                raise ValueError(f"{label} {draws}")
            return draws[0]
    """
    model = partial(simcal.load_model(write("model.py", source)), label="drew")
    with pytest.raises(simcal.ModelError, match=r"raised ValueError at a=2 with seed \d+") as caught:
        simcal.simulate(model, {"a": [1, 2, 3]}, 20, parameters={"limit": 0.5}, n_jobs=n_jobs)
    message = str(caught.value)
    assert 'model.py", line 7, in run' in message and "calling.py" not in message
    with pytest.raises(ValueError, match="drew") as again:
        exec(message.splitlines()[-1].strip(), {})
    assert str(again.value) in message


def test_sys_exit_and_a_failing_response_function_are_reported():
    with pytest.raises(simcal.ModelError, match="The model raised SystemExit"):
        simcal.simulate(lambda a: sys.exit(), ONE)
    with pytest.raises(simcal.ModelError, match="The `response` function raised TypeError"):
        simcal.simulate(uniform, ONE, response=lambda result: result["wait"])


@pytest.mark.parametrize("empty", [{"wait": math.nan}, {"wait": None}, {"wait": pd.NA}, {}])
def test_missing_responses_stay_and_are_counted_for_each_design(empty):
    def model(a, seed):
        return {"other": seed, **(empty if a > 1 and seed % 2 else {"wait": math.inf})}

    with pytest.warns(simcal.SimcalWarning) as caught:
        runs = simcal.simulate(model, {"a": [1, 2, 3]}, 20)
    lost = (runs.a > 1) & (runs.seed % 2 == 1)
    assert runs.wait.isna().tolist() == lost.tolist() and (runs.wait[~lost] == math.inf).all()
    (message,) = runs.attrs["warnings"]
    assert f": {lost[20:40].sum()} of 20 at a=2; {lost[40:].sum()} of 20 at a=3." in message
    assert [(str(one.message), one.filename) for one in caught] == [(message, __file__)]


def leaky_models():
    waits, generator = [], np.random.default_rng(1)

    def accumulates(a):
        waits.append(random.random())
        return np.mean(waits)

    class Stateful:
        clock = 0

        def run(self, a):
            self.clock += random.random()
            return self.clock

    return [
        accumulates,
        lambda a: generator.random(),
        lambda a: np.random.default_rng().random(),
        Stateful().run,
    ]


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("model", leaky_models())
def test_a_model_that_does_not_repeat_is_pointed_out(model, n_jobs):
    with pytest.warns(simcal.SimcalWarning, match="does not repeat.*Likely causes"):
        simcal.simulate(model, ONE, 4, n_jobs=n_jobs)


def test_identical_replications_are_pointed_out():
    with pytest.warns(simcal.SimcalWarning, match=r"All 5 replications are identical at a=2\."):
        simcal.simulate(lambda a, seed: random.Random(42 if a == 2 else seed).random(), {"a": [1, 2]}, 5)


def test_printing_is_hidden_unless_asked_for(capfd):
    def chatty(a, rng):
        print("arrives ✓")
        print("leaves", file=sys.stderr)
        return rng.random()

    for n_jobs in (1, 2):
        simcal.simulate(chatty, ONE, 3, n_jobs=n_jobs)
    assert capfd.readouterr() == ("", "")
    simcal.simulate(chatty, ONE, 3, show_output=True)
    assert "arrives" in capfd.readouterr().out


def test_the_progress_bar_goes_to_standard_error(capsys):
    simcal.simulate(uniform, ONE, 7, progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "7/7" in err
