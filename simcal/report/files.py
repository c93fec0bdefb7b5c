"""The files that hand results over: one HTML page, and the same figures as JSON, CSV and PNG."""

import json
import os
import re
from base64 import b64encode
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from simcal.analysis.result import ANSWERS, Kind, Result
from simcal.report import sentences
from simcal.report.contents import Report
from simcal.report.display import display
from simcal.report.export import jsonable, to_csv, to_json
from simcal.report.folder import publish, writing
from simcal.report.messages import printable
from simcal.report.plots import DRAWINGS, png

_CSV_ENCODING = "utf-8-sig"  # Excel needs the mark to read UTF-8


def write_page(path: str | os.PathLike[str], report: Report) -> Path:
    """Write the HTML report alone."""
    file, page = Path(path).expanduser(), _page(report, _images(report))
    with writing(file):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(page)
    return file


def write_results(folder: Path, report: Report) -> None:
    images = _images(report)
    files = {"report.html": _page(report, images), "results.json": to_json(report).encode()}
    for result in report.results:
        stem = _stem(result, report)
        files[f"{stem}.csv"] = to_csv(result.frame()).encode(_CSV_ENCODING)
        if result in images:
            files[f"{stem}.png"] = images[result]
    files["warnings.csv"] = to_csv(pd.DataFrame({"warning": report.warnings})).encode(_CSV_ENCODING)
    publish(folder, "results", files)


def write_coverage(folder: Path, table: pd.DataFrame) -> None:
    files = {"coverage.csv": to_csv(table).encode(_CSV_ENCODING), "coverage.png": png(Result.read(table))}
    publish(folder, "coverage", files)


def _stem(result: Result, report: Report) -> str:
    """Such as "question-2-target" or "distribution-mean_wait": distinct, and valid on every system."""
    kind = result.kind.replace("_", "-")
    if result.question is not None:
        return f"question-{result.question}-{kind}"
    responses = [counts.response for counts in report.counts]
    slugs = [re.sub(r"\W+", "-", name.lower(), flags=re.ASCII).strip("-")[:40] for name in responses]
    position = responses.index(str(result.response))
    return f"{kind}-{slugs[position] if all(slugs) and len(set(slugs)) == len(slugs) else position + 1}"


def _images(report: Report) -> dict[Result, bytes]:
    return {result: png(result) for result in report.of(*DRAWINGS) if len(result.rows)}


def _setting(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(jsonable(value), ensure_ascii=False)


def _page(report: Report, images: Mapping[Result, bytes]) -> bytes:
    templates = Environment(
        loader=PackageLoader("simcal.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("page.html").render(
        report=report,
        answer_kinds=ANSWERS,
        say=sentences,
        Kind=Kind,
        display=display,
        setting=_setting,
        image=lambda result: b64encode(images.get(result, b"")).decode(),
    )
    return printable(page).encode()
