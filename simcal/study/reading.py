"""From a study file to a study, with a message for each mistake that says where it is."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from simcal.engines.binned.priors import BinnedPrior
from simcal.engines.interface import Prior
from simcal.errors import SimcalError, warn
from simcal.reading.cells.spelling import listing
from simcal.reading.cells.units import to_measure
from simcal.reading.formats.encodings import ASSUMED, find_encoding, read_bytes, read_text
from simcal.reading.headers import heading
from simcal.simulation.models.loading import BUNDLED, load_model
from simcal.simulation.uncertain import read_uncertain
from simcal.study.distributions import distributions
from simcal.study.schema import PRIORS, VERSION, QuestionSection, Study, prior_keys
from simcal.study.section import Section

_EXPECTED = {
    "model_type": "it should be a table, such as [name] with its keys below",
    "dict_type": "it should be a table of keys and values",
    "list_type": "it should be a list in [brackets], or for questions, tables headed [[questions]]",
    "string_type": "it should be text in quotation marks",
    "float_type": "it should be a number, without quotation marks",
    "int_type": "it should be a whole number, without quotation marks or a decimal point",
    "bool_type": "it should be true or false, without quotation marks",
    "too_short": "it should not be empty",
    "string_too_short": "it should not be empty",
}
_THRESHOLD = "For the chance of a value under X write below = X, and for that of X or more, at_least = X."
_TARGET = "A target for the answer is written minimum = X or maximum = X."
# Words that people try in a question. The key that is spelt most like one of them may mean the opposite.
_MEANT = {
    **dict.fromkeys(["at_most", "above", "under", "within", "threshold"], f"{_THRESHOLD} {_TARGET}"),
    **dict.fromkeys(["target", "goal", "min", "max"], _TARGET),
    **dict.fromkeys(["mean", "average"], "A question with no quantity is about the mean, so leave the key out."),
    **dict.fromkeys(["percentile", "median"], "Write quantile = 0.9 for the 90th percentile, and 0.5 for the median."),
    **dict.fromkeys(["settings", "designs", "where"], "Name the settings with at, as in at = { agents = [12, 13] }."),
}


@dataclass(frozen=True)
class LoadedStudy:
    """A study with any prior that it names built, and the file that it came from: None for the command line."""

    study: Study
    prior: Prior | None
    file: Path | None = None

    @property
    def design(self) -> list[str]:
        """The names of the design variables."""
        return list(dict.fromkeys([*self.study.listed_variables, *self.study.condition_names]))

    @property
    def decisions(self) -> list[str]:
        return [name for name in self.design if name not in self.study.condition_names]

    def everyday_names(self) -> dict[str, str]:
        """The everyday names, by column. Their keys are matched as a table's header is."""
        columns = [*self.design, *self.study.responses, *self.study.model.fitted]
        known, names = {heading(column): column for column in columns}, {}
        for key, name in self.study.names.items():
            if (column := key if key in columns else known.get(heading(key))) is None:
                raise SimcalError(f"{key!r} is no design variable or response.{suggest(key, columns)}")
            names[column] = name
        return names

    def binned(self, response: str) -> bool:
        """Whether the study asks for this response to be binned, by giving bins or by naming a prior on bins."""
        if self.prior is None:
            return self.study.responses[response].bins is not None
        return isinstance(self.prior, BinnedPrior)

    def path(self, name: str) -> Path:
        """A path in a study file is relative to that file. One written on Windows works anywhere."""
        if self.file is None:
            return Path(name)
        return self.file.parent / Path(name.replace("\\", "/")).expanduser()

    def load(self, name: str, folder: Path | None = None) -> Any:
        """A bundled model, or a function in a file, whose top level runs in `folder` or else beside the study."""
        target = name if name.removesuffix("-true") in BUNDLED else self.path(name).absolute()
        with chdir(folder or self.path(".")):
            return load_model(target)

    def quantity(self, question: QuestionSection) -> dict[str, Any]:
        """The arguments of `Calibration.question`."""
        if question.function:
            return {"function": self.load(question.function)}
        return question.given("below", "at_least", "outcome", "quantile")

    def folders(self, name: str) -> list[Path]:
        """Where a model may expect to run: beside the study, beside its own file, or in the current folder."""
        if name.removesuffix("-true") in BUNDLED:
            return [Path.cwd()]
        places = (self.path("."), self.path(name).parent, Path())
        return list(dict.fromkeys(place.resolve() for place in places if place.is_dir()))


@contextmanager
def at(file: Path | None, place: str) -> Iterator[None]:
    """Say where in the study file a mistake is."""
    try:
        yield
    except SimcalError as error:
        if file is None:
            raise
        raise type(error)(f"{file}, {place}: {error}") from error


def read_study(file: Path, prior: str | None = None) -> LoadedStudy:
    """`prior` names a kind to use in place of the file's. If that is another kind, it has its defaults."""
    if file.is_dir() and (file / "study.toml").is_file():
        file = file / "study.toml"
    content = _parse(file)
    if isinstance(version := content.get("version"), int) and version > VERSION:
        raise SimcalError(f"{file} has version = {version}, but this simcal reads up to {VERSION}. Use a newer simcal.")
    study = validate(content, str(file))
    if study.model.source:
        with at(file, "[model.uncertain]"):
            read_uncertain(distributions(study.model.uncertain or {}))
    kind = study.prior.chosen
    with at(file, "[prior]"):
        built = _prior(kind, study.prior.model_extra or {}) if kind else None
    return LoadedStudy(study, built if prior in (None, kind) else PRIORS[str(prior)](), file)


def _prior(kind: str, settings: Mapping[str, Any]) -> Prior:
    for key, value in settings.items():
        if key not in prior_keys(kind):
            other = [f' It belongs to kind = "{name}".' for name in PRIORS if key in prior_keys(name)]
            known = dict.fromkeys(["kind", "exact_simulation", *prior_keys(kind), *prior_keys("quantile")])
            raise SimcalError(f"the {kind} prior has no key {key!r}.{other[0] if other else suggest(key, known)}")
        if isinstance(value, bool | str):
            raise SimcalError(f"{key} is {value!r}. Give a number or a list of numbers, without quotation marks.")
    return PRIORS[kind](**settings)


def _parse(file: Path) -> dict[str, Any]:
    text = read_text(file)
    if find_encoding(read_bytes(file), str(file)) == ASSUMED:
        example = next(line for line in text.split("\n") if not line.isascii())
        warn(
            f"{file} is not UTF-8, so it was read as {ASSUMED}: {example!r:.80}. If that is garbled, save it as UTF-8."
        )
    try:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))  # as in text copied from a web page
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        lines = text.split("\n")
        quoted = [
            f": {lines[int(number) - 1]!r:.80}" for number in re.findall(r"\(at line (\d+), column \d+\)$", str(error))
        ]
        advice = (
            'Text goes in straight "quotation marks", a path is written with forward slashes, and a number with a '
            "decimal point."
        )
        if re.search("table declaration|key/value pair|initial character for a key", str(error)):
            advice = (
                "A name with anything but the letters A to Z, digits, - and _ goes in quotation marks, as in "
                '[responses."time (min)"]. A key is followed by = and its value.'
            )
        raise SimcalError(f"{file} is not valid TOML: {error}{''.join(quoted)}. {advice}") from None


def validate(content: Mapping[str, Any], origin: str) -> Study:
    try:
        return Study.model_validate(content)
    except ValidationError as invalid:
        errors = sorted(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise SimcalError("\n".join(origin + _explain(error) for error in errors[:10])) from None


def suggest(name: str, known: Iterable[str]) -> str:
    names = list(known)
    close = get_close_matches(name.lower(), names, 1)
    return f" Did you mean {close[0]!r}?" if close else f" Choose from: {listing(names)}."


def _explain(error: Mapping[str, Any]) -> str:
    location = list(error["loc"])
    if error["type"] == "value_error":
        return f"{_place(location)}: {error['ctx']['error']}"
    while isinstance(location[-1], int):  # an item of a list
        location.pop()
    *parents, key = location
    if error["type"] == "extra_forbidden":
        if parents and key in Study.model_fields and not isinstance(error["input"], dict):
            return f"{_place(parents)}: the key {key!r} is not known here. Put it above the first [table]."
        if parents[:1] == ["questions"] and len(parents) == 2 and key in _MEANT:
            return f"{_place(parents)}: the key {key!r} is not known. {_MEANT[key]}"
        if homes := _homes(key, parents):
            return f"{_place(parents)}: the key {key!r} is not known here. Put it under {listing(homes, ' or ')}."
        return f"{_place(parents)}: the key {key!r} is not known.{suggest(key, _section(parents).model_fields)}"
    if error["type"] == "missing":
        wanted = key if parents else f"[{key}{'.NAME' * (key == 'responses')}]"
        return f"{_place(parents)}: {wanted} is missing. Add it."
    if error["type"] == "float_type" and (given := to_measure(error["input"])) and given.mark:
        wanted = "a share, such as 0.8 for 80%, or " * (given.mark == "percentage" and key in ("minimum", "maximum"))
        if parents[:1] == ["questions"] and key in ("below", "at_least", "minimum", "maximum"):
            return (
                f"{_place(parents)}: {key} is {error['input']!r}. Give {wanted}a plain number in the response's unit."
            )
    if parents[:1] == ["questions"] and key == "over" and isinstance(error["input"], int | float):
        return f"{_place(parents)}: over is for a table of conditions. {_THRESHOLD} {_TARGET}"
    expected = _EXPECTED.get(error["type"], error["msg"].replace("Input", "it"))
    return f"{_place(parents)}: {key} is {error['input']!r:.60}, but {expected}."


def _homes(key: str, parents: list[Any]) -> list[str]:
    """The other tables that have a key of this name."""
    headings = {"model": "[model]", "observations": "[observations]", "responses": "[responses.NAME]"}
    headings |= {"conditions": "[conditions]", "choice": "[choice]", "prior": "[prior]", "questions": "[[questions]]"}
    if key == "name" and parents[:1] == ["responses"]:
        return [f'[names], as {parents[1]} = "..."']
    homes = [title for name, title in headings.items() if key in _section([name]).model_fields]
    return homes + ["[model.runs]"] * (parents == ["model"] and key in _section(["model", "runs"]).model_fields)


def _place(location: list[Any]) -> str:
    if location[:1] == ["questions"] and len(location) > 1:
        return ", ".join(["", f"question {location[1] + 1}", *location[2:]])
    return f", [{'.'.join(map(str, location))}]" if location else ""


def _section(location: list[Any]) -> type[Section]:
    """The kind of table at a location. A question's number and a response's name lead nowhere new."""
    section: type[Section] = Study
    for step in location[:1] if location[:1] == ["responses"] else location:
        if step in section.model_fields:
            annotation = section.model_fields[step].annotation
            kinds = (*get_args(annotation), annotation)
            section = next(kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Section))
    return section
