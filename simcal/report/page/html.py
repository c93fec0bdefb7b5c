"""The report as one HTML page that needs no other file."""

import json
from base64 import b64encode
from collections.abc import Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from simcal.analysis.result import ANSWERS, TRACK_RECORD, Kind, Result
from simcal.report.contents import Report
from simcal.report.files.export import jsonable
from simcal.report.messages import printable
from simcal.report.page import charts
from simcal.report.tables import display
from simcal.report.words import answers, checks, choosing, history, simulator, wording
from simcal.report.words.labels import quantity_name
from simcal.report.words.names import singular

Images = Mapping[Result, Mapping[str, bytes]]  # by form: "png", "svg", and "narrow", which is the SVG for a phone


def evidence_picture(report: Report, response: str) -> Result | None:
    """The one picture of how the simulator is wrong."""
    pictures = report.of(Kind.PROFILE) + report.of(Kind.BAND) + report.of(Kind.DISTRIBUTION)
    return next((x for x in pictures if x.response == response), None)


def in_view(report: Report) -> list[Result]:
    """The tables whose plots are not folded away."""
    pictures = filter(None, (evidence_picture(report, counts.response) for counts in report.counts))
    large = [x for x in report.headline if not charts.bars(x) and not charts.grid(x)]
    return [*pictures, *large, *report.of(Kind.CHOICE, Kind.PARAMETERS, Kind.ERROR_OVER_TIME, *TRACK_RECORD)]


def _setting(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(jsonable(value), ensure_ascii=False)


def page(report: Report, images: Images) -> bytes:
    def image(result: Result, form: str) -> str:
        content = images.get(result, {}).get(form)
        return f"data:image/svg+xml;base64,{b64encode(content).decode()}" if content else ""

    templates = Environment(
        loader=PackageLoader("simcal.report.page", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    modules = {"answers": answers, "charts": charts, "say": checks, "simulator": simulator, "wording": wording}
    modules |= {"history": history, "choosing": choosing}
    templates.globals |= modules | {"Kind": Kind, "display": display, "image": image, "singular": singular}
    text = templates.get_template("page.html").render(
        report=report,
        answer_kinds=ANSWERS,
        track_record=report.of(*TRACK_RECORD),
        evidence_picture=evidence_picture,
        quantity_name=quantity_name,
        setting=_setting,
    )
    return printable(text).encode()
