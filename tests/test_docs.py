"""The manual's code prints what the pages show, and its links lead somewhere.

Each page's blocks run in order, in a folder that is empty but for the bundled models' observations:

- A block that names a file is written there. `sh` and `text` blocks are only shown.
- A `python` block must print what the `output` block after it shows, and nothing if there is none. If a picture
  comes next, the block must draw it.
- In a `console` block, each `$ simcal` command must succeed, and print the lines under it if there are any.

tests/examples.py says how outputs are compared, and how to refresh them.
"""

import contextlib
import io
import json
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from PIL import Image

from simcal.cli import app
from tests.examples import REFRESH, agrees, empty_folder, refreshed, warnings_printed  # noqa: F401

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^(?P<block>```(?P<language>\w+) ?(?P<name>\S*)\n(?P<code>.*?)^```\n)"
    r"(?:\n```output\n(?P<output>.*?)^```\n)?"
    r"(?P<picture>\n!\[[^]]*\]\((?P<file>[^)]*)\))?",
    re.MULTILINE | re.DOTALL,
)
COMMAND = re.compile(r"^(\$ simcal (.*)\n)((?:(?!\$ ).*\n)*)", re.MULTILINE)


def checked(shown, printed):
    printed = printed.replace(f"{Path.cwd()}/", "")
    if REFRESH:
        return refreshed(shown, printed)
    assert agrees(shown, printed), f"The page shows\n{shown}\nbut the code prints\n{printed}"
    return shown


@contextlib.contextmanager
def terminal():
    """Both streams in one, in the order in which a reader would see them."""
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(printed):
        yield printed


def run_command(command):
    with terminal() as printed:
        status = app(shlex.split(command[2], comments=True), prog_name="simcal", standalone_mode=False)
    assert not status, printed.getvalue()
    return command[1] + (checked(command[3], printed.getvalue()) if command[3].strip() else command[3])


def run_python(block, page, namespace):
    plt.close("all")
    with terminal() as printed, warnings_printed():
        exec(compile(block["code"], page.name, "exec"), namespace)
    output = checked(block["output"] or "", printed.getvalue())
    if block["file"]:
        assert plt.get_fignums(), f"nothing draws {block['file']}"
        if REFRESH:
            plt.savefig(picture := io.BytesIO(), dpi=90, bbox_inches="tight")
            Image.open(picture).convert("RGB").quantize(128).save(page.parent / block["file"], optimize=True)
    return block["block"] + (f"\n```output\n{output}```\n" if output else "") + (block["picture"] or "")


def run(page):
    """Run the page's blocks, and return its text with the outputs as they should be."""
    namespace = {"__name__": "manual"}

    def run_block(block):
        named = re.match(r"# file: (\S+)", block["code"])
        if name := named[1] if named else block["name"]:
            Path(name).write_text(block["code"], encoding="utf-8")
        elif block["language"] == "python":
            return run_python(block, page, namespace)
        elif block["language"] == "console":
            return block[0].replace(block["code"], COMMAND.sub(run_command, block["code"]))
        else:
            assert block["language"] in ("sh", "text"), f"nothing runs this {block['language']} block"
        return block[0]

    return BLOCK.sub(run_block, page.read_text(encoding="utf-8"))


@pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
@pytest.mark.usefixtures("empty_folder", "undrawn")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_prints_what_the_page_shows(page):
    for table in ROOT.glob("models/*/*.csv"):
        table.parent.relative_to(ROOT).mkdir(parents=True, exist_ok=True)
        shutil.copy(table, table.relative_to(ROOT))
    text = run(page)
    if REFRESH:
        page.write_text(text, encoding="utf-8")


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("wait  0.41\n3 meets", "wait 0.42 3   meets\n", True),
        ("wait 0.41", "wait 0.43", False),
        ("wait 0.41", "wait -0.41", False),
        ("wait 0.5", "wait 0.58", False),
        ("wait -0.00", "wait 0.0", True),
        ("8% of 1234.5", "9% of 1235.1", True),
        ("8%", "10%", False),
        ("3 nurses", "4 nurses", False),
        ("3 meets", "3 misses", False),
        ("3 meets", "3 meets\n4 meets", False),
        ("", "a warning", False),
        pytest.param("0.5    " * 60 + "meets", "0.5    " * 60 + "misses", False, id="a long table"),
        ("Ran 40 in ... s\n...\nmean 2.5", "Ran 40 in 1.7 s\nmore\nlines\nmean 2.5", True),
        ("Ran ...\nmean 2.5", "Ran 40\nmean 12.5", False),
    ],
)
def test_outputs_are_compared_by_words_and_numbers(shown, printed, same):
    assert agrees(shown, printed) == same
    assert agrees(refreshed(shown, printed), printed)


def test_refreshing_keeps_an_output_short():
    assert refreshed("...\nmean 2.5\n", "a long\nstory\nmean 3.1\n") == "...\nmean 3.1\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings]


@pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
@pytest.mark.usefixtures("empty_folder", "undrawn")
def test_the_notebook_reaches_a_choice_that_the_true_system_bears_out():
    cells, names = json.loads((ROOT / "docs" / "choosing.ipynb").read_text(encoding="utf-8"))["cells"], {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    found, coming = names["found"], (1.1 * names["days"]["calls"]).round().astype(int)
    real = pd.DataFrame([names["desk"](**found.chosen, calls=x, rng=names["rng"], handling=4.4) for x in coming])
    assert real["answered"].mean() > 0.8 and real["transfer"].mean() < 2
    assert "Choose " in found._repr_html_() and Path("desk.html").exists()
    shown = found.fit["answered"].mean()._repr_html_()
    assert "<th>caution</th>" in shown and "<th>simulated_lower</th>" not in shown
