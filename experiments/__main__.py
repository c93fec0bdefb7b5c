"""Run experiments and rewrite their sections of the results' README."""

import argparse
import re
import tempfile
import time
import warnings
from importlib import import_module
from pathlib import Path

from experiments.harness import Settings, Unavailable
from simcal import ExtrapolationWarning

# Under each question, the experiments that answer it. Each name's module has `run(settings) -> str`.
TOPICS = {
    "Does a choice really meet its targets, and do answers hold at any setting?": {
        "answers": "operations.answers",
        "choices": "operations.choices",
        "later": "operations.later",
        "steadiness": "settings.steadiness",
        "calls": "settings.calls",
    },
    "Do the bounds hold when the system changes?": {
        "airports": "history.airports",
        "changes": "history.changes",
        "direction": "history.direction",
    },
    "Does our method cover on a grid of designs?": {
        "systems": "unbinned.reference",
        "real": "unbinned.real",
        "unseen": "unbinned.unseen",
        "data": "unbinned.data_wins",
        "bank": "unbinned.bank_days",
        "offgrid": "unbinned.off_grid",
        "alarms": "unbinned.alarms",
    },
    "Does it cover with groups, and with uncertain parameters?": {
        "groups": "unbinned.groups",
        "log": "unbinned.bank_log",
        "parameters": "uncertain.recovery",
        "together": "uncertain.together",
        "pyabc": "uncertain.comparison",
        "patience": "uncertain.bank",
    },
    "Do the paper's figures and theorems reproduce?": {
        "figure1": "paper.figure1",
        "figure2": "paper.figure2",
        "figure3": "paper.figure3",
        "figure4": "paper.figure4",
        "theory": "paper.theory",
        "alternating": "paper.alternating",
    },
    "Does the binned method cover, and under which prior?": {
        "coverage": "coverage.call_center",
        "decisions": "coverage.decisions",
        "priors": "coverage.priors",
        "validation": "coverage.validation",
    },
    "Is it robust and quick?": {
        "robustness": "benchmarks.robustness",
        "speed": "benchmarks.speed",
        "scaling": "benchmarks.scaling",
        "searching": "benchmarks.searching",
        "reading": "benchmarks.reading",
        "workers": "benchmarks.workers",
    },
}
NAMES = {name: module for experiments in TOPICS.values() for name, module in experiments.items()}
RESULTS = Path(__file__).parents[1] / "results"
HEADER = """\
# Results

| What was measured | Where, with each experiment's name |
|---|---|
{contents}

Everything random is seeded, and times depend on the machine. `python -m experiments`, run in a clone, writes this page
and every file beside it, so do not edit them. `python -m experiments figure1 coverage` rewrites just those sections,
and `--quick` makes a small, rough run in a temporary folder.

Some sections need something that the project does not include, and are kept as they are without it. `real` needs
`--real-data DIR`, and `log` needs `--bank-log DIR`. `answers`, `choices` and `airports` need the reference operations'
scoring scripts, as `--operations DIR`. The peers in `choices` and `pyabc` need `pip install ".[optuna,abc]"`.
"""


def contents(sections: dict[str, str]) -> str:
    """A row of the opening table for each topic, with links to its sections."""

    def link(name: str) -> str:
        title = sections[name].partition("\n")[0].lstrip("# ")
        anchor = re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
        return f"[{title}](#{anchor}) (`{name}`)"

    rows = {topic: [link(name) for name in names if name in sections] for topic, names in TOPICS.items()}
    return "\n".join(f"| {topic} | {'<br>'.join(links)} |" for topic, links in rows.items() if links)


def write_section(readme: Path, name: str, text: str) -> None:
    """Replace one experiment's section, and keep the others."""
    page = readme.read_text(encoding="utf-8") if readme.exists() else ""
    sections = dict(re.findall(r"<!-- begin (\w+) -->\n(.*?)\n<!-- end \1 -->", page, flags=re.DOTALL))
    sections[name] = text.strip()
    marked = [f"<!-- begin {each} -->\n{sections[each]}\n<!-- end {each} -->\n" for each in NAMES if each in sections]
    readme.write_text("\n".join([HEADER.format(contents=contents(sections)), *marked]), encoding="utf-8", newline="\n")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; by default, all")
    parser.add_argument("--quick", action="store_true", help="a small run, to see that everything works")
    parser.add_argument("--out", type=Path, metavar="DIR", help="by default results/; with --quick, a temporary folder")
    parser.add_argument(
        "--fraction",
        type=float,
        default=1.0,
        help="make this share of the trials, in the studies that allow it",
    )
    parser.add_argument("--real-data", type=Path, metavar="DIR", help="the public data sets, a folder for each")
    parser.add_argument("--bank-log", type=Path, metavar="DIR", help="the folder of the bank's calls.txt.gz")
    parser.add_argument("--operations", type=Path, metavar="DIR", help="the folder of score_operations.py")
    options = parser.parse_args(arguments)
    if not 0 < options.fraction <= 1:
        parser.error(f"--fraction is {options.fraction:g}; give a share above 0 and at most 1")
    folders = options.real_data, options.bank_log, options.operations
    for folder, pattern in zip(folders, ("*/case.json", "calls.txt.gz", "score_operations.py"), strict=True):
        if folder and not any(folder.glob(pattern)):
            parser.error(f"{folder} holds no {pattern}; give the folder that does")
    rough = options.quick or options.fraction < 1
    if unknown := [name for name in options.names if name not in NAMES]:
        parser.error(f"no experiment is called {unknown[0]!r}; choose from {', '.join(NAMES)}")
    out = options.out or (Path(tempfile.mkdtemp(prefix="simcal-experiments-")) if rough else RESULTS)
    if rough and out.resolve() == RESULTS.resolve():
        parser.error("a reduced run would replace the full results with rough ones; give --out another folder")
    out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", ExtrapolationWarning)  # which is the point of most experiments
    settings = Settings(options.quick, out, options.fraction, *folders)
    for name in options.names or NAMES:
        start = time.perf_counter()
        try:
            section = import_module(f"experiments.{NAMES[name]}").run(settings)
        except Unavailable as reason:
            print(f"{name}: not run, and its section is kept. {reason}", flush=True)
            continue
        write_section(out / "README.md", name, section)
        print(f"{name}: {time.perf_counter() - start:.1f} s", flush=True)
    print(f"Wrote {out / 'README.md'}")


if __name__ == "__main__":
    main()
