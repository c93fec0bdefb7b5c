"""What a choice came to, in typed fields that can be written out as plain values and read back."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from simcal.analysis.target import Target
from simcal.engines.quantity import Measure


@dataclass(frozen=True)
class Requirement:
    """One target. Its columns are `label` with _estimate, _lower, _upper and _chance. The rest is as in `Result`."""

    label: str
    response: str
    target: Target
    quantity: str
    measure: Measure
    words: str
    at_least: float | None = None
    below: float | None = None
    outcome: str | None = None
    quantile: float | None = None


@dataclass(frozen=True)
class Pick:
    """One of the designs, with its cost and its chance of meeting every target in the real system."""

    design: Mapping[str, Any]
    cost: float
    chance: float
    caution: str = ""


@dataclass(frozen=True)
class RealTrial:
    """Running a design for so many `days` has this `chance` of proving it. With nothing chosen there is no `saving`."""

    design: Mapping[str, Any]
    days: int  # observations or, if they are grouped, groups
    chance: float
    cost: float
    saving: float | None


@dataclass(frozen=True)
class Choice:
    requirements: Sequence[Requirement]
    uncertain_cost: bool
    chosen: Pick | None
    closest: Pick | None  # if none is chosen
    held_back_by: str | None  # the label of the target that the closest is likeliest to miss; None if a caution bars it
    simulator: Pick | None  # what the simulator alone would pick, if it finds that any design meets the targets
    trial: RealTrial | None  # None if no trial has a fair chance
    fits: Mapping[str, str]  # the identity of each response's engine

    def plain(self) -> dict[str, Any]:
        requirements = [asdict(x) | {"target": x.target.ends(), "measure": str(x.measure)} for x in self.requirements]
        return asdict(self) | {"requirements": requirements}

    @classmethod
    def read(cls, plain: Mapping[str, Any]) -> "Choice":
        typed: dict[str, Any] = {
            name: plain[name] and Pick(**plain[name]) for name in ("chosen", "closest", "simulator")
        }
        typed["trial"] = plain["trial"] and RealTrial(**plain["trial"])
        typed["requirements"] = [
            Requirement(**x | {"target": Target.optional(*x["target"]), "measure": Measure(x["measure"])})
            for x in plain["requirements"]
        ]
        return cls(**{**plain, **typed})
