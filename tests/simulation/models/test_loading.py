import inspect
import os
import sys
from functools import partial

import pytest

import simcal
from simcal.simulation.models.loading import _locate, bundled_folder

pytestmark = pytest.mark.filterwarnings("error::simcal.SimcalWarning")

MODEL = """
    import early

    def run(a: int, scale=1):
        import late
        return scale * (early.VALUE + late.VALUE)
"""


def project(write, folder, value):
    write(f"{folder}/early.py", f"VALUE = {value}")
    write(f"{folder}/late.py", f"VALUE = {10 * value}")
    return write(f"{folder}/model.py", MODEL)


def result(model, n_jobs):
    return simcal.simulate(model, {"a": 0}, 1, n_jobs=n_jobs).response[0]


@pytest.mark.parametrize("name", ["call-center", "production-line", "starter"])
def test_bundled_models_load(name):
    for suffix, function in (("", "run"), ("-true", "run_true")):
        model = simcal.load_model(name + suffix)
        assert model.__name__ == function
        assert inspect.getfile(inspect.unwrap(model)) == str(bundled_folder(name) / "model.py")


def test_a_loaded_model_is_an_ordinary_callable_and_leaves_no_trace(write):
    path = sys.path[:]
    model = simcal.load_model(f"{project(write, 'one', 1)}:run")
    assert model(0) == 11 and partial(model, scale=2)(a=0) == 22
    assert str(inspect.signature(model)) == "(a: int, scale=1)"
    assert sys.path == path and not {"early", "late"} & sys.modules.keys()


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_files_of_the_same_name_do_not_collide(write, n_jobs):
    one, two = (simcal.load_model(project(write, f"v{value}", value)) for value in (1, 2))
    assert [result(model, n_jobs) for model in (one, two, one)] == [11, 22, 11]
    assert result(lambda a: 100 * one(a) + two(a), n_jobs) == 1122


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_edit_that_keeps_size_and_time_is_seen(write, n_jobs):
    for value in (1, 2):
        file = project(write, "one", value)
        for source in file.parent.glob("*.py"):
            os.utime(source, (1e9, 1e9))
        assert result(simcal.load_model(file), n_jobs) == 11 * value


def test_the_callers_module_of_the_same_name_is_untouched(write, monkeypatch):
    monkeypatch.syspath_prepend(write("mine/early.py", "VALUE = 5").parent)
    import early

    try:
        assert simcal.load_model(project(write, "one", 1))(0) == 11
        assert sys.modules["early"] is early
    finally:
        del sys.modules["early"]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_packages_relative_imports_and_a_file_named_like_the_standard_library(write, n_jobs):
    write("clinic/__init__.py", "")
    write("clinic/rates.py", "VALUE = 3")
    write("clinic/parts/desk.py", "VALUE = 4")
    source = """
        from .rates import VALUE

        def run(a):
            from .parts import desk
            return VALUE * desk.VALUE
    """
    assert result(simcal.load_model(write("clinic/model.py", source)), n_jobs) == 12
    file = write("queue.py", "import queue\nrun = lambda a: queue.Queue().qsize()")
    assert result(simcal.load_model(file), n_jobs) == 0


def test_a_drive_letter_is_not_a_function(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = write("model.py" if os.name == "nt" else r"C:\my\model.py", "").resolve()
    name = str(file) if os.name == "nt" else file.name
    assert _locate(name) == (file, "run")
    assert _locate(f"{name}:other") == (file, "other")


def test_a_file_that_prints_as_it_loads_is_kept_quiet(write, capsys):
    simcal.load_model(write("model.py", "print('hello')\ndef run(): ..."))
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("name", "source", "message"),
    [
        ("callcenter", "", "neither a .py file nor a bundled model.*call-center"),
        ("other.py", "", "other.py does not exist"),
        ("model.py", "def go(): ...", "no function called 'run'. Its functions are: go"),
        ("model.py", "def run(:", "(?s)failed to load.*line 1.*SyntaxError"),
        ("model.py", "import no_such_thing", "(?s)failed to load.*line 1.*no_such_thing"),
        ("model.py", "raise SystemExit", "failed to load"),
        (None, "", "takes a name or a path"),
    ],
)
def test_mistakes_name_the_cause(write, monkeypatch, name, source, message):
    monkeypatch.chdir(write("model.py", source).parent)
    with pytest.raises(simcal.SimcalError, match=message):
        simcal.load_model(name)
