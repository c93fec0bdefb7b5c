"""The flags of `simcal calibrate`, as a study of exported runs."""

from typing import Any

from simcal.arguments import fraction, value_range
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import listing
from simcal.reading.cells.units import make_units
from simcal.study.reading import LoadedStudy, validate
from simcal.study.schema import PRIORS

Flags = dict[str, Any]  # the keys of a study file's table as they were typed, with None for those left out


def study_from_flags(
    level: float, model: Flags, observations: Flags, response: Flags, prior: Flags, question: Flags
) -> LoadedStudy:
    design = _names(model["design"]) or []
    held: list[Any] = list(map(_items, observations["hold_out"] or ()))  # with several variables, each is one design
    if len(design) == 1:
        held = [value for values in held for value in values]
    make_units(response["unit"])
    bins = None if response["bins"] is None else list(map(_number_or_label, _items(response["bins"])))
    columns = {key: _names(observations[key]) for key in ("group", "planned")}
    content = {
        "level": fraction("--level", level),
        "model": model | {"design": design, "uncertain": _names(model["uncertain"])},
        "observations": observations | {"hold_out": held or None, **columns},
        "responses": {
            response["name"]: {"bins": bins, "unit": response["unit"], "limits": _limits(response["limits"])}
        },
        "prior": prior,
        "questions": _questions({key: value for key, value in question.items() if value is not None}),
    }
    return LoadedStudy(validate(content, "The options"), PRIORS[prior["kind"]]() if prior["kind"] else None)


def _questions(given: Flags) -> list[Flags]:
    quantities = [f"--{key.replace('_', '-')}" for key in given if key not in ("minimum", "maximum")]
    if len(quantities) > 1 and quantities != ["--below", "--at-least"]:
        raise SimcalError(f"Ask for one quantity at a time, not {listing(quantities, ' and ')}, or use a study file.")
    if given and not quantities:
        raise SimcalError("Say what the target is for, with --mean, --quantile, --below, --at-least or --outcome.")
    if "quantile" in given:
        fraction("--quantile", given["quantile"])
    return [{key: value for key, value in given.items() if key != "mean"}] if given else []


def _limits(flag: str | None) -> list[float | None] | None:
    if flag is None:
        return None
    ends = [_number_or_label(item) if item else None for item in _items(flag)]
    if len(ends) != 2 or any(isinstance(end, str) for end in ends):
        raise SimcalError(f"--limits is {flag!r}. Give the least and the greatest value, such as 0,1 or 0,inf.")
    return list(value_range(ends))


def _names(flags: list[str] | None) -> list[str] | None:
    return [name for flag in flags or () for name in _items(flag)] or None


def _items(flag: str) -> list[str]:
    return [item.strip() for item in flag.split(",")]


def _number_or_label(item: str) -> float | str:
    try:
        return float(item)
    except ValueError:
        return item
