"""Everything public has a NumPy-style docstring, with an example that prints what it shows.

Each example runs alone in an empty folder, with `simcal`, `np` and `pd` already imported and warnings ignored.
tests/examples.py says how outputs are compared, and how to refresh them.
"""

import contextlib
import doctest
import inspect
import io
import re
import textwrap
import traceback
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simcal
from tests.examples import REFRESH, agrees, empty_folder, refreshed  # noqa: F401

# Their members are public, and their constructors are not.
MADE_BY_SIMCAL = (simcal.Calibration, simcal.JointCalibration, simcal.Question, simcal.SearchResult)
PUBLIC = {name: getattr(simcal, name) for name in simcal.__all__}
for owner in MADE_BY_SIMCAL:
    PUBLIC |= {f"{owner.__name__}.{name}": x for name, x in vars(owner).items() if not name.startswith("_")}


def faults(thing):
    """What the docstring lacks. Whatever takes arguments can refuse them, and so needs to say what it raises."""
    summary, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    sections = dict(zip(rest[::2], rest[1::2], strict=True))
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    called = callable(thing) and not is_error and thing not in MADE_BY_SIMCAL
    parameters = set(inspect.signature(thing).parameters) - {"self"} if called else set()
    heads = re.findall(r"^(\S.*?)(?: :.*)?$", sections.get("Parameters", sections.get("Attributes", "")), re.MULTILINE)
    named = {name.strip("\\* ") for head in heads for name in head.split(",")}
    needed = {"Returns": inspect.isfunction(thing), "Raises": parameters and thing is not simcal.Interval}
    found = [f"no {name}" for name, applies in needed.items() if applies and not sections.get(name, "").strip()]
    found += [f"lacks {name}" for name in sorted(parameters - named)]
    found += [f"has no parameter {name}" for name in sorted(named - parameters) if called]
    if not summary.strip():
        found.append("no summary")
    if not any(example.want for example in doctest.DocTestParser().get_examples(sections.get("Examples", ""))):
        found.append("no example with an output")
    return found


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_complete(name):
    assert faults(PUBLIC[name]) == []


def test_an_incomplete_docstring_is_noticed():
    def bounds(level, seed):
        """Bounds.

        Parameters
        ----------
        level, draws : float
            Neither of these is the seed.

        Examples
        --------
        >>> bounds(0.9, 1)
        """

    wrong = ["no Returns", "no Raises", "lacks seed", "has no parameter draws", "no example with an output"]
    assert faults(bounds) == wrong


def output_of(example, namespace):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            exec(compile(example.source, "<example>", "single"), namespace)
        except Exception as error:
            if example.exc_msg is None:
                raise
            print("Traceback (most recent call last):", *traceback.format_exception_only(error), sep="\n")
    return printed.getvalue()


def write_outputs(thing, examples, outputs):
    """Put new outputs in the source file, whose docstring must hold no escapes."""
    lines = thing.__doc__.split("\n")
    path = Path(inspect.getsourcefile(getattr(thing, "fget", thing)))
    for example, output in reversed(list(zip(examples, outputs, strict=True))):
        start, text = example.lineno + example.source.count("\n"), refreshed(example.want, output, 110)
        text = textwrap.indent(re.sub("(?m)^\n", "<BLANKLINE>\n", text), " " * example.indent)
        lines[start : start + example.want.count("\n")] = text.splitlines()
    source = path.read_text(encoding="utf-8")
    assert source.count(thing.__doc__) == 1, "refresh docstrings with Python 3.11 or 3.12, which keep their indent"
    path.write_text(source.replace(thing.__doc__, "\n".join(lines)), encoding="utf-8")


@pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
@pytest.mark.usefixtures("empty_folder")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_prints_what_it_shows(name):
    examples = doctest.DocTestParser().get_examples(PUBLIC[name].__doc__)
    namespace = {"__name__": "example", "simcal": simcal, "np": np, "pd": pd}
    outputs = [output_of(example, namespace) for example in examples]
    if REFRESH:
        write_outputs(PUBLIC[name], examples, outputs)
        return
    for example, output in zip(examples, outputs, strict=True):
        assert agrees(example.want.replace("<BLANKLINE>", ""), output), f"{example.source}prints\n{output}"
