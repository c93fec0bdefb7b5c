"""Reading the `targets` of a choice."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from simcal.analysis.choice.summary import Requirement
from simcal.analysis.tables import quantity_facts
from simcal.analysis.target import Target
from simcal.arguments import finite
from simcal.arrays import Array
from simcal.engines.quantity import Quantity
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import listing

_ENDS = ("minimum", "maximum")
_QUANTITIES = ("quantile", "below", "at_least", "outcome", "function")
_EXAMPLE = '{"answered": {"minimum": 0.8}, "wait": {"quantile": 0.9, "maximum": 15}}'


@dataclass(frozen=True)
class Aim:
    """A target for one quantity of one response. The `label` begins the names of its columns."""

    label: str
    response: str
    quantity: Quantity
    target: Target

    def met(self, values: Array) -> Array:
        return (values >= self.target.minimum) & (values <= self.target.maximum)

    def requirement(self) -> Requirement:
        facts = quantity_facts(self.quantity, self.response, binned=False)
        del facts["binned"]
        return Requirement(self.label, self.response, self.target, **facts)


def read_targets(targets: Any, responses: Collection[str] | None = None) -> list[Aim]:
    """A response may have a list of targets. If the `responses` are known, no other may be named."""
    targets = {} if targets is None else targets
    if not isinstance(targets, Mapping) or not all(isinstance(name, str) for name in targets):
        raise SimcalError(f"targets is {targets!r}. Give a target for each response, as in {_EXAMPLE}.")
    aims = []
    for response, given in targets.items():
        if responses is not None and response not in responses:
            raise SimcalError(
                f"targets names {response!r}, which is not a response of this fit. Name one of {listing(responses)}, "
                f"as in {_EXAMPLE}, or calibrate that response too."
            )
        several = given if isinstance(given, Sequence) and not isinstance(given, str) and given else [given]
        for number, one in enumerate(several, 1):
            aims.append(_aim(response if len(several) == 1 else f"{response}_{number}", response, one))
    if len({aim.label for aim in aims}) < len(aims):
        raise SimcalError("Two targets would share their columns, since a response is named like wait_1. Rename it.")
    return aims


def _aim(label: str, response: str, given: Any) -> Aim:
    if not isinstance(given, Mapping):
        raise SimcalError(f"The target for {response} is {given!r}. Say which way it goes, as in {_EXAMPLE}.")
    if unknown := [key for key in given if key not in (*_ENDS, *_QUANTITIES)]:
        raise SimcalError(
            f"The target for {response} has the key {unknown[0]!r}. Its keys can be: {listing(_ENDS + _QUANTITIES)}."
        )
    for name in ("below", "at_least"):
        if given.get(name) is not None:
            finite(name, given[name])
    quantity = Quantity(**{key: given[key] for key in _QUANTITIES if key in given})
    target = Target.optional(given.get("minimum"), given.get("maximum"), quantity.measure.is_probability)
    if target is None:
        raise SimcalError(f"The target for {response} needs a minimum, a maximum or both, as in {_EXAMPLE}.")
    return Aim(label, response, quantity, target)
