"""The code in the manual runs, its links lead somewhere, and the reference names everything public."""

import inspect
import re
import shlex
from pathlib import Path

import matplotlib
import pytest
from typer.testing import CliRunner

import simcal
from simcal.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page):
    """Files to write, Python to run and commands to give; `sh` and `text` blocks are only shown."""
    for language, name, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        named = re.match(r"# file: (\S+)", code)
        if language not in ("sh", "text"):
            yield language, named[1] if named else name, code


@pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if any(blocks(page))], ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    matplotlib.use("agg")
    namespace = {"__name__": "manual"}
    for language, name, code in blocks(page):
        if name:
            Path(name).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            assert language == "console", f"nothing runs this {language} block"
            for command in re.findall(r"^\$ simcal (.*)", code, re.MULTILINE):
                result = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
                assert result.exit_code == 0, result.output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings]


def undocumented(text):
    """The public names that head no row of the reference, and the arguments that their own signature there lacks."""
    things = {name: getattr(simcal, name) for name in simcal.__all__}
    sections = {part.split("\n")[0].strip("`"): part for part in text.split("\n## ")}
    entries = [(name, thing, text) for name, thing in things.items() if name not in sections]
    for owner in (simcal.Calibration, simcal.Question):
        entries += [(name, x, sections[owner.__name__]) for name, x in vars(owner).items() if not name.startswith("_")]
    missing = set()
    for name, thing, section in entries:
        heads = " ".join(
            re.findall(r"^\| (.*?) \|", section, re.MULTILINE) + re.findall(r"^`.*?`", section, re.MULTILINE)
        )
        if not (found := re.search(rf"`{name}(?:\((.*?)\))?`", heads)):
            missing.add(name)
        elif inspect.isfunction(thing) or name.endswith("Prior"):
            # A signature that ends in "..." goes on in rows of its own.
            listed = re.findall(r"\w+", heads if "..." in (found[1] or "") else found[1] or "")
            missing |= {f"{name}({x})" for x in inspect.signature(thing).parameters if x not in (*listed, "self")}
    return missing


def test_the_reference_names_everything_public():
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert undocumented(text) == set()
    assert undocumented(text.replace("`best(goal, *, level)`", "`best(goal)`")) == {"best(level)"}
    assert undocumented(text.replace("| `validate(*, level)`, ", "| ")) == {"validate"}
