import ast
import inspect
import math
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments import synthetic
from models.call_center import model as call_center
from models.production_line import model as production_line
from models.starter import model as starter

MODULES = [call_center, production_line, starter]
RUNS = [run for module in MODULES for run in (module.run, module.run_true)]
every_run = pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run.__module__}.{run.__name__}")


@every_run
@settings(derandomize=True, deadline=None, max_examples=5)
@given(level=st.integers(1, 12), seed=st.integers(1, 2**32 - 1))
def test_a_seed_repeats_its_finite_responses(run, level, seed):
    responses = run(level, seed)
    assert responses == run(level, seed)
    assert all(type(value) is float and 0 <= value < math.inf for value in responses.values())


@every_run
@pytest.mark.parametrize("bad", [-1, math.nan, math.inf])
def test_a_bad_parameter_is_named(run, bad):
    design, _, *keywords = inspect.signature(run).parameters
    for name in [design, *keywords]:
        with pytest.raises(ValueError, match=f"{name} must"):
            run(**{design: 3, "seed": 1, name: [bad] if name.endswith("failures") else bad})


@every_run
@pytest.mark.parametrize("level", [0, 2.5])
def test_staff_are_whole_and_at_least_one(run, level):
    with pytest.raises(ValueError, match="whole number of at least 1"):
        run(level, 1)


@pytest.mark.parametrize("module", MODULES)
def test_a_copy_needs_only_simpy_and_numpy(module):
    nodes = list(ast.walk(ast.parse(inspect.getsource(module))))
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    names |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"numpy", "simpy"}


def test_the_synthetic_observations_are_what_the_script_writes(tmp_path):
    synthetic.main(tmp_path)
    for name, rows in [("production_line", 60), ("starter", 30)]:
        file = Path(name, "synthetic_observations.csv")
        committed = (synthetic.MODELS / file).read_text()
        assert committed == (tmp_path / file).read_text()
        assert committed.count(",synthetic\n") == rows
