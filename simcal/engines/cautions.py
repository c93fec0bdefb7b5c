"""The few words that mark a row of a table as doubtful."""

from enum import StrEnum


class Caution(StrEnum):
    """Each value is the text in a table's `caution` column. Add new ones last: their order gives them their marks."""

    UNOBSERVED = "no observations: rests on the prior"
    UNREACHED = "observed where never simulated"
    COARSE = "bins too coarse"
    CONFLICT = "the data conflict with the prior"
    BASELINE_UNOBSERVED = "baseline: no observations: rests on the prior"
    BASELINE_UNREACHED = "baseline: observed where never simulated"
    TAIL = "beyond the data: rests on an assumed tail"
    CENSORED = "censored values leave this open"
    OUTSIDE = "outside the runs"
    BASELINE_OUTSIDE = "baseline: outside the runs"
    DIRECTION = "the history contradicts the simulator's direction"
    UNSIMULATED = "not itself simulated"

    @property
    def bars_verdict(self) -> bool:
        """Whether the row's bounds are too unreliable to decide anything."""
        return self in (Caution.COARSE, Caution.CONFLICT, Caution.CENSORED, Caution.DIRECTION, Caution.UNSIMULATED)

    @property
    def at_baseline(self) -> "Caution":
        """The caution on a difference, when this one is on its baseline."""
        return Caution(f"baseline: {self}")


Cautions = tuple[Caution, ...]
