"""The files that hand results over: one HTML page, and the same figures as JSON, CSV and PNG."""

import os
import re
from pathlib import Path

import pandas as pd

from simcal.analysis.result import Result
from simcal.report.contents import Report
from simcal.report.files.export import to_csv, to_json
from simcal.report.files.folder import publish, writing
from simcal.report.messages import note
from simcal.report.page.html import Images, in_view, page
from simcal.report.plots.drawing import DRAWINGS, render
from simcal.report.plots.fonts import fonts_for

_CSV_ENCODING = "utf-8-sig"  # Excel needs the mark to read UTF-8


def write_page(path: str | os.PathLike[str], report: Report) -> Path:
    """Write the HTML report alone."""
    file, content = Path(path).expanduser(), page(report, _images(report))
    with writing(file):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
    return file


def write_results(folder: Path, report: Report) -> None:
    images = _images(report, files=True)
    files = {"report.html": page(report, images), "results.json": to_json(report).encode()}
    for result in report.results:
        stem = _stem(result, report)
        files[f"{stem}.csv"] = to_csv(result.frame()).encode(_CSV_ENCODING)
        if result in images:
            files[f"{stem}.png"] = images[result]["png"]
    files["warnings.csv"] = to_csv(pd.DataFrame({"warning": report.warnings})).encode(_CSV_ENCODING)
    publish(folder, "results", files)
    _note_fonts(list(images), "The plots in report.html, and the tables, show them.")


def _note_fonts(results: list[Result], elsewhere: str) -> None:
    if missing := "".join(dict.fromkeys(x for result in results for x in fonts_for(result)[1])):
        note(
            f"No installed font has the characters {missing[:12]}{'…' * (len(missing) > 12)}, so the PNG files show "
            f"boxes for them. {elsewhere}"
        )


def write_coverage(folder: Path, table: pd.DataFrame) -> None:
    result = Result.read(table)
    files = {"coverage.csv": to_csv(table).encode(_CSV_ENCODING), "coverage.png": render(result, ["png"])["png"]}
    publish(folder, "coverage", files)
    _note_fonts([result], "The table shows them.")


def _stem(result: Result, report: Report) -> str:
    """Such as "question-2-target" or "distribution-mean_wait": distinct, and valid on every system."""
    kind = result.kind.replace("_", "-")
    if result.question is not None:
        return f"question-{result.question}-{kind}"
    if result.response is None:
        return kind
    responses = [counts.response for counts in report.counts]
    slugs = [re.sub(r"\W+", "-", name.lower(), flags=re.ASCII).strip("-")[:40] for name in responses]
    position = responses.index(str(result.response))
    return f"{kind}-{slugs[position] if all(slugs) and len(set(slugs)) == len(slugs) else position + 1}"


def _images(report: Report, files: bool = False) -> Images:
    """The plots for the page and, if `files`, those to go beside it."""
    images, unfolded = {}, in_view(report)
    for result in (x for x in report.results if x.kind in DRAWINGS and len(x.rows)):
        if forms := ["png"] * files + ["svg"] * (not result.aside):
            images[result] = render(result, forms)
        if result in unfolded:
            images[result]["narrow"] = render(result, ["svg"], narrow=True)["svg"]
    return images
