"""The prior of the unbinned engine, as a user states it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

from numpy.typing import ArrayLike

from simcal.arguments import finite, flag, numbers
from simcal.arrays import solving
from simcal.dataset.dataset import Dataset
from simcal.engines.quantile.calibrating import UnbinnedPrior, fit_all, usable_inputs
from simcal.engines.quantile.engine import QuantileEngine
from simcal.engines.quantile.inputs import Inputs
from simcal.engines.quantile.trials import QuantileTrials
from simcal.engines.quantity import Quantity
from simcal.errors import SimcalError

_STRENGTHS = {"weaker": 0.5, "stronger": 2.0}
_EXTREME = 1000  # times the default, either way; no reasonable prior is further out, and the arithmetic would suffer


@dataclass(frozen=True, eq=False, repr=False)
class QuantilePrior(UnbinnedPrior):
    """simcal's prior on the error in a simulator's quantile function, and the default when there are no bins.

    The size of the error is mostly learned from the observations, so these settings matter most where there are few.

    Parameters
    ----------
    size : float
        How large the error is expected to be, as a multiple of the default.
    reach : float
        How far apart two designs can be and still have much the same error, as a multiple of the default.
    design_scale : float or sequence of float, optional
        The difference that counts as one step, for each design variable. By default, each variable's simulated range is
        5.6 steps. The default reach is 7.5 steps with one numeric variable, and rises to 15 with four or more.

    Raises
    ------
    SimcalError
        If a setting is not a positive number.

    Examples
    --------
    >>> simcal.QuantilePrior(reach=0.5)
    QuantilePrior(size=1, reach=0.5)
    """

    name: ClassVar[str] = "quantile"
    fits_parameters: ClassVar[bool] = True

    size: float = 1.0
    reach: float = 1.0
    _: KW_ONLY
    design_scale: ArrayLike | None = None

    def __post_init__(self) -> None:
        for name in ("size", "reach"):
            if not 1 / _EXTREME <= (value := finite(name, getattr(self, name))) <= _EXTREME:
                raise SimcalError(f"{name} is {value:g}. Give a number from {1 / _EXTREME:g} to {_EXTREME:,}.")
            object.__setattr__(self, name, value)
        if self.design_scale is not None:
            if not ((scales := numbers("design_scale", self.design_scale)) > 0).all():
                raise SimcalError(f"design_scale is {self.design_scale!r}. Give numbers above 0.")
            object.__setattr__(self, "design_scale", float(scales) if scales.ndim == 0 else scales)

    def fit(self, counts: Dataset, exact: bool) -> QuantileEngine:
        return self.fit_together([counts], exact)[0]

    def fit_together(self, datasets: Sequence[Dataset], exact: bool) -> list[QuantileEngine]:
        exact = flag("exact_simulation", exact)
        with solving():
            every = [usable_inputs(data, self.design_scale) for data in datasets]
            return [QuantileEngine(fitted, exact) for fitted in fit_all(every, self, exact)]

    def trials(self, pools: Dataset, quantity: Quantity, exact: bool) -> QuantileTrials:
        inputs = Inputs.of(pools, self.design_scale)
        return QuantileTrials(inputs, quantity, self.size, self.reach, flag("exact_simulation", exact))

    def variants(self) -> list[tuple[str, "QuantilePrior"]]:
        """As for the binned priors, the stronger one halves the variance and doubles the reach."""

        def within(value: float) -> float:
            return min(max(value, 1 / _EXTREME), _EXTREME)

        return [
            (name, replace(self, size=within(self.size / strength**0.5), reach=within(self.reach * strength)))
            for name, strength in _STRENGTHS.items()
        ]
