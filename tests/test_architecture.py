"""Imports run one way."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [["errors", "arrays"], ["arguments"], ["reading"], ["simulation", "dataset"], ["engines"]]
LAYERS += [
    ["analysis"],
    ["report", "coverage"],
    ["question"],
    ["calibration"],
    ["joint"],
    ["fitting"],
    ["searching"],
    ["study"],
    ["cli"],
    ["__main__", "__init__"],
]
RANK = {part: rank for rank, parts in enumerate(LAYERS) for part in parts}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): set(imports(path)) for path in ROOT.glob("simcal/**/*.py")
}


@pytest.mark.parametrize("part", RANK)
def test_a_layer_imports_only_lower_ones(part):
    used = {name for module, names in MODULES.items() if module.split(".")[1] == part for name in names}
    others = {name.split(".")[1] for name in used & MODULES.keys()} - {part}
    assert all(RANK[other] < RANK[part] for other in others)


def used_by(folder):
    return {name for module, names in MODULES.items() if module.startswith(folder) for name in names}


def test_the_solver_knows_only_arrays():
    assert not {"pandas", "simpy", "pathlib"} & used_by("simcal.engines.binned.solver")


def test_the_papers_engine_does_not_need_ours():
    assert not any(name.startswith("simcal.engines.quantile") for name in used_by("simcal.engines.binned"))


def shared_class_names(paths):
    """The names of classes that another class, or an alias of a type, also has."""
    classes, aliases = Counter(), set()
    for path in paths:
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef):
                classes[node.name] += 1
            elif isinstance(node, ast.Assign):
                aliases |= {target.id for target in node.targets if isinstance(target, ast.Name)}
    return sorted(name for name, count in classes.items() if count > 1 or name in aliases)


def test_no_class_name_means_two_things():
    assert shared_class_names(ROOT.glob("simcal/**/*.py")) == []


def test_there_is_no_cycle():
    graph = {module: names & MODULES.keys() for module, names in MODULES.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)
