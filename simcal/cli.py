"""The command line: parse, call, print. Whatever needs NumPy is imported by the command that uses it."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer
from typer import Argument, Option

from simcal import __version__
from simcal.errors import SimcalError, SimcalWarning, warn
from simcal.report.messages import note

if TYPE_CHECKING:
    from simcal.study.reading import LoadedStudy
    from simcal.study.simulating import Resources

RESULTS, STORE = "simcal-results", "simcal-store"


class PriorKind(StrEnum):
    QUANTILE = "quantile"
    LOG_RATIO = "log-ratio"
    RATIO = "ratio"


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def _workers(jobs: int) -> int:
    if jobs == 0:
        raise typer.BadParameter("0 would do no work. Give a number of workers, or -1 for one on each core.")
    return jobs


StudyFile = Annotated[Path, Argument(metavar="STUDY.toml", help="The study file. It runs the code that it names.")]
Out = Annotated[Path | None, Option(metavar="DIR", help=f"Folder for the results; by default {RESULTS}.")]
PriorFlag = Annotated[PriorKind | None, Option(help="Use this prior in place of the study's.")]
Jobs = Annotated[int, Option(metavar="N", callback=_workers, help="Worker processes; -1 is one for each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Simulate on this Dask scheduler's workers.")]
StoreFlag = Annotated[Path | None, Option(metavar="DIR", help=f"Folder of saved runs; by default {STORE}.")]
NoStore = Annotated[bool, Option("--no-store", help="Neither save runs nor reuse them.")]
NoRecheck = Annotated[bool, Option("--no-recheck", help="Reuse saved runs without running a few again.")]
ShowOutput = Annotated[bool, Option("--show-output", help="Let through what the model prints.")]

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


class _Outlet:
    """Standard output or error, whose failure does not stop the work. A reader such as `head` may leave early."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._surviving():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._surviving():
            self._stream.flush()

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = error
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


def main() -> None:
    output, errors = _Outlet(sys.stdout), _Outlet(sys.stderr)
    sys.stdout, sys.stderr = output, errors
    try:
        app(prog_name="simcal")
    finally:
        output.flush()
        if output.failure and not isinstance(output.failure, BrokenPipeError):
            sys.exit(f"Error: the output could not be printed: {output.failure.strerror}.")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"simcal {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Show the version and exit.")] = False,
) -> None:
    """Confidence bounds on a real system from an inexact simulation and a few real observations."""


@app.command()
def demo(out: Out = None, prior: PriorFlag = None, jobs: Jobs = -1) -> None:
    """Run the paper's call-centre study on a bank's real data."""
    with _reporting():
        from simcal.simulation.models.loading import bundled_folder
        from simcal.study.reading import read_study
        from simcal.study.simulating import Resources

        source = read_study(bundled_folder("call-center") / "study.toml", prior)
        _run(source, Resources(note, jobs), out or Path(RESULTS))


@app.command()
def new(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to put it. Nothing is overwritten.")],
    origin: Annotated[
        str, Option("--from", metavar="NAME", help="starter, call-center or production-line.")
    ] = "starter",
) -> None:
    """Write a working study to edit."""
    with _reporting():
        from simcal.study.starting import copy_study

        note(f"Wrote {', '.join(copy_study(origin, folder))} in {folder}.")
        study = str(folder / "study.toml")
        note("Next: simcal run " + (f'"{study}"' if " " in study else study))


@app.command()
def run(
    study: StudyFile,
    out: Out = None,
    prior: PriorFlag = None,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    store: StoreFlag = None,
    no_store: NoStore = False,
    no_recheck: NoRecheck = False,
    show_output: ShowOutput = False,
) -> None:
    """Simulate, calibrate, answer a study's questions and write a report."""
    with _reporting(resumable=not no_store):
        source, resources, folder = _open(study, out, prior, jobs, scheduler, store, no_store, no_recheck, show_output)
        _run(source, resources, folder)


@app.command()
def coverage(
    study: StudyFile,
    out: Out = None,
    prior: PriorFlag = None,
    trials: Annotated[int | None, Option(min=1, metavar="N", help="Trials for each setting.")] = None,
    pool: Annotated[int | None, Option(min=1, metavar="N", help="Runs of each model at each design.")] = None,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    store: StoreFlag = None,
    no_store: NoStore = False,
    no_recheck: NoRecheck = False,
    show_output: ShowOutput = False,
) -> None:
    """Measure coverage and width against a model of the true system."""
    with _reporting(resumable=not no_store):
        from simcal.report.files.folder import prepare
        from simcal.report.files.results import write_coverage
        from simcal.report.terminal import print_coverage
        from simcal.study.covering import run_coverage

        source, resources, folder = _open(study, out, prior, jobs, scheduler, store, no_store, no_recheck, show_output)
        prepare(folder)
        table = run_coverage(source, resources, trials, pool)
        print_coverage(table)
        write_coverage(folder, table)
        note(f"Wrote {folder / 'coverage.csv'} and coverage.png.")


@app.command()
def calibrate(
    simulated: Annotated[str, Option(metavar="FILE", help="A row for each simulated run: CSV, TSV or xlsx.")],
    observed: Annotated[str, Option(metavar="FILE", help="A row for each real observation.")],
    design: Annotated[list[str], Option(metavar="NAMES", help="The design columns: repeat it, or use commas.")],
    response: Annotated[str, Option(metavar="NAME", help="The response column.")],
    mean: Annotated[bool, Option("--mean", help="Bound the mean.")] = False,
    quantile: Annotated[float | None, Option(metavar="Q", help="Bound this quantile, such as 0.9.")] = None,
    below: Annotated[float | None, Option(metavar="X", help="Bound P(response < X).")] = None,
    at_least: Annotated[float | None, Option(metavar="X", help="Bound P(response >= X).")] = None,
    outcome: Annotated[list[str] | None, Option(metavar="LABEL", help="Bound this bin's chance; repeatable.")] = None,
    minimum: Annotated[float | None, Option(metavar="X", help="A target: what is bounded is at least X.")] = None,
    maximum: Annotated[float | None, Option(metavar="X", help="A target: what is bounded is at most X.")] = None,
    limits: Annotated[str | None, Option(metavar="0,inf", help="The least and greatest possible response.")] = None,
    unit: Annotated[str | None, Option(metavar="NAME", help="For durations or percentages, such as minutes.")] = None,
    group: Annotated[list[str] | None, Option(metavar="NAMES", help="Rows that share it are dependent.")] = None,
    time: Annotated[str | None, Option(metavar="NAME", help="Dates or times, so that the error may drift.")] = None,
    new: Annotated[str | None, Option(metavar="FILE", help="Later observations, to check the fit.")] = None,
    planned: Annotated[list[str] | None, Option(metavar="NAMES", help="Variables set in advance.")] = None,
    uncertain: Annotated[list[str] | None, Option(metavar="NAMES", help="Columns of parameters to fit.")] = None,
    bins: Annotated[str | None, Option(metavar="1,2,3", help="Cut points or labels, to bin the response.")] = None,
    prior: Annotated[PriorKind | None, Option(help="By default quantile, or log-ratio with bins.")] = None,
    level: Annotated[float, Option(metavar="P", help="Two-sided confidence level.")] = 0.95,
    exact_simulation: Annotated[bool, Option("--exact-simulation", help="Ignore Monte Carlo error.")] = False,
    hold_out: Annotated[list[str] | None, Option(metavar="DESIGNS", help="Keep these out of the fit.")] = None,
    count: Annotated[str | None, Option(metavar="NAME", help="A column of tallies.")] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark, if a file leaves it open.")] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="A file's code page, such as cp1251.")] = None,
    form: Annotated[Format, Option("--format", help="How to print the answer.")] = Format.TABLE,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write a full report in this folder.")] = None,
) -> None:
    """Bound the real system from a file of runs and a file of observations.

    Ask for the mean, a quantile or a probability. With none of them, it bounds the probability of every bin.
    """
    with _reporting():
        from simcal.study.flags import study_from_flags
        from simcal.study.simulating import Resources

        reading = {"count": count, "decimal": decimal, "sheet": sheet, "encoding": encoding}
        history = {"time": time, "new": new, "planned": planned}
        asked = {"quantile": quantile, "below": below, "at_least": at_least, "outcome": outcome or None}
        source = study_from_flags(
            level,
            model={"runs": simulated, "design": design, "uncertain": uncertain},
            observations={"file": observed, "group": group, "hold_out": hold_out, **history, **reading},
            response={"name": response, "bins": bins, "limits": limits, "unit": unit},
            prior={"kind": prior and prior.value, "exact_simulation": exact_simulation},
            question={"mean": mean or None, **asked, "minimum": minimum, "maximum": maximum},
        )
        _run(source, Resources(note), out, form)


def _open(
    study: Path,
    out: Path | None,
    prior: str | None,
    jobs: int,
    scheduler: str | None,
    store: Path | None,
    no_store: bool,
    no_recheck: bool,
    show_output: bool,
) -> tuple["LoadedStudy", "Resources", Path]:
    """The study, how to run it, and where its results go: beside it, unless it is inside the installed package."""
    from simcal.study.reading import read_study
    from simcal.study.simulating import Resources

    if store and no_store:
        raise SimcalError("--store and --no-store contradict each other. Give one of them.")
    source = read_study(study.expanduser(), prior)
    home = source.path(".")
    if home.resolve().is_relative_to(Path(__file__).resolve().parent):
        home = Path()
    resources = Resources(
        note, jobs, scheduler, None if no_store else store or home / STORE, show_output, not no_recheck
    )
    return source, resources, out or home / RESULTS


def _run(source: "LoadedStudy", resources: "Resources", folder: Path | None, form: Format = Format.TABLE) -> None:
    from simcal.report.files.export import to_csv, to_json
    from simcal.report.files.folder import prepare
    from simcal.report.terminal import print_report
    from simcal.study.running import run_study

    if folder:
        prepare(folder)
    report = run_study(source, resources, thorough=folder is not None)
    if form == Format.TABLE:
        print_report(report)
    else:
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.write(to_json(report) if form == Format.JSON else to_csv(report.answers[0]))
    sys.stdout.flush()
    for warning in report.warnings:
        warn(warning)
    if folder:
        from simcal.report.files.results import write_results

        write_results(folder, report)
        note(f"Wrote {folder / 'report.html'}, with its tables and plots beside it.")


@contextmanager
def _reporting(resumable: bool = False) -> Iterator[None]:
    """Print each warning once, and end on a mistake or on Ctrl-C with a message and no traceback."""
    shown = set()

    def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            note(f"{'Warning' if issubclass(category, SimcalWarning) else category.__name__}: {message}")

    try:
        with warnings.catch_warnings(action="always", category=SimcalWarning):
            warnings.showwarning = show  # type: ignore[assignment]
            yield
    except SimcalError as error:
        note(f"Error: {error}")
        raise typer.Exit(1) from None
    except KeyboardInterrupt as interruption:
        if running := getattr(interruption, "__notes__", None):
            note(" ".join([*running, "If a run hangs, set timeout = SECONDS under [model]."]))
        note("Interrupted." + " Finished runs are saved: run the same command again to carry on." * resumable)
        raise typer.Exit(130) from None
