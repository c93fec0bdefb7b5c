"""Parameters that are not known exactly, and the values that each replication gets for them."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simcal.arguments import finite
from simcal.errors import SimcalError
from simcal.simulation.designs import Design, design_key

MAX_UNCERTAIN = 100
_BITS = 30  # The Sobol' points lie on a grid of this many binary digits.
_FORMS = "Give a range such as (2, 10), or a distribution such as scipy.stats.norm(1.8, 0.1)."


@dataclass(frozen=True)
class Assumption:
    """What is known about one parameter: in words, and as its quantile function."""

    text: str
    quantile: Callable[[NDArray[np.float64]], NDArray[Any]]


def read_uncertain(uncertain: Any) -> dict[str, Assumption]:
    """Check a mapping of names to ranges and distributions."""
    if uncertain is None:
        return {}
    if not isinstance(uncertain, Mapping) or not all(isinstance(name, str) for name in uncertain):
        raise SimcalError(f'`uncertain` must map names to ranges, as in {{"patience": (2, 10)}}, not {uncertain!r}.')
    if len(uncertain) > MAX_UNCERTAIN:
        raise SimcalError(f"There are more uncertain parameters than the limit of {MAX_UNCERTAIN}. Fix some of them.")
    return {
        name: _range(name, given) if isinstance(given, tuple | list | np.ndarray) else _distribution(name, given)
        for name, given in uncertain.items()
    }


def draw(assumptions: Mapping[str, Assumption], root: int, design: Design, count: int) -> dict[str, NDArray[Any]]:
    """The first `count` values of each parameter at a design.

    Each design scrambles the Sobol' sequence in its own way, because calibration takes the runs of different
    designs to be independent. The parameters take its dimensions in the order of their names.
    """
    if not assumptions:
        return {}
    from scipy.stats import qmc

    entropy = int.from_bytes(hashlib.sha256(f"uncertain:{root}:{design_key(design)}".encode()).digest())
    sequence = qmc.Sobol(len(assumptions), bits=_BITS, seed=np.random.default_rng(entropy))
    # The middle of a cell of the grid is never 0 or 1, where a quantile may be infinite.
    points = sequence.random_base2((count - 1).bit_length())[:count] + 0.5 ** (_BITS + 1)
    columns = dict(zip(sorted(assumptions), points.T, strict=True))
    return {name: assumption.quantile(columns[name]) for name, assumption in assumptions.items()}


def _range(name: str, given: Any) -> Assumption:
    if np.ndim(np.array(given, dtype=object)) != 1 or len(given) != 2:
        raise SimcalError(f"The uncertain parameter {name!r} is {given!r}, which is not a pair. {_FORMS}")
    low, high = (finite(f"An end of the range of {name!r}", end) for end in given)
    if not 0 < high - low < np.inf:
        raise SimcalError(
            f"The range of {name!r} is {given!r}. Give the lower end and then a higher one; "
            "a value that is known belongs in `parameters`."
        )
    return Assumption(f"uniform from {low:g} to {high:g}", lambda share: low + (high - low) * share)


def _distribution(name: str, given: Any) -> Assumption:
    from scipy import stats

    quantile = getattr(given, "ppf", None) or getattr(given, "icdf", None)
    family = getattr(given, "dist", given)
    label = str(getattr(family, "name", ""))
    if not callable(quantile) or isinstance(given, type) or getattr(stats, label, None) is given:
        raise SimcalError(f"The uncertain parameter {name!r} is {given!r:.80}. {_FORMS}")
    try:
        with np.errstate(all="ignore"):
            low, median, high = (finite("Its quantile", np.asarray(quantile(p))[()]) for p in (0.025, 0.5, 0.975))
    except (SimcalError, TypeError, ValueError):
        raise SimcalError(
            f"The distribution of {name!r} does not give one finite number. Check its arguments: "
            "each is a single number, and a scale is above 0."
        ) from None
    if label == "norm":
        text = f"normal with mean {given.mean():g} and standard deviation {given.std():g}"
    else:
        label = label if hasattr(stats, label) else type(family).__name__
        text = f"{label} with median {median:.4g}, and 95% from {low:.4g} to {high:.4g}"
    discrete = any("discrete" in kind.__name__.lower() for kind in type(family).__mro__)
    whole = discrete and all(value % 1 == 0 for value in getattr(family, "xk", ()))
    return Assumption(text, lambda share: np.asarray(quantile(share)).astype(np.int64 if whole else np.float64))
