"""A changed model never reuses runs, and an unchanged one does."""

import enum
import random
import threading
from contextlib import contextmanager
from functools import cache, partial

import numpy as np
import pandas as pd
import pydantic
import pytest

import simcal

pytestmark = pytest.mark.filterwarnings("ignore:The saved runs were not reused")

FILES = {
    "model.py": """
        import dataclasses, enum, importlib, pathlib, random, typing
        import early

        class Kind(enum.Enum):
            A = 1

        class Pair(typing.NamedTuple):
            left: int = 1

        @dataclasses.dataclass
        class Desk:
            size: int = 1

        LABELS = {"ann", "bob", "cy", Kind.A}

        def run(a):
            import late
            text = (pathlib.Path(__file__).parent / "rates.csv").read_text()
            fixed = early.VALUE + late.value() + int(text) + len(LABELS) + Desk().size + Pair().left
            return random.random() + fixed + ("x" in {"p", "q", "r"})

        def dynamic(a):
            return random.random() + importlib.import_module("".join("deep")).VALUE
    """,
    "early.py": "with open(__file__) as file:\n    VALUE = 1",
    "late.py": "def value():\n    from deep import VALUE\n    return VALUE * 1",
    "deep.py": "VALUE = 1",
    "rates.csv": "1",
}


@pytest.fixture
def reuses(tmp_path):
    def reuses(model, **options):
        runs = simcal.simulate(model, {"a": [1, 2]}, 2, store=tmp_path / "store", **options)
        return {0: False, 4: True}[runs.attrs["reused"]]

    return reuses


@pytest.mark.parametrize(("edited", "function"), [*((name, "run") for name in FILES), ("deep.py", "dynamic")])
def test_an_edited_file_is_a_new_model_and_the_old_runs_remain(write, tmp_path, reuses, edited, function):
    for name, text in FILES.items():
        write(name, text)
    found = []
    for value in "1121":
        write(edited, FILES[edited].replace("1", value))
        found.append(reuses(simcal.load_model(f"{tmp_path / 'model.py'}:{function}")))
    assert found == [False, True, False, True]


def by_class_attribute(value):
    class g:
        rate = value

    return lambda a: g.rate * random.random()


def by_global(value):
    cell = {"__name__": "__main__", "RATE": value, "random": random}
    exec("def rate(): return RATE\ndef run(a): return rate() * random.random()", cell)
    return cell["run"]


def by_notebook_code(value):
    return eval(f"lambda a, rng: {value} * rng.random()", {"__name__": "__main__"})


def by_instance(value):
    class Model:
        def run(self, a):
            return self.rate * random.random()

    model = Model()
    model.rate = value
    return model.run


def holding(thing):
    return lambda a: random.random() + (thing is None)


@pytest.mark.parametrize(
    "make",
    [
        by_class_attribute,
        by_global,
        by_notebook_code,
        by_instance,
        lambda value: holding(pydantic.create_model("Settings", rate=(int, value))),
        holding,
        lambda value: lambda a, rate=value: rate * random.random(),
        lambda value: partial(lambda a, rate: rate * random.random(), rate=value),
        lambda value: holding(np.r_[np.zeros(5000), value, np.zeros(5000)]),
        lambda value: holding(pd.DataFrame({"rate": [value], "label": ["x"]})),
        lambda value: holding(cache(lambda: value)),
        lambda value: holding(contextmanager(lambda: (yield value))),
        lambda value: holding(np.vectorize(lambda: value)),
        lambda value: holding(enum.Enum("Kind", {"A": value}).A),
        lambda value: holding(type("Made", (), {"rate": property(lambda self: value)})),
    ],
)
def test_state_is_part_of_the_model(reuses, make):
    assert [reuses(make(value)) for value in (1, 1, 2)] == [False, True, False]


def test_parameters_response_and_root_seed_are_part_of_the_key(reuses):
    def model(a, rng, rate=1):
        return rate * rng.random()

    changes = [{}, {"parameters": {"rate": 2}}, {"parameters": {"rate": 3}}, {"seed": 2}]
    changes += [{"response": lambda x: 2 * x}, {"response": lambda x: 3 * x}]
    assert not any(reuses(model, **options) for options in changes)
    assert all(reuses(model, **options) for options in changes)


def test_writing_to_g_is_no_change_when_the_model_does_it_but_is_when_the_caller_does(reuses):
    class g:
        a, rate = 0, 1

    def model(a):
        g.a = a
        return g.a * g.rate * random.random()

    assert [reuses(model), reuses(model)] == [False, True]
    g.rate = 2
    assert not reuses(model)


def test_a_model_that_does_not_repeat_is_not_saved(reuses):
    for _ in range(2):
        with pytest.warns(simcal.ModelWarning, match="does not repeat.*not saved"):
            assert not reuses(lambda a: np.random.default_rng().random())


def test_what_cannot_be_read_does_not_cost_the_runs(reuses):
    assert [reuses(holding([threading.Lock(), (x for x in ())])) for _ in range(2)] == [False, True]


def test_another_process_finds_the_runs_though_the_scripts_bins_changed(write, launch, monkeypatch):
    for name, text in FILES.items():
        write(name, text)
    source = """
        import simcal, model
        from random import random

        class g:
            names = frozenset("abcdef")

        for run in (simcal.load_model("model.py"), model.run, lambda a: random() * len(g.names)):
            print(simcal.simulate(run, {"a": 1}, 2, store="store").attrs["reused"])
    """
    printed = []
    for number in "12":
        monkeypatch.setenv("PYTHONHASHSEED", number)
        printed.append(launch(write("script.py", f"{source}\n        bins = [{number}]")).communicate())
    assert printed == [("0\n0\n0\n", ""), ("2\n2\n2\n", "")]
