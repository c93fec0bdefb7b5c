"""The two priors on the discrepancy, as a user states them."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from simcal.errors import SimcalError
from simcal.inference.arrays import Array


def _numbers(name: str, value: Any) -> Array:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise SimcalError(f"{name} must be a number or an array of numbers, not {value!r}.") from None
    if not np.isfinite(array).all():
        raise SimcalError(f"{name} must be finite, but it holds NaN or infinity.")
    array.flags.writeable = False
    return array


def _check_matrix(name: str, matrix: Array) -> None:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise SimcalError(f"{name} has shape {matrix.shape}. Give a square matrix.")
    if not np.allclose(matrix, matrix.T, rtol=0, atol=1e-9):
        raise SimcalError(f"{name} is not symmetric. Make each entry [i, j] equal to [j, i].")
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest <= 1e-12:
        raise SimcalError(
            f"{name} is not positive definite: its smallest eigenvalue is {smallest:.3g}. "
            "Shrink the entries off the diagonal towards 0."
        )


@dataclass(frozen=True, eq=False, repr=False)
class _Prior:
    """Checks each setting by its kind, which the end of its name gives."""

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if name == "log_density" or (value is None and field.default is None):
                continue
            array = _numbers(name, value)
            if name in ("design_correlation", "outcome_correlation") and array.ndim == 0:
                if not 0 <= array < 1:
                    raise SimcalError(f"{name} is {value!r}. Give a number from 0 to below 1, or a matrix.")
            elif name.endswith("correlation"):
                _check_matrix(name, array)
            elif name.endswith(("weight", "variance")) and not (isinstance(value, Real) and array > 0):
                raise SimcalError(f"{name} is {value!r}. Give one number above 0.")
            elif name == "design_scale" and not (array > 0).all():
                raise SimcalError(f"design_scale is {value!r}. Give numbers above 0.")
            object.__setattr__(self, name, float(array) if array.ndim == 0 else array)

    def _settings(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) is not None}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Prior) or type(other) is not type(self):
            return NotImplemented
        return all(np.array_equal(getattr(self, f.name), getattr(other, f.name)) for f in fields(self))

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if callable(value):
                return getattr(value, "__name__", "<function>")
            if np.size(value) > 8:
                return f"<{' × '.join(map(str, value.shape))} array>"
            return f"{value:.6g}" if isinstance(value, float) else str(value.tolist())

        return f"{type(self).__name__}({', '.join(f'{k}={show(v)}' for k, v in self._settings().items())})"


@dataclass(frozen=True, eq=False, repr=False)
class RatioPrior(_Prior):
    """The paper's prior: Gaussian on the ratio d = real / simulated, and on the simulator's distribution q.

    Its logarithm is −λ_d (d − 1)ᵀR⁻¹(d − 1) − λ_p (q − 1/m)ᵀR⁻¹(q − 1/m). The defaults are the paper's.
    It can be overconfident at designs without observations: see `LogRatioPrior`.

    Args:
        design_correlation: between designs one unit apart, or a matrix over the designs.
        outcome_correlation: between neighbouring bins, or a matrix over the bins.
        discrepancy_weight: λ_d; the ratio's prior variance is 1 / (2 λ_d).
        simulation_weight: λ_p.
        design_scale: the unit of distance, for each design variable; by default its median gap.
        discrepancy_mean: the mean of d in place of 1; broadcasts to (designs, bins).
        simulation_mean: the mean of q in place of 1/m; broadcasts to (designs, bins).
        discrepancy_correlation: R for d outright, over all cells, with the bins varying fastest.
        simulation_correlation: R for q outright, likewise.
        log_density: in place of the Gaussian on d, a function from a CVXPY variable of shape
            (designs, bins) to a concave expression. Needs `exact_simulation=True`.
    """

    name: ClassVar[str] = "ratio"

    design_correlation: ArrayLike = 0.75
    outcome_correlation: ArrayLike = 0.75
    discrepancy_weight: float = 0.25
    simulation_weight: float = 0.01
    _: KW_ONLY
    design_scale: ArrayLike | None = None
    discrepancy_mean: ArrayLike | None = None
    simulation_mean: ArrayLike | None = None
    discrepancy_correlation: ArrayLike | None = None
    simulation_correlation: ArrayLike | None = None
    log_density: Callable[[Any], Any] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class LogRatioPrior(_Prior):
    """simcal's own prior, and the default: Gaussian on the logarithm of real / simulated.

    Args:
        design_correlation: between designs one unit apart, or a matrix over the designs.
        outcome_correlation: between neighbouring bins, or a matrix over the bins. By default 0.85^(4 / bins),
            so that cutting the same range more finely leaves the prior much as it was.
        variance: of the log ratio in each bin.
        design_scale: the unit of distance, for each design variable. By default a variable with up to six
            evenly spaced levels has its gap as the unit; more levels, or uneven ones, adjust it.
    """

    name: ClassVar[str] = "log-ratio"

    design_correlation: ArrayLike = 0.88
    outcome_correlation: ArrayLike | None = None
    variance: float = 4.2
    _: KW_ONLY
    design_scale: ArrayLike | None = None


Prior = RatioPrior | LogRatioPrior
