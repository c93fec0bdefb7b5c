"""The tables of `[model.uncertain]`, as SciPy's distributions. Names are looked up, and nothing is evaluated."""

import math
from collections.abc import Mapping
from typing import Any

from simcal.arguments import finite
from simcal.errors import SimcalError

_SCIPY_NAMES = {"normal": "norm", "lognormal": "lognorm"}
_EXAMPLE = '{ distribution = "normal", mean = 1.8, sd = 0.1 }'


def distributions(uncertain: Mapping[str, Any]) -> dict[str, Any]:
    """The `uncertain` argument of `simulate`."""
    for name, given in uncertain.items():
        if not isinstance(given, dict | list):
            raise SimcalError(f"{name} is {given!r}. Give a range such as [2, 10], or a table such as {_EXAMPLE}.")
    return {name: _frozen(name, given) if isinstance(given, dict) else given for name, given in uncertain.items()}


def _frozen(name: str, table: dict[str, Any]) -> Any:
    from scipy import stats

    label = str(table.get("distribution"))
    family = vars(stats).get(_SCIPY_NAMES.get(label, label))
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise SimcalError(
            f"The distribution of {name} is {repr(label) if 'distribution' in table else 'missing'}. "
            f'Name "normal", "lognormal", "gamma" or another of those in scipy.stats, as in {_EXAMPLE}.'
        )
    values = {key: finite(f"The {key} of {name}", value) for key, value in table.items() if key != "distribution"}
    by_moments = family.name in ("norm", "lognorm", "gamma")
    if by_moments and values.keys() == {"mean", "sd"}:
        return family(**_from_moments(name, family.name, **values))
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    keys = [*shapes, "loc", *["scale"] * isinstance(family, stats.rv_continuous)]
    if not values or not set(shapes) <= values.keys() <= set(keys):
        raise SimcalError(
            f"The {label} distribution of {name} takes {'mean and sd, or ' * by_moments}SciPy's arguments "
            f"{', '.join(keys)}, but it has {', '.join(values) or 'none'}."
        )
    return family(**values)


def _from_moments(name: str, family: str, mean: float, sd: float) -> dict[str, float]:
    if sd <= 0 or (mean <= 0 and family != "norm"):
        raise SimcalError(f"The {'sd' if sd <= 0 else 'mean'} of {name} must be above 0.")
    if family == "norm":
        return {"loc": mean, "scale": sd}
    if family == "gamma":
        return {"a": (mean / sd) * (mean / sd), "scale": sd * sd / mean}
    spread = (sd / mean) * (sd / mean)
    return {"s": math.sqrt(math.log1p(spread)), "scale": mean / math.sqrt(1 + spread)}
