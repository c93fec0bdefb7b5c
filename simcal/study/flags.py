"""The flags of `simcal calibrate`, as a study of exported runs."""

from typing import Any

from simcal.arguments import fraction
from simcal.study.reading import LoadedStudy, validate
from simcal.study.schema import PRIORS


def study_from_flags(
    runs: str,
    design: list[str],
    response: str,
    bins: str | None,
    hold_out: list[str] | None,
    level: float,
    question: dict[str, Any],
    observations: dict[str, Any],
    prior: dict[str, Any],
) -> LoadedStudy:
    """The last three arguments are tables of a study file, in which None stands for a key left out."""
    names = [name for flag in design for name in _items(flag)]
    held: list[Any] = list(map(_items, hold_out or ()))  # with several variables, each flag is one design
    if len(names) == 1:
        held = [value for values in held for value in values]
    content = {
        "level": fraction("--level", level),
        "model": {"runs": runs, "design": names},
        "observations": observations | {"hold_out": held or None},
        "responses": {response: {"bins": None if bins is None else list(map(_number_or_label, _items(bins)))}},
        "prior": prior,
        "questions": [question] if any(value is not None for value in question.values()) else [],
    }
    return LoadedStudy(validate(content, "The options"), PRIORS[prior["kind"]]())


def _items(flag: str) -> list[str]:
    return [item.strip() for item in flag.split(",")]


def _number_or_label(item: str) -> float | str:
    try:
        return float(item)
    except ValueError:
        return item
