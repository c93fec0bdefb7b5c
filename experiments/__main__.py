"""Run experiments and rewrite their sections of the results' README."""

import argparse
import re
import tempfile
import time
import warnings
from importlib import import_module
from pathlib import Path

from experiments.harness import Settings
from simcal import ExtrapolationWarning

# Each name's module has `run(settings) -> str`. The README's sections follow this order.
NAMES = {
    "figure1": "paper.figure1",
    "figure2": "paper.figure2",
    "figure3": "paper.figure3",
    "figure4": "paper.figure4",
    "coverage": "coverage.call_center",
    "theory": "paper.theory",
    "decisions": "coverage.decisions",
    "priors": "coverage.priors",
    "validation": "coverage.validation",
    "speed": "benchmarks.speed",
    "robustness": "benchmarks.robustness",
    "alternating": "paper.alternating",
    "scale": "benchmarks.scale",
}
RESULTS = Path(__file__).parents[1] / "results"
HEADER = """\
# Results

The paper's four figures, then our own studies and benchmarks. `python -m experiments`, run in a clone, writes
this page and every file beside it, so do not edit them. `python -m experiments figure1 coverage` rewrites just
those sections, and `--quick` makes a small, rough run in a temporary folder. Everything random is seeded; times
depend on the machine.
"""


def write_section(readme: Path, name: str, text: str) -> None:
    """Replace one experiment's section, and keep the others."""
    page = readme.read_text(encoding="utf-8") if readme.exists() else ""
    sections = dict(re.findall(r"<!-- begin (\w+) -->\n(.*?)\n<!-- end \1 -->", page, flags=re.DOTALL))
    sections[name] = text.strip()
    marked = [f"<!-- begin {each} -->\n{sections[each]}\n<!-- end {each} -->\n" for each in NAMES if each in sections]
    readme.write_text("\n".join([HEADER, *marked]), encoding="utf-8", newline="\n")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; by default, all")
    parser.add_argument("--quick", action="store_true", help="a small run, to see that everything works")
    parser.add_argument("--out", type=Path, metavar="DIR", help="by default results/; with --quick, a temporary folder")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in NAMES]:
        parser.error(f"no experiment is called {unknown[0]!r}; choose from {', '.join(NAMES)}")
    out = options.out or (Path(tempfile.mkdtemp(prefix="simcal-experiments-")) if options.quick else RESULTS)
    if options.quick and out.resolve() == RESULTS.resolve():
        parser.error("--quick would replace the full results with rough ones; give --out another folder")
    out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", ExtrapolationWarning)  # which is the point of most experiments
    for name in options.names or NAMES:
        start = time.perf_counter()
        section = import_module(f"experiments.{NAMES[name]}").run(Settings(options.quick, out))
        write_section(out / "README.md", name, section)
        print(f"{name}: {time.perf_counter() - start:.1f} s", flush=True)
    print(f"Wrote {out / 'README.md'}")


if __name__ == "__main__":
    main()
